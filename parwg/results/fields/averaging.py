"""The nodes that cells share, on whatever rank, and means of the cells' values at them."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from parwg.linalg.blocks import add_to_rows
from parwg.mesh.connectivity import bonded_corners, may_be_shared
from parwg.mesh.local import LocalMesh
from parwg.reference.nodes import lattice
from parwg.support import parallel
from parwg.support.chunks import in_chunks, row_keys


class SharedNodes:
    """Numbers the nodes of nodes.lattice on this rank, so that cells agree on those that they share.

    A shared node is inside a vertex, an edge or a face, whose vertices each cell lists in ascending order.
    So the cells that share one see its nodes alike, and it is enough to match their vertices.
    """

    def __init__(
        self, mesh: LocalMesh, degree: int, kind: np.ndarray | None = None, is_cut: np.ndarray | None = None
    ) -> None:
        """Collective. Only cells of one `kind` (cell,) share a node, and none across a cut (facet,)."""
        dim, weights = mesh.dim, lattice(mesh.dim, degree)
        corners, exposed = bonded_corners(mesh, is_cut), may_be_shared(mesh)[mesh.cells]
        if kind is not None:
            corners = corners * (1 + int(parallel.largest(mesh.comm, kind.max(initial=0)))) + kind[:, None]
        self.of_cell = np.empty((len(mesh.cells), len(weights)), dtype=np.int64)
        """(cell, node)"""
        self.count = 0
        outer, keys = [], []
        for size in range(1, min(dim + 1, degree) + 1):
            parts = np.array(list(combinations(range(dim + 1), size)))  # (part, vertex)
            inside = np.array([_nodes_inside(weights, part) for part in parts])  # (part, node)
            rows = corners[:, parts].reshape(-1, size)
            _, first, part_of = np.unique(row_keys(rows), return_index=True, return_inverse=True)
            numbers = self.count + np.arange(len(first) * inside.shape[1]).reshape(-1, inside.shape[1])
            self.of_cell[:, inside] = numbers[part_of.reshape(-1, len(parts))]
            self.count += numbers.size
            if size <= dim:
                is_outer = exposed[:, parts].all(axis=2).ravel()[first]
                key = np.full((is_outer.sum(), inside.shape[1], dim + 1), -1)
                key[..., :size], key[..., dim] = rows[first[is_outer], None], np.arange(inside.shape[1])
                outer.append(numbers[is_outer].ravel())
                keys.append(key.reshape(-1, dim + 1))
        outer_keys = np.concatenate(keys)
        is_shared = parallel.Rendezvous(mesh.comm, outer_keys).reduce(np.ones(len(outer_keys))) > 1
        self._outer = np.concatenate(outer)[is_shared]
        """The nodes that another rank has too."""
        self._meeting = parallel.Rendezvous(mesh.comm, outer_keys[is_shared])

    def means(self, values_of: Callable[[np.ndarray], np.ndarray], weights: np.ndarray) -> np.ndarray:
        """Collective. (node, component), from the cells' own values (cell, node, component) and weights."""
        sums = np.zeros((self.count, values_of(np.arange(0)).shape[2]))
        for cells in in_chunks(np.arange(len(self.of_cell))):
            add_to_rows(sums, self.of_cell[cells], values_of(cells) * weights[cells, None, None])
        self.reduce(sums)
        sums /= self.totals(weights)[:, None]
        return sums

    def means_of_polynomials(self, modes: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Collective. The `means` (component, node) of polynomials (cell, component, mode), found quickly.

        `basis` is (node of a cell, mode).
        """
        sums = np.array([self._added((each * weights[:, None]) @ basis.T) for each in modes.swapaxes(0, 1)])
        self.reduce(sums.T)
        return sums / self.totals(weights)

    def totals(self, weights: np.ndarray) -> np.ndarray:
        """Collective. (node,): the sum of the weights (cell,) of the cells round each node."""
        totals = self._added(np.repeat(weights, self.of_cell.shape[1]))
        self.reduce(totals)
        return totals

    def _added(self, values: np.ndarray) -> np.ndarray:
        """(node,): the sums of this rank's values (cell, node)."""
        sums = np.bincount(self.of_cell.ravel(), values.ravel(), self.count)
        return sums.astype(float, copy=False)  # With no cells, they are integers.

    def reduce(self, values: np.ndarray, operation: np.ufunc = np.add) -> None:
        """Collective. Combine the ranks' values (node, ...), in place."""
        values[self._outer] = self._meeting.reduce(values[self._outer], operation)

    def sums(self, nodes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Collective. Add up values (row, component) that the ranks give at some nodes (row,).

        Returns this rank's nodes whose sum is not 0, and their sums.
        """
        reached = np.union1d(nodes, self._outer)
        sums = np.zeros((len(reached), values.shape[1]))
        add_to_rows(sums, np.searchsorted(reached, nodes), values)
        outer = np.searchsorted(reached, self._outer)
        sums[outer] = self._meeting.reduce(sums[outer])
        return reached[sums.any(axis=1)], sums[sums.any(axis=1)]


def _nodes_inside(weights: np.ndarray, part: np.ndarray) -> np.ndarray:
    """The nodes whose weight is on just these vertices, in an order that only those weights decide."""
    nodes = np.flatnonzero(((weights > 0) == np.isin(np.arange(weights.shape[1]), part)).all(axis=1))
    return nodes[np.lexsort(weights[nodes][:, part].T)]
