"""A fluid that two faces seal, and a surface that folds onto itself."""

import re

import numpy as np
import pytest
from engineering.shapes import grid
from links.parts import stack
from numpy.testing import assert_allclose

import parwg
from parwg import Contact, InputError, Load, Material, Obstacle, Step, Support

STEPS = [Step(name="squeeze", points=1), Step(name="fill", points=1)]
RUBBER = Material(law="neo-hooke", shear=1)


def two_blocks(dim, material, squeeze, pressure, gap=0.0, **changes):
    """Two blocks with unlike meshes, one on the other. A fluid beside the lower presses both on a wall."""
    sides = ["xmax", "zmin", "zmax"][: 2 * dim - 3]
    arguments = {
        "model": {2: "plane-strain"}.get(dim),
        "materials": material,
        "contacts": Contact(name="pair", between=["upper ymin", "lower ymax"]),
        "supports": [
            Support(
                name="walls", on=[f"{part} {side}" for part in ("lower", "upper") for side in sides], un=0
            ),
            Support(name="floor", on="lower ymin", uy=0),
            Support(name="lid", on="upper ymax", uy=-2 * squeeze),
        ],
        "loads": Load(step="fill", pressure=pressure, fluid_at=[-1, 0.2, 0.5][:dim]),
        "steps": STEPS,
    }
    return parwg.solve(stack(dim, 6 - dim, 5 - dim, gap), **arguments | changes)


@pytest.mark.parametrize("dim", [pytest.param(2, marks=pytest.mark.mpi), 3])
def test_a_fluid_presses_both_parts_and_stops_at_their_contact(dim):
    """The squeeze gives a pressure of 1, and the fluid adds a third of its own."""
    solution = two_blocks(dim, Material(E=937.5, nu=0.25), 1e-3, 1.2)
    assert_allclose(solution.in_contact("pair").pressure, 1.4, rtol=1e-5)
    assert solution.contacts["pair"].force[1] == pytest.approx(1.4, rel=1e-5)
    assert solution.reactions["walls"].force[0] == pytest.approx(-2 * 1.2, rel=1e-5)
    assert not solution.doubts


def test_rubber_passes_the_fluids_pressure_on_to_the_contact():
    solution = two_blocks(2, RUBBER, 0.1, 2)
    assert_allclose(solution.in_contact("pair").pressure, 2 + 0.9**-2 - 0.9**2, rtol=1e-4)
    assert solution.reactions["walls"].force[0] == pytest.approx(-2 * 1.8, rel=1e-4)
    assert not solution.doubts


def test_two_faces_leak_once_the_fluid_presses_harder_than_they_do():
    with pytest.warns(UserWarning, match="leaks"):
        solution = two_blocks(2, Material(E=937.5, nu=0.25), 1e-3, 1.7)
    assert 1.7 * solution.stopped.t == pytest.approx(1.5, rel=0.01)


def test_a_fluid_cannot_pass_between_parts_that_have_no_contact():
    with pytest.raises(InputError, match=r"fluid_at: .* only between two faces of a contact"):
        two_blocks(2, RUBBER, 0.1, 2, gap=0.5, contacts=[])


def fork(is_whole, dim=2, held=(), **changes):
    """A block with a slot, which two plates close but for a pocket at its root.

    Its upper half stands on a frictionless floor, and on a roller behind the slot.
    """
    points, cells = grid([6, 2, 1][:dim])
    points[:, 0], points[:, 1] = 3 * points[:, 0], 0.6 * points[:, 1]
    in_slot = (points[:, 0] < 1.9) & (points[:, 1] == 0)
    points[in_slot, 1] = np.interp(points[in_slot, 0], [1, 1.5], [0.02, 0.2])
    up, supports = np.eye(dim)[1], [Support(name="wall", where="x > 2.999", ux=0), *held]
    obstacles = [Obstacle(name="lid", plane={"through": 0.6 * up, "normal": -up}, move=-0.08 * up)]
    if is_whole:
        mirrored = np.where(points[:, 1] == 0, 0, len(points)) + np.arange(len(points))
        points, cells = np.vstack([points, points * (1 - 2 * up)]), np.vstack([cells, mirrored[cells]])
        obstacles += [Obstacle(name="floor", plane={"through": -0.6 * up, "normal": up}, move=0.08 * up)]
    else:
        obstacles += [Obstacle(name="floor", plane={"through": 0 * up, "normal": up})]
        supports += [Support(where="y == 0", uy=0)]
    used, cells = np.unique(cells, return_inverse=True)
    mesh = parwg.Mesh.from_arrays(points[used], cells.reshape(-1, dim + 1), geometry="straight")
    arguments = {"model": {2: "plane-strain"}.get(dim), "materials": RUBBER, "steps": STEPS[:1]}
    return parwg.solve(mesh, supports=supports, obstacles=obstacles, **arguments | changes)


@pytest.mark.mpi
def test_a_fold_closes_by_itself_and_seals_as_its_half_does_on_an_obstacle():
    fluid = {"loads": Load(step="fill", pressure=0.2, fluid_at=[-1, 0.3]), "steps": STEPS}
    whole, half = fork(True, **fluid), fork(False, **fluid)
    points = [[0, 0.3], [0.7, 0.05], [1.5, 0.21], [2.5, 0.3]]
    assert_allclose(whole.at(points).displacement, half.at(points).displacement, atol=1e-3)
    assert whole.contacts["lid"].force[1] == pytest.approx(half.contacts["lid"].force[1], rel=5e-3)
    assert whole.contacts["itself"].area == pytest.approx(half.contacts["floor"].area, rel=0.02)
    assert whole.contacts["itself"].area < 1.6  # The pocket is open.
    assert "itself" not in half.contacts
    assert not whole.doubts
    assert re.search(r"folded onto itself near \(.*friction of 1 ", str(whole.run.summary(whole)))
    assert "folded" not in str(half.run.summary(half))


def test_a_fold_in_a_solid_bears_what_the_floor_of_its_half_does():
    sides = [Support(where="z < 1e-6 or z > 0.999", uz=0)]
    whole, half = fork(True, 3, sides), fork(False, 3, sides)
    assert whole.contacts["lid"].force[1] == pytest.approx(half.contacts["lid"].force[1], rel=5e-3)
    assert not whole.doubts


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore:.*depend on its friction")
def test_a_fold_whose_lips_are_pulled_along_each_other_has_a_doubt():
    solution = fork(True, loads=Load(where="x < 1e-6 and y > 0", traction=[-0.3, 0]))
    assert solution.doubts == ("friction",)
