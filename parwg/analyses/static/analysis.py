"""The static analysis: a solution for each step, or for each load case and combination, or else one."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import fsum
from typing import Any, ClassVar, Self

import numpy as np

from parwg.analyses.analysis import Analysis, Solved, T, Task
from parwg.analyses.collector import Collector
from parwg.analyses.goals import Goal
from parwg.analyses.static.collecting import as_held, collect_run, collect_state, collect_sum
from parwg.analyses.static.goals import Judged
from parwg.analyses.static.solving import SolvedGroup, solve_cases
from parwg.model.case import Case
from parwg.model.element_choice import needs_newton
from parwg.problem.loads.load_case import AppliedLoad, LoadCase, Loads, PointForce
from parwg.results.curves import straight_curve
from parwg.results.prepared import Prepared
from parwg.solution import Solution


@dataclass(frozen=True)
class Statics(Analysis[T]):
    """What the static analyses of both theories share."""

    cases: tuple[str, ...]
    combinations: tuple[str, ...]
    steps: tuple[str, ...]

    uses_newton: ClassVar[bool]
    needs_loads: ClassVar[bool] = True

    @classmethod
    def of(cls, case: Case) -> Self | None:
        if needs_newton(case) != cls.uses_newton:
            return None
        return cls(case.case_names(), tuple(each.name for each in case.combinations), case.step_names())

    def part_names(self) -> list[str]:
        """The last step has none, since it is the run's own state."""
        return [*self.cases, *self.combinations, *self.steps[:-1]]

    def field_count(self, prepared: Prepared) -> int:
        return sum(len(group.cases) for group in prepared.load_cases.groups) + len(self.combinations)


@dataclass(frozen=True)
class Static(Statics[list[SolvedGroup]]):
    uses_newton: ClassVar[bool] = False

    def independent_solves(self, prepared: Prepared) -> int:
        return max(len(group.cases) for group in prepared.load_cases.groups)

    def solve(self, task: Task) -> Solved[list[SolvedGroup]]:
        groups, load_cases = [], task.prepared.load_cases
        noun = "step" if load_cases.steps else "case"
        for group in load_cases.groups:
            operator = task.operator(group)
            with task.progress.phase("solution"):
                groups.append(solve_cases(operator, group, task.progress, noun))
            if group is not load_cases.groups[-1]:
                for analysis in task.analyses:
                    analysis.leave_group(task, groups[-1])
        # `collect` gives the warnings, after the names of their cases.
        reports = [replace(each.report, warnings=()) for group in groups for each in group.cases.values()]
        return Solved(groups, reports)

    def collect(
        self, solved: Solved[list[SolvedGroup]], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        states = _steps if collector.prepared.load_cases.steps else _cases
        return collect_run(collector.prepared, whole, states(solved.found, collector))


def _steps(groups: list[SolvedGroup], collector: Collector) -> Iterator[tuple[str | None, Judged]]:
    """The end of each step. Its curve is the straight line from the end of the one before."""
    end = None
    for solved in groups:
        own = collector.on(solved.group, solved.discretisation)
        for step in collector.prepared.load_cases.steps:
            if step.group is not solved.group:
                continue
            state = solved.cases[step.name]
            fields, constraints = state.fields, state.case.constraints
            start, end = end, own.curve_point(1.0, own.state(fields, constraints))
            curve, terms = straight_curve(start, end, step.points), [(1.0, step.case)]
            yield (
                step.name,
                collect_state(own, step.name, fields, state.report, terms, constraints, curve=curve),
            )


def _cases(groups: list[SolvedGroup], collector: Collector) -> Iterator[tuple[str | None, Judged]]:
    for solved in groups:
        yield from _cases_of_group(solved, collector.on(solved.group, solved.discretisation))


def _cases_of_group(solved: SolvedGroup, collector: Collector) -> Iterator[tuple[str | None, Judged]]:
    group, prepared = solved.group, collector.prepared
    continuous = _continuous(solved, collector)
    for name in prepared.load_cases.reported:
        if name not in solved.cases:
            continue
        own = solved.cases[name]
        factors: Mapping[str | None, float] = {name: 1.0}
        if name in group.combinations:
            factors = dict(group.combinations[name].factors.items())
        terms = [solved.cases[key] for key in factors]
        loads = _loads(prepared, zip(factors.values(), (each.case for each in terms), strict=True))
        held = [as_held(each.case, each.fields, solved.discretisation.structure) for each in terms]
        unrefined = [group.cases[key] for key in factors]
        judged = collect_sum(
            collector, name, own.fields, own.report, continuous[name], held, unrefined, loads
        )
        yield name, replace(judged, factors=factors)


def _continuous(solved: SolvedGroup, collector: Collector) -> dict[str | None, np.ndarray]:
    """The continuous displacement of each case and combination."""
    continuous: dict[str | None, Any] = {}
    for name in solved.group.cases:
        own = solved.cases[name]
        continuous[name] = collector.continuous(own.fields, own.case.constraints)
    for name, each in solved.group.combinations.items():
        continuous[name] = sum(factor * continuous[key] for key, factor in each.factors.items())
        if None in continuous:  # Each case holds the common part once, and so must their sum.
            continuous[name] += (1 - fsum(each.factors.values())) * continuous[None]
    return continuous


def _loads(prepared: Prepared, terms: Iterable[tuple[float, LoadCase]]) -> Loads:
    """The loads of a sum of cases, with their factors. What names no case counts once."""
    once = {each.name for each in prepared.load_cases.selections if each.cases is None}
    loads: dict[str, AppliedLoad | PointForce] = {}
    factors: dict[str, float] = {}
    for factor, case in terms:
        for load in case.all_loads:
            loads[load.name] = load
            factors[load.name] = factors.get(load.name, 0.0) + factor
    return [(1.0 if name in once else factors[name], load) for name, load in loads.items()]
