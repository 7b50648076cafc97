"""The estimate of what linear theory neglects, against closed forms at finite strain."""

import json
from math import inf, log, pi, sqrt, tan, tanh
from weakref import WeakSet

import numpy as np
import pytest
from engineering.shapes import mapped, on_one_and_three_ranks, thick_wall
from running import launch
from scipy.optimize import brentq

import parwg
from parwg import Combination, Coupling, Load, Material, Step, Support
from parwg.analyses.prestress import neglect
from parwg.analyses.prestress.geometric import GeometricStiffness

SOLID, RUBBER = Material(E=1200, nu=0.3, density=1), Material(shear=1, bulk=inf)
BENDING, LENGTH = 100.0, 100.0
EULER = pi**2 * BENDING / (2 * LENGTH) ** 2
CLAMP = Support(on="xmin", displacement=[0, 0])
PLANES = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]


def strip(**changes):
    arguments = {"model": "plane-stress", "materials": SOLID, "supports": CLAMP} | changes
    return parwg.solve(arguments.pop("mesh", "box:16x1:100x1"), **arguments)


def tip(along=0.0, across=0.0, **keys):
    return Load(on="xmax", force=[along, across], **keys)


def assert_near(solution, truth):
    """Within a factor of 2, with a doubt if it is over 10%."""
    assert 0.02 <= truth <= 0.5
    assert truth / 2 <= solution.linear_error <= 2 * truth
    assert solution.doubts == ("linear-theory",) * (solution.linear_error > 0.1)


def assert_harmless(solution):
    assert solution.linear_error is None and not solution.doubts


def says_it_buckles(solution):
    return any("the body buckles" in warning for warning in solution.warnings)


def test_the_elastica():
    """At P L²/EI = 2 the tip moves by (−0.160642, 0.493457) L, and by (0, 2/3) L in linear theory."""
    truth = np.hypot(0.160642, 2 / 3 - 0.493457) / (2 / 3)
    assert_near(strip(loads=tip(across=2 * BENDING / LENGTH**2)), truth)


@pytest.mark.parametrize("material", [SOLID, Material(E=1200, nu=0.5)])
@pytest.mark.parametrize("angle", [0.008, 0.08, 0.8])
def test_a_strip_that_a_rigid_end_bends_to_an_arc(angle, material):
    end, moment = Coupling(name="end", on="xmax", kind="rigid"), [0, 0, angle * BENDING / LENGTH]
    held = Support(on="xmin", displacement=[0, 0, 0])
    arguments = {"mesh": "box:12x1x1:100x1x1", "model": None, "materials": material, "supports": held}
    solution = strip(**arguments, couplings=end, loads=Load(coupling="end", moment=moment))
    truth = np.hypot(1 - np.sinc(angle / pi), (1 - np.cos(angle)) / angle - angle / 2) / (angle / 2)
    if truth < 0.01:
        assert_harmless(solution)
    else:
        assert_near(solution, truth)


def change_of_sway(share):
    """That of a beam-column, which is pulled by a share of Euler's load."""
    k = pi / 2 * sqrt(abs(share))
    sway = 3 * (k - tanh(k)) / k**3 if share > 0 else 3 * (tan(k) - k) / k**3
    return abs(sway - 1)


@pytest.mark.parametrize("share", [-0.03, -0.3, 0.03, 0.9])
def test_a_beam_column(share):
    assert_near(strip(loads=tip(share * EULER, 1e-3 * EULER)), change_of_sway(share))


@on_one_and_three_ranks
def test_cases_that_are_checked_side_by_side_each_get_their_own_estimate(ranks):
    """These are the beam-columns above, with a load case for each."""
    shares = {"pushed": -0.3, "nudged": -0.03, "tugged": 0.03, "pulled": 0.9}
    cases = strip(loads=[tip(each * EULER, 1e-3 * EULER, case=name) for name, each in shares.items()]).cases
    for name, share in shares.items():
        assert_near(cases[name], change_of_sway(share))


def test_cases_that_are_checked_side_by_side_hold_one_geometric_stiffness_at_a_time(monkeypatch):
    alive, counts = WeakSet(), []

    def counted(*arguments):
        alive.add(stiffness := GeometricStiffness(*arguments))
        counts.append(len(alive))
        return stiffness

    monkeypatch.setattr(neglect, "GeometricStiffness", counted)
    strip(loads=[tip(-share * EULER, case=str(share)) for share in (0.6, 0.7, 0.8, 0.9)])
    assert counts == [1] * 4


@on_one_and_three_ranks
def test_a_perfect_column_is_doubted_only_past_its_buckling_load(ranks):
    """The force is on an arm as long as the column, so k L tan k L = 1."""
    arm = Coupling(name="arm", on="xmax", at=[200, 0.5], kind="rigid")
    load = BENDING * (brentq(lambda k: k * tan(k) - 1, 0, 1.5) / LENGTH) ** 2
    loads = [Load(coupling="arm", force=[-share * load, 0], case=str(share)) for share in (0.4, 1.03)]
    solution = strip(couplings=arm, loads=loads, mesh="box:32x2:100x1")
    assert not solution.cases["0.4"].doubts
    assert solution.doubts == solution.cases["1.03"].doubts == ("linear-theory",)
    assert solution.linear_error == 1
    assert solution.warnings[-1].startswith("case '1.03'")
    factor = solution.warnings[-1].split("at about ")[1].split()[0]
    assert float(factor) == pytest.approx(1 / 1.03, rel=0.015)


def test_a_thin_fin_on_a_block_buckles():
    """Neither the block's size nor its thickness shows how slender the fin is."""

    def shape(points):
        x = np.interp(points[:, 0], [0, 0.25, 0.3, 1], [-50, -1, 0, 20])
        return np.column_stack([x, (points[:, 1] - 0.5) * np.where(points[:, 0] < 0.26, 50, 0.1)])

    load = pi**2 * BENDING * 0.1**3 / 40**2
    assert says_it_buckles(strip(mesh=mapped([20, 2], shape), loads=tip(-1.5 * load)))


def sagging(sag):
    """The pressure that sags a clamped strip so far, the linear sag under it, and the pull on the clamps.

    The shape is (1 − cos 2πx/L)/2, which is good to a few percent.
    """
    pull = 1200 * (pi * sag / 2 / LENGTH) ** 2
    linear = sag * (1 + pull / (16 * EULER))
    return 384 * BENDING * linear / LENGTH**4, linear, pull


@pytest.mark.parametrize("sag", [0.2, 1.0])
def test_a_strip_that_stretches_as_it_sags(sag):
    pressure, linear, _ = sagging(sag)
    ends = Support(on=["xmin", "xmax"], displacement=[0, 0])
    assert_near(strip(supports=ends, loads=Load(on="ymax", pressure=pressure)), 1 - sag / linear)


@pytest.mark.parametrize("sag", [0.005, 0.05])
def test_each_clamp_of_that_strip_feels_its_pull_far_sooner(sag):
    pressure, _, pull = sagging(sag)
    ends = [CLAMP, Support(on="xmax", displacement=[0, 0])]
    assert_near(strip(supports=ends, loads=Load(on="ymax", pressure=pressure)), pull / (pressure * LENGTH))


@pytest.mark.parametrize("model", ["plane-stress", "axisymmetric"])
@pytest.mark.parametrize("strain", [-0.25, -0.03, 0.6])
def test_rubber_stiffens_in_compression_and_softens_in_tension(model, strain):
    supports = [*PLANES[model == "axisymmetric" :], Support(on="ymax", uy=strain)]
    solution = parwg.solve("square:2", model=model, materials=RUBBER, supports=supports)
    assert_near(solution, abs((1 + strain - (1 + strain) ** -2) / (3 * strain) - 1))


@pytest.mark.parametrize("squeeze", [0.01, 0.08])
def test_a_thin_bonded_layer(squeeze):
    """Its force grows as one over the cube of its thickness, so by about three times the squeeze."""
    plates = [Support(on="ymin", displacement=[0, 0]), Support(on="ymax", displacement=[0, -squeeze])]
    solution = parwg.solve("box:10x2:10x1", model="plane-strain", materials=RUBBER, supports=plates)
    assert_near(solution, (1 - squeeze) ** -3 - 1)


@pytest.mark.parametrize("inner", [1.02, 1.25])
def test_a_tube_under_pressure(inner):
    outer = sqrt(3 + inner**2) / 2
    pressure = log(inner / outer) + (outer**-2 - inner**-2) / 2
    planes, load = [Support(on="ymin", uy=0), Support(on="ymax", ux=0)], Load(on="xmin", pressure=pressure)
    solution = parwg.solve(
        thick_wall(2, 2), model="plane-strain", materials=RUBBER, supports=planes, loads=load
    )
    assert_near(solution, (inner - 1) / (2 / 3 * pressure) - 1)


@pytest.mark.parametrize("angle", [0.06, 0.6])
def test_a_rigid_turn(angle):
    hub = Coupling(name="hub", on="xmin", kind="rigid", ux=0, uy=0, rz=angle)
    assert_near(strip(supports=[], couplings=hub), np.hypot(1 - np.cos(angle), angle - np.sin(angle)) / angle)


def test_a_load_changes_a_frequency():
    """ω² falls nearly in proportion to the share of Euler's load."""
    assert_near(strip(loads=tip(-0.4 * EULER), modes=1), 1 - sqrt(0.6))
    assert_harmless(strip(loads=tip(-0.4 * EULER)))
    assert_harmless(strip(loads=tip(-0.004 * EULER), modes=1))


def test_what_is_linear_raises_no_alarm():
    assert_harmless(strip(supports=Support(on="xmin", displacement=[300, -50])))
    assert_harmless(strip(supports=[Support(at=[0, 0], displacement=[0, 0]), Support(at=[100, 0], uy=0.1)]))
    heated = Material(E=1, nu=0.5, expansion=0.04)
    assert_harmless(
        strip(mesh="square:2", materials=heated, supports=PLANES, loads=Load(temperature_change=1))
    )


@pytest.mark.parametrize("bulk", [inf, 1e6])
@pytest.mark.parametrize("load", [Load(on="ymax", pressure=1e3), Load(body_force=[0, -1e3])])
def test_confined_rubber_raises_no_alarm(load, bulk):
    pot, rubber = Support(on=["xmin", "xmax", "ymin"], un=0), Material(shear=1, bulk=bulk)
    mesh = mapped([4, 4], distorted=True)
    assert_harmless(parwg.solve(mesh, model="plane-strain", materials=rubber, supports=pot, loads=load))


@pytest.mark.parametrize("move", [[0, 1], [0, 4], [1, 0], [3, 0]])
def test_tension_and_shear_are_doubted_but_not_for_buckling(move):
    plates = [Support(on="ymin", displacement=[0, 0]), Support(on="ymax", displacement=move)]
    solution = parwg.solve("box:8x4:3x1", model="plane-strain", materials=RUBBER, supports=plates)
    assert solution.doubts == ("linear-theory",) and not says_it_buckles(solution)


@pytest.mark.parametrize("at_a_point", [True, False])
def test_a_singular_place_raises_no_alarm(at_a_point):
    """The cells shrink towards the origin, where they are strained by over 5%."""
    mesh = mapped([16, 16], lambda points: points**2.5)
    supports = [Support(on="ymin", displacement=[0, 0]), Support(on="ymax", displacement=[0, -0.004])]
    loads = []
    if at_a_point:
        supports, loads = [Support(on="ymax", displacement=[0, 0])], [Load(at=[0, 0], force=[1e-4, 1e-4])]
    solution = parwg.solve(mesh, model="plane-strain", materials=RUBBER, supports=supports, loads=loads)
    assert np.abs(solution.at([0, 0]).strain).max() > 0.05
    assert_harmless(solution)


def test_the_dent_of_a_point_force_is_not_doubted():
    held, force = Support(on="zmin", displacement=[0, 0, 0]), Load(at=[0.5, 0.5, 1], force=[0, 0, -2])
    solution = parwg.solve("cube:6", materials=SOLID, supports=held, loads=force)
    assert np.abs(solution.at([0.5, 0.5, 1]).strain).max() > 0.2
    assert not solution.doubts


def test_each_combination_and_each_step_has_its_own():
    loads = [tip(-0.3 * EULER, case="push"), tip(across=1e-3 * EULER, case="wind")]
    solution = strip(loads=loads, combinations=Combination(name="both", factors={"push": 1, "wind": 1}))
    assert_harmless(solution.cases["wind"])
    assert_near(solution.cases["both"], 0.4226)
    assert solution.record()["cases"]["both"]["linear_error"] == solution.linear_error

    prop = Support(on="xmax", uy=0, step="prop")
    solution = strip(
        steps=[Step(name="push"), Step(name="prop")], supports=[CLAMP, prop], loads=tip(-2 * EULER)
    )
    assert says_it_buckles(solution.steps["push"])
    assert_harmless(solution.steps["prop"])
    assert solution.linear_error is None and solution.doubts == ("linear-theory",)


def test_the_check_changes_no_result_and_a_theory_turns_it_off():
    arguments = {"loads": tip(across=BENDING / 64), "accuracy": 0.01, "mesh": "box:4x1:8x1"}
    checked, accepted = strip(**arguments).record(), strip(**arguments, theory="linear").record()
    assert checked["accuracy"]["rounds"] > 1 and checked["linear_error"] > 0.1
    assert checked["seconds"]["linear_check"] > 0 and "linear_check" not in accepted["seconds"]
    assert accepted["linear_error"] is None and not accepted["doubts"]
    for key in "solver", "max_displacement", "reactions", "strain_energy", "hot_spots":
        assert checked[key] == accepted[key]


def test_the_program_ends_with_status_5_and_gives_both_remedies(tmp_path):
    (tmp_path / "column.toml").write_text(
        'mesh = "box:10x1:100x1"\nmodel = "plane-stress"\nmaterial = [{E = 1200, nu = 0.3}]\n'
        'support = [{on = "xmin", displacement = [0, 0]}]\n'
        f'load = [{{on = "xmax", force = [{-2 * EULER}, 0]}}]\n'
    )
    done = launch("run", "column.toml", "--json", "out.json", cwd=tmp_path)
    assert done.returncode == 5 and done.stdout.startswith("Do not trust")
    assert 'theory = "finite-strain"' in done.stderr and 'theory = "linear"' in done.stderr
    assert json.loads((tmp_path / "out.json").read_text())["doubts"] == ["linear-theory"]


@pytest.mark.parametrize(("mesh", "order"), [("cube:1", 2), ("square:1", 2), ("square:1", 3)])
def test_a_few_cells_that_are_held_all_round_do_not_buckle(mesh, order):
    """They have so few shapes that the search runs out of them."""
    plane = {"model": "plane-strain"} if mesh.startswith("square") else {}
    for squeeze in np.linspace(0.02, 0.08, 6):
        axes = "xyz"[: 3 - len(plane)]
        motion = [f"-{squeeze} * {axis} * (1 + x * y / 2)" for axis in axes]
        held = Support(on=[axis + end for axis in axes for end in ("min", "max")], displacement=motion)
        solution = parwg.solve(mesh, materials=SOLID, supports=held, order=order, **plane)
        assert (solution.linear_error or 0) < 0.5
