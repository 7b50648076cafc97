"""The paper's lemmas, on a few distorted cells of both orientations."""

import numpy as np
import pytest

from parwg.element import loads
from parwg.element.cells import Cells
from parwg.mesh.geometry import CellMaps
from parwg.reference import simplex

ORDERS = [(2, 1, 1), (2, 1, 0), (2, 3, 2), (2, 8, 8), (3, 1, 1), (3, 2, 1), (3, 3, 3), (3, 6, 5)]
STRAIGHT = [(*orders, False) for orders in ORDERS]
CURVED = [(2, 2, 2, True), (2, 4, 3, True), (3, 3, 2, True)]
ARGUMENTS = ("dim", "order", "facet_order", "curved")


def some_cells(dim, order, facet_order, curved):
    rng = np.random.default_rng(dim)
    corners = simplex.vertices(dim) + rng.uniform(-0.2, 0.2, (2, dim + 1, dim))
    corners[1, :, 0] *= -1
    bulge = rng.uniform(-0.03, 0.03, (2, len(simplex.edges(dim)), dim)) if curved else None
    return Cells(CellMaps(corners, bulge), order, facet_order)


def any_unknowns(cells):
    return np.random.default_rng(7).normal(size=(len(cells), cells.space.size, cells.dim))


def moments(cells, function, degree, rule):
    values = function(cells.maps.quadrature(rule)[0])
    return loads.moments(cells, values.reshape(*values.shape[:2], -1), degree, rule)


def projection(cells, function, rule):
    space = cells.space
    interior = cells.modal(cells.orthonormal(moments(cells, function, space.order, rule)))
    points, weights = simplex.quadrature(cells.dim - 1, rule)
    values = np.stack([function(cells.maps.points(side)) for side in simplex.on_facets(points)], axis=1)
    return space.join(interior, simplex.basis(space.facet_order, points).T * weights @ values)


@pytest.mark.parametrize(ARGUMENTS, STRAIGHT)
def test_weak_derivatives_commute_with_projection(dim, order, facet_order, curved):
    cells, power, rule = some_cells(dim, order, facet_order, curved), order + 2, 2 * order + 2
    slopes = np.random.default_rng(1).uniform(-1, 1, (dim, dim))

    def gradient(x):
        return power * ((x @ slopes.T + 0.3) ** (power - 1))[..., None] * slopes

    weak = cells.weak_gradient(projection(cells, lambda x: (x @ slopes.T + 0.3) ** power, rule))
    projected = cells.orthonormal(moments(cells, gradient, facet_order, rule))
    # This holds in all of P_m: so for ∇_w, which is its leading part, and for div_w, its trace.
    np.testing.assert_allclose(weak, projected.reshape(weak.shape), atol=1e-10)


@pytest.mark.parametrize(ARGUMENTS, STRAIGHT)
def test_the_reconstruction_has_the_weak_divergence(dim, order, facet_order, curved):
    cells = some_cells(dim, order, facet_order, curved)
    unknowns, degree = any_unknowns(cells), facet_order + 1
    points, weights = simplex.quadrature(dim, 2 * degree)
    modes = simplex.basis(degree, points).T * weights @ loads.reconstruction(cells, unknowns, points)
    slopes = simplex.basis_gradients(degree, points)
    divergence = np.einsum("xam,cmi,cai->cx", slopes, modes, np.linalg.inv(cells.maps.straight_jacobians()))
    weak = cells.modal(np.einsum("cmii->cm", cells.weak_gradient(unknowns))[..., None])[..., 0]
    np.testing.assert_allclose(
        divergence, weak @ simplex.basis(facet_order, points).T, atol=1e-9 * abs(weak).max()
    )


@pytest.mark.parametrize(ARGUMENTS, STRAIGHT + CURVED)
def test_the_normal_part_of_the_reconstruction_depends_on_its_facet_alone(dim, order, facet_order, curved):
    """So it is continuous. On a straight facet it is v_b·n, and on a curved one it has the same moments."""
    cells = some_cells(dim, order, facet_order, curved)
    unknowns, rule = any_unknowns(cells), 2 * facet_order + 4
    points = simplex.quadrature(dim - 1, rule)[0]
    basis = simplex.basis(facet_order, points)
    for side, on_side in enumerate(simplex.on_facets(points)):
        _, areas, normals = cells.maps.facet_quadrature(np.full(len(cells), side), rule)
        flux = (loads.reconstruction(cells, unknowns, on_side) * normals).sum(axis=2) * areas
        own = (basis @ cells.space.facets_of(unknowns)[:, side] * normals).sum(axis=2) * areas
        np.testing.assert_allclose(
            flux, own @ basis @ basis.T * simplex.quadrature(dim - 1, rule)[1], atol=1e-10
        )


@pytest.mark.parametrize(ARGUMENTS, STRAIGHT + CURVED)
def test_the_robust_load_is_the_force_against_the_reconstruction(dim, order, facet_order, curved):
    cells, rule = some_cells(dim, order, facet_order, curved), 2 * order + 4
    unknowns, (points, weights) = any_unknowns(cells), cells.maps.quadrature(rule)
    values = loads.reconstruction(cells, unknowns, simplex.quadrature(dim, rule)[0])
    work = (loads.robust_load(cells, np.cos(points), rule) * unknowns).sum(axis=(1, 2))
    np.testing.assert_allclose(work, np.einsum("cxi,cxi,cx->c", np.cos(points), values, weights), rtol=1e-10)
