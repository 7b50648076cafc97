"""The map from the reference simplex to each of a batch of cells, straight or quadratic."""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from parwg.reference import simplex

TIE_BREAKER = np.array([1.0, 0.0617, 0.00381])
"""The direction along which the farthest of places that tie wins. No two nodes of a grid are level in it."""
_STRAIGHT = 1e-5
"""A mid-side node this close to its edge's middle, relative to the edge's length, is on it:
input decks round their coordinates."""


@dataclass(frozen=True)
class CellMaps:
    """F = Σ λ_i corner_i + Σ 4 λ_i λ_j bulge_ij, in barycentric coordinates λ.

    Reference points are (point, dim), the same for all cells, or (cell, point, dim).
    A cell may have either orientation.
    """

    corners: np.ndarray  # (cell, vertex, dim)
    bulge: np.ndarray | None = None  # (cell, edge, dim) from each edge's middle to its mid-side node
    revolved: bool = False
    """Whether each triangle stands for the ring that it sweeps round the y axis, and has its measures."""

    @property
    def section(self) -> "CellMaps":
        """The maps of these cells, not revolved."""
        return CellMaps(self.corners, self.bulge)

    @property
    def dim(self) -> int:
        return self.corners.shape[2]

    def __len__(self) -> int:
        return len(self.corners)

    def __getitem__(self, cells: np.ndarray | slice) -> "CellMaps":
        return CellMaps(self.corners[cells], None if self.bulge is None else self.bulge[cells], self.revolved)

    def count_curved(self) -> int:
        return 0 if self.bulge is None else int(self.bulge.any(axis=(1, 2)).sum())

    def offsets(self, reference: np.ndarray) -> np.ndarray:
        """(cell, point, dim): F less the first corner, which keeps its digits far from the origin."""
        offsets = reference @ (self.corners[:, 1:] - self.corners[:, :1])
        if self.bulge is not None:
            weights, (first, second) = simplex.barycentric(reference), simplex.edges(self.dim).T
            offsets += 4 * weights[..., first] * weights[..., second] @ self.bulge
        return offsets

    def points(self, reference: np.ndarray) -> np.ndarray:
        """(cell, point, dim): where F takes some reference points."""
        if self.bulge is not None or reference.ndim > 2:
            return self.offsets(reference) + self.corners[:, :1]
        # One product for all cells. It leaves each coordinate in one piece, as expressions want it.
        spans = np.moveaxis(self.corners, 2, 0).copy()  # (dim, cell, vertex)
        spans[..., 1:] -= spans[..., :1]
        weights = np.vstack([np.ones(len(reference)), reference.T])
        return np.moveaxis(np.tensordot(spans, weights, 1), 0, 2)

    def straight_jacobians(self) -> np.ndarray:
        """(cell, dim, dim): ∂x_i/∂x̂_a of the straight cell through the corners."""
        return (self.corners[:, 1:] - self.corners[:, :1]).swapaxes(1, 2)

    def jacobians(self, reference: np.ndarray) -> np.ndarray:
        """(cell, point, dim, dim): ∂x_i/∂x̂_a. The point axis has length 1 if there is no bulge."""
        straight = self.straight_jacobians()[:, None]
        if self.bulge is None:
            return straight
        # They are linear between those at the vertices. NumPy is quick on few large products.
        count, dim = len(self), self.dim
        bulges = self.bulge.reshape(count, self.bulge.shape[1] * dim)
        at_vertices = (bulges @ _bubble_slopes(dim)).reshape(count, dim + 1, dim * dim)
        slopes = simplex.barycentric(reference) @ at_vertices
        return straight + slopes.reshape(*slopes.shape[:2], dim, dim)

    def edge_vectors(self) -> np.ndarray:
        """(cell, edge, dim), from corner to corner."""
        first, second = simplex.edges(self.dim).T
        return self.corners[:, second] - self.corners[:, first]

    def diameters(self) -> np.ndarray:
        """(cell,): the longest distance between two corners, h_T."""
        edges = self.edge_vectors()
        return np.sqrt(reduce(np.maximum, np.einsum("cei,cei->ec", edges, edges)))

    def straight_facet_measures(self) -> np.ndarray:
        """(cell, side): the lengths or areas of the straight facets through the corners."""
        normals = simplex.scaled_normals(self.dim).T * simplex.volume(self.dim)
        return np.linalg.norm(_signed_cofactors(self.straight_jacobians())[0] @ normals, axis=1)

    def quadrature(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """Points (cell, point, dim) and weights (cell, point) of simplex.quadrature(dim, degree)."""
        reference, weights = simplex.quadrature(self.dim, degree)
        return self.points(reference), self.local_measures(reference) * weights

    def sweeps(self, reference: np.ndarray) -> np.ndarray:
        """(cell, point): 2πx, the length of the circle through each point."""
        return 2 * np.pi * (self.offsets(reference)[..., 0] + self.corners[:, :1, 0])

    def local_measures(self, reference: np.ndarray) -> np.ndarray:
        """(cell, point): the measure that the cell would have if it were stretched everywhere as there."""
        measures = np.abs(determinants(self.jacobians(reference))) * simplex.volume(self.dim)
        return measures * self.sweeps(reference) if self.revolved else measures

    def measures(self) -> np.ndarray:
        """(cell,): areas or volumes."""
        if self.bulge is None and not self.revolved:
            return np.abs(determinants(self.straight_jacobians())) * simplex.volume(self.dim)
        points, weights = simplex.quadrature(self.dim, self.dim + 2 * self.revolved)
        return (self.local_measures(points) * weights).sum(axis=1)

    def facet_quadrature(self, sides: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rule simplex.quadrature(dim - 1, degree), laid on facet sides[c] of each cell c.

        Returns points (cell, point, dim), weights (cell, point) and outward unit normals (cell, point, dim).
        """
        on_facet, weights = simplex.quadrature(self.dim - 1, degree)
        reference = simplex.on_facets(on_facet)[sides]
        areas, normals = self.facet_normals(sides, reference)
        return self.points(reference), areas * weights, normals

    def facet_normals(self, sides: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The measure and the normal at reference points (cell, point, dim) on facet sides[c] of each cell c.

        Returns the facet's counterpart of `local_measures`, and the outward unit normals (cell, point, dim).
        """
        normals = simplex.scaled_normals(self.dim)[sides][:, None, :, None] * simplex.volume(self.dim)
        areas = (cofactors(self.jacobians(reference)) @ normals)[..., 0]
        lengths = np.linalg.norm(areas, axis=2, keepdims=True)
        measures = lengths[..., 0] * self.sweeps(reference) if self.revolved else lengths[..., 0]
        return measures, np.broadcast_to(areas / lengths, reference.shape)


@cache
def _bubble_slopes(dim: int) -> np.ndarray:
    """From a cell's bulge (edge, dim) to what it adds to the Jacobians (vertex, dim, dim), both flat."""
    first, second = simplex.edges(dim).T
    weights, gradients = np.eye(dim + 1)[..., None], simplex.barycentric_gradients(dim)
    bubbles = 4 * (weights[:, first] * gradients[second] + weights[:, second] * gradients[first])
    return np.einsum("vea,ij->eivja", bubbles, np.eye(dim)).reshape(len(first) * dim, -1)


def _signed_cofactors(jacobians: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices det F' F'⁻ᵀ, and det F'. They are made entry by entry: NumPy is slow along short axes."""
    dim, entry = jacobians.shape[-1], np.moveaxis(jacobians, (-2, -1), (0, 1))
    signed = np.empty_like(entry, order="C")
    for row, column in np.ndindex(dim, dim):
        if dim == 2:
            signed[row, column] = (-1) ** (row + column) * entry[1 - row, 1 - column]
        else:
            signed[row, column] = entry[row - 2, column - 2] * entry[row - 1, column - 1]
            signed[row, column] -= entry[row - 2, column - 1] * entry[row - 1, column - 2]
    return np.moveaxis(signed, (0, 1), (-2, -1)), (entry[0] * signed[0]).sum(axis=0)


def determinants(jacobians: np.ndarray) -> np.ndarray:
    """The determinants, with their signs, of matrices (..., dim, dim)."""
    return _signed_cofactors(jacobians)[1]


def inverses(matrices: np.ndarray) -> np.ndarray:
    """The inverses of matrices (..., dim, dim), in a fraction of LAPACK's time."""
    signed, determinant = _signed_cofactors(matrices)
    return signed.swapaxes(-1, -2) / determinant[..., None, None]


def cofactors(jacobians: np.ndarray) -> np.ndarray:
    """|det F'| F'⁻ᵀ, which takes n̂ dŝ to the outward n ds, whatever the cell's orientation."""
    signed, determinant = _signed_cofactors(jacobians)
    return signed * np.sign(determinant)[..., None, None]


def bulges(corners: np.ndarray, midside: np.ndarray) -> np.ndarray:
    """(cell, edge, dim): each mid-side node less its edge's middle, with round-off set to 0."""
    first, second = simplex.edges(corners.shape[2]).T
    bulge = midside - (corners[:, first] + corners[:, second]) / 2
    noise = _STRAIGHT * np.linalg.norm(corners[:, second] - corners[:, first], axis=2)
    noise += 4 * np.finfo(float).eps * np.abs(midside).max(axis=2)
    bulge[np.linalg.norm(bulge, axis=2) <= noise] = 0
    return bulge


def morton_codes(points: np.ndarray) -> np.ndarray:
    """A place along a space-filling curve, so that cells which are neighbours lie close in memory."""
    bits, dim = 20, points.shape[1]
    shifted = points - points.min(axis=0, initial=np.inf)
    grid = (shifted * ((2**bits - 1) / (shifted.max(initial=0.0) or 1.0))).astype(np.int64)
    codes = np.zeros(len(points), dtype=np.int64)
    for bit in range(bits):
        codes |= ((grid >> bit) & 1) @ (1 << (bit * dim + np.arange(dim)))
    return codes
