"""Every fast path of the element is held to the plain one, which states the scheme by quadrature."""

from dataclasses import replace

import numpy as np
import pytest

from parwg.element import loads, plain
from parwg.element.anisotropy import AnisotropicModuli, tangent_rule
from parwg.element.fused import Fused
from parwg.element.interface import CellLoads, SkeletonValues
from parwg.element.moduli import Moduli, strain_of
from parwg.element.revolved import cells_on
from parwg.element.rigid import RigidPart
from parwg.element.variation import sampling_rule, variation_of
from parwg.linalg.dense import gram, packed
from parwg.linalg.lanes.kernel import in_lanes, in_numpy, known_zeros
from parwg.mesh.geometry import CellMaps
from parwg.reference import simplex

# dim, order, facet order, curved, cells, and whether they are revolved
CHUNKS = [
    *[(2, 1, 0, False, 11), (2, 1, 1, False, 11), (2, 3, 2, False, 11), (2, 3, 2, True, 11)],
    *[(3, 2, 1, False, 9), (3, 1, 1, True, 9)],
    *[(2, 1, 1, False, 2), (2, 2, 2, True, 3), (2, 6, 5, False, 2), (2, 4, 4, True, 2)],
    *[(3, 3, 2, False, 2), (3, 3, 2, True, 2), (3, 3, 3, False, 2), (3, 3, 3, True, 2)],
    (3, 4, 3, False, 1),
    *[(2, 1, 1, False, 3, True), (2, 3, 2, False, 11, True), (2, 3, 2, True, 3, True)],
]
chunks = pytest.mark.parametrize("chunk", CHUNKS, ids=lambda chunk: "-".join(map(str, chunk)))
laws = pytest.mark.parametrize(
    ("model", "form"), [("plane-strain", "grad-div"), ("plane-strain", "strain"), ("plane-stress", "strain")]
)


def some_cells(dim, order, facet_order, curved, count, revolved=False):
    """Distorted, and of both orientations."""
    rng = np.random.default_rng(order)
    corners = simplex.vertices(dim) + rng.uniform(-0.15, 0.15, (count, dim + 1, dim))
    corners[::2, :, 0] *= -1
    bulge = rng.uniform(-0.02, 0.02, (count, len(simplex.edges(dim)), dim)) if curved else None
    if revolved:  # The first has a side on the axis, and the second a corner.
        corners[..., 0] = np.abs(corners[..., 0]) + (np.arange(count) > 1)[:, None]
        corners[0, [0, 2], 0] = corners[1, 0, 0] = 0
        if curved:
            bulge[:2, 1] = 0
    return cells_on(CellMaps(corners, bulge, revolved), order, facet_order, np.arange(count) == 1)


def some_moduli(cells, model, form):
    """The first cell is incompressible."""
    count = len(cells)
    if cells.maps.revolved:
        model, form = "axisymmetric", "strain"
    return Moduli(
        model if cells.dim == 2 else "3d", form, np.linspace(0.7, 2, count), np.linspace(0, 1, count)
    )


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


def all_three(kind, cells, moduli, penalty, cell_loads, given):
    element = kind(cells, moduli, 20)
    reduced, recovered = element.reduce(cell_loads, given), element.recover(cell_loads, given)
    residuals = reduced.facets, reduced.cells, recovered.residual.facets, recovered.residual.cells
    return *element.condense(penalty), recovered.unknowns, recovered.mean_stress, *residuals


@chunks
@laws
@pytest.mark.parametrize("width", [1, 3])
def test_condensing_reducing_and_recovering(chunk, model, form, width):
    cells = some_cells(*chunk)
    compare_elements(cells, some_moduli(cells, model, form), width)


def compare_elements(cells, moduli, width):
    space, rng = cells.space, np.random.default_rng(1)

    def random(*shape):
        return rng.normal(size=(len(cells), *shape, width))

    given = SkeletonValues(random((space.size - space.cell_modes) * cells.dim), random())
    has_force = width > 1 or moduli.model == "plane-stress"
    force = random(space.size, cells.dim) if has_force else known_zeros(len(cells), space.size, cells.dim, 1)
    arguments = (
        cells,
        moduli,
        rng.uniform(1, 9, len(cells)),
        CellLoads(force, random(space.pressure_modes)),
        given,
    )
    expected = all_three(plain.Plain, *arguments)
    for run in (in_lanes, in_numpy):
        for pair in zip(run(all_three, (Fused, *arguments), [None] * 8), expected, strict=True):
            close(*pair)


graded_chunks = pytest.mark.parametrize(
    "chunk",
    [
        *[(2, 1, 1, False, 4), (2, 3, 2, False, 4), (2, 2, 2, True, 4), (3, 2, 1, False, 4)],
        *[(3, 2, 2, True, 4), (2, 3, 2, False, 4, True), (2, 3, 2, True, 4, True)],
    ],
    ids=lambda chunk: "-".join(map(str, chunk)),
)


def graded_moduli(cells):
    """Moduli, and their μ and 1/κ as (cell, point). The second cell yields at two points alone."""
    moduli, dx = (
        some_moduli(cells, "plane-strain", "strain"),
        cells.maps.quadrature(sampling_rule(cells.order))[1],
    )
    shear, inverse_bulk = np.random.default_rng(5).uniform(0.1, 3, (2, *dx.shape))
    inverse_bulk[1, 2:] = 0
    inverse_bulk /= np.average(inverse_bulk, axis=1, weights=dx, keepdims=True)
    moduli = replace(
        moduli,
        shear_variation=variation_of(cells, shear, cells.order - 1),
        inverse_bulk_variation=variation_of(cells, inverse_bulk, cells.facet_order),
    )
    return moduli, moduli.shear[:, None] * shear, moduli.inverse_bulk[:, None] * inverse_bulk


@graded_chunks
def test_moduli_that_vary_inside_the_cells(chunk):
    cells = some_cells(*chunk)
    compare_elements(cells, graded_moduli(cells)[0], 2)


@graded_chunks
@pytest.mark.parametrize("varies", [False, True])
def test_a_general_tangent(chunk, varies):
    """It is random, at one point of each cell or at all of the rule's. With one, μ is graded too."""
    cells, rng = some_cells(*chunk), np.random.default_rng(7)
    moduli = some_moduli(cells, "plane-strain", "strain") if varies else graded_moduli(cells)[0]
    dx = cells.maps.quadrature(tangent_rule(cells.order) if varies else 1)[1]
    tangents = packed(gram(rng.normal(size=(*dx.shape, 6, 2 * cells.dim))))
    shares, softness = dx / dx.sum(axis=1, keepdims=True), np.ones(len(cells))
    moduli = AnisotropicModuli(
        **vars(moduli),
        order=cells.order,
        tangents=tangents,
        compliances=tangents,
        shares=shares,
        softness=softness,
    )
    compare_elements(cells, moduli, 2)
    unknowns = rng.normal(size=(len(cells), cells.space.size, cells.dim))
    flat, gradient = unknowns.reshape(len(cells), -1), cells.weak_gradient(unknowns)
    form = plain.shear_form(plain.Basis(cells, 2 * cells.order + 2 * cells.dim), moduli)
    found = moduli.shear_form(cells, gradient[:, : cells.space.gradient_modes])
    close(found, np.einsum("cu,cuv,cv->c", flat, form, flat))


@graded_chunks
def test_the_forms_and_the_stress_have_the_moduli_of_each_point(chunk):
    cells, rng = some_cells(*chunk), np.random.default_rng(6)
    (moduli, shear, inverse_bulk), v = graded_moduli(cells), plain.Basis(cells, sampling_rule(cells.order))
    unknowns = rng.normal(size=(len(cells), cells.space.size, cells.dim))
    flat, phi = unknowns.reshape(len(cells), -1), v.polynomials(cells.order - 1)[0]
    gradient = cells.weak_gradient(unknowns)[:, : cells.space.gradient_modes]
    strain = strain_of(np.einsum("cxa,caij->cijx", phi, gradient))  # (6, cell, point)
    stress = 2 * shear * (strain - np.array([1, 1, 1, 0, 0, 0])[:, None, None] * strain[:3].mean(axis=0))
    energy = np.einsum("s,scx,scx,cx->c", [1, 1, 1, 2, 2, 2], stress, strain, v.dx)
    close(moduli.shear_form(cells, gradient), energy)
    close(np.einsum("cu,cuv,cv->c", flat, plain.shear_form(v, moduli), flat), energy)

    modal = cells.modal(gradient.reshape(*gradient.shape[:2], -1)).reshape(gradient.shape)
    found = moduli.stress(strain_of(np.moveaxis(modal, 1, 3)), np.zeros((len(cells), 1)))
    found = found @ simplex.basis(cells.order - 1, v.reference).T
    close(*(np.einsum("scx,cxa,cx->sca", each, phi, v.dx) for each in (found, stress)))

    mean_stress = rng.normal(size=(len(cells), cells.space.pressure_modes))
    values = np.einsum("cxa,ca->cx", v.polynomials(cells.facet_order)[0], mean_stress)
    close(moduli.volume_form(cells, mean_stress), (inverse_bulk * values**2 * v.dx).sum(axis=1))


@chunks
@pytest.mark.parametrize("name", ["robust_load", "standard_load"])
def test_loads(chunk, name):
    cells = some_cells(*chunk)
    rule = 2 * cells.space.order + 2 * cells.dim
    expected = getattr(plain, name)(plain.Basis(cells, rule), np.cos)
    force = np.cos(cells.maps.quadrature(rule)[0])
    for run in (in_lanes, in_numpy):
        (found,) = run(lambda *given: (getattr(loads, name)(*given),), (cells, force, rule), [None])
        close(found.reshape(expected.shape), expected)


@chunks
@laws
def test_energies(chunk, model, form):
    cells = some_cells(*chunk)
    moduli, basis = some_moduli(cells, model, form), plain.Basis(cells, 2 * cells.space.order + 2 * cells.dim)
    unknowns = np.random.default_rng(2).normal(size=(len(cells), cells.space.size, cells.dim))
    flat, gradient = unknowns.reshape(len(cells), -1), cells.weak_gradient(unknowns)
    for found, matrix in (
        (
            moduli.shear_form(cells, gradient[:, : cells.space.gradient_modes]),
            plain.shear_form(basis, moduli),
        ),
        (cells.squared_jumps(unknowns), plain.stabilizer(basis)),
    ):
        close(found, np.einsum("cu,cuv,cv->c", flat, matrix, flat))


@chunks
@laws
def test_taking_out_the_rigid_motion_changes_no_result(chunk, model, form):
    cells = some_cells(*chunk)
    if form == "strain" and cells.space.facet_order == 0:
        form = "grad-div"  # The strain form refuses that element.
    moduli, space, count = some_moduli(cells, model, form), cells.space, len(cells)
    facets = np.random.default_rng(3).normal(size=(count, space.size - space.cell_modes, cells.dim, 2))
    none = CellLoads(np.zeros((count, space.size, cells.dim, 2)), np.zeros((count, space.pressure_modes, 2)))

    def recovered(element):
        return element.recover(none, SkeletonValues(facets.reshape(count, -1, 2), np.ones((count, 2))))

    expected = recovered(plain.Plain(cells, moduli, 20))
    rigid = RigidPart(cells, moduli, facets)
    found = recovered(Fused(cells, moduli, 20))
    close(rigid.interior(found.unknowns), space.interior_of(expected.unknowns))
    close(found.residual.facets, expected.residual.facets)


@chunks
def test_orthonormal_coefficients_give_the_integral_of_the_square(chunk):
    cells = some_cells(*chunk)
    order, rule = cells.space.order, 2 * cells.space.order + cells.dim + 2
    modal = np.random.default_rng(4).normal(size=(len(cells), cells.space.cell_modes, 2))
    basis = simplex.basis(order, simplex.quadrature(cells.dim, rule)[0])
    weights = cells.maps.quadrature(rule)[1]
    weighted = weights[..., None] * (basis @ modal)
    close((cells.from_modal(modal) ** 2).sum(axis=1), (weighted * (basis @ modal)).sum(axis=1))
    close(cells.to_moments(cells.from_modal(modal)), basis.T @ weighted)
