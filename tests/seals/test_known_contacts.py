"""Contact against closed forms, and against NGSolve 6.2 with Taylor–Hood elements of high order."""

import numpy as np
import pytest
from engineering.shapes import EXAMPLES, close, mapped, model_of, rotation
from mpi4py import MPI

import parwg
from parwg import Load, Material, Obstacle, Step, Support

STEEL = 210_000 / (1 - 0.3**2)
"""Its modulus in contact with a rigid body."""


def example(name, **parameters):
    solution = parwg.solve(parwg.read_case(EXAMPLES / f"{name}.toml", parameters=parameters))
    assert not solution.doubts
    return solution


def assert_peak(contact, answer, share, widest):
    """The peak is within a share of the answer, and so is within its bar, which is not over `widest`."""
    peak = contact.max_pressure
    assert peak.value == pytest.approx(answer, rel=share)
    assert abs(peak.value - answer) < peak.error < widest * answer


@pytest.mark.parametrize(("dim", "nu"), [(2, 0.3), (2, 0.5), (3, 0.5)])
def test_the_patch_test_on_a_closed_contact(dim, nu):
    """A distorted block lies on a slanted plane, which alone holds it, under a uniform pressure."""
    turn = rotation(dim)
    up = turn[:, 1]
    solution = parwg.solve(
        mapped([3, 2, 2][:dim], lambda points: points @ turn.T, distorted=True),
        model=model_of(dim),
        theory="linear",
        materials=Material(E=100, nu=nu),
        loads=Load(on="ymax", pressure=2),
        obstacles=Obstacle(name="floor", plane={"through": [0] * dim, "normal": up}),
        rtol=1e-12,
    )
    close(solution.in_cells().stress[..., :dim, :dim], -2 * np.outer(up, up), 2e-7)
    points, floor = solution.in_contact("floor"), solution.contacts["floor"]
    close(points.pressure, 2.0 * (np.abs(points.points @ up) < 1e-9), 2e-7)
    close([*floor.force, floor.area, floor.stuck_area], [*(2 * up), 1, 0], 2e-7)
    middle = np.full(dim, 0.5) @ turn.T
    moment = np.cross(*(np.pad(each, (0, 3 - dim)) for each in (middle, 2 * up)))
    close(floor.moment, moment[-len(floor.moment) :], 2e-7)
    assert floor.max_pressure.singular is None and floor.max_pressure.error < 1e-5
    assert solution.imbalance < 1e-7


def test_hertz_s_cylinder():
    solution = example("contact/hertz-cylinder")
    width = np.sqrt(4 * 500 * 10 / (np.pi * STEEL))
    peak, floor = 2 * 500 / (np.pi * width), solution.contacts["floor"]
    assert_peak(floor, peak, 0.005, 0.02)
    assert floor.area == pytest.approx(width, rel=0.03)
    close(floor.force, [0, 250], 1e-3)
    # The edge of contact is no singular place, and the hot spot lies under the middle.
    depth = np.linspace(0, 2, 2001)
    across, down = 2 * depth - (1 + 2 * depth**2) / np.hypot(1, depth), -1 / np.hypot(1, depth)
    stresses = np.array([across, down, 0.3 * (across + down)])
    von_mises = peak * np.sqrt(((stresses - np.roll(stresses, 1, axis=0)) ** 2).sum(axis=0) / 2)
    (spot,) = solution.hot_spots
    assert spot.clear_by is None and solution.max_von_mises["material1"].singular is None
    assert abs(spot.value - von_mises.max()) < spot.error < 0.02 * spot.value
    close(spot.at, [0, width * depth[von_mises.argmax()]], 0.05 * width)


def test_hertz_s_sphere():
    floor, radius = example("contact/hertz-sphere").contacts["floor"], np.cbrt(3 * 100 * 10 / (4 * STEEL))
    assert floor.max_pressure.value == pytest.approx(1.5 * 100 / (np.pi * radius**2), rel=0.005)
    assert np.sqrt(floor.area / np.pi) == pytest.approx(radius, rel=0.03)


def test_cattaneo_s_partial_slip():
    solution = example("contact/cattaneo")
    width = np.sqrt(4 * 0.02 * 20 / (np.pi * 8))
    stuck = width * np.sqrt(1 - 0.005 / (0.4 * 0.02))
    floor, points = solution.contacts["floor"], solution.in_contact("floor")
    assert [floor.area, floor.stuck_area] == pytest.approx([2 * width, 2 * stuck], rel=0.03)
    close(floor.force, [-0.005, 0.02], 1e-6)
    at_centre = points.shear.reshape(-1, 2)[np.linalg.norm(points.points, axis=2).argmin()]
    assert -at_centre[0] == pytest.approx(0.4 * 2 * 0.02 / (np.pi * width) * (1 - stuck / width), rel=0.01)


def test_an_o_ring_between_plates():
    solution = example("contact/ring")
    plates = [point.contacts["plate"] for point in solution.steps["squeeze"].curve]
    assert [-each.force[1] for each in plates] == pytest.approx([82.776, 217.24, 420.36], rel=0.005)
    assert [each.max_pressure.value for each in plates] == pytest.approx([1.1437, 1.8252, 2.5107], rel=0.01)
    plate, points = solution.contacts["plate"], solution.in_contact("plate")
    assert_peak(plate, 2.5107, 0.01, 0.03)
    assert abs(plate.force[1] + 420.36) < plate.force_error[1]
    close(plate.displacement, [0, -0.525], 1e-12)
    radii = points.points[..., 0] + points.displacement[..., 0]
    assert (points.weights / (2 * np.pi * radii))[points.is_closed].sum() == pytest.approx(2.136, rel=0.03)
    assert not solution.beyond_planes


def on_lid_and_wall(state, fluid):
    """The forces and the peaks. The lid's force has the fluid's, from the groove's inner wall outward."""
    lid, groove = state.in_contact("lid"), state.in_contact("groove")
    radii = (lid.points + lid.displacement)[..., 0][lid.is_closed]
    sealed = (lid.weights[lid.is_closed] / (2 * np.pi * radii)).sum()
    inner = state.contacts["lid"].area / (2 * np.pi * sealed) - sealed / 2
    on_lid = -state.contacts["lid"].force[1] + fluid * np.pi * (inner**2 - 11.33**2)
    forces = on_lid, -state.contacts["groove"].force[0]
    return forces, groove.pressure[groove.normals[..., 0] < -0.9].max()


@pytest.fixture(scope="module")
def sealed_groove():
    fluid = {"name": "fluid", "fluid_at": [11.5, 0]}
    return parwg.solve(
        EXAMPLES / "o-ring/o-ring.toml",
        steps=[Step(name=name, points=1) for name in ("squeeze", "low", "high")],
        loads=[Load(step="low", pressure=5, **fluid), Load(step="high", pressure=20, **fluid)],
    )


def test_an_o_ring_in_its_groove(sealed_groove):
    assert not sealed_groove.doubts
    answers = {
        "squeeze": (0, [324.79, 46.90], 2.392, 0.888),
        "low": (5, [2271.0, 1457.9], 7.342, 6.768),
        "high": (20, [8319, 5722], 22.33, 21.78),
    }
    for name, (pressure, forces, on_lid, on_wall) in answers.items():
        state = sealed_groove.steps[name]
        found, peak = on_lid_and_wall(state, pressure)
        assert found == pytest.approx(forces, rel=0.01)
        assert peak == pytest.approx(on_wall, rel=0.02)
        assert_peak(state.contacts["lid"], on_lid, 0.02, np.inf)
        assert state.imbalance < 1e-4


IN_THE_CORNER = pytest.mark.xfail(
    strict=True, reason="The cells in the groove's corner widen the bar to 14%."
)


@pytest.mark.parametrize("step", ["squeeze", "low", pytest.param("high", marks=IN_THE_CORNER)])
def test_the_bar_on_its_sealing_pressure_is_narrow(sealed_groove, step):
    peak = sealed_groove.steps[step].contacts["lid"].max_pressure
    assert peak.error < 0.1 * peak.value


def test_modes_under_a_closed_contact():
    """A rod with ν = 0 has the frequencies of two fixed ends while a wall presses it, and else of one."""

    def frequencies(move):
        solution = parwg.solve(
            "box:6x1:1x0.1",
            model="plane-stress",
            theory="linear",
            materials=Material(E=1, nu=0, density=1),
            supports=[Support(on="xmin", ux=0), Support(on=["ymin", "ymax"], uy=0)],
            obstacles=Obstacle(plane={"through": [1, 0], "normal": [-1, 0]}, move=[move, 0]),
            modes=2,
        )
        assert not solution.doubts
        return [mode.frequency for mode in solution.modes]

    assert frequencies(-1e-3) == pytest.approx([1 / 2, 1], rel=1e-3)
    assert frequencies(1e-3) == pytest.approx([1 / 4, 3 / 4], rel=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_seal_leaks_when_the_fluid_has_shrunk_it():
    """Two plates squeeze a block by 1%, and the fluid presses it against a wall.

    With ν = 0, the plates press it with E/100 however hard the fluid does. So it leaks at that pressure.
    """
    plates = [
        Obstacle(name="floor", plane={"through": [0, 0], "normal": [0, 1]}),
        Obstacle(name="lid", plane={"through": [0, 1], "normal": [0, -1]}, move=[0, -0.01]),
    ]
    solution = parwg.solve(
        "square:3",
        model="plane-strain",
        theory="linear",
        materials=Material(E=100, nu=0),
        supports=Support(on="xmax", ux=0),
        steps=[Step(name="squeeze", points=1), Step(name="pressurise", points=1)],
        obstacles=plates,
        loads=Load(step="pressurise", pressure=2.5, fluid_at=[-0.1, 0.5]),
    )
    assert solution.stopped.cause == "leak" and solution.doubts == ("stopped",)
    assert 2.5 * solution.stopped.t == pytest.approx(1, rel=0.02)


@pytest.mark.mpi
def test_the_results_are_the_same_on_any_number_of_ranks(shared_tmp_path):
    """A rough lid and a fluid press a block into a corner. The saved file is read again on one rank."""
    lid = {"plane": {"through": [0, 1], "normal": [0, -1]}, "move": [0, -0.01], "friction": 0.2}

    def solve(comm):
        return parwg.solve(
            "square:4",
            model="plane-strain",
            theory="linear",
            materials=Material(E=100, nu=0.45),
            steps=[Step(name="squeeze", points=1), Step(name="pressurise", points=1)],
            obstacles=[
                Obstacle(name="groove", profile=[[-1, 0], [1, 0], [1, 2]]),
                Obstacle(name="lid", **lid),
            ],
            loads=Load(step="pressurise", pressure=0.5, fluid_at=[-0.1, 0.5]),
            comm=comm,
        )

    shared = solve(MPI.COMM_WORLD)
    shared.save(shared_tmp_path / "run.h5")
    shared.write(shared_tmp_path / "run.vtu")
    shared.steps["pressurise"].plot(shared_tmp_path / "run.png", field="contact_pressure")
    points = shared.in_contact("lid").gather()
    if MPI.COMM_WORLD.rank == 0:
        alone, loaded = solve(MPI.COMM_SELF), parwg.load(shared_tmp_path / "run.h5", comm=MPI.COMM_SELF)
        assert not alone.doubts
        for name, contact in alone.contacts.items():
            close(shared.contacts[name].force, contact.force, 1e-4 * np.abs(contact.force).max())
            assert shared.contacts[name].max_pressure.singular == contact.max_pressure.singular
        close(points.pressure, alone.in_contact("lid").gather().pressure, 1e-3)
        close(loaded.in_contact("lid").gather().pressure, points.pressure, 0)
