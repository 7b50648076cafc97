"""The finite-strain element: the plain one is held to its energy, and the fused one to the plain one."""

from dataclasses import replace

import numpy as np
import pytest
from element.test_fused import some_cells

from parwg.element.finite.fused import Deformed, FusedTangent
from parwg.element.finite.kinematics import placement, point_rule
from parwg.element.finite.moduli import TangentModuli
from parwg.element.finite.plain import PlainTangent, Scheme
from parwg.element.fused import Fused
from parwg.element.interface import CellLoads, SkeletonValues
from parwg.element.moduli import Moduli
from parwg.linalg.dense import largest_eigenvalues, packed
from parwg.linalg.lanes.kernel import in_lanes, in_numpy
from parwg.reference import simplex

# dim, order, curved, cells, and whether they are revolved
CHUNKS = [(2, 2, False, 3, False), (2, 3, True, 9, False), (2, 3, False, 3, True), (2, 2, True, 3, True)]
CHUNKS += [(3, 2, True, 3, False), (3, 3, False, 2, False)]
chunks = pytest.mark.parametrize("chunk", CHUNKS, ids=lambda chunk: "-".join(map(str, chunk)))
WEIGHT = 20.0


def energy_of(deformation):
    """A made-up W = |F|⁴/4, with its first and second derivatives."""
    squares = (deformation**2).sum(axis=-1)[..., None]
    tangents = squares[..., None] * np.eye(9) + 2 * deformation[..., None] * deformation[..., None, :]
    return squares[..., 0] ** 2 / 4, squares * deformation, tangents


def deformed(dim, order, curved, count, revolved):
    """Cells that are stretched and turned far, with gaps between u₀ and u_b. The second has no pressure."""
    cells, rng = some_cells(dim, order, order, curved, count, revolved), np.random.default_rng(1)
    unknowns = cells.positions @ rng.uniform(-0.3, 0.3, (count, dim, dim))
    unknowns += rng.uniform(-0.003, 0.003, unknowns.shape)
    rule = point_rule(dim, order, curved, revolved)
    moduli = TangentModuli(
        "axisymmetric" if revolved else {2: "plane-strain", 3: "3d"}[dim],
        "strain",
        np.linspace(0.7, 2, count),
        np.linspace(0, 1, count),
        rule=rule,
        unknowns=unknowns,
        mean_stress=rng.uniform(-0.3, 0.3, (count, cells.space.cell_modes)),
        tangents=np.zeros(count),
        has_pressure=1.0 * (np.arange(count) != 1),
        softening=np.linspace(0.5, 1, count),
        yielding=np.zeros(count),
    )
    slots = placement(dim, revolved)
    tangents = energy_of(Scheme(cells, moduli, WEIGHT).f)[2]
    return cells, replace(moduli, tangents=packed(slots @ tangents @ slots.T))


def close(found, expected, share=1e-9):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


@pytest.mark.parametrize("chunk", CHUNKS[:-1], ids=str)
def test_the_plain_residual_and_tangent_are_the_energy_s_derivatives(chunk):
    cells, moduli = deformed(*chunk)
    rng, step = np.random.default_rng(2), 1e-6
    du, dp = rng.normal(size=moduli.unknowns.shape), rng.normal(size=moduli.mean_stress.shape)

    def at(amount):
        unknowns, mean_stress = moduli.unknowns + amount * du, moduli.mean_stress + amount * dp
        scheme = Scheme(cells, replace(moduli, unknowns=unknowns, mean_stress=mean_stress), WEIGHT)
        densities, stress, _ = energy_of(scheme.f)
        return scheme.energy(densities), np.hstack(scheme.residual(stress))

    change = np.hstack([du.reshape(len(cells), -1), cells.from_modal(dp[..., None])[..., 0]])
    of_energy, of_residual = ((a - b) / (2 * step) for a, b in zip(at(step), at(-step), strict=True))
    close((at(0)[1] * change).sum(axis=1), of_energy, 1e-6)
    close((PlainTangent(cells, moduli, WEIGHT)._matrix @ change[..., None])[..., 0], of_residual, 1e-6)


def everything(element, cells, moduli, loads, given, penalty):
    element = element(cells, moduli, WEIGHT)
    found = element.recover(loads, given)
    forms = element.forms(found.unknowns[..., 0], None)
    residual = found.residual.facets, found.residual.cells
    return *element.condense(penalty), found.unknowns, found.mean_stress, *residual, *forms


def some_loads(cells):
    rng, space, count = np.random.default_rng(3), cells.space, len(cells)
    force = rng.normal(size=(count, space.size, cells.dim, 2))
    loads = CellLoads(force, rng.normal(size=(count, space.pressure_modes, 2)))
    facets = force[:, space.cell_modes :].reshape(count, -1, 2)[:, ::-1].copy()
    return loads, SkeletonValues(facets, rng.normal(size=(count, 2))), np.linspace(1, 3, count)


def residual(cells, moduli, stress):
    return *Deformed(cells, moduli, WEIGHT).residual(stress)[:2], FusedTangent(
        cells, moduli, WEIGHT
    ).yielding()


def interior_of(cells, moduli):
    return (FusedTangent(cells, moduli, WEIGHT).interior(),)


@chunks
def test_the_fused_element_is_the_plain_one(chunk):
    cells, moduli = deformed(*chunk)
    moduli = replace(moduli, spin=np.linspace(1, 2, len(cells))[:, None, None] * (np.eye(cells.dim) - 0.3))
    arguments = cells, moduli, *some_loads(cells)
    scheme = Scheme(cells, moduli, WEIGHT)
    stress = energy_of(scheme.f)[1]
    no_loads = CellLoads(0 * arguments[2].force, 0 * arguments[2].swelling)
    unit_stress = SkeletonValues(0 * arguments[3].facets, np.ones((len(cells), 2)))
    yielding = PlainTangent(cells, moduli, WEIGHT).reduce(no_loads, unit_stress).cells[:, 0] / cells.measures
    expected = *everything(PlainTangent, *arguments), *scheme.residual(stress), yielding
    for run in (in_numpy, in_lanes) if cells.dim == 2 else (in_numpy,):
        (interior,) = run(interior_of, (cells, moduli), [None])
        found = run(
            everything, (FusedTangent, cells, replace(moduli, interior=interior), *arguments[2:]), [None] * 8
        )
        found += run(residual, (cells, moduli, stress), [None] * 3)
        for own, plain in zip(found, expected, strict=True):
            close(own.reshape(plain.shape), plain)


@chunks
@pytest.mark.parametrize("has_pressure", [0, 1])
def test_at_rest_it_is_the_linear_element(chunk, has_pressure):
    cells, moduli = deformed(*chunk)
    count = len(cells)
    linear = Moduli(moduli.model, "strain", moduli.shear, np.linspace(0.1, 1, count))
    trace = placement(cells.dim, chunk[4]) @ np.eye(3).ravel()
    tangent = linear.tangent() * linear.shear[:, None, None, None]
    tangent = tangent + (1 - has_pressure) * np.outer(trace, trace) / linear.inverse_bulk[:, None, None, None]
    points = len(simplex.quadrature(cells.dim, moduli.rule)[1])
    at_rest = replace(
        moduli,
        inverse_bulk=linear.inverse_bulk,
        unknowns=0 * moduli.unknowns,
        mean_stress=0 * moduli.mean_stress,
        tangents=packed(tangent).repeat(points, axis=1),
        has_pressure=np.full(count, has_pressure),
        softening=np.zeros(count),
    )
    bulk = 1 / linear.inverse_bulk
    found = FusedTangent(cells, at_rest, WEIGHT).condense(bulk)[0]
    close(found, Fused(cells, linear, WEIGHT).condense(bulk)[0])


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_the_weights_find_the_largest_eigenvalue(scale):
    spectra = scale * np.array(
        [[-5, 1, 2, 3], [-9, -3, -2, -1], [0, 2, 2, 2], [0, 1, 1, 1.0001], [0, 0, 0, 0]]
    )
    axes = np.linalg.qr(np.random.default_rng(4).normal(size=(4, 4)))[0]
    found = largest_eigenvalues(axes * spectra[:, None] @ axes.T)
    close(found, spectra[:, -1])
