"""What Newton's method spares itself along a curve costs no accuracy, and hides no snap."""

import numpy as np
import pytest
from finite.bodies import block, neo_hooke, rollers, shell
from finite.closed_forms import LAWS, balloon_pressure
from scipy.optimize import minimize_scalar

import parwg
from parwg import Load, Material, Step, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def forces(solution):
    return np.array([point.reactions["ymax"].force for point in solution.steps["load"].curve])


def test_each_point_of_a_uniform_state_has_all_its_digits():
    solution = parwg.solve(
        block("plane-strain"),
        model="plane-strain",
        materials=neo_hooke(),
        supports=[*rollers("plane-strain"), Support(on="ymax", uy=1)],
        steps=Step(name="load", points=8),
    )
    stretches = 1 + np.arange(1, 9) / 8
    assert forces(solution)[:, 1] == pytest.approx(stretches - stretches**-3, rel=1e-7)


def test_the_points_of_a_bonded_block_are_those_of_a_strict_run_in_fewer_iterations():
    usual, strict = (
        parwg.solve(
            "square:3",
            model="plane-strain",
            materials=neo_hooke(bulk=1000),
            supports=[Support(on="ymin", displacement=[0, 0]), Support(on="ymax", displacement=[0.5, 0])],
            steps=Step(name="load", points=10),
            rtol=rtol,
        )
        for rtol in (None, 1e-8)
    )
    errors = np.linalg.norm(forces(usual) - forces(strict), axis=1) / np.linalg.norm(forces(strict), axis=1)
    assert errors.max() < 1e-5
    assert usual.solver.newton_iterations < strict.solver.newton_iterations
    assert usual.solver.newton_iterations <= 3 * 10


def test_a_smooth_curve_does_not_carry_a_balloon_past_its_highest_pressure():
    """This law stiffens again, so there is a stable state beyond."""
    peak = -minimize_scalar(
        lambda stretch: -balloon_pressure("mooney-rivlin", stretch, 1.1), bounds=(1.1, 2)
    ).fun
    solution = parwg.solve(
        shell([1, 6], 1.1),
        model="axisymmetric",
        materials=Material(law="mooney-rivlin", **LAWS["mooney-rivlin"][0]),
        supports=Support(on="ymin", uy=0),
        loads=Load(on="xmin", pressure=1.2 * peak),
        steps=Step(name="load", points=20),
    )
    assert (solution.stopped.cause, 1.2 * solution.stopped.t) == ("limit-point", pytest.approx(1, rel=0.01))
