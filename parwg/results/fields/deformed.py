"""The maps from the reference simplex to deformed cells."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from parwg.mesh.geometry import CellMaps
from parwg.reference import simplex

_BETWEEN_NODES = 2.0
"""A remainder may be so many times larger between the points at which it is sampled."""


@dataclass(frozen=True, kw_only=True)
class DeformedMaps(CellMaps):
    """X + u, as the quadratic cell through its vertices and mid-side nodes, and a remainder.

    The bounds of `inverse_map` are those of the quadratic cell, so they need `margins`.
    """

    order: int
    remainder: np.ndarray  # (cell, mode, dim), of degree `order`

    @classmethod
    def of(cls, at_rest: CellMaps, order: int, displacement: np.ndarray) -> Self:
        """The maps of some cells, moved by a displacement (cell, dim, mode) of this order."""
        dim, modal = at_rest.dim, displacement.swapaxes(1, 2)
        to_vertices, to_bulges, to_remainder = _splitting(dim, order)
        bulge = to_bulges @ modal
        if at_rest.bulge is not None:
            bulge += at_rest.bulge
        corners = at_rest.corners + to_vertices @ modal
        return cls(corners, bulge, at_rest.revolved, order=order, remainder=to_remainder @ modal)

    def __getitem__(self, cells: np.ndarray | slice) -> Self:
        assert self.bulge is not None
        quadratic = self.corners[cells], self.bulge[cells], self.revolved
        return type(self)(*quadratic, order=self.order, remainder=self.remainder[cells])

    def offsets(self, reference: np.ndarray) -> np.ndarray:
        return super().offsets(reference) + simplex.basis(self.order, reference) @ self.remainder

    def jacobians(self, reference: np.ndarray) -> np.ndarray:
        slopes = simplex.basis_gradients(self.order, reference) @ self.remainder[:, None]
        return super().jacobians(reference) + slopes.swapaxes(2, 3)

    def margins(self) -> np.ndarray:
        """(cell,): how far each cell may reach beyond its quadratic part."""
        points = simplex.quadrature(self.dim, 2 * self.order)[0]
        lengths = np.linalg.norm(simplex.basis(self.order, points) @ self.remainder, axis=2)
        return _BETWEEN_NODES * lengths.max(axis=1)


@cache
def _splitting(dim: int, order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrices from a polynomial's modes to its values at the vertices, its bulges and its remainder."""
    vertices, edges = simplex.vertices(dim), simplex.edges(dim)
    nodes = np.vstack([vertices, vertices[edges].mean(axis=1)])
    at_nodes = simplex.basis(order, nodes)
    at_vertices, at_middles = at_nodes[: dim + 1], at_nodes[dim + 1 :]
    quadratic = np.linalg.solve(simplex.basis(2, nodes), at_nodes)[: at_nodes.shape[1]]
    remainder = np.eye(at_nodes.shape[1])
    remainder[: len(quadratic)] -= quadratic
    return at_vertices, at_middles - at_vertices[edges].mean(axis=1), remainder
