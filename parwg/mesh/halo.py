"""The exchange of values on the facets that two ranks share."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

_TAG = 0x5747


@dataclass(frozen=True)
class Halo:
    """The shared facets come last on a rank, neighbour by neighbour, in an order that both agree on."""

    comm: MPI.Comm
    start: int
    """The first shared facet."""
    neighbours: tuple[tuple[int, slice], ...]
    """Each neighbouring rank, with its part of the shared facets."""

    def swap(self, values: np.ndarray) -> np.ndarray:
        """Collective. Give values (shared facet, ...), and get those of the rank across each facet."""
        values = np.ascontiguousarray(values)
        theirs = np.empty_like(values)
        requests = [self.comm.Irecv(theirs[part], rank, _TAG) for rank, part in self.neighbours]
        requests += [self.comm.Isend(values[part], rank, _TAG) for rank, part in self.neighbours]
        MPI.Request.Waitall(requests)
        return theirs

    def add(self, values: np.ndarray) -> None:
        """Collective. Turn each rank's share of values (facet, ...) into the sum, in place."""
        values[self.start :] += self.swap(values[self.start :])

    def average(self, values: np.ndarray) -> None:
        """Collective. Replace values (facet, ...) by the mean of the two ranks', in place."""
        self.add(values)
        values[self.start :] *= 0.5
