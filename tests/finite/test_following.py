"""Loads that move with the body, and the stiffness that they so add or take away."""

import numpy as np
import pytest
from engineering.shapes import mapped, on_one_and_three_ranks
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import parwg
from parwg import Coupling, Load, Material, Step, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RUBBER = Material(law="neo-hooke", shear=1, density=1)
LENGTH, DEPTH, E = 10, 0.1, 1e3
BENDING = E * DEPTH**3 / 12
CLAMP = Support(on="xmin", displacement=[0, 0], name="clamp")
AT_ONCE = Step(name="load", points=1)


def beam(cells=12, **arguments):
    material = Material(E=E, nu=0, density=1)
    mesh = f"box:{cells}x1:{LENGTH}x{DEPTH}"
    return parwg.solve(
        mesh, model="plane-stress", theory="finite-strain", materials=material, steps=AT_ONCE, **arguments
    )


@on_one_and_three_ranks
@pytest.mark.parametrize("pressure", [-3, 2.8])
def test_a_pressure_that_ends_at_a_free_edge_leaves_a_uniform_state_stable(pressure, ranks):
    """The stretch across the pressure has λ² − λ⁻² = P/μ. The free side wrinkles only at P = 3.08 μ."""
    solution = parwg.solve(
        "box:4x2:2x1",
        model="plane-strain",
        materials=RUBBER,
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        loads=Load(on="ymax", pressure=pressure),
        steps=AT_ONCE,
    )
    stretch = np.sqrt((pressure + np.hypot(pressure, 2)) / 2)
    assert solution.doubts == ()
    assert solution.at([2, 1]).displacement == pytest.approx([2 * stretch - 2, 1 / stretch - 1], rel=1e-6)


def test_a_column_with_such_a_pressure_on_it_still_buckles():
    euler = np.pi**2 / 4 * BENDING / LENGTH**2
    loads = [Load(on="xmax", force=[-2 * euler, 0]), Load(on="ymax", pressure=1e-9 * euler)]
    stopped = beam(supports=CLAMP, loads=loads).stopped
    assert (stopped.cause, stopped.t) == ("buckling", pytest.approx(0.5, rel=0.01))


def quarter_ring(pressure, **arguments):
    """A quarter of a ring of radius 5, with a pressure on its outside."""

    def bent(points):
        angle = points[:, 1] * np.pi / 2
        return (5 + DEPTH * (points[:, :1] - 0.5)) * np.column_stack([np.cos(angle), np.sin(angle)])

    return parwg.solve(
        mapped([1, 10], bent, curved=True),
        model="plane-strain",
        theory="finite-strain",
        materials=Material(E=E, nu=0, density=1),
        supports=[Support(on="ymin", uy=0), Support(on="ymax", ux=0)],
        loads=Load(on="xmax", pressure=pressure * BENDING / 5**3),
        steps=AT_ONCE,
        **arguments,
    )


@on_one_and_three_ranks
def test_a_ring_buckles_under_the_pressure_that_follows_it(ranks):
    """That is 3 EI/R³, where a load that kept its direction would need 4."""
    stopped = quarter_ring(5).stopped
    assert stopped.cause == "buckling"
    assert 5 * stopped.t == pytest.approx(3, rel=0.015)


@on_one_and_three_ranks
@pytest.mark.parametrize("pressure", [2, -9])
def test_a_pressure_changes_a_ring_s_frequency(pressure, ranks):
    """The oval mode has ω² = 36/5 EI/ρAR⁴ (1 − P R³/3 EI)."""
    (mode,) = quarter_ring(pressure, modes=1).modes
    squared = 36 / 5 * BENDING / (DEPTH * 5**4) * (1 - pressure / 3)
    assert 2 * np.pi * mode.frequency == pytest.approx(np.sqrt(squared), rel=0.015)


@pytest.mark.parametrize("kind", ["rigid", "distributing"])
def test_a_force_on_an_arm_buckles_a_column_sooner(kind):
    """With an arm a beyond its end, kL tan kL = L/a, where k² = P/EI. Four cells make no crease of it."""
    critical = brentq(lambda x: x * np.tan(x) - 2, 0, 1.5) ** 2 * BENDING / LENGTH**2
    arm = Coupling(on="xmax", kind=kind, at=[1.5 * LENGTH, DEPTH / 2], name="arm")
    stopped = beam(
        4, supports=CLAMP, couplings=arm, loads=Load(coupling="arm", force=[-2 * critical, 0])
    ).stopped
    assert (stopped.cause, stopped.t) == ("buckling", pytest.approx(0.5, rel=0.01))


def test_a_force_on_a_long_arm_bends_a_slender_beam_in_one_increment():
    """The end turns by θ = F (L²/2 + a L)/EI while that is small, and the arm's point rises by a θ more."""
    turn, arm = 0.05, Coupling(on="xmax", at=[2 * LENGTH, DEPTH / 2], name="arm")
    force = turn * BENDING / (1.5 * LENGTH**2)
    solution = beam(supports=CLAMP, couplings=arm, loads=Load(coupling="arm", force=[0, force]))
    rise = force * LENGTH**3 * (1 / 3 + 1 / 2) / BENDING + LENGTH * turn
    assert solution.couplings["arm"].displacement[1] == pytest.approx(rise, rel=0.005)
    assert solution.record()["solver"]["newton_iterations"] < 15


def test_a_load_in_the_wrong_units_stops_the_run():
    """A neo-Hookean strip in plane strain carries μ (λ − λ⁻³), and |F − I| is 15 at a stretch of 15.97."""
    rollers = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]
    pull = Load(on="xmax", traction=[1e4, 0])
    stopped = parwg.solve(
        "box:1x1:1x1", model="plane-strain", materials=RUBBER, supports=rollers, loads=pull
    ).stopped
    assert (stopped.cause, 1e4 * stopped.t) == ("overstretched", pytest.approx(15.97, rel=0.01))


@pytest.mark.parametrize("how", ["moment", "rigid", "distributing", "turned"])
def test_a_moment_rolls_a_strip_into_half_a_circle(how):
    moment, end = np.pi * BENDING / LENGTH, {"on": "xmax", "name": "end"}
    arguments = {
        "moment": {"loads": Load(on="xmax", moment=moment)},
        "turned": {"couplings": Coupling(kind="distributing", rz=np.pi, **end)},
    }.get(how) or {"couplings": Coupling(kind=how, **end), "loads": Load(coupling="end", moment=moment)}
    solution = beam(supports=CLAMP, **arguments)
    expected = [-LENGTH, 2 * LENGTH / np.pi]
    assert solution.at([LENGTH, DEPTH / 2]).displacement == pytest.approx(expected, rel=0.005)
    assert solution.reactions["clamp"].moment[0] == pytest.approx(-moment, rel=0.005)
    if how != "moment":
        assert solution.couplings["end"].rotation[0] == pytest.approx(np.pi, rel=0.005)


@on_one_and_three_ranks
@pytest.mark.parametrize("kind", ["rigid", "distributing"])
def test_a_pull_stiffens_a_cantilever_s_end(kind, ranks):
    """The stability functions of a beam under the tension k² EI, with an arm that the force turns back."""
    k, arm = 0.3, 2.0
    force, x = k**2 * BENDING, k * LENGTH
    end = Coupling(on="xmax", kind=kind, at=[LENGTH + arm, DEPTH / 2], stiffness=True, name="end")
    found = beam(supports=CLAMP, couplings=end, loads=Load(coupling="end", force=[force, 0])).couplings["end"]
    sway, turn, both = np.array([k * np.sinh(x), (x * np.cosh(x) - np.sinh(x)) / k, 1 - np.cosh(x)])
    at_face = force / (2 - 2 * np.cosh(x) + x * np.sinh(x)) * np.array([[sway, both], [both, turn]])
    to_face = np.array([[1, -arm], [0, 1]])
    expected = to_face.T @ at_face @ to_face + np.diag([0, force * arm])
    assert found.stiffness[1:, 1:] == pytest.approx(expected, rel=0.005)


@on_one_and_three_ranks
@pytest.mark.parametrize("rotation", [[0.6, -1.4, 0.9], [0, 0, 2 * np.pi]])
def test_a_rotation_vector_turns_a_body_and_the_arm_of_its_weight(rotation, ranks):
    motions = dict(zip(["ux", "uy", "uz", "rx", "ry", "rz"], [0.3, 0, 0, *rotation], strict=True))
    solution = parwg.solve(
        "cube:1",
        order=2,
        materials=RUBBER,
        couplings=Coupling(on="zmin", at=[0, 0, 0], name="hand", **motions),
        loads=Load(gravity=[0, 0, -1e-5]),
        steps=AT_ONCE,
    )
    middle = Rotation.from_rotvec(rotation).apply([0.5, 0.5, 0.5])
    assert solution.at([0.5] * 3).displacement == pytest.approx(np.add(middle, [-0.2, -0.5, -0.5]), abs=1e-4)
    assert solution.couplings["hand"].moment == pytest.approx(np.cross(middle, [0, 0, 1e-5]), abs=1e-8)


def test_a_free_component_of_a_rotation_vector_takes_no_moment():
    """The body hangs at the least height that its rotation vector (1.2, free, 0) allows."""
    solution = parwg.solve(
        "cube:1",
        order=2,
        materials=RUBBER,
        supports=Support(on="xmin", spring=[1e-5] * 3),
        couplings=Coupling(on="zmax", at=[0.5, 0.5, 1], ux=0, uy=0, uz=0, rx=1.2, rz=0, name="hand"),
        steps=AT_ONCE,
    )
    face = np.array(
        [[0, y, z] for y in 0.5 + np.array([-1, 1]) / 12**0.5 for z in 0.5 + np.array([-1, 1]) / 12**0.5]
    )
    arms = face - [0.5, 0.5, 1]

    def slope(ry):
        energies = [
            ((Rotation.from_rotvec([1.2, ry + h, 0]).apply(arms) - arms) ** 2).sum() for h in (1e-6, -1e-6)
        ]
        return np.subtract(*energies)

    assert solution.couplings["hand"].rotation == pytest.approx([1.2, brentq(slope, -1, 1), 0], abs=1e-3)


@pytest.mark.parametrize("solver", ["pmg", "gamg", "direct"])
def test_each_solver_finds_that_a_stocky_column_in_3d_buckles(solver):
    """Engesser's load allows for shear, and the column shortens by half a percent."""
    euler = np.pi**2 / 4 * E / 12 / 8**2
    solution = parwg.solve(
        "box:1x1x6:1x1x8",
        order=2,
        solver=solver,
        theory="finite-strain",
        materials=Material(E=E, nu=0),
        supports=[Support(on="zmin", displacement=[0, 0, 0]), Support(on="ymin", uy=0)],
        loads=Load(on="zmax", force=[0, 0, -1.5 * euler]),
        steps=AT_ONCE,
    )
    assert solution.stopped.cause == "buckling"
    assert 1.5 * solution.stopped.t == pytest.approx(1 / (1 + euler / (E / 2 * 5 / 6)), rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"modes": 1, "loads": Load(on="xmax", force=[1, 0], case="a")}, "about the last state"),
        ({"couplings": Coupling(on="xmax", mass=1), "loads": Load(spin={"rate": 1})}, "a spin cannot act"),
        ({"loads": Load(on="xmax", where="y < 0.3", moment=1)}, "whole facets"),
    ],
)
def test_what_cannot_follow_the_body_is_refused(arguments, cause):
    with pytest.raises(parwg.InputError, match=cause):
        parwg.solve("square:2", model="plane-strain", materials=RUBBER, supports=CLAMP, **arguments)
