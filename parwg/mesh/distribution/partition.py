"""Choosing the rank of each cell of a mesh that rank 0 has read, by PT-Scotch if PETSc has it."""

import numpy as np
from mpi4py import MPI

from parwg.mesh.distribution.clusters import clusters_among
from parwg.mesh.distribution.cutting import cut_between_clusters
from parwg.mesh.serial import SerialMesh
from parwg.support import parallel
from parwg.support.petsc import Keeper, PETSc

_CLUSTERS_PER_RANK = 2
"""The fewest clusters in a rank's share. Larger clusters would unbalance the ranks."""
_IMBALANCE = 1.1


def partition(mesh: SerialMesh | None, comm: MPI.Comm) -> np.ndarray:
    """Collective. The rank of each cell of rank 0's mesh; an empty array on the other ranks."""
    count, dim = comm.bcast((len(mesh.cells), mesh.dim) if mesh else None)
    cells = mesh.cells if mesh else np.zeros((0, dim + 1), dtype=int)
    points = mesh.points if mesh else np.zeros((0, dim))
    if comm.size == 1 or count <= comm.size:
        return np.arange(len(cells)) % comm.size
    with parallel.agreed(comm):
        cluster = clusters_among(points[cells], cells, count // (_CLUSTERS_PER_RANK * comm.size))
    if PETSc.Sys.hasExternalPackage("ptscotch"):
        ranks = _by_scotch(points, cells, comm)
        with parallel.agreed(comm):
            moved = _with_whole_clusters(ranks, cluster)
        # DMPlex takes no weights, and may have cut across so many clusters that this unbalances the ranks.
        largest_before, largest_after = (np.bincount(each, minlength=1).max() for each in (ranks, moved))
        if comm.bcast(largest_after <= _IMBALANCE * largest_before):
            return moved
    return cut_between_clusters(comm, points[cells], cluster)


def _by_scotch(points: np.ndarray, cells: np.ndarray, comm: MPI.Comm) -> np.ndarray:
    """Collective. The rank that PT-Scotch gives each of rank 0's cells."""
    with Keeper() as keep:
        dim = points.shape[1]
        plex = keep(PETSc.DMPlex().createFromCellList(dim, cells.astype(PETSc.IntType), points, comm=comm))
        partitioner = plex.getPartitioner()
        partitioner.setType("ptscotch")
        partitioner.setFromOptions()
        _, arrived, origins = keep(plex.distribute()).getGraph()
        taken = origins.reshape(-1, 2)[arrived < plex.getHeightStratum(0)[1], 1]
        partitioner.destroy()
    ranks = np.zeros(len(cells), dtype=int)
    for rank, indices in enumerate(comm.gather(taken) or []):
        ranks[indices] = rank
    return ranks


def _with_whole_clusters(ranks: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The cells' ranks, with each cluster of flat cells moved to the rank that has most of it."""
    first, share = parallel.unique_rows(np.stack([cluster, ranks], axis=1))
    sizes = np.bincount(share) + np.random.default_rng(0).random(len(first))  # No rank wins every tie.
    largest, rank_of_cluster = np.zeros(len(ranks)), np.zeros(len(ranks), dtype=int)
    np.maximum.at(largest, cluster[first], sizes)
    chosen = first[sizes == largest[cluster[first]]]
    rank_of_cluster[cluster[chosen]] = ranks[chosen]
    return rank_of_cluster[cluster]
