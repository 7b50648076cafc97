"""Choosing the rank of each cell of a mesh that rank 0 has read, with DMPlex."""

import numpy as np
from mpi4py import MPI

from parwg.mesh.distribution.clusters import clusters_among
from parwg.mesh.serial import SerialMesh
from parwg.support import parallel
from parwg.support.petsc import Keeper, PETSc

_CLUSTERS_PER_RANK = 2
"""At least. Larger ones would unbalance the ranks."""
_IMBALANCE = 1.1


def partition(mesh: SerialMesh | None, comm: MPI.Comm) -> np.ndarray:
    """Collective. The rank of each cell of rank 0's mesh; an empty array on the other ranks."""
    count, dim = comm.bcast((len(mesh.cells), mesh.dim) if mesh else None)
    ranks = np.arange(count if mesh else 0) % comm.size
    if comm.size == 1 or count <= comm.size:
        return ranks
    cells = mesh.cells if mesh else np.zeros((0, dim + 1))
    points = mesh.points if mesh else np.zeros((0, dim))
    has_scotch = PETSc.Sys.hasExternalPackage("ptscotch")
    # Without PT-Scotch, PETSc hands out runs of cells, which are compact only in this order.
    order = np.arange(len(cells))
    if not has_scotch:
        order = _bisection_order(points[cells.astype(int)].mean(axis=1), order, comm.size)
    with Keeper() as keep:
        plex = keep(
            PETSc.DMPlex().createFromCellList(dim, cells[order].astype(PETSc.IntType), points, comm=comm)
        )
        partitioner = plex.getPartitioner()
        partitioner.setType("ptscotch" if has_scotch else "simple")
        partitioner.setFromOptions()
        _, arrived, origins = keep(plex.distribute()).getGraph()
        taken = origins.reshape(-1, 2)[arrived < plex.getHeightStratum(0)[1], 1]
        partitioner.destroy()
    for rank, indices in enumerate(comm.gather(taken) or []):
        ranks[order[indices]] = rank
    with parallel.agreed(comm):
        if mesh:
            ranks = _with_whole_clusters(mesh, ranks, comm.size)
    return ranks


def _with_whole_clusters(mesh: SerialMesh, ranks: np.ndarray, size: int) -> np.ndarray:
    """Move each cluster of flat cells to the rank that has most of it.

    DMPlex takes no weights, and may have cut across most clusters. Then cut the space between them instead.
    """
    count, corners = len(ranks), mesh.points[mesh.cells]
    cluster = clusters_among(corners, mesh.cells, count // (_CLUSTERS_PER_RANK * size))
    first, share = parallel.unique_rows(np.stack([cluster, ranks], axis=1))
    sizes = np.bincount(share) + np.random.default_rng(0).random(len(first))  # No rank wins every tie.
    largest, rank_of_cluster = np.zeros(count), np.zeros(count, dtype=int)
    np.maximum.at(largest, cluster[first], sizes)
    chosen = first[sizes == largest[cluster[first]]]
    rank_of_cluster[cluster[chosen]] = ranks[chosen]
    moved = rank_of_cluster[cluster]
    if np.bincount(moved).max() <= _IMBALANCE * np.bincount(ranks).max():
        return moved
    sums = np.stack([np.bincount(cluster, axis) for axis in corners.mean(axis=1).T], axis=1)
    centres = sums[cluster] / np.bincount(cluster)[cluster, None]
    order = _bisection_order(centres, np.argsort(cluster, kind="stable"), size)
    moved[order] = np.arange(count) * size // count
    return moved[cluster]


def _bisection_order(centres: np.ndarray, cells: np.ndarray, parts: int) -> np.ndarray:
    """Some cells, in the order of a recursive bisection across the longest side. Ties keep their order."""
    if parts == 1 or len(cells) == 0:
        return cells
    cells = cells[np.argsort(centres[cells, np.ptp(centres[cells], axis=0).argmax()], kind="stable")]
    cut = len(cells) * (parts // 2) // parts
    halves = (cells[:cut], parts // 2), (cells[cut:], parts - parts // 2)
    return np.concatenate([_bisection_order(centres, *half) for half in halves])
