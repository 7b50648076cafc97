"""Reactions, slanted rollers, and supports that share a facet."""

import numpy as np
import pytest
from engineering.shapes import close, everywhere, mapped, model_of, on_one_and_three_ranks, rotation

import parwg
from parwg import Load, Material, Support

pytestmark = on_one_and_three_ranks


def moment_of(force, at):
    """About the origin. In 2D, one number in a list."""
    whole = np.cross(*(np.pad(np.array(v, dtype=float), (0, 3 - len(v))) for v in (at, force)))
    return whole if len(force) == 3 else whole[2:]


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_reaction_balances_every_kind_of_load(dim, nu, ranks):
    """A 4 × 1 × 1 beam, whose thickness in 2D is 1/2."""
    depth, lengths = (0.5 if dim == 2 else 1), np.array([4, 1, 1][:dim])
    force, pull, gravity = np.array([[1, -2, 0.5], [0.3, 0.2, -0.1], [0.1, -0.4, 0.2]])[:, :dim]
    couple, (along, up) = np.array([0.5, -1, 3] if dim == 3 else [3]), np.eye(dim)[:2]
    solution = parwg.solve(
        mapped([6, 2, 2][:dim], lambda x: x * lengths, distorted=True),
        model=model_of(dim),
        thickness=depth if dim == 2 else None,
        materials=Material(E=100, nu=nu, density=2, expansion=0.01),
        supports=Support(on="xmin", displacement=[0] * dim),
        loads=[
            Load(on="xmax", force=force),
            Load(on="xmax", moment=couple),
            Load(on="ymax", pressure="x"),
            Load(on="xmin", traction=pull),  # straight into the support
            Load(gravity=gravity),
            Load(body_force=["y^2", 0, 0][:dim]),
            Load(temperature_change="x * y"),
        ],
    )
    forces_at = [
        (force, [4, 0.5, 0.5]),
        (-8 * depth * up, [8 / 3, 1, 0.5]),
        (depth * pull, [0, 0.5, 0.5]),
        (8 * depth * gravity, [2, 0.5, 0.5]),
        (4 / 3 * depth * along, [2, 0.75, 0.5]),
    ]
    total = sum(part for part, _ in forces_at)
    moment = couple + sum(moment_of(part, at[:dim]) for part, at in forces_at)
    close(solution.reactions["xmin"].force, -total, 1e-6 * np.linalg.norm(total))
    close(solution.reactions["xmin"].moment, -moment, 1e-6 * np.linalg.norm(moment))


def test_a_couple_bends_a_beam_into_a_parabola(ranks):
    """Pure bending is quadratic, so beam theory is exact: κ = M / (E I)."""
    solution = parwg.solve(
        mapped([4, 2], lambda x: (x - [0, 0.5]) * [5, 1], distorted=True),
        model="plane-stress",
        thickness=3,
        materials=Material(E=40, nu=0),
        supports=Support(on="xmin", displacement=[0, 0]),
        loads=Load(on="xmax", moment=[2]),
    )
    found, curvature = everywhere(solution), 2 / (40 * 3 / 12)
    x, y = np.moveaxis(found.points, 2, 0)
    close(found.displacement, curvature * np.stack([-x * y, x**2 / 2], axis=2), 1e-6)
    assert solution.strain_energy == pytest.approx(2 * curvature * 5 / 2, rel=1e-6)


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_turned_block_on_slanted_rollers(dim, nu, ranks):
    """One roller moves out by 0.1, which stretches the block along its own first axis."""
    turn = rotation(dim)
    solution = parwg.solve(
        mapped([2] * dim, lambda x: x @ turn.T, distorted=True),
        model="plane-stress" if dim == 2 else None,
        materials=Material(E=5, nu=nu),
        supports=[*(Support(on=axis + "min", un=0) for axis in "xyz"[:dim]), Support(on="xmax", un=0.1)],
    )
    found, axis = everywhere(solution), turn[:, 0]
    close(found.displacement, (found.points @ turn * [0.1, -0.1 * nu, -0.1 * nu][:dim]) @ turn.T, 1e-7)
    close(found.stress[..., :dim, :dim], 0.5 * np.outer(axis, axis), 1e-6)
    close(solution.reactions["xmax"].force, 0.5 * axis, 1e-6)
    close(solution.reactions["xmin"].moment, moment_of(-0.5 * axis, turn[:, 1:].sum(axis=1) / 2), 1e-6)
    close(solution.reactions["ymin"].force, 0, 1e-6)


class TestSharedFacet:
    """The side xmin of a turned block holds the force (3, -1). Statics says which support takes what."""

    NORMAL = -rotation(2)[:, 0]

    def solve(self, **supports):
        return parwg.solve(
            mapped([4, 4], lambda x: x @ rotation(2).T, distorted=True),
            model="plane-strain",
            materials=Material(E=5, nu=0.3),
            supports=[Support(name=name, on="xmin", **fixed) for name, fixed in supports.items()],
            loads=Load(on="xmax", force=[3, -1]),
        )

    def check(self, solution, **forces):
        for name, force in forces.items():
            close(solution.reactions[name].force, force, 3e-6)
        clamped = self.solve(whole={"displacement": [0, 0]})
        close(everywhere(solution).displacement, everywhere(clamped).displacement, 1e-6)
        close(
            sum(each.moment for each in solution.reactions.values()), clamped.reactions["whole"].moment, 3e-6
        )

    def test_each_takes_its_own_component(self, ranks):
        self.check(self.solve(a={"ux": 0}, b={"uy": 0}), a=[-3, 0], b=[0, 1])

    def test_a_direction_fixed_twice_counts_for_the_first(self, ranks):
        self.check(self.solve(a={"uy": 0}, b={"displacement": [0, 0]}), a=[0, 1], b=[-3, 0])
        self.check(self.solve(a={"displacement": [0, 0]}, b={"un": 0}), a=[-3, 1], b=[0, 0])

    def test_a_roller_pushes_along_its_normal_only(self, ranks):
        by_roller = self.NORMAL / self.NORMAL[1]
        self.check(self.solve(a={"un": 0}, b={"ux": 0}), a=by_roller, b=[-3, 1] - by_roller)
        self.check(self.solve(b={"ux": 0}, a={"un": 0}), a=by_roller, b=[-3, 1] - by_roller)

    def test_a_clamp_after_a_roller_takes_what_is_along_the_facet(self, ranks):
        by_roller = self.NORMAL * (self.NORMAL @ [-3, 1])
        self.check(self.solve(a={"un": 0}, b={"displacement": [0, 0]}), a=by_roller, b=[-3, 1] - by_roller)

    def test_given_values_combine(self, ranks):
        shift = np.array([0.2, -0.3])
        moved, still = (
            self.solve(a={"un": self.NORMAL @ shift}, b={"ux": 0.2}),
            self.solve(a={"ux": 0, "uy": 0}),
        )
        close(everywhere(moved).displacement - everywhere(still).displacement, shift, 1e-6)

    def test_a_contradiction_is_refused(self, ranks):
        with pytest.raises(parwg.InputError, match="contradict"):
            self.solve(a={"displacement": [0, 0]}, b={"un": 0.1})


def test_a_clamp_after_a_roller_in_3d(ranks):
    turn, force = rotation(3), np.array([3, -1, 2])
    solution = parwg.solve(
        mapped([2, 2, 2], lambda x: x @ turn.T),
        materials=Material(E=5, nu=0.3),
        supports=[Support(name="a", on="xmin", un=0), Support(name="b", on="xmin", displacement=[0, 0, 0])],
        loads=Load(on="xmax", force=force),
    )
    by_roller = -turn[:, 0] * (turn[:, 0] @ force)
    close(solution.reactions["a"].force, by_roller, 4e-6)
    close(solution.reactions["b"].force, -force - by_roller, 4e-6)


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_large_rigid_motion_does_not_hide_the_forces(nu, ranks):
    """The support moves 100,000 times as far as the load bends the beam."""
    solution = parwg.solve(
        "box:16x4:4x1",
        model="plane-strain",
        materials=Material(E=2e5, nu=nu),
        supports=Support(on="xmin", displacement=[1, 1]),
        loads=Load(on="xmax", force=[0, 0.01]),
    )
    close(solution.reactions["xmin"].force / 0.01, [0, -1], 1e-6)
    assert solution.at([2.1, 0.9]).stress[0, 0] == pytest.approx(-0.01 * 1.9 * 0.4 * 12, rel=1e-4)
