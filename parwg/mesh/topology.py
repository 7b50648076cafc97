"""Finding a rank's facets, and the ranks that share them."""

import numpy as np
from mpi4py import MPI

from parwg.mesh.halo import Halo
from parwg.reference import simplex
from parwg.support import parallel


class Topology:
    """How a rank's cells meet. A facet between two ranks is on both, and the lower rank owns it."""

    def __init__(self, comm: MPI.Comm, cells: np.ndarray, vertex_numbers: np.ndarray) -> None:
        """Collective. Number the facets in the order that the cells meet them, with the shared ones last."""
        dim = cells.shape[1] - 1
        sides = cells[:, simplex.facets(dim)].reshape(-1, dim)  # (cell * side, dim)
        first, facet_of_side = parallel.unique_rows(sides)
        exposed = np.bincount(facet_of_side, minlength=len(first)) == 1

        # The two ranks of a facet each learn the sum of their ranks, and so the other's.
        meeting = parallel.Rendezvous(comm, vertex_numbers[sides[first[exposed]]])
        holders, rank_sum = meeting.reduce(np.tile([1, comm.rank], (exposed.sum(), 1))).T
        across = np.full(len(first), -1)
        across[exposed] = np.where(holders == 2, rank_sum - comm.rank, -1)

        # Both ranks list the facets between them by their vertices, as unique_rows left them.
        order = np.lexsort((np.where(across < 0, first, np.arange(len(first))), across))
        first, across, exposed = first[order], across[order], exposed[order]
        self.facets = sides[first]  # (facet, dim) vertices, ascending
        self.cell_facets = np.argsort(order)[facet_of_side].reshape(-1, dim + 1)
        """(cell, dim + 1): facet i lies opposite vertex i."""
        self.facet_cell, self.facet_side = np.divmod(first, dim + 1)
        """(facet,): a cell of this rank that has the facet, and which facet of that cell it is."""
        self.on_boundary = exposed & (across < 0)  # (facet,) bool
        self.owned: np.ndarray = (across < 0) | (across > comm.rank)  # (facet,) bool

        start = int((across < 0).sum())
        shared = across[start:]
        parts = {r: slice(*np.searchsorted(shared, [r, r + 1]).tolist()) for r in np.unique(shared).tolist()}
        self.halo = Halo(comm, start, tuple(parts.items()))
