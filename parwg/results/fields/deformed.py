"""The maps from the reference simplex to deformed cells."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from parwg.mesh.geometry import CellMaps, determinants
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
    orientation: np.ndarray  # (cell,) 1 or −1, at rest

    @classmethod
    def of(cls, at_rest: CellMaps, order: int, displacement: np.ndarray) -> Self:
        """The maps of some cells, moved by a displacement (cell, dim, mode) of this order."""
        dim, modal = at_rest.dim, displacement.swapaxes(1, 2)
        to_vertices, to_bulges, to_remainder = _splitting(dim, order)
        bulge = to_bulges @ modal
        if at_rest.bulge is not None:
            bulge += at_rest.bulge
        corners = at_rest.corners + to_vertices @ modal
        orientation = np.sign(determinants(at_rest.jacobians(np.full((1, dim), 1 / (dim + 1)))))[:, 0]
        remainder = to_remainder @ modal
        return cls(
            corners, bulge, at_rest.revolved, order=order, remainder=remainder, orientation=orientation
        )

    def __getitem__(self, cells: np.ndarray | slice) -> Self:
        arrays: dict[str, Any] = {
            name: each[cells] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays)

    def offsets(self, reference: np.ndarray) -> np.ndarray:
        return super().offsets(reference) + simplex.basis(self.order, reference) @ self.remainder

    def jacobians(self, reference: np.ndarray) -> np.ndarray:
        slopes = simplex.basis_gradients(self.order, reference) @ self.remainder[:, None]
        return super().jacobians(reference) + slopes.swapaxes(2, 3)

    def facet_normals(self, sides: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As in `CellMaps`. They point outward also at a bonded corner, where the polynomials may fold."""
        measures, normals = super().facet_normals(sides, reference)
        signs = np.sign(determinants(self.jacobians(reference))) * self.orientation[:, None]
        return measures, normals * signs[..., None]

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
