"""Whether a run fits in the memory that it may have and in PETSc's indices, and what it would take."""

from math import ceil

import numpy as np
from mpi4py import MPI

from parwg.errors import TooLargeError
from parwg.resources import limits
from parwg.resources.estimate import Estimate
from parwg.support import parallel
from parwg.support.petsc import PETSc

_DOUBT = 0.9
"""The model may be too high, so a run is refused only if this share of its estimate does not fit."""
_MARGIN = 1.15
"""The model may be too low as well, so the advice leaves this much room."""
_WIDER_INDICES = "Use a PETSc that was configured --with-64-bit-indices"


def check_fits(estimate: Estimate, comm: MPI.Comm) -> None:
    """Collective. Raise TooLargeError for a run that cannot fit."""
    if reasons := obstacles(estimate, comm):
        raise TooLargeError(" ".join(reasons))


def check_room(size: int, subject: str, comm: MPI.Comm) -> None:
    """Collective. Raise TooLargeError if there is no room for so many bytes, which the ranks share evenly."""
    ranks, held = _on_this_node(comm, limits.usage())
    with parallel.agreed(comm):
        limit, needed = limits.node_limit(held), size * ranks / comm.size
        if limit and needed > limit.bytes:
            raise TooLargeError(
                f"{subject} takes about {amount(needed)} of memory on this node, but {limit.source} allows "
                f"{amount(limit.bytes)}. Use more nodes."
            )


def _on_this_node(comm: MPI.Comm, usage: limits.Usage) -> tuple[int, int]:
    """The number of this node's ranks, and the bytes that they hold."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    found = node.size, int(parallel.total(node, usage.private))
    node.Free()
    return found


def within_means(estimate: Estimate, comm: MPI.Comm) -> Estimate:
    """Collective. The estimate of the run, without what would only make it quicker, if that does not fit.

    Solves run side by side only where thrice as many would fit, so that no run fails for their sake.
    The check of linear theory may hold more for each than the estimate allows.
    """
    if estimate.work.lanes > 1 and obstacles(estimate.with_work(lanes=3 * estimate.work.lanes), comm):
        estimate = estimate.with_work(lanes=1)
    if estimate.work.is_one_cluster and obstacles(estimate, comm):
        estimate = estimate.with_work(is_one_cluster=False)
    if estimate.work.is_quadratic and obstacles(estimate, comm):
        return estimate.with_work(is_quadratic=False)
    return estimate


def obstacles(estimate: Estimate, comm: MPI.Comm) -> list[str]:
    """Collective. Each reason why the run cannot fit, with its remedy. A dry run gives them as warnings."""
    usage = limits.usage()
    neighbours, held = _on_this_node(comm, usage)
    with parallel.agreed(comm):
        on_node = node_shortage(estimate, limits.node_limit(held), neighbours, usage.resident - usage.private)
        shortage = on_node or rank_shortage(estimate, limits.process_limit())
    first = int(parallel.smallest(comm, comm.rank if shortage else comm.size))
    shortage = comm.bcast(shortage, root=first % comm.size)
    return [reason for reason in (shortage, overflow(estimate, np.iinfo(PETSc.IntType).max)) if reason]


def node_shortage(estimate: Estimate, limit: limits.Limit | None, ranks: int, libraries: int) -> str | None:
    """Why a run does not fit on a node, if it does not. The ranks there share the libraries' code."""
    overhead = libraries + ranks * (estimate.overhead - libraries)
    share = max(ranks / estimate.ranks, estimate.largest_share)
    needed = max(overhead + estimate.divided * share, estimate.reading)
    if limit is None or _DOUBT * needed <= limit.bytes:
        return None
    if limit.bytes > overhead:
        nodes = ceil(_MARGIN * estimate.divided / (limit.bytes - overhead))
        remedy = f"It needs {count(nodes)} such nodes ({count(nodes * ranks)} ranks), or more memory on each"
        if estimate.reading > limit.bytes:
            remedy += ", and a mesh from parwg convert, since one rank holds all of any other at first"
    else:
        remedy = "Allow more memory" + (", or fewer ranks on a node" if ranks > 1 else "")
    return (
        f"The problem takes about {amount(needed)} of memory on this node, but {limit.source} allows "
        f"{amount(limit.bytes)}. {remedy}. A coarser mesh or a lower order takes less."
    )


def rank_shortage(estimate: Estimate, limit: limits.Limit | None) -> str | None:
    """Why a run does not fit within a limit on each process, if it does not."""
    needed = estimate.overhead + estimate.divided * estimate.largest_share
    if limit is None or _DOUBT * needed <= limit.bytes:
        return None
    remedy = "Raise the limit"
    if limit.bytes > estimate.overhead:
        ranks = ceil(_MARGIN * estimate.divided / (limit.bytes - estimate.overhead))
        remedy = f"It needs {count(max(ranks, estimate.ranks + 1))} ranks, or a higher limit"
    return (
        f"The problem takes about {amount(needed)} of memory on a rank, but {limit.source} leaves "
        f"{amount(limit.bytes)}. {remedy}."
    )


def overflow(estimate: Estimate, largest_index: int) -> str | None:
    """Why PETSc's indices would overflow, if so. They count all ranks' rows, and each rank's entries."""
    work, bits = estimate.work, largest_index.bit_length() + 1
    rows = estimate.skeleton_unknowns + work.size.cells * (work.solver in ("mixed", "direct"))
    if estimate.ranks > 1:
        # A facet between two ranks stands on both. Their number follows the surface of a rank's share.
        dim = work.size.dim
        rows += int(2 * dim * work.block * work.size.cells ** (1 - 1 / dim) * estimate.ranks ** (1 / dim))
    if rows > largest_index:
        remedy = _WIDER_INDICES if bits < 64 else "Take a coarser mesh"
        return f"The system's {count(rows)} rows would overflow this PETSc's {bits}-bit indices. {remedy}."
    if work.petsc_entries * estimate.largest_share > largest_index:
        ranks = max(ceil(_MARGIN * work.petsc_entries / largest_index), estimate.ranks + 1)
        return (
            f"A rank's part of the matrix would overflow this PETSc's {bits}-bit indices. "
            f"{_WIDER_INDICES}, or {count(ranks)} ranks."
        )
    return None


def amount(size: float) -> str:
    """Some bytes as text, in the largest unit that suits. As in SLURM, a unit is 1,024 of the last."""
    size /= 2**20
    for unit in ("MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} PB"


def count(number: int) -> str:
    """A count as text: in full, while it can be read so."""
    return f"{number:,}" if number < 10**15 else f"{number:.3g}"
