"""Moving the cells of a refined mesh between the ranks, with no rank seeing more than its share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from parwg import parallel
from parwg.mesh.clusters import MOST_CELLS, find_clusters, flatness
from parwg.mesh.geometry import morton_codes
from parwg.mesh.local import LocalMesh
from parwg.mesh.topology import connect

_IMBALANCE = 1.1
_CLUSTERS_PER_RANK = 32
"""At least. Larger ones would unbalance the ranks."""
_TILT = 1e-6 * np.array([1.0, 0.0617, 0.00381])
"""Of each cut, so that it can pass between the cells of a grid's layer."""
_HALVINGS = 50


def rebalance(
    mesh: LocalMesh, unrefined: LocalMesh, arrays: Sequence[np.ndarray]
) -> tuple[LocalMesh, list[np.ndarray]]:
    """Collective. Give every rank about as many cells, if one has too many. Arrays (cell, ...) follow."""
    comm, topology = mesh.comm, mesh.topology
    mean = mesh.census.cells / comm.size
    if parallel.largest(comm, len(mesh.cells)) <= _IMBALANCE * np.ceil(mean):
        return mesh, list(arrays)
    corners = mesh.points[mesh.cells]
    most = min(int(mean / _CLUSTERS_PER_RANK), MOST_CELLS)
    cluster = find_clusters(flatness(corners), topology.cell_facets, most)[0]
    sums = np.zeros((len(cluster), mesh.dim))
    np.add.at(sums, cluster, corners.mean(axis=1) - mesh.census.centre)
    delivery = parallel.Delivery(comm, _ranks(comm, sums[cluster] / np.bincount(cluster)[cluster, None]))
    corners = delivery.send(corners)
    order = np.argsort(morton_codes(corners.mean(axis=1)), kind="stable")

    def moved(array: np.ndarray) -> np.ndarray:
        return delivery.send(array)[order]

    starts, ancestor, on_sides = (
        mesh.ancestor_starts,
        mesh.ancestor,
        mesh.ancestor_facet[topology.cell_facets],
    )
    if starts is None:
        counts = np.array(comm.allgather((len(unrefined.cells), len(unrefined.topology.facets)))).T
        starts = counts.cumsum(axis=1) - counts
        ancestor = ancestor + starts[0, comm.rank]
        on_sides = on_sides + starts[1, comm.rank] * (on_sides >= 0)
    numbers = moved(mesh.vertex_numbers[mesh.cells])
    vertex_numbers, first, cells = np.unique(numbers.ravel(), return_index=True, return_inverse=True)
    cells = cells.reshape(numbers.shape)
    topology = connect(comm, cells, vertex_numbers)
    balanced = replace(
        mesh,
        points=corners[order].reshape(-1, mesh.dim)[first],
        vertex_numbers=vertex_numbers,
        cells=cells,
        bulge=None if mesh.bulge is None else moved(mesh.bulge),
        topology=topology,
        numbers=moved(mesh.numbers),
        serial_index=moved(mesh.serial_index),
        piece=moved(mesh.piece),
        ancestor=moved(ancestor),
        ancestor_facet=moved(on_sides)[topology.facet_cell, topology.facet_side],
        ancestor_starts=starts,
    )
    return balanced, list(map(moved, arrays))


def _ranks(comm: MPI.Comm, centres: np.ndarray) -> np.ndarray:
    """(cell,), by recursive bisection across the longest side. A part is known by its first rank."""
    dim, part = centres.shape[1], np.zeros(len(centres), dtype=np.int64)
    widths = np.zeros(comm.size, dtype=np.int64)  # (part,) how many ranks it has
    widths[0] = comm.size

    def extremes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = np.full((comm.size, 2, *values.shape[1:]), -np.finfo(float).max / 4)
        np.maximum.at(both, part, np.stack([-values, values], axis=1))
        both = parallel.largest(comm, both)
        return -both[:, 0], both[:, 1]

    def count(chosen: np.ndarray) -> np.ndarray:
        return parallel.total(comm, np.bincount(part[chosen], minlength=comm.size))

    while (widths > 1).any():
        lower, upper = extremes(centres)
        along = ((np.eye(dim) + _TILT[:dim])[(upper - lower).argmax(axis=1)][part] * centres).sum(axis=1)
        halves = widths // 2
        wanted = count(np.ones(len(part), dtype=bool)) * halves // np.maximum(widths, 1)
        lower, upper = extremes(along)
        for _ in range(_HALVINGS):
            middle = (lower + upper) / 2
            is_past = count(along < middle[part]) > wanted
            lower, upper = np.where(is_past, lower, middle), np.where(is_past, middle, upper)
        part += halves[part] * (along >= lower[part])
        cut = np.flatnonzero(halves)
        widths[cut + halves[cut]], widths[cut] = widths[cut] - halves[cut], halves[cut]
    return part
