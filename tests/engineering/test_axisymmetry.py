"""Bodies of revolution, against closed forms. x is the radius, and y runs along the axis."""

from functools import cache

import numpy as np
import pytest
import sympy
from engineering.shapes import close, everywhere, mapped, norm, on_one_and_three_ranks, thick_wall
from scipy.optimize import brentq
from scipy.special import j0, j1
from solving import warnings_of

import parwg
from parwg import InputError, Load, Material, Probe, Support

RUBBER = Material(E=3, nu=0.5)
BASE = Support(on="ymin", uy=0)


def solve(mesh, **arguments):
    return parwg.solve(mesh, model="axisymmetric", **arguments)


@cache
def swirl(nu):
    """With μ = 1: a displacement, its stress (rr, zz, θθ, rz) and its body force, as functions of points."""
    r, z = sympy.symbols("r z")
    stream = r**2 * sympy.cos(2 * r) * sympy.sin(2 * z + 1)
    u = [sympy.expand(-stream.diff(z) / r), sympy.expand(stream.diff(r) / r)]
    pressure = sympy.cos(3 * r) * sympy.exp(z)
    if nu < 0.5:
        u[0] += sympy.sin(r) * sympy.exp(z)
        pressure = 2 * nu / (1 - 2 * nu) * (u[0].diff(r) + u[0] / r + u[1].diff(z))
    rr, zz, hoop = (2 * strain + pressure for strain in (u[0].diff(r), u[1].diff(z), u[0] / r))
    rz = u[0].diff(z) + u[1].diff(r)
    force = [-rr.diff(r) - rz.diff(z) - (rr - hoop) / r, -rz.diff(r) - zz.diff(z) - rz / r]

    def of_points(parts):
        function = sympy.lambdify([r, z], parts)
        return lambda points: np.stack(function(np.maximum(points[..., 0], 1e-9), points[..., 1]), axis=-1)

    return of_points(u), of_points([rr, zz, hoop, rz]), of_points(force)


def components(stress):
    return stress[..., [0, 1, 2, 0], [0, 1, 2, 1]]


def bellied(points):
    return points * (1 + 0.3 * np.sin(2 * points[:, 1:]) * [1, 0])


@pytest.mark.parametrize(
    ("nu", "order", "curved"),
    [(0.5, 1, False), (0.5, 2, False), (0.5, 3, False), (0.5, 3, True), (0.3, 3, False)],
)
def test_the_orders_hold_on_the_axis_too(nu, order, curved):
    (displacement, stress, force), errors = swirl(nu), []
    on_axis = np.column_stack([np.zeros(200), np.linspace(0.001, 0.999, 200)])
    for divisions in (8, 16):
        solution = solve(
            mapped([divisions] * 2, bellied if curved else None, curved=curved),
            materials=Material(E=2 * (1 + nu), nu=nu),
            supports=Support(on=["ymin", "xmax"], displacement=displacement),
            loads=[Load(body_force=force), Load(on="ymax", traction=lambda x: stress(x)[:, [3, 1]])],
            exact=displacement,
            order=order,
            rtol=1e-11,
        )
        values = everywhere(solution)
        errors.append(
            [
                solution.errors["l2"],
                norm(values, components(values.stress) - stress(values.points)),
                np.linalg.norm(components(solution.at(on_axis).stress) - stress(on_axis)),
            ]
        )
    rates = np.log2(np.divide(*errors))
    assert (rates > np.array([order + 1, order, order]) - 0.2).all(), rates


@on_one_and_three_ranks
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_the_patch_test_and_its_totals(nu, curved, ranks):
    """A solid cylinder of radius 1 under an axial tension of 2, and a pressure of 5 on its side."""
    solution = solve(
        mapped([3, 4], curved=curved, distorted=True),
        materials=Material(E=100, nu=nu),
        supports=BASE,
        loads=[Load(on="ymax", force=[0, 2 * np.pi]), Load(on="xmax", pressure=5, name="side")],
        rtol=1e-11,
    )
    values, strains = everywhere(solution), np.array([-5 + 3 * nu, 2 + 10 * nu]) / 100
    close(values.stress, np.diag([-5, 2, -5]), 1e-7)
    close(values.displacement, values.points * strains, 1e-9)
    assert values.weights.sum() == pytest.approx(np.pi)
    assert solution.strain_energy == pytest.approx(np.pi * (strains @ [-10, 2]) / 2)
    close(solution.total_load.force, [-10 * np.pi, 2 * np.pi], 1e-9)
    record = solution.record()
    of_force = {
        "force": pytest.approx([0, -2 * np.pi], abs=1e-7),
        "force_error": pytest.approx([0, 0], abs=1e-6),
    }
    assert record["reactions"] == {"ymin": of_force | {"moment": None, "moment_error": None}}
    assert record["settings"]["thickness"] is None and solution.imbalance < 1e-9
    assert warnings_of(solution) == []


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_hollow_sphere(nu):
    """Radii 1 and 2, under an inner pressure of 1. The pole lies on the axis."""
    solution = solve(
        thick_wall(2, 6),
        materials=Material(E=2 * (1 + nu), nu=nu),
        supports=BASE,
        loads=Load(on="xmin", pressure=1),
        probes=[Probe(at=[0, 1], name="pole"), Probe(at=[1, 0], name="equator")],
    )
    swelling, hoop = ((1 - 2 * nu) / (2 * (1 + nu)) + 2) / 7, 5 / 7
    pole, equator = solution.probes.values()
    close(pole.displacement, [0, swelling], 1e-4 * swelling)
    assert pole.displacement[0] == pytest.approx(0, abs=1e-14)
    close(pole.stress, np.diag([hoop, -1, hoop]), 0.005 * hoop)
    close(equator.stress, np.diag([-1, hoop, hoop]), 0.005 * hoop)
    for probe in (pole, equator):
        assert abs(probe.von_mises - 12 / 7) < probe.von_mises_error < 0.05
    (peak,) = solution.max_von_mises.values()
    assert peak.singular is None


@on_one_and_three_ranks
def test_bonded_disc(ranks):
    """Radius 1 and thickness 0.1. Its compression modulus is 150.4 μ, and the rim is singular."""
    solution = solve(
        mapped([10, 2], lambda points: points * [1, 0.1]),
        materials=RUBBER,
        supports=[Support(on="ymin", displacement=[0, 0]), Support(on="ymax", displacement=[0, -1e-4])],
        accuracy=0.005,
    )
    assert solution.reactions["ymin"].force[1] / (np.pi * 1e-3) == pytest.approx(150.4, rel=0.005)
    (peak,) = solution.max_von_mises.values()
    assert "the edge of support" in peak.singular and peak.at[0] == pytest.approx(1)


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_spinning_cylinder(nu):
    """Radius 1 and ρω² = 1, between rollers. The displacement is cubic, so the answer is exact."""
    solution = solve(
        mapped([2, 2], distorted=True),
        materials=Material(E=1000, nu=nu),
        supports=Support(on=["ymin", "ymax"], un=0),
        loads=Load(body_force=["x", 0]),
        rtol=1e-11,
    )
    stress = (3 - 2 * nu) / (8 * (1 - nu))
    close(solution.at([0, 0.3]).stress, np.diag([stress, 2 * nu * stress, stress]), 1e-8)


@pytest.mark.parametrize(
    ("model", "curved"), [("axisymmetric", False), ("axisymmetric", True), ("plane-strain", True)]
)
def test_a_gradient_load_moves_nothing(model, curved):
    potential = "cos(3*x) * exp(y)"
    arguments = {
        "materials": RUBBER,
        "supports": Support(on="ymin", displacement=[0, 0]),
        "loads": [
            Load(body_force=["-3 * sin(3*x) * exp(y)", potential]),
            Load(on=["xmin", "xmax", "ymax"], pressure=potential),
        ],
        "model": model,
    }
    mesh = mapped([3, 4], bellied if curved else None, curved=curved, distorted=True)
    assert parwg.solve(mesh, **arguments).max_displacement.value < 1e-12
    assert parwg.solve(mesh, scheme="standard", **arguments).max_displacement.value > 1e-6


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_hot_core(nu):
    """A long, free cylinder with θ = 1 − r². The stresses are Timoshenko and Goodier's, in plane strain."""
    solution = solve(
        mapped([2, 2], distorted=True),
        materials=Material(E=1000, nu=nu, expansion=1e-3),
        supports=Support(on=["ymin", "ymax"], uy=0),
        loads=Load(temperature_change="1 - x^2"),
        rtol=1e-11,
    )
    values = everywhere(solution)
    squares, unit = values.points[..., 0] ** 2, 1 / (4 * (1 - nu))
    close(values.stress[..., 0, 0], unit * (squares - 1), 1e-8)
    close(values.stress[..., 2, 2], unit * (3 * squares - 1), 1e-8)


def test_a_free_ring_can_only_slide_along_the_axis():
    ring = mapped([2, 2], lambda points: np.add(points, [1, 0]))
    arguments = {"materials": Material(E=1000, nu=0.3, density=1), "loads": Load(on="xmin", pressure=3)}
    with pytest.raises(InputError, match=r"free to slide along y\. If"):
        solve(ring, **arguments)
    solution = solve(ring, free_body=True, refine=2, **arguments)
    close(solution.at([1, 0.5]).stress, np.diag([-3, 0, 5]), 0.01)
    close(solution.at([1.5, 0.5]).displacement[1], 0, 1e-8)
    with pytest.raises(InputError, match=r"add up to the axial force -9\.42478, and"):
        solve(ring, free_body=True, **arguments | {"loads": Load(gravity=[0, -1])})


@on_one_and_three_ranks
def test_modes_between_rollers(ranks):
    """A cylinder of radius 1 and height 0.2, with λ = μ = ρ = 1, first breathes: 3 k J₀(k) = 2 J₁(k)."""
    solution = solve(
        mapped([6, 2], lambda points: points * [1, 0.2]),
        materials=Material(lam=1, mu=1, density=1),
        supports=Support(on=["ymin", "ymax"], uy=0),
        modes=1,
    )
    wave = brentq(lambda k: 3 * k * j0(k) - 2 * j1(k), 1, 3)
    (mode,) = solution.modes
    assert mode.frequency == pytest.approx(np.sqrt(3) * wave / (2 * np.pi), rel=1e-5)
    values = everywhere(mode)
    assert norm(values, values.displacement) == pytest.approx(1)
    close(mode.effective_mass, 0, 1e-8)


def test_the_lowest_mode_of_a_free_sphere():
    """The spheroidal mode of degree 2 has ωR/c = 2.6656222 at ν = 0.5. Half of the sphere is meshed."""

    def quarter_disc(points):
        layer, radius = points.max(axis=1, keepdims=True), np.linalg.norm(points, axis=1, keepdims=True)
        return points * (1 - layer + layer**2 / np.maximum(radius, 1e-30))

    material = Material(E=3, nu=0.5, density=1)
    solution = solve(mapped([6, 6], quarter_disc, curved=True), materials=material, supports=BASE, modes=1)
    assert 2 * np.pi * solution.modes[0].frequency == pytest.approx(2.6656222, rel=1e-4)


@pytest.mark.filterwarnings("ignore:An incompressible body that is enclosed")
def test_the_whole_boundary_leaves_out_the_axis():
    """Fixed all round, under a force along the axis. Holding the axis too would change the answer."""
    mesh, load = mapped([4, 4]), Load(body_force=[0, "1 - x^2"])
    solutions = [
        solve(mesh, materials=RUBBER, supports=supports, loads=load, rtol=1e-11)
        for supports in (
            Support(on="*", displacement=[0, 0]),
            [Support(on=["xmax", "ymin", "ymax"], displacement=[0, 0]), Support(on="xmin", ux=0)],
        )
    ]
    whole, faces = (each.at([0, 0.5]).displacement for each in solutions)
    assert whole[1] > 1e-3 and whole == pytest.approx(faces)
    assert "enclosed by supports" in solutions[0].warnings[0]
    close(solutions[1].reactions["xmin"].force, 0, 0)


def test_combinations_add_up():
    solution = solve(
        mapped([2, 2]),
        materials=Material(E=100, nu=0.3),
        supports=[BASE, Support(on="ymax", uy=0.01, case="pull")],
        loads=Load(on="xmax", pressure=1, case="press"),
        combinations=parwg.Combination(name="both", factors={"pull": 2, "press": 3}),
    )
    both, axial = solution.cases["both"], 2 - 0.3 * 6
    close(both.at([0.4, 0.3]).stress, np.diag([-3, axial, -3]), 1e-6)
    assert both.strain_energy == pytest.approx(np.pi * (axial * 0.02 + 6 * (2.1 + 0.3 * axial) / 100) / 2)


def test_round_off_does_not_take_a_node_off_the_axis():
    mesh = mapped([2, 2], lambda points: np.add(points, [-1e-9, 0]), curved=True)
    solution = solve(mesh, materials=RUBBER, supports=BASE, loads=Load(on="ymax", pressure=0.1))
    close(solution.at([0, 0.5]).stress, np.diag([0, -0.1, 0]), 1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shift": -0.5}, r"x is the radius, and element \d+ .* negative one, at \(-0.5, 0\)"),
        ({"thickness": 2}, "thickness: thickness does not go with axisymmetry"),
        ({"form": "grad-div"}, "needs the strain form"),
        ({"loads": Load(on="ymax", moment=1)}, "load 1, moment: moment does not go with axisymmetry"),
        ({"loads": Load(gravity=[1, -1])}, "gravity must act along y"),
        ({"loads": Load(on="xmin", force=[0, 1])}, "on the axis alone"),
        ({"supports": Support(where="x == 0", uy=0)}, "on the axis alone"),
        ({"supports": [BASE, Support(on="xmin", ux=0.1)]}, "on the axis alone"),
    ],
)
def test_what_is_not_axisymmetric_is_refused(change, cause):
    arguments = {"materials": Material(E=1, nu=0.3, density=1), "supports": BASE} | change
    shift = arguments.pop("shift", 0)
    with pytest.raises(InputError, match=cause):
        solve(mapped([2, 2], lambda points: np.add(points, [shift, 0])), **arguments)


def test_a_deck_of_axisymmetric_elements_has_that_model(tmp_path):
    deck = tmp_path / "ring.inp"
    deck.write_text("*NODE\n1, 1, 0\n2, 2, 0\n3, 2, 1\n4, 1, 1\n*ELEMENT, TYPE=CAX4R\n1, 1, 2, 3, 4\n")
    arguments = {"materials": RUBBER, "supports": Support(where="y == 0", uy=0)}
    with pytest.raises(InputError, match=r'\(CAX4R on line 6\), so it needs model = "axisymmetric"'):
        parwg.solve(deck, model="plane-strain", **arguments)
    solution = parwg.solve(deck, loads=Load(where="y == 1", pressure=0.1), **arguments)
    assert solution.reactions["support1"].force[1] == pytest.approx(0.3 * np.pi)
