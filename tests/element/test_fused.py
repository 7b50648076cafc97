"""Every fast path of the element is held to the plain one, which states the scheme by quadrature."""

import numpy as np
import pytest

from parwg.element import loads, plain
from parwg.element.fused import Fused
from parwg.element.interface import CellLoads, SkeletonValues
from parwg.element.law import Law
from parwg.element.revolved import cells_on
from parwg.element.rigid import RigidPart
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


def some_law(cells, model, form):
    """The first cell is incompressible."""
    count = len(cells)
    if cells.maps.revolved:
        model, form = "axisymmetric", "strain"
    return Law(model if cells.dim == 2 else "3d", form, np.linspace(0.7, 2, count), np.linspace(0, 1, count))


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


def all_three(kind, cells, law, penalty, cell_loads, given):
    element = kind(cells, law, 20)
    reduced, recovered = element.reduce(cell_loads, given), element.recover(cell_loads, given)
    residuals = reduced.facets, reduced.cells, recovered.residual.facets, recovered.residual.cells
    return *element.condense(penalty), recovered.unknowns, recovered.mean_stress, *residuals


@chunks
@laws
@pytest.mark.parametrize("width", [1, 3])
def test_condensing_reducing_and_recovering(chunk, model, form, width):
    cells = some_cells(*chunk)
    law, space, rng = some_law(cells, model, form), cells.space, np.random.default_rng(1)

    def random(*shape):
        return rng.normal(size=(len(cells), *shape, width))

    given = SkeletonValues(random((space.size - space.cell_modes) * cells.dim), random())
    has_force = width > 1 or model == "plane-stress"
    force = random(space.size, cells.dim) if has_force else known_zeros(len(cells), space.size, cells.dim, 1)
    arguments = (
        cells,
        law,
        rng.uniform(1, 9, len(cells)),
        CellLoads(force, random(space.pressure_modes)),
        given,
    )
    expected = all_three(plain.Plain, *arguments)
    for run in (in_lanes, in_numpy):
        for pair in zip(run(all_three, (Fused, *arguments), [None] * 8), expected, strict=True):
            close(*pair)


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
    law, basis = some_law(cells, model, form), plain.Basis(cells, 2 * cells.space.order + 2 * cells.dim)
    unknowns = np.random.default_rng(2).normal(size=(len(cells), cells.space.size, cells.dim))
    flat, gradient = unknowns.reshape(len(cells), -1), cells.weak_gradient(unknowns)
    for found, matrix in (
        (law.shear_form(gradient[:, : cells.space.gradient_modes]), plain.shear_form(basis, law)),
        (cells.squared_jumps(unknowns), plain.stabilizer(basis)),
    ):
        close(found, np.einsum("cu,cuv,cv->c", flat, matrix, flat))


@chunks
@laws
def test_taking_out_the_rigid_motion_changes_no_result(chunk, model, form):
    cells = some_cells(*chunk)
    if form == "strain" and cells.space.facet_order == 0:
        form = "grad-div"  # The strain form refuses that element.
    law, space, count = some_law(cells, model, form), cells.space, len(cells)
    facets = np.random.default_rng(3).normal(size=(count, space.size - space.cell_modes, cells.dim, 2))
    none = CellLoads(np.zeros((count, space.size, cells.dim, 2)), np.zeros((count, space.pressure_modes, 2)))

    def recovered(element):
        return element.recover(none, SkeletonValues(facets.reshape(count, -1, 2), np.ones((count, 2))))

    expected = recovered(plain.Plain(cells, law, 20))
    rigid = RigidPart(cells, law, facets)
    found = recovered(Fused(cells, law, 20))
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
