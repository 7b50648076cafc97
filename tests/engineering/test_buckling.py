"""Buckling factors, against the closed forms in Timoshenko and Gere's Theory of Elastic Stability."""

import json
from math import inf, pi

import numpy as np
import pytest
from engineering.shapes import mapped, on_one_and_three_ranks
from running import launch
from scipy.optimize import brentq

import parwg
from parwg import Coupling, Load, Material, Support

E, LENGTH, DEPTH = 1000.0, 100.0, 2.0
BENDING = E * DEPTH**3 / 12
EULER = pi**2 * BENDING / (2 * LENGTH) ** 2
TAPERED = (brentq(lambda k: np.tan(k / 2) - k, 2, 3) / (pi / 2)) ** 2
"""Where EI grows as s⁴, with s = 1 + x/L, the shape is s sin(k/s − k/2), with k² = P L²/EI(0)."""
SOLID, RUBBER = Material(E=E, nu=0.3), Material(shear=1, bulk=inf)
CLAMP, PUSH = Support(on="xmin", displacement=[0, 0]), Load(on="xmax", force=[-1, 0])
STRIP = {"mesh": "box:12x1:100x2", "model": "plane-stress", "materials": SOLID}


def solve(count=1, **arguments):
    return parwg.solve(arguments.pop("mesh"), buckling=count, theory="linear", **arguments)


def column(count=1, **changes):
    return solve(count, **STRIP | {"supports": CLAMP, "loads": PUSH} | changes)


def factors(solution):
    assert not solution.doubts
    return [each.factor for each in solution.buckling]


def test_a_column_has_eulers_loads_and_shapes():
    solution = column(3, mesh="box:24x1:100x2")
    assert factors(solution) == pytest.approx(EULER * np.array([1, 9, 25]), rel=0.01)
    first, x = solution.buckling[0], np.linspace(0, LENGTH, 9)
    sway = first.at(np.column_stack([x, 0 * x + 1])).displacement[:, 1]
    assert sway == pytest.approx(1 - np.cos(pi * x / (2 * LENGTH)), abs=2e-3)
    assert 0 < first.factor_error < 0.01 * first.factor
    assert solution.record()["buckling"][0] == {"factor": first.factor, "error": first.factor_error}
    assert solution.strain_energy == pytest.approx(LENGTH / (2 * E * DEPTH), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "ratio"),
    [
        ({"mesh": "box:40x1:100x0.2"}, 1e-3),
        ({"model": "plane-strain"}, 1 / 0.91),
        ({"model": "plane-strain", "materials": Material(E=E, nu=0.5), "mesh": "box:40x1:100x2"}, 4 / 3),
        ({"thickness": 3, "refine": 1, "solver": "direct", "order": 4}, 3),
        ({"mesh": "box:3x1:100x2", "accuracy": 0.005}, 1),
        ({"loads": Load(at=[100, 1], force=[-1, 0])}, 1),
        ({"loads": Load(on="xmax", force=[-1e-30, 0])}, 1e30),
        ({"loads": Load(on="xmax", force=[-1e6, 0]), "materials": Material(E=1e-9 * E, nu=0.3)}, 1e-15),
        ({"materials": Material(E1=E / 5, E2=E, E3=E, nu12=0, nu13=0, nu23=0, G12=E, G13=E, G23=E)}, 0.2),
        ({"materials": Material(E="1000 * (1 + x / 100)**4", nu=0.3)}, TAPERED),
        ({"loads": Load(gravity=[-1, 0]), "materials": Material(E=E, nu=0.3, density=1 / 200)}, 3.1763),
    ],
    ids=lambda each: " ".join(each) if isinstance(each, dict) else "",
)
def test_a_column_with_other_features(changes, ratio):
    assert factors(column(**changes)) == pytest.approx([ratio * EULER], rel=0.01)


def test_heat_and_a_moved_support_buckle_a_clamped_strip():
    strain, arguments = 16 * EULER / (E * DEPTH), STRIP | {"mesh": "box:24x1:100x2"}
    heated = arguments | {"materials": Material(E=E, nu=0, expansion=1e-5)}
    ends = [CLAMP, Support(on="xmax", displacement=[0, 0])]
    solution = solve(**heated, supports=ends, loads=Load(temperature_change=1))
    assert factors(solution) == pytest.approx([strain / 1e-5], rel=0.01)
    solution = solve(**arguments, supports=[CLAMP, Support(on="xmax", displacement=[-1, 0])])
    assert factors(solution) == pytest.approx([strain * LENGTH], rel=0.01)


def test_a_column_on_pins_and_one_on_springs():
    pins = [Support(at=[0, 1], displacement=[0, 0]), Support(at=[100, 1], uy=0)]
    pinned = column(supports=pins, loads=[PUSH, Load(on="xmin", force=[1, 0])])
    assert factors(pinned) == pytest.approx([4 * EULER], rel=0.01)
    spring = BENDING / LENGTH / (DEPTH**3 / 12)
    root = brentq(lambda k: k * np.tan(k) - 1, 0, 1.5)
    assert factors(column(supports=Support(on="xmin", spring=[spring, spring]))) == pytest.approx(
        [BENDING * (root / LENGTH) ** 2], rel=0.01
    )


@on_one_and_three_ranks
@pytest.mark.parametrize("kind", ["rigid", "distributing"])
def test_a_force_above_a_square_column_has_two_equal_factors(ranks, kind):
    """On an arm a, the load has k L tan k L = L/a."""
    arm = Coupling(name="arm", on="xmax", at=[150, 1, 1], kind=kind)
    held, push = Support(on="xmin", displacement=[0, 0, 0]), Load(coupling="arm", force=[-1, 0, 0])
    solution = solve(2, mesh="box:8x1x1:100x2x2", materials=SOLID, supports=held, couplings=arm, loads=push)
    root = brentq(lambda k: k * np.tan(k) - 2, 0, 1.5)
    assert factors(solution) == pytest.approx([DEPTH * BENDING * (root / LENGTH) ** 2] * 2, rel=0.01)
    first, second = (each.couplings["arm"].displacement for each in solution.buckling)
    assert abs(first @ second) < 0.02 * first @ first


@on_one_and_three_ranks
def test_trials_that_are_solved_side_by_side_miss_no_twin(ranks):
    held, push = Support(on="xmin", displacement=[0, 0, 0]), Load(on="xmax", force=[-1, 0, 0])
    solution = solve(5, mesh="box:12x1x1:100x2x2", materials=SOLID, supports=held, loads=push)
    assert factors(solution) == pytest.approx(DEPTH * EULER * np.array([1, 1, 9, 9, 25]), rel=0.02)


def test_a_very_slender_column_with_a_rigid_end():
    end, push = Coupling(name="end", on="xmax", kind="rigid"), Load(coupling="end", force=[-1, 0])
    solution = column(mesh="box:100x1:100x0.2", couplings=end, loads=push)
    assert factors(solution) == pytest.approx([EULER / 1000], rel=0.01)


@pytest.mark.parametrize("kind", ["rigid", "distributing"])
def test_a_driven_hinge_beyond_the_column(kind):
    """Hinges on arms a at both ends give k a tan(k L/2) = 1."""
    ends = [
        Coupling(name="foot", on="xmin", at=[-25, 1], kind=kind, ux=0, uy=0),
        Coupling(name="head", on="xmax", at=[125, 1], kind=kind, ux=-1, uy=0),
    ]
    root = brentq(lambda k: k * 25 * np.tan(50 * k) - 1, 0, 0.03)
    expected = BENDING * root**2 * LENGTH / (E * DEPTH)
    assert factors(solve(**STRIP, couplings=ends)) == pytest.approx([expected], rel=0.01)


def test_a_narrow_beam_buckles_sideways_under_a_load_either_way():
    """Prandtl's load is 4.013 √(EI GJ)/L². The clamp, which keeps the section from warping, adds a little."""
    held, down = Support(on="xmin", displacement=[0, 0, 0]), Load(on="xmax", force=[0, 0, -1])
    solution = solve(mesh="box:40x1x2:200x1x4", materials=Material(E=E, nu=0), supports=held, loads=down)
    assert factors(solution) == pytest.approx([4.013 * np.sqrt(E / 3 * E / 2 * 0.281 * 4) / 200**2], rel=0.02)


def test_a_pressure_follows_a_ring():
    """The load is 3 EI/R³. One that kept its direction would give 4."""

    def quarter(points):
        radius, angle = 49.5 + points[:, :1], pi / 2 * points[:, 1:]
        return radius * np.hstack([np.cos(angle), np.sin(angle)])

    mesh, planes = mapped([1, 24], quarter, curved=True), [Support(on="ymin", uy=0), Support(on="ymax", ux=0)]
    solution = solve(2, **STRIP | {"mesh": mesh}, supports=planes, loads=Load(on="xmax", pressure=1))
    assert factors(solution) == pytest.approx(np.array([3, 15]) * E / 12 / 50**2 / 50.5, rel=0.01)


def test_a_pressure_on_a_free_end_is_doubted():
    with pytest.warns(UserWarning, match="no potential.*traction"):
        assert column(loads=Load(on="xmax", pressure=1)).doubts == ("buckling",)


def test_a_clamped_disc_buckles_axisymmetrically():
    rim = Support(on="xmax", displacement=[-1, 0])
    solution = solve(mesh="box:25x1:100x2", model="axisymmetric", materials=SOLID, supports=rim)
    assert factors(solution) == pytest.approx([14.682 * DEPTH**2 / (12 * 1.3 * 100)], rel=0.01)


@pytest.mark.parametrize("material", [RUBBER, Material(shear=1, bulk=1e4), Material(shear=1, bulk=2)])
@pytest.mark.parametrize("load", ["confined", "tension", "shear", "pad"])
def test_nothing_buckles_falsely(material, load):
    base = Support(on="ymin", displacement=[0, 0])
    moves = {"tension": [0, 4], "shear": [3, 0], "pad": [0, -0.2]}
    arguments = {
        "supports": Support(on=["xmin", "xmax", "ymin"], un=0),
        "loads": Load(on="ymax", pressure=1e3),
    }
    if load in moves:
        arguments = {"supports": [base, Support(on="ymax", displacement=moves[load])]}
    mesh = mapped([6, 4], lambda points: points * [3, 1], distorted=True)
    solution = solve(2, mesh=mesh, model="plane-strain", materials=material, **arguments)
    assert factors(solution) == solution.record()["buckling"] == []


@pytest.mark.parametrize("lid", ["pressure", "piston", "weight"])
@pytest.mark.parametrize("model", ["axisymmetric", None])
def test_rubber_in_a_round_pot_does_not_buckle(model, lid):
    def tube(points):
        radius, angle = 1 + points[:, :1], pi * points[:, 2:] / 2
        return np.hstack([radius * np.cos(angle), points[:, 1:2], radius * np.sin(angle)])

    mesh, walls, down = mapped([3, 3], distorted=True), ["xmax", "ymin"], [0, -1e3]
    if model is None:
        mesh, down = mapped([1, 2, 3], tube, curved=True), [0, -1e3, 0]
        walls = ["xmin", "xmax", "ymin", "zmin", "zmax"]
    arguments = {"loads": Load(on="ymax", pressure=1e3)}
    if lid == "piston":
        piston = Coupling(name="piston", on="ymax", kind="rigid")
        arguments = {"couplings": piston, "loads": Load(coupling="piston", force=down)}
    if lid == "weight":
        arguments = {"loads": Load(body_force=down)}
    pot = Support(on=walls, un=0)
    assert factors(solve(mesh=mesh, model=model, materials=RUBBER, supports=pot, **arguments)) == []


def test_the_dent_of_a_point_force_is_no_buckling():
    """The cells at the force are strained a thousand times as much as the rest."""
    mesh = mapped([24, 4], lambda x: np.column_stack([40 * (1 - (1 - x[:, 0]) ** 3), 2 * x[:, 1] ** 4]))
    solution = column(mesh=mesh, loads=Load(at=[40, 0], force=[-1, 0]))
    assert factors(solution) == pytest.approx([EULER * 2.5**2], rel=0.01)


CASE = """
mesh = "box:12x1:100x2"
model = "plane-stress"
theory = "linear"
buckling = 2
material = [{E = 1000, nu = 0.3}]
support = [{on = "xmin", displacement = [0, 0]}]
load = [{on = "xmax", force = ["force", 0]}]
parameters = {force = -1}
"""


def test_the_program_prints_draws_writes_and_saves_the_shapes(tmp_path):
    (tmp_path / "column.toml").write_text(CASE)
    files = "--output", "out.vtu", "--plot", "out.png", "--save", "out.h5", "--json", "out.json"
    done = launch("run", "column.toml", *files, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "load factor" in done.stdout and "no further" not in done.stdout
    record = json.loads((tmp_path / "out.json").read_text())
    assert [each["factor"] for each in record["buckling"]] == pytest.approx([EULER, 9 * EULER], rel=0.01)
    assert record["seconds"]["buckling"] > 0
    for name in "out.vtu", "out-buckling-1.vtu", "out-buckling-2.png":
        assert (tmp_path / name).exists()
    assert parwg.load(tmp_path / "out.h5").buckling[1].factor == record["buckling"][1]["factor"]

    done = launch("run", "column.toml", "--set", "force=1", "--output", "out.vtu", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "no factor was found" in done.stdout and "2 more" not in done.stdout
    assert not (tmp_path / "out-buckling-1.vtu").exists()


def test_what_has_no_factor_is_refused():
    with pytest.raises(parwg.InputError, match="buckling: there is no load"):
        column(loads=[], modes=1, materials=Material(E=E, nu=0.3, density=1))


def test_a_stocky_columns_bar_reaches_to_where_finite_strain_finds_it_unstable():
    """It buckles at a strain of 0.8%, and the two theories differ by about twice that."""
    stocky = STRIP | {"mesh": "box:12x2:10x2", "supports": CLAMP}
    (shape,) = column(**stocky).buckling
    with pytest.warns(UserWarning, match="buckles"):
        finite = parwg.solve(**stocky, loads=Load(on="xmax", force=[-20, 0]), theory="finite-strain")
    assert 0.5 * shape.factor_error < shape.factor - 20 * finite.stopped.t < shape.factor_error
