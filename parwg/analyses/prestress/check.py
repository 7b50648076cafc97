"""The check of linear theory, which a run makes if it has chosen no theory. Calls are collective."""

from dataclasses import dataclass, replace
from functools import partial
from math import fsum
from typing import Any, ClassVar, Self

import numpy as np

from parwg.analyses.analysis import Analysis, Solved, Task
from parwg.analyses.collector import Collector
from parwg.analyses.finite_strain.analysis import FiniteStrain
from parwg.analyses.finite_strain.follower import LegEnd
from parwg.analyses.goals import Goal
from parwg.analyses.modes.analysis import Modes
from parwg.analyses.prestress.changes import change_of_gaps
from parwg.analyses.prestress.continuous import ContinuousSpace
from parwg.analyses.prestress.neglect import DOUBTFUL, NEGLIGIBLE, Estimator, Neglect
from parwg.analyses.prestress.prestress import Prestress
from parwg.analyses.static.analysis import Static
from parwg.analyses.static.collecting import title_of
from parwg.analyses.static.solving import SolvedCase, SolvedGroup
from parwg.model.case import Case
from parwg.model.element_choice import theory_of
from parwg.results.prepared import Prepared
from parwg.solution import Solution
from parwg.solvers.operator import Operator, Stalled
from parwg.solvers.stopping import safety_factor
from parwg.support.doubts import Doubt, prefixed
from parwg.support.progress import Progress

Neglects = dict[str | None, Neglect | None]
"""By the name of each case, combination or step. None stands for one whose check has failed."""

_RATE_IN_CONTACT = 0.7
"""A cycle is taken to leave this share of the residual. Newton's rough solves do not show it."""
_REMEDIES = 'Set theory = "finite-strain" to solve with them, or theory = "linear" to accept this answer.'


@dataclass(frozen=True)
class LinearCheck(Analysis[Neglects]):
    needs_loads: ClassVar[bool] = True
    is_rough: ClassVar[bool] = True

    @classmethod
    def of(cls, case: Case) -> Self | None:
        if case.settings.theory or theory_of(case) != "linear" or case.exact is not None:
            return None
        return cls()

    def field_count(self, prepared: Prepared) -> int:
        return 0

    def leave_group(self, task: Task, solved: SolvedGroup) -> None:
        task.found.setdefault(LinearCheck, {}).update(_check_group(task, solved))

    def solve(self, task: Task) -> Solved[Neglects]:
        if FiniteStrain in task.found:
            return Solved(
                {end.leg.name: _check_in_contact(task, end) for end in task.found[FiniteStrain]}, []
            )
        self.leave_group(task, task.found[Static][-1])
        return Solved(task.found[LinearCheck], [])

    def collect(
        self, solved: Solved[Neglects], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        if None in solved.found:
            return _with_neglect(whole, solved.found[None]), []
        if not solved.found:
            return whole, []
        key = "steps" if whole.steps else "cases"
        members = {
            name: _with_neglect(each, solved.found[name]) for name, each in getattr(whole, key).items()
        }
        errors = [each.linear_error for each in members.values()]
        if whole.steps:  # The run's own state is the last.
            errors = errors[-1:]
        warnings = list(whole.warnings)
        for name in members:
            warnings += [
                prefixed(title_of(collector.prepared, name), each) for each in _doubts(solved.found[name])
            ]
        error = max(filter(None, errors), default=None)
        family: dict[str, Any] = {key: members}
        return replace(whole, linear_error=error, warnings=tuple(warnings), **family), []


def _check_group(task: Task, solved: SolvedGroup) -> Neglects:
    load_cases = task.prepared.load_cases
    names = [name for name in solved.cases if name in load_cases.reported]
    if not names:
        return {}
    operator = task.operator(solved.group)
    reports = [each.report for each in solved.cases.values()]
    rate = max((each.rtol / 10) ** (1 / max(each.iterations, 1)) for each in reports)
    estimator = Estimator(operator, safety_factor(rate))

    def check(name: str | None) -> Neglect | None:
        terms = _terms(solved, name)
        loads = [(factor, load) for factor, each in terms for load in each.case.all_loads]
        prestress = Prestress(operator.constraints, solved.cases[name].fields, loads)
        modes = task.found.get(Modes, ())
        if load_cases.steps and name != load_cases.steps[-1].name:
            modes = ()
        try:
            return estimator.estimate(prestress, partial(_displacement, terms), modes)
        except Stalled:  # The solution stands, and another solver is not worth its time.
            return None

    calls = [partial(operator.run, partial(check, name), Progress()) for name in names]
    with task.progress.phase("linear_check"):
        return {name: found for name, (found, _) in zip(names, operator.side_by_side(calls), strict=True)}


def _check_in_contact(task: Task, end: LegEnd) -> Neglect | None:
    """The check of a state whose closed points are held, as supports would hold them."""
    assert end.closed is not None
    mesh, modes = end.discretisation.mesh, task.found.get(Modes, ())
    if end is not task.found[FiniteStrain][-1]:
        modes = ()
    loads = []
    for factor, case in end.loads:
        if factor and mesh is not end.leg.group.structure.mesh:
            case = case.carried_to(mesh)
        loads += [(factor, load) for load in case.all_loads if factor]
    prestress = Prestress(end.closed, end.fields, loads)
    operator = Operator(
        end.discretisation, task.operator(task.prepared.load_cases.groups[-1]).choices, end.closed
    )

    def displacement(space: ContinuousSpace) -> np.ndarray:
        return space.displacement_of(end.fields, end.constraints)

    def check() -> Neglect | None:
        try:
            operator.set_up()
            found = Estimator(operator, safety_factor(_RATE_IN_CONTACT)).estimate(
                prestress, displacement, modes
            )
        except Stalled:
            return None
        return max(found, Neglect(change_of_gaps(prestress), "the gaps"))

    with task.progress.phase("linear_check"):
        try:
            return operator.run(check, Progress())[0]
        finally:
            operator.close()


def _terms(solved: SolvedGroup, name: str | None) -> list[tuple[float, SolvedCase]]:
    """The cases of which a solution is the sum. Each holds the common part once, and so must that sum."""
    if name not in solved.group.combinations:
        return [(1.0, solved.cases[name])]
    factors = solved.group.combinations[name].factors
    terms = [(factor, solved.cases[key]) for key, factor in factors.items()]
    if None in solved.cases:
        terms.append((1 - fsum(factors.values()), solved.cases[None]))
    return terms


def _displacement(terms: list[tuple[float, SolvedCase]], space: ContinuousSpace) -> np.ndarray:
    parts = [factor * space.displacement_of(each.fields, each.case.constraints) for factor, each in terms]
    return np.sum(parts, axis=0)


def _with_neglect(solution: Solution, neglect: Neglect | None) -> Solution:
    solution = replace(solution, warnings=(*solution.warnings, *_doubts(neglect)))
    if neglect is None or neglect.error < NEGLIGIBLE:
        return solution
    return replace(solution, linear_error=_rounded(neglect.error))


def _rounded(error: float) -> float:
    """An estimate has two digits, and is at most 1."""
    return float(f"{min(error, 1.0):.2g}")


def _doubts(neglect: Neglect | None) -> list[str]:
    neglected = "Linear theory neglects the change of shape, and the stiffness that stress adds or takes."
    if neglect is None:
        finding = "The solver stalled on the check of those terms."
    elif neglect.buckling <= 1:
        finding = f"By those terms the body buckles, at about {neglect.buckling:.2g} times this load."
    elif _rounded(neglect.error) <= DOUBTFUL:
        return []
    elif neglect.error >= 1:
        finding = f"Those terms would change {neglect.subject} by 100% or more."
    else:
        finding = f"Those terms would change {neglect.subject} by about {neglect.error:.0%}."
    return [Doubt("linear-theory", f"{neglected} {finding} {_REMEDIES}")]
