"""The loads of a chunk of cells, and the Raviart–Thomas reconstruction π that the robust one tests with.

A force is given by its values (cell, point, dim) at the points of simplex.quadrature(dim, rule).
"""

from functools import cache

import numpy as np

from parwg.element.cells import Cells
from parwg.linalg.dense import each_times, times_each, transposed
from parwg.reference import raviart_thomas, simplex

_ROUND_OFF = 1e-12


def robust_load(cells: Cells, force: np.ndarray, rule: int) -> np.ndarray:
    """(f, πv) for each unknown of v: (cell, unknown, dim).

    By Piola's map it is the integral of F'ᵀf · π̂v over the reference cell.
    """
    space, points = cells.space, simplex.quadrature(cells.dim, rule)[0]
    pulled_back = np.einsum("cxi,cxia->cxa", force, cells.maps.jacobians(points))
    dual_basis = _weighted_dual_basis(cells.dim, space.facet_order, rule)
    per_moment = pulled_back.reshape(len(cells), -1) @ dual_basis
    load = np.zeros_like(force, shape=(len(cells), space.size, cells.dim))
    per_cofactor = each_times(per_moment, space.flux_moments.swapaxes(0, 1))
    load[:, space.high_modes :] = transposed(cells.cofactors @ per_cofactor)
    return load


def robust_traction(traction: np.ndarray, normals: np.ndarray, degree: int, rule: int) -> np.ndarray:
    """The traction (facet, point, dim) whose work on v_b is this one's with πv·n in place of v_b·n.

    Only then does a pressure cancel a gradient load on a curved or revolved facet. It takes the projection
    of the normal part on P_m. An oblique traction on a curved facet stays, or a uniform stress would not.
    """
    points, weights = simplex.quadrature(traction.shape[2] - 1, rule)
    modes, along = simplex.basis(degree, points), np.einsum("fxi,fxi->fx", traction, normals)
    across = np.abs(traction - along[..., None] * normals).max(axis=(1, 2))
    is_pressure = across <= _ROUND_OFF * np.abs(along).max(axis=1)
    is_flat = np.abs(normals - normals[:, :1]).max(axis=(1, 2)) <= _ROUND_OFF
    change = (along * weights) @ modes @ modes.T - along
    return traction + (change * (is_pressure | is_flat)[:, None])[..., None] * normals


def standard_load(cells: Cells, force: np.ndarray, rule: int) -> np.ndarray:
    """(f, v₀) for each unknown of v: (cell, unknown, dim)."""
    space = cells.space
    no_facet_load = np.zeros((len(cells), cells.dim + 1, space.facet_modes, cells.dim))
    return space.join(moments(cells, force, space.order, rule), no_facet_load)


def moments(cells: Cells, values: np.ndarray, degree: int, rule: int) -> np.ndarray:
    """The integrals (cell, mode, n) of values (cell, point, n) against simplex.basis."""
    points, weights = simplex.quadrature(cells.dim, rule)
    tests = simplex.basis(degree, points).T * weights
    return times_each(tests, values * cells.maps.local_measures(points)[..., None])


def reconstruction(cells: Cells, unknowns: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """πv at reference points, (point, dim) or (cell, point, dim). Returns (cell, point, dim)."""
    space = cells.space
    per_cofactor = transposed(unknowns[:, space.high_modes :] @ cells.cofactors)
    per_moment = np.tensordot(per_cofactor, space.flux_moments, axes=((1, 2), (0, 2)))
    pulled_back = raviart_thomas.dual_basis(space.facet_order, reference) @ per_moment[:, None, :, None]
    pushed = (cells.maps.jacobians(reference) @ pulled_back)[..., 0]
    return pushed / cells.maps.local_measures(reference)[..., None]


@cache
def _weighted_dual_basis(dim: int, degree: int, rule: int) -> np.ndarray:
    """(point * dim, moment)"""
    points, weights = simplex.quadrature(dim, rule)
    return (raviart_thomas.dual_basis(degree, points) * weights[:, None, None]).reshape(len(points) * dim, -1)
