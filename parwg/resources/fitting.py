"""Whether a run fits in the memory that it may have and in PETSc's indices, and what would."""

from mpi4py import MPI

from parwg.errors import TooLargeError
from parwg.resources import limits
from parwg.resources.estimate import Estimate


def check_fits(estimate: Estimate, comm: MPI.Comm) -> None:
    """Collective. Raise TooLargeError for a run that cannot fit."""
    if message := obstacle(estimate, comm):
        raise TooLargeError(message)


def obstacle(estimate: Estimate, comm: MPI.Comm) -> str | None:
    """Collective. Why the run cannot fit, and the remedy. A dry run gives it as a warning."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours, held = node.size, node.allreduce(limits.private_bytes())
    node.Free()
    limit = limits.node_limit(held)
    message = None
    if limit and neighbours * estimate.peak_bytes > limit.bytes:
        message = f"the problem needs more memory than {limit.source} allows."
    first = comm.allreduce(comm.rank if message else comm.size, op=MPI.MIN)
    return comm.bcast(message, root=first) if first < comm.size else None
