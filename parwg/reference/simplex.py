"""Quadrature and orthonormal polynomials on the reference interval, triangle and tetrahedron.

Vertex 0 is the origin and vertex i is the i-th unit vector. Facet i lies opposite vertex i, and
keeps the order of its vertices. Integrals are means: weights add up to 1.
"""

from functools import cache
from itertools import combinations, permutations
from math import comb, factorial

import basix
import numpy as np

INSET = 1e-7
"""At this share of a cell inside a facet, a field has the value of that side."""
_SHAPES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


def vertices(dim: int) -> np.ndarray:
    """(vertex, dim): the corners of the reference simplex."""
    return np.vstack([np.zeros(dim), np.eye(dim)])


def edges(dim: int) -> np.ndarray:
    """(edge, 2): the ends of each edge, in the order 01, 02, 03, 12, 13, 23."""
    return np.array(list(combinations(range(dim + 1), 2)))


def edge_between(dim: int) -> np.ndarray:
    """(node, node): the edge that joins two vertices, or -1. The edges' middles follow the vertices."""
    first, second = edges(dim).T
    table = np.full((dim + 1 + len(first),) * 2, -1)
    table[first, second] = table[second, first] = np.arange(len(first))
    return table


def facets(dim: int) -> np.ndarray:
    """(facet, dim): the vertices of each facet."""
    return np.array([[vertex for vertex in range(dim + 1) if vertex != facet] for facet in range(dim + 1)])


def barycentric(points: np.ndarray) -> np.ndarray:
    """(..., vertex): the barycentric coordinates of points (..., dim)."""
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


def clipped(points: np.ndarray, inset: float = 0.0) -> np.ndarray:
    """Points (..., dim) in the cell. Those outside are moved onto its boundary, or `inset` within it."""
    weights = barycentric(points).clip(inset)
    return weights[..., 1:] / weights.sum(axis=-1, keepdims=True)


def barycentric_gradients(dim: int) -> np.ndarray:
    """(vertex, dim): the gradient of each barycentric coordinate."""
    return np.vstack([-np.ones(dim), np.eye(dim)])


def scaled_normals(dim: int) -> np.ndarray:
    """(facet, dim): each outward normal, times its facet's measure over the cell's."""
    return -dim * barycentric_gradients(dim)


def on_facets(points: np.ndarray) -> np.ndarray:
    """Lay points (point, dim - 1) of the reference facet on each facet: (facet, point, dim)."""
    dim = points.shape[1] + 1
    return barycentric(points) @ vertices(dim)[facets(dim)]


def beside_facets(dim: int) -> np.ndarray:
    """(facet, dim): a point just inside the middle of each, where a field has the value of this side."""
    return (1 - INSET) * vertices(dim)[facets(dim)].mean(axis=1) + INSET * vertices(dim)


def volume(dim: int) -> float:
    return 1 / factorial(dim)


def mode_count(dim: int, degree: int) -> int:
    """The dimension of the polynomials of this degree; 0 below degree 0."""
    return comb(degree + dim, dim) if degree >= 0 else 0


@cache
def quadrature(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (point, dim) and weights (point,) that give the mean of a polynomial of this degree."""
    # The default rules of low degree include some with negative weights.
    rule = basix.QuadratureType.xiao_gimbutas if dim > 1 and degree <= 15 else basix.QuadratureType.default
    points, weights = map(np.array, basix.make_quadrature(_SHAPES[dim], max(degree, 1), rule))
    return points, weights / weights.sum()


def composite_quadrature(dim: int, degree: int, cuts: int) -> tuple[np.ndarray, np.ndarray]:
    """The rule `quadrature`, laid on each of the cuts^dim equal simplices that fill the reference one."""
    points, weights = quadrature(dim, degree)
    if cuts == 1:
        return points, weights
    parts = in_parts(points, cuts)
    return parts.reshape(-1, dim), np.tile(weights / len(parts), len(parts))


def in_parts(points: np.ndarray, cuts: int) -> np.ndarray:
    """(part, point, dim): points (point, dim) laid in each simplex, if every edge is cut into so many.

    In the sums y_i = x_i + … + x_dim the reference simplex is 1 ≥ y_1 ≥ … ≥ 0, a union of Kuhn's simplices.
    """
    dim = points.shape[1]
    summed = points[:, ::-1].cumsum(axis=1)[:, ::-1]
    in_cube = np.array([summed[:, order] for order in permutations(range(dim))])  # (simplex, point, dim)
    parts = (np.indices([cuts] * dim).reshape(dim, -1).T[:, None, None] + in_cube) / cuts
    parts = -np.diff(parts.reshape(-1, *points.shape), axis=2, append=0)
    return parts[(parts.mean(axis=1) > 0).all(axis=1)]


def _tabulate(degree: int, points: np.ndarray, derivatives: int) -> np.ndarray:
    dim = points.shape[-1]
    rows = np.ascontiguousarray(points.reshape(-1, dim), dtype=np.float64)
    table = basix.polynomials.tabulate_polynomial_set(
        _SHAPES[dim], basix.PolysetType.standard, degree, derivatives, rows
    )
    table = np.asarray(table) * np.sqrt(volume(dim))  # (derivative, mode, point)
    return table.transpose(2, 0, 1).reshape(*points.shape[:-1], *table.shape[:2])


def basis(degree: int, points: np.ndarray) -> np.ndarray:
    """The modes at points (..., dim): (..., mode).

    They are orthonormal in the mean and ordered by degree. Mode 0 is the constant 1.
    """
    return np.ascontiguousarray(_tabulate(degree, points, 0)[..., 0, :])


def basis_gradients(degree: int, points: np.ndarray) -> np.ndarray:
    """The modes' gradients at points (..., dim): (..., dim, mode)."""
    return np.ascontiguousarray(_tabulate(degree, points, 1)[..., 1:, :])
