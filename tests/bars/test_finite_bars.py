"""The bars and the accuracy at finite strain."""

from dataclasses import replace

import numpy as np
import pytest
from bars import finite_forms, finite_survey
from bars.survey import coverage
from engineering.shapes import on_one_and_three_ranks

import parwg
from parwg import Coupling, Load, Material, Probe, Step, Support
from parwg.analyses.adaptivity import rounds
from parwg.support import parallel
from parwg.support.doubts import Doubt

pytestmark = pytest.mark.filterwarnings("ignore:.*(The accuracy|just outside the body|There is no load)")


def test_the_bars_cover_the_true_errors():
    families = "Tube", "Sphere", "Bent block", "Tube with fibres", "Pad"
    share, count, median = coverage(
        [case for each in families for case in finite_survey.cases_of(each, 0, 1)]
    )
    assert share >= 0.9 and count > 40 and median < 30


def test_the_bars_cover_the_stress_of_graded_layers_in_shear():
    """The shear stress is 1.5 throughout, and the normal stress along the layers is its square over μ."""
    solution = parwg.solve(
        "square:4",
        model="plane-strain",
        materials=Material(law="neo-hooke", shear="exp(3*y)"),
        supports=Support(on=["xmin", "xmax", "ymin"], displacement=["(1 - exp(-3*y))/2", 0]),
        loads=Load(on="ymax", traction=[1.5, 0]),
        probes=[Probe(at=place) for place in ([0.4, 0.1], [0.55, 0.6], [0.3, 1])],
        order=2,
    )
    for probe in solution.probes.values():
        true = np.sqrt(3 * 1.5**2 + (1.5**2 * np.exp(-3 * probe.points[1])) ** 2)
        assert abs(probe.von_mises - true) < probe.von_mises_error < 0.1 * true


def test_an_anisotropic_body_has_the_same_estimate_after_a_turn():
    constants = {
        "E1": 140,
        "E2": 10,
        "E3": 10,
        "G12": 5,
        "G13": 5,
        "G23": 4,
        "nu12": 0.3,
        "nu13": 0.3,
        "nu23": 0.4,
    }
    unturned, turned = (
        parwg.solve(
            "box:4x2:3x1",
            model="plane-strain",
            theory="finite-strain",
            materials=Material(**constants),
            steps=[Step(name="turn", points=1), Step(name="pull", points=1)],
            couplings=Coupling(on="xmin", kind="rigid", ux=0, uy=0, rz=angle),
            loads=Load(step="pull", on="xmax", force=[np.cos(angle + 0.1) / 20, np.sin(angle + 0.1) / 20]),
        )
        for angle in (0, 1.2)
    )
    assert turned.estimate.energy == pytest.approx(unturned.estimate.energy, rel=1e-3)


def test_the_true_error_is_within_the_accuracy():
    problem = finite_forms.artery(1.4)
    solution = problem.solve(1, order=2, accuracy=2e-3, steps=Step(name="inflate", points=1))
    assert solution.accuracy.rounds > 1 and not solution.doubts
    assert solution.hot_spots[0].value == pytest.approx(problem.peak(), rel=2e-3)
    assert solution.reactions["ymax"].force[1] == pytest.approx(problem.forces["ymax"][1], rel=2e-3)


def pad(**settings):
    return parwg.solve(
        "box:6x4:2x1",
        model="plane-strain",
        materials=Material(law="neo-hooke", shear=1, bulk=1000),
        supports=[
            Support(on="ymin", displacement=[0, 0]),
            Support(name="plate", on="ymax", displacement=[0, -0.1]),
        ],
        steps=Step(name="squeeze", points=1),
        order=2,
        **settings,
    )


@on_one_and_three_ranks
def test_bonded_corners_are_not_refined(ranks):
    solution = pad(accuracy=2e-3)
    assert solution.accuracy.limit == "singularity" and "bonded corners" in solution.warnings[-1]
    mesh = solution.part.state.mesh
    at_corner = np.isin(mesh.points[mesh.cells], [0, 1, 2]) & (mesh.points[mesh.cells] != [1, 2])
    areas = mesh.measures[at_corner.all(axis=2).any(axis=1)]
    assert mesh.census.cells > 48 and parallel.total(mesh.comm, len(areas)) == 6
    assert areas == pytest.approx(np.full(len(areas), 2 / 48))


@pytest.mark.parametrize("stopping", [1, 2])
def test_a_round_that_stops_short_replaces_none_that_finished(stopping, monkeypatch):
    run_analyses, outcomes = rounds.run_analyses, []

    def run(*arguments, **options):
        outcomes.append(outcome := run_analyses(*arguments, **options))
        if len(outcomes) < stopping:
            return outcome
        return replace(
            outcome, solution=replace(outcome.solution, warnings=(Doubt("stopped", "It creases."),))
        )

    monkeypatch.setattr(rounds, "run_analyses", run)
    with pytest.warns(UserWarning):
        solution = pad(accuracy=2e-3)
    assert len(outcomes) == stopping and solution.accuracy.limit == "solver"
    assert solution.strain_energy == outcomes[0].solution.strain_energy
    assert ("stopped" in solution.doubts) == (stopping == 1)
