"""`parwg.Structure`: one set-up for many solves, and its life."""

import gc
import weakref

import numpy as np
import pytest

import parwg
from parwg import Combination, Load, Material, Support
from parwg.solvers.assembly import Assembly
from parwg.support.petsc import PETSc

on_one_and_three_ranks = pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])


def bar(mesh="box:4x2:2x1", **others):
    """With ν = 0, a force F stretches it by F/50, and its first frequency on rollers is 10/8."""
    return parwg.Structure(
        mesh,
        model="plane-stress",
        materials=Material(E=100, nu=0, density=1, expansion=1e-3),
        supports=[Support(on="xmin", ux=0), Support(on=["ymin", "ymax"], uy=0)],
        **others,
    )


def pull(force, **others):
    return Load(on="xmax", force=[force, 0], **others)


def stretch(solution):
    return solution.at([2, 0.5]).displacement[0]


@on_one_and_three_ranks
@pytest.mark.parametrize("solver", ["auto", "mixed", "gamg", "direct"])
def test_one_set_up_serves_every_solve(ranks, solver, monkeypatch):
    finish, calls = Assembly.finish, []
    monkeypatch.setattr(Assembly, "finish", lambda self: calls.append(1) or finish(self))
    with bar(solver=solver) as structure:
        solutions = [structure.solve(loads=pull(force)) for force in (1, -2, 1e-9)]
        warm = structure.solve(loads=Load(temperature_change=5))
        modes = structure.solve(modes=1).modes
        twice = Combination(name="twice", factors={"pull": 2})
        cases = structure.solve(loads=pull(1, case="pull"), combinations=twice).cases
    assert len(calls) == 1
    np.testing.assert_allclose(list(map(stretch, solutions)), [0.02, -0.04, 2e-11], rtol=1e-6)
    assert (stretch(warm), stretch(cases["twice"])) == pytest.approx((0.01, 0.04), rel=1e-6)
    assert modes[0].frequency == pytest.approx(1.25, rel=1e-5)


@on_one_and_three_ranks
def test_it_outlives_a_bad_load_and_a_failed_solve(ranks):
    with bar() as structure:
        for _ in range(2):  # Before and after the set-up.
            with pytest.raises(parwg.InputError, match="roof"):
                structure.solve(loads=Load(on="roof", pressure=1))
            with pytest.raises(parwg.InputError, match="not finite"):
                structure.solve(loads=Load(body_force=["sqrt(x - 1)", 0]))
            assert stretch(structure.solve(loads=pull(1))) == pytest.approx(0.02, rel=1e-6)


@on_one_and_three_ranks
def test_a_closed_structure_refuses(ranks):
    with bar() as structure:
        structure.solve(loads=pull(1))
    structure.close()
    with pytest.raises(parwg.InputError, match="it is closed"):
        structure.solve(loads=pull(1))
    with pytest.raises(parwg.InputError, match="closed"), structure:
        pass


def test_what_belongs_to_the_structure_cannot_change_in_a_solve():
    with pytest.raises(parwg.InputError, match="no loads of its own"):
        bar(loads=pull(1))
    with bar() as structure, pytest.raises(parwg.InputError, match="make a new Structure"):
        structure.solve(loads=pull(1), order=2)


def test_the_structure_is_checked_before_any_load():
    with pytest.raises(parwg.InputError, match="free to slide"):
        parwg.Structure("cube:1", materials=Material(E=1, nu=0.3))


def test_solves_leave_nothing_behind_and_a_solution_holds_no_operator():
    def petsc_objects():
        gc.collect()
        return sum(isinstance(each, PETSc.Object) and bool(each.handle) for each in gc.get_objects())

    before = petsc_objects()
    with bar() as structure:
        first = weakref.ref(structure.solve(loads=pull(1)))
        held = petsc_objects()
        solutions = [structure.solve(loads=pull(force)) for force in (1, 2, 3)]
        assert first() is None and petsc_objects() == held > before
        operator = weakref.ref(structure._operators._operator)
    assert petsc_objects() == before and operator() is None
    assert stretch(solutions[2]) == pytest.approx(0.06, rel=1e-6)
