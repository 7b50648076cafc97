"""Finding a rank's facets, and the ranks that share them."""

import numpy as np
from mpi4py import MPI

from parwg.mesh.halo import Halo
from parwg.mesh.local import Topology
from parwg.reference import simplex
from parwg.support import parallel


def connect(comm: MPI.Comm, cells: np.ndarray, vertex_numbers: np.ndarray) -> Topology:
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
    start = int((across < 0).sum())
    ranks, begins, counts = (
        a.tolist() for a in np.unique(across[start:], return_index=True, return_counts=True)
    )
    parts = [slice(begin, begin + count) for begin, count in zip(begins, counts, strict=True)]
    return Topology(
        facets=sides[first],
        cell_facets=np.argsort(order)[facet_of_side].reshape(-1, dim + 1),
        facet_cell=first // (dim + 1),
        facet_side=first % (dim + 1),
        on_boundary=exposed & (across < 0),
        owned=(across < 0) | (across > comm.rank),
        halo=Halo(comm, start, tuple(zip(ranks, parts, strict=True))),
    )
