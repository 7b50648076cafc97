"""The static analysis: a solution for each load case and combination, or one for a model that has none."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import fsum
from typing import Any, ClassVar, Self

import numpy as np

from parwg.analyses.analysis import Analysis, Solved, Task
from parwg.analyses.collector import Collector
from parwg.analyses.goals import Goal
from parwg.analyses.static.goals import Judged, goals_of
from parwg.analyses.static.solving import SolvedCase, SolvedGroup, solve_cases
from parwg.model.case import Case
from parwg.problem.loads.load_case import AppliedLoad, LoadCase, Loads, PointForce
from parwg.problem.structure import BoundStructure
from parwg.results.linearity import linearity_warnings
from parwg.results.partings import parting_doubts
from parwg.results.prepared import Prepared
from parwg.solution import Solution
from parwg.support.doubts import prefixed
from parwg.support.wording import listed, quoted


@dataclass(frozen=True)
class Static(Analysis[list[SolvedGroup]]):
    cases: tuple[str, ...]
    combinations: tuple[str, ...]

    needs_loads: ClassVar[bool] = True

    @classmethod
    def of(cls, case: Case) -> Self:
        return cls(case.case_names(), tuple(each.name for each in case.combinations))

    def part_names(self) -> list[str]:
        return [*self.cases, *self.combinations]

    def field_count(self, prepared: Prepared) -> int:
        return sum(len(group.cases) for group in prepared.load_cases.groups) + len(self.combinations)

    def solve(self, task: Task) -> Solved[list[SolvedGroup]]:
        groups = []
        for group in task.prepared.load_cases.groups:
            operator = task.operator(group)
            with task.progress.phase("solution"):
                groups.append(solve_cases(operator, group, task.progress))
        # `collect` gives the warnings, after the names of their cases.
        reports = [replace(each.report, warnings=()) for group in groups for each in group.cases.values()]
        return Solved(groups, reports)

    def collect(
        self, solved: Solved[list[SolvedGroup]], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        prepared, found, judged = collector.prepared, {}, {}
        for group in solved.found:
            own = collector
            if group.discretisation is not collector.discretisation:
                own = replace(collector, group=group.group, discretisation=group.discretisation)
            for name, each in self._collect_group(group, own):
                found[name] = each.solution
                if prepared.case.settings.accuracy:  # Otherwise the cells' errors need not be kept.
                    judged[name] = each
        parts = {name: found[name] for name in prepared.load_cases.reported}
        goals = goals_of(judged)
        if None in parts:
            return parts[None], goals
        notes = self._notes(parts, len(prepared.warnings))
        cases = {str(name): part for name, part in parts.items()}
        return replace(whole, cases=cases, warnings=(*whole.warnings, *notes)), goals

    def _title(self, name: str | None) -> str:
        return f"{'combination' if name in self.combinations else 'case'} {quoted(name)}"

    def _notes(self, parts: Mapping[str | None, Solution], shared: int) -> list[str]:
        """Each warning but the first `shared` once, after the names of the cases that have it."""
        titles: dict[str, list[str]] = {}
        for name, part in parts.items():
            for warning in part.warnings[shared:]:
                titles.setdefault(warning, []).append(self._title(name))
        return [prefixed(listed(names, limit=3), note) for note, names in titles.items()]

    def _collect_group(
        self, solved: SolvedGroup, collector: Collector
    ) -> Iterator[tuple[str | None, Judged]]:
        group, prepared = solved.group, collector.prepared
        continuous = _continuous(solved, collector)
        for name in prepared.load_cases.reported:
            if name not in solved.cases:
                continue
            own = solved.cases[name]
            factors: Mapping[str | None, float] = {name: 1.0}
            if name in group.combinations:
                factors = dict(group.combinations[name].factors.items())
            loads = _loads(prepared, [(factor, solved.cases[key].case) for key, factor in factors.items()])
            held = [_as_held(solved.cases[key], solved.discretisation.structure) for key in factors]
            unrefined = [group.cases[key] for key in factors]
            part = collector.examine(own.fields, continuous[name], own.report.rtol, held, unrefined, loads)
            part = replace(part, exact=own.case.exact)
            warnings = own.report.warnings
            if not own.case.is_built_in:
                warnings += (*linearity_warnings(part.state), *parting_doubts(part.state))
            title = None if name is None else self._title(name)
            solution = collector.solution(part, replace(own.report, warnings=warnings), title, loads)
            yield name, Judged(solution, part, title, factors)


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


def _as_held(solved: SolvedCase, structure: BoundStructure) -> LoadCase:
    """A case with each rigid face as a clamp, and each distributing one's reaction as a load."""
    case, (motions, forces) = solved.case, solved.fields.couplings
    reactions = [
        each.load(each.name, each.place, "force", force)
        for each, force in zip(structure.couplings, forces, strict=True)
        if not each.is_rigid
    ]
    constraints = (*(case.constraints or structure.constraints), *structure.rigid_faces(motions))
    return replace(case, loads=(*case.loads, *reactions), constraints=constraints)
