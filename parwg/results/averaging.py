"""A quantity at each node, averaged over the cells that meet there, on whatever rank."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from parwg import parallel
from parwg.mesh.local import LocalMesh
from parwg.results.nodes import lattice, node_degree, reference_nodes
from parwg.results.state import State


class NodeAverages:
    """A shared node is inside a vertex, an edge or a face, whose vertices each cell lists in ascending order.

    So the cells that share one see its nodes alike, and it is enough to match their vertices.
    """

    def __init__(
        self, state: State, quantity: Callable[[np.ndarray, np.ndarray], np.ndarray], kind: np.ndarray
    ) -> None:
        """Collective. `quantity` is a method of the state. Only cells of one `kind` (cell,) are averaged."""
        mesh, degree = state.mesh, node_degree(state)
        self._quantity, self._nodes = quantity, reference_nodes(mesh.dim, degree)
        width = quantity(np.arange(0), self._nodes).shape[2]
        self._parts = [
            _Parts(mesh, kind, degree, size, width) for size in range(1, min(mesh.dim, degree) + 1)
        ]
        for cells in state.chunks(len(self._nodes)):
            values = quantity(cells, self._nodes)
            for parts in self._parts:
                np.add.at(parts.values, parts.of_cell[cells], values[:, parts.nodes])
        for parts in self._parts:
            parts.average(mesh)

    def at(self, cells: np.ndarray) -> np.ndarray:
        """(cell, node, component). The nodes inside a cell keep its own values."""
        values = self._quantity(cells, self._nodes)
        for parts in self._parts:
            values[:, parts.nodes] = parts.values[parts.of_cell[cells]]
        return values


class _Parts:
    """A rank's vertices, edges or faces, by `size`, once for each kind of cell that touches them."""

    def __init__(self, mesh: LocalMesh, kind: np.ndarray, degree: int, size: int, width: int) -> None:
        corners = np.array(list(combinations(range(mesh.dim + 1), size)))  # (part, vertex)
        weights = lattice(mesh.dim, degree)
        self.nodes = np.array([_nodes_inside(weights, part) for part in corners])  # (part, node)
        rows = np.column_stack([mesh.cells[:, corners].reshape(-1, size), np.repeat(kind, len(corners))])
        first, inverse = parallel.unique_rows(rows)
        self._vertices, self._kind = rows[first, :-1], rows[first, -1]
        self.of_cell = inverse.reshape(-1, len(corners))  # (cell, part)
        self.values = np.zeros((len(first), self.nodes.shape[1], width))

    def average(self, mesh: LocalMesh) -> None:
        """Collective. Turn this rank's sums into means."""
        topology = mesh.topology
        counts = np.bincount(self.of_cell.ravel(), minlength=len(self.values))
        # Only what lies on the surface of a rank's share can be on another rank too.
        exposed = np.zeros(len(mesh.points), dtype=bool)
        exposed[topology.facets[topology.halo.start :]] = True
        exposed[topology.facets[topology.on_boundary]] = True
        outer = np.flatnonzero(exposed[self._vertices].all(axis=1))
        keys = np.column_stack([mesh.vertex_numbers[self._vertices[outer]], self._kind[outer]])
        meeting = parallel.Rendezvous(mesh.comm, keys)
        counts[outer], self.values[outer] = meeting.reduce(counts[outer]), meeting.reduce(self.values[outer])
        self.values /= counts[:, None, None]


def _nodes_inside(weights: np.ndarray, part: np.ndarray) -> np.ndarray:
    """The nodes whose weight is on just these vertices, in an order that only those weights decide."""
    nodes = np.flatnonzero(((weights > 0) == np.isin(np.arange(weights.shape[1]), part)).all(axis=1))
    return nodes[np.lexsort(weights[nodes][:, part].T)]
