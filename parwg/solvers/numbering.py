"""PETSc's vectors on nodes that several ranks may share."""

from typing import Any

import numpy as np
from mpi4py import MPI

from parwg.errors import TooLargeError
from parwg.support import parallel
from parwg.support.petsc import Keep, PETSc


class Numbering:
    """A node belongs to the lowest rank that has it. Arrays are (node, size). All calls are collective."""

    def __init__(self, comm: MPI.Comm, keys: np.ndarray, size: int, keep: Keep) -> None:
        """`keys` (node, column) tell which nodes of different ranks are the same."""
        self._comm = comm
        self.shape, self.meeting = (len(keys), size), parallel.Rendezvous(comm, keys)
        self.owned = self.meeting.reduce(np.full(len(keys), comm.rank), np.minimum) == comm.rank
        own = int(self.owned.sum())
        self.counts = own, int(parallel.total(comm, own))
        """The numbers of this rank's own nodes, and of all."""
        check_indices(self.counts[1] * size)
        numbers = np.where(self.owned, parallel.count_before(comm, own) + np.cumsum(self.owned) - 1, -1)
        self.numbers = self.meeting.reduce(numbers, np.maximum).astype(PETSc.IntType)
        self.vector = keep(PETSc.Vec().create(comm))
        self.vector.setSizes([count * size for count in self.counts], bsize=size)
        self.vector.setType("standard")
        self._local = keep(PETSc.Vec().createSeq(len(keys) * size, comm=MPI.COMM_SELF))
        wanted = keep(PETSc.IS().createBlock(size, self.numbers, comm=MPI.COMM_SELF))
        self._scatter = keep(PETSc.Scatter().create(self.vector, wanted, self._local, None))

    def counted(self, numbers: np.ndarray) -> np.ndarray:
        """(own node,): how often the ranks name each among these global numbers."""
        starts = parallel.first_rows(self._comm, self.counts[0])
        owners = np.searchsorted(starts, numbers, side="right") - 1
        named = parallel.Delivery(self._comm, owners).send(numbers.astype(np.int64))
        return np.bincount(named - starts[self._comm.rank], minlength=self.counts[0])

    def add_up(self, shares: np.ndarray) -> Any:
        """Sum the ranks' shares in `vector`, and return that."""
        self._local.setArray(shares)
        self.vector.zeroEntries()
        self._scatter.scatter(self._local, self.vector, addv=True, mode="reverse")
        return self.vector

    def spread(self, vector: Any) -> np.ndarray:
        """A vector's values on all of this rank's nodes."""
        self._scatter.scatter(vector, self._local)
        return self._local.getArray(readonly=True).reshape(self.shape).copy()


def check_indices(count: int) -> None:
    if count > np.iinfo(PETSc.IntType).max:
        raise TooLargeError("the matrix overflows PETSc's 32-bit indices. Build PETSc with 64-bit indices.")
