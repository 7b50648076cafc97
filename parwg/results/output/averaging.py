"""The stress at each node, averaged over the cells of one material that meet there, on any rank."""

from itertools import combinations

import numpy as np

from parwg import parallel
from parwg.results.nodes import lattice, reference_nodes
from parwg.results.state import State


class AveragedStress:
    """A node is inside a vertex, an edge or a face, and cells list the vertices of those in ascending order.

    So the cells that share one see its nodes alike, and it is enough to match their vertices.
    """

    def __init__(self, state: State, degree: int) -> None:
        """Collective."""
        dim = state.mesh.dim
        self._parts = [_Parts(state, degree, size) for size in range(1, min(dim, degree) + 1)]
        nodes = reference_nodes(dim, degree)
        for cells in state.chunks(len(nodes)):
            stress = state.stress(cells, nodes)
            for parts in self._parts:
                np.add.at(parts.stress, parts.of_cell[cells], stress[:, parts.nodes])
        for parts in self._parts:
            parts.average(state)

    def at(self, cells: np.ndarray, own_stress: np.ndarray) -> np.ndarray:
        """(cell, node, 6). The nodes inside a cell keep its own stress."""
        averaged = own_stress.copy()
        for parts in self._parts:
            averaged[:, parts.nodes] = parts.stress[parts.of_cell[cells]]
        return averaged


class _Parts:
    """A rank's vertices, edges or faces, by `size`, once for each material that touches them."""

    def __init__(self, state: State, degree: int, size: int) -> None:
        corners = np.array(list(combinations(range(state.mesh.dim + 1), size)))  # (part, vertex)
        weights = lattice(state.mesh.dim, degree)
        self.nodes = np.array([_nodes_inside(weights, part) for part in corners])  # (part, node)
        vertices = state.mesh.cells[:, corners].reshape(-1, size)
        rows = np.column_stack([vertices, np.repeat(state.material, len(corners))])
        first, inverse = parallel.unique_rows(rows)
        self._vertices, self._material = rows[first, :-1], rows[first, -1]
        self.of_cell = inverse.reshape(-1, len(corners))  # (cell, part)
        self.stress = np.zeros((len(first), self.nodes.shape[1], 6))

    def average(self, state: State) -> None:
        """Collective. Turn this rank's sums into means."""
        mesh, topology = state.mesh, state.mesh.topology
        counts = np.bincount(self.of_cell.ravel(), minlength=len(self.stress))
        # Only what lies on the surface of a rank's share can be on another rank too.
        exposed = np.zeros(len(mesh.points), dtype=bool)
        exposed[topology.facets[topology.halo.start :]] = exposed[topology.facets[topology.on_boundary]] = (
            True
        )
        outer = np.flatnonzero(exposed[self._vertices].all(axis=1))
        keys = np.column_stack([mesh.vertex_numbers[self._vertices[outer]], self._material[outer]])
        meeting = parallel.Rendezvous(mesh.comm, keys)
        counts[outer], self.stress[outer] = meeting.reduce(counts[outer]), meeting.reduce(self.stress[outer])
        self.stress /= counts[:, None, None]


def _nodes_inside(weights: np.ndarray, part: np.ndarray) -> np.ndarray:
    """The nodes whose weight is on just these vertices, in an order that only those weights decide."""
    nodes = np.flatnonzero(((weights > 0) == np.isin(np.arange(weights.shape[1]), part)).all(axis=1))
    return nodes[np.lexsort(weights[nodes][:, part].T)]
