"""The Raviart–Thomas space RT_m = P_m^d + x P_m, in the basis that is dual to its moments.

The moments are the means of v_a ψ over the cell, for each component a and each mode ψ of P_{m−1},
and then those of v·n χ over each facet, for each mode χ of P_m, with n from simplex.scaled_normals.
"""

from functools import cache

import numpy as np

from parwg.reference import simplex


def moments(degree: int, inside: np.ndarray, on_facets: np.ndarray, rule: int) -> np.ndarray:
    """The moments (moment, field) of fields that are given at the points of simplex.quadrature(·, rule).

    `inside` is (point, dim, field) and `on_facets` is (facet, point, dim, field).
    """
    _, dim, count = inside.shape
    points, weights = simplex.quadrature(dim, rule)
    tests = simplex.basis(degree, points)[:, : simplex.mode_count(dim, degree - 1)].T * weights
    facet_points, facet_weights = simplex.quadrature(dim - 1, rule)
    facet_tests = simplex.basis(degree, facet_points).T * facet_weights
    fluxes = np.einsum("fa,fxan->fxn", simplex.scaled_normals(dim), on_facets)
    return np.vstack([(tests @ inside.swapaxes(0, 1)).reshape(-1, count), *(facet_tests @ fluxes)])


def dual_basis(degree: int, points: np.ndarray) -> np.ndarray:
    """At points (..., dim), the field of each moment that has that moment 1 and the others 0.

    Returns (..., dim, moment).
    """
    return _spanning_fields(degree, points) @ _dual_coefficients(points.shape[-1], degree)


def _spanning_fields(degree: int, points: np.ndarray) -> np.ndarray:
    dim = points.shape[-1]
    modes = simplex.basis(degree, points)[..., None, :]
    highest = modes[..., simplex.mode_count(dim, degree - 1) :]
    radial = (points - 1 / (dim + 1))[..., None] * highest
    return np.concatenate([*(axis[:, None] * modes for axis in np.eye(dim)), radial], axis=-1)


@cache
def _dual_coefficients(dim: int, degree: int) -> np.ndarray:
    rule = 2 * degree + 1
    inside = _spanning_fields(degree, simplex.quadrature(dim, rule)[0])
    on_facets = _spanning_fields(degree, simplex.on_facets(simplex.quadrature(dim - 1, rule)[0]))
    return np.linalg.inv(moments(degree, inside, on_facets, rule))
