"""The loads of a chunk of cells, and the Raviart–Thomas reconstruction π that the robust one tests with."""

from collections.abc import Callable
from functools import cache

import numpy as np

from parwg.element.cells import Cells
from parwg.linalg.dense import each_times, times_each, transposed
from parwg.reference import raviart_thomas, simplex

Function = Callable[[np.ndarray], np.ndarray]
"""From points (cell, point, dim) to values (cell, point, ...)."""


def robust_load(cells: Cells, force: Function, rule: int) -> np.ndarray:
    """(f, πv) for each unknown of v: (cell, unknown, dim).

    By Piola's map it is the integral of F'ᵀf · π̂v over the reference cell.
    """
    space, points = cells.space, simplex.quadrature(cells.dim, rule)[0]
    values, jacobians = force(cells.maps.points(points)), cells.maps.jacobians(points)
    if space.curved:
        pulled_back = np.einsum("cxi,cxia->cxa", values, jacobians)
    else:
        pulled_back = values @ jacobians[:, 0].copy()
    per_moment = pulled_back.reshape(len(cells), -1) @ _weighted_dual_basis(
        cells.dim, space.facet_order, rule
    )
    load = np.zeros((len(cells), space.size, cells.dim))
    per_cofactor = each_times(per_moment, space.flux_moments.swapaxes(0, 1))
    load[:, space.high_modes :] = transposed(cells.cofactors @ per_cofactor)
    return load


def standard_load(cells: Cells, force: Function, rule: int) -> np.ndarray:
    """(f, v₀) for each unknown of v: (cell, unknown, dim)."""
    space = cells.space
    no_facet_load = np.zeros((len(cells), cells.dim + 1, space.facet_modes, cells.dim))
    return space.join(moments(cells, force, space.order, rule), no_facet_load)


def moments(cells: Cells, function: Function, degree: int, rule: int) -> np.ndarray:
    """The integrals (cell, mode, n) of a function with n components against simplex.basis."""
    points, weights = cells.maps.quadrature(rule)
    values = function(points).reshape(*weights.shape, -1) * weights[..., None]
    return times_each(simplex.basis(degree, simplex.quadrature(cells.dim, rule)[0]).T, values)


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
