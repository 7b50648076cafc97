"""Blocks against rigid obstacles, where the stress is uniform and so known exactly."""

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import parwg
from parwg import Load, Material, Obstacle, Step, Support

SOLID = Material(E=1000, nu=0, density=1)
RUBBER = Material(law="neo-hooke", shear=1)
ONCE = Step(points=1)


def plane(name, through, normal, **keys):
    return Obstacle(name=name, plane={"through": through, "normal": normal}, **keys)


def floor(**keys):
    return plane("floor", [0, 0], [0, 1], **keys)


def lid(height=1, **keys):
    return plane("lid", [0, height], [0, -1], **keys)


def steps(*names, points=1):
    return [Step(name=name, points=points) for name in names]


def solve(mesh="square:2", **keys):
    return parwg.solve(mesh, **{"model": "plane-strain", "materials": SOLID, "steps": ONCE} | keys)


@pytest.mark.mpi
@pytest.mark.parametrize("drive", [{"move": [0, -0.502]}, {"force": [0, -2]}], ids=["moved", "pushed"])
def test_a_loose_block_between_plates(drive):
    solution = solve(obstacles=[floor(), lid(1.5, **drive)])
    assert_allclose(solution.contacts["floor"].force, [0, 2], atol=1e-6)
    assert_allclose(solution.contacts["lid"].displacement, [0, -0.502], atol=1e-8)
    assert solution.contacts["lid"].max_pressure.value == pytest.approx(2)
    assert not solution.warnings


def test_a_block_falls_onto_its_seat_and_does_not_drift():
    solution = solve(obstacles=plane("floor", [0, -3], [0, 1]), loads=Load(gravity=[0, -2]), theory="linear")
    assert_allclose(solution.contacts["floor"].force, [0, 2], atol=1e-6)
    assert solution.max_displacement.value == pytest.approx(3.001)


def test_an_overlap_is_taken_up_and_let_go_at_finite_strain():
    release = Obstacle(name="lid", step="release", move=[0, 0.5])
    solution = solve(
        materials=RUBBER, obstacles=[floor(), lid(0.7), release], steps=steps("squeeze", "release", points=2)
    )
    for point, stretch in zip(solution.steps["squeeze"].curve, (0.85, 0.7), strict=True):
        assert point.contacts["floor"].force[1] == pytest.approx(stretch**-3 - stretch)
        assert point.contacts["floor"].area == pytest.approx(1 / stretch)
    assert solution.contacts["lid"].area == 0
    assert solution.strain_energy < 1e-10
    assert not solution.warnings


def test_a_gap_that_closes_is_no_snap():
    """The pressure would widen the block by half, and a wall stops it at 1.05."""
    wall, load = plane("wall", [1.05, 0], [-1, 0]), Load(on="ymax", pressure=2)
    supports = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]
    solution = solve(materials=RUBBER, obstacles=wall, supports=supports, loads=load)
    assert solution.contacts["wall"].max_pressure.value == pytest.approx(2 - 1.05**2 + 1.05**-2)


def test_a_thin_plate_does_not_pass_through_in_one_increment():
    plate = Obstacle(
        name="plate", profile=[[-1, 1.1], [-1, 1.11], [2, 1.11], [2, 1.1], [-1, 1.1]], move=[0, -0.5]
    )
    solution = solve("square:4", obstacles=[floor(), plate], theory="linear")
    assert_allclose(solution.contacts["floor"].force, [0, 400], atol=1e-4)


def test_a_supported_face_inside_an_obstacle_is_doubted():
    with pytest.warns(UserWarning, match="inside the obstacle 'floor', by 0.001 "):
        solution = solve(obstacles=floor(), supports=Support(on="ymin", displacement=[0, -0.001]))
    assert "touching" in solution.doubts


def test_a_cantilever_lies_down_on_the_floor():
    """It hangs free over a length with l⁴ = 72 E I d/q, and its clamp bears two thirds of that weight."""
    clamp = Support(on="xmin", displacement=[0, 0], name="clamp")
    ground = plane("floor", [0, -0.05], [0, 1])
    solution = solve(
        "box:20x1:10x0.2", supports=clamp, loads=Load(gravity=[0, -0.01]), obstacles=ground, theory="linear"
    )
    length = (72 * 1000 * 0.2**3 / 12 * 0.05 / 0.002) ** 0.25
    assert solution.reactions["clamp"].force[1] == pytest.approx(2 / 3 * 0.002 * length, rel=0.01)


def test_a_ring_in_a_smaller_bore():
    bore = plane("bore", [0.999, 0], [-1, 0])
    solution = solve(model="axisymmetric", obstacles=bore)
    assert solution.contacts["bore"].max_pressure.value == pytest.approx(1)


def test_a_cube_under_a_punch_from_a_file(tmp_path):
    corners = np.array([[x, y, z] for z in (1, 2) for y in (-1, 2) for x in (-1, 2)], dtype=float)
    quads = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]]
    triangles = [each for a, b, c, d in quads for each in ([a, b, c], [a, c, d])]
    meshio.write_points_cells(tmp_path / "punch.stl", corners, [("triangle", triangles)])
    punch = Obstacle(name="punch", surface=tmp_path / "punch.stl", force=[0, 0, -2])
    solution = solve("cube:1", model=None, obstacles=[plane("floor", [0, 0, 0], [0, 0, 1]), punch])
    assert_allclose(solution.contacts["floor"].force, [0, 0, 2], atol=1e-6)
    assert solution.contacts["punch"].displacement[2] == pytest.approx(-0.002)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_sliding_block_and_its_reversal(dim):
    along, up = np.array([0.6, 0, 0.8]), np.eye(dim)[1]
    mesh, model = "box:2x1x2:1x0.2x1", None
    if dim == 2:
        along, mesh, model = np.array([1.0, 0]), "box:4x1:1x0.2", "plane-strain"
    belt = [
        Obstacle(name="belt", step=name, move=way * along) for name, way in (("on", 0.01), ("back", 0.005))
    ]
    solution = solve(
        mesh,
        model=model,
        supports=Support(on="ymax", displacement=-1e-4 * up),
        obstacles=[plane("belt", 0 * up, up, friction=0.3), *belt],
        steps=steps("press", "on", "back"),
        theory="linear",
    )
    for name, sign in ("on", 1), ("back", -1):
        contact = solution.steps[name].contacts["belt"]
        assert_allclose(contact.force / contact.force[1], up + sign * 0.3 * along, atol=1e-4)
        assert contact.stuck_area == 0


def test_friction_holds_a_loose_block_up_to_its_limit():
    loads = [Load(gravity=[0, -1]), Load(step="push", body_force=[0.5, 0])]
    with pytest.warns(UserWarning, match=r"the body starts to move along \(1, 0\)"):
        solution = solve(
            "box:4x1:1x0.2", obstacles=floor(friction=0.3), loads=loads, steps=steps("rest", "push")
        )
    assert (solution.stopped.cause, solution.stopped.t) == ("unheld", pytest.approx(0.6, rel=0.01))


def test_modes_hold_the_closed_points():
    """A rod that is held at both ends, with the first frequency c/2L."""
    supports = [Support(on="ymin", uy=0), Support(on=["xmin", "xmax"], ux=0)]
    solution = solve("box:1x4:0.1x1", supports=supports, obstacles=lid(0.999), modes=1)
    assert solution.modes[0].frequency == pytest.approx(1000**0.5 / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("mesh", "height", "finding"), [("square:2", 0.7, "change"), ("box:1x20:0.01x1", 0.999, "buckles")]
)
def test_linear_theory_is_checked(mesh, height, finding):
    with pytest.warns(UserWarning, match=finding):
        solution = solve(mesh, supports=Support(on="ymin", displacement=[0, 0]), obstacles=lid(height))
    assert "linear-theory" in solution.doubts


def test_a_column_buckles_under_a_plate():
    """Its top cannot turn and may slide, so Euler's strain is π² w²/12 L²."""
    with pytest.warns(UserWarning, match="buckles"):
        solution = solve(
            "box:1x20:0.05x1",
            supports=Support(on="ymin", displacement=[0, 0]),
            obstacles=lid(move=[0, -0.004]),
            theory="finite-strain",
        )
    assert 0.004 * solution.stopped.t == pytest.approx(np.pi**2 * 0.05**2 / 12, rel=0.02)


def gasket(pressure, theory):
    """The plates press by 1, and a pressure on both ends adds a third of itself. One end's is a fluid's."""
    loads = [Load(step="fill", pressure=pressure, **each) for each in ({"fluid_at": [-1, 0]}, {"on": "xmax"})]
    return solve(
        "box:4x1:4x1",
        materials=Material(E=937.5, nu=0.25),
        obstacles=[floor(), lid(0.999)],
        loads=loads,
        steps=steps("squeeze", "fill"),
        theory=theory,
    )


@pytest.mark.mpi
def test_a_gasket_that_holds():
    solution = gasket(1.2, "linear")
    assert_allclose(solution.contacts["floor"].force, [0, 4 * 1.4], atol=1e-5)
    assert solution.contacts["floor"].max_pressure.value == pytest.approx(1.4)


@pytest.mark.parametrize("theory", ["linear", "finite-strain"])
def test_a_gasket_leaks_once_the_fluid_presses_harder_than_the_plates(theory):
    with pytest.warns(UserWarning, match=r"leaks.*a pressure of 1\.5"):
        solution = gasket(1.7, theory)
    assert solution.stopped.cause == "leak"
    assert 1.7 * solution.stopped.t == pytest.approx(1.5, rel=0.01)


def test_fluids_add_up_in_one_chamber_and_share_a_seal_between_two():
    places = [(0.5, [-1, 0]), (0.7, [-1, 1]), (1.2, [5, 0])]
    solution = solve(
        "box:4x1:4x1",
        materials=Material(E=937.5, nu=0.25),
        obstacles=[floor(), lid(0.999)],
        loads=[Load(step="fill", pressure=pressure, fluid_at=at) for pressure, at in places],
        steps=steps("squeeze", "fill"),
    )
    assert_allclose(solution.in_contact("floor").pressure.max(), 1.4, rtol=1e-5)
    assert_allclose(solution.contacts["floor"].force, [0, 4 * 1.4], atol=1e-5)
    assert not solution.doubts


def test_a_fluid_needs_no_seal_between_supports():
    supports = Support(on=["ymin", "ymax"], displacement=[0, 0], name="walls")
    solution = solve(supports=supports, loads=Load(pressure=2, fluid_at=[-1, 0.5]))
    assert_allclose(solution.reactions["walls"].force, [-2, 0], atol=1e-6)


BAD = {
    "starts deep inside.*normal point to the body": {"obstacles": plane("floor", [0, 0], [0, -1])},
    r"deep inside.*inside = true": {"obstacles": Obstacle(sphere={"centre": [0.5, 0.5], "radius": 2})},
    "deep inside.*to their left": {"obstacles": Obstacle(profile=[[2, 0], [-1, 0]])},
    "profile: it crosses itself": {"obstacles": Obstacle(profile=[[0, -1], [1, -2], [1, -1], [0, -2]])},
    "too short for a fillet": {"obstacles": Obstacle(profile=[[-1, 2], [-1, 0], [2, 0]], fillet=3)},
    r"nothing holds the load.*along \(0, 1\)": {"obstacles": floor(), "loads": Load(gravity=[0, 1])},
    "nothing holds the load.*obstacle 'lid'": {"obstacles": [floor(), lid(force=[0, 1])]},
    "fluid_at: .* is inside the body": {"obstacles": floor(), "loads": Load(pressure=1, fluid_at=[0.5, 0.5])},
    "supports hold every facet": {"obstacles": floor(on="ymin"), "supports": Support(on="ymin", uy=0)},
    "for 3D meshes": {"obstacles": Obstacle(surface="tool.stl")},
    "has no shape": {"obstacles": Obstacle(name="lid", step="load", move=[0, 1])},
    "give both the same name": {
        "obstacles": [floor(), plane("other", [0, 0], [0, 1], step="b")],
        "steps": steps("a", "b"),
    },
    "modes: .*free to move": {"obstacles": [floor(), lid(0.999)], "modes": 1},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(parwg.InputError, match=message):
        solve(**BAD[message])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "has no shape"),
        ({"sphere": {"center": [0, 0], "radius": 1}}, "'centre'"),
        ({"plane": {"through": [0, 0]}}, "lacks normal"),
        ({"plane": {"through": [0, 0], "normal": [0, 0]}}, "cannot be 0"),
        ({"profile": [[0, 0], [1, 0]], "inside": True}, "left of a profile"),
        ({"profile": [[0, 0], [1, 0]], "move": [1, 1], "force": [0, 1]}, "only across"),
        ({"profile": [[0, 0], [1, 0]], "friction": -1}, "negative"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(parwg.InputError, match=message):
        Obstacle(**keys)
