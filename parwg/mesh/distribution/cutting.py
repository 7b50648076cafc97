"""Choosing each cell's rank by cuts through space, with no rank seeing more cells than it has."""

import numpy as np
from mpi4py import MPI

from parwg.mesh.distribution.clusters import clusters_among
from parwg.mesh.geometry import TIE_BREAKER
from parwg.support import parallel

_CLUSTERS_PER_RANK = 8
"""The fewest clusters in a rank's share. Larger clusters would unbalance the ranks."""
_TILT = 1e-6 * TIE_BREAKER
"""The tilt of each cut, so that it can pass between the cells of a grid's layer."""
_HALVINGS = 50
_EVEN = 2000
"""A cut may miss by one cell in so many."""


def cut_space(comm: MPI.Comm, corners: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Collective. Each cell's rank, from its corners and their global numbers. Clusters stay whole."""
    mean = int(parallel.total(comm, len(corners))) / comm.size
    cluster = clusters_among(corners, vertices, int(mean / _CLUSTERS_PER_RANK))
    return cut_between_clusters(comm, corners, cluster)


def cut_between_clusters(comm: MPI.Comm, corners: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """Collective. Each cell's rank, given its corners and its `cluster` (cell,), which stays whole."""
    centres = np.einsum("cvi->ic", corners, order="C") / corners.shape[1]
    centres -= parallel.smallest(comm, centres.min(axis=1, initial=np.inf))[:, None]
    sums = np.stack([np.bincount(cluster, axis)[cluster] for axis in centres])
    return _bisect(comm, (sums / np.bincount(cluster)[cluster]).T)


def _bisect(comm: MPI.Comm, centres: np.ndarray) -> np.ndarray:
    """Cut again and again across the longest side. A part is known by its first rank."""
    dim, part = centres.shape[1], np.zeros(len(centres), dtype=np.int64)
    widths = np.zeros(comm.size, dtype=np.int64)  # (part,) how many ranks it has
    widths[0] = comm.size

    def extremes(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest (column, part) of some values in each part."""
        both = np.full((2, len(columns), comm.size), -np.finfo(float).max / 4)
        for place, values in enumerate(columns):
            np.maximum.at(both[0, place], part, -values)
            np.maximum.at(both[1, place], part, values)
        both = parallel.largest(comm, both)
        return -both[0], both[1]

    def count(chosen: np.ndarray | slice) -> np.ndarray:
        return parallel.total(comm, np.bincount(part[chosen], minlength=comm.size))

    while (widths > 1).any():
        lower, upper = extremes(*centres.T)
        along = ((np.eye(dim) + _TILT[:dim])[(upper - lower).argmax(axis=0)][part] * centres).sum(axis=1)
        halves = widths // 2
        wanted = count(slice(None)) * halves // np.maximum(widths, 1)
        (lower,), (upper,) = extremes(along)
        for _ in range(_HALVINGS):
            middle = (lower + upper) / 2
            excess = count(along < middle[part]) - wanted
            is_even = (np.abs(excess) <= wanted // _EVEN) | (halves == 0)
            lower = np.where(is_even | (excess < 0), middle, lower)
            upper = np.where(is_even | (excess > 0), middle, upper)
            if is_even.all():
                break
        part += halves[part] * (along >= lower[part])
        cut = np.flatnonzero(halves)
        widths[cut + halves[cut]], widths[cut] = widths[cut] - halves[cut], halves[cut]
    return part
