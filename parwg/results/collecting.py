"""From the fields of a run's solves to the solution that its user gets. Every call here is collective."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import fsum
from typing import Any, Self

import numpy as np

from parwg.analyses.modes.search import Mode
from parwg.analyses.static import SolvedCase, SolvedGroup, weighted_sum
from parwg.analyses.stiffness import Stiffness, Stiffnesses
from parwg.problem.checks.steepness import grading_doubts
from parwg.problem.loads.load_case import AppliedLoad, LoadCase, PointForce
from parwg.problem.structure import Constraint
from parwg.report.picture.acting import Loads, acting_places
from parwg.report.record import Record, dry_run_record
from parwg.report.summary import findings
from parwg.results.bars.estimator import Bars, Estimator
from parwg.results.bars.heat import lost_heat
from parwg.results.bars.totals import Totals, on_frequency, on_stiffness
from parwg.results.fields.averaging import SharedNodes
from parwg.results.fields.continuous import continuous_displacement
from parwg.results.fields.state import State
from parwg.results.holders import read_holders
from parwg.results.linearity import linearity_warnings
from parwg.results.norms import error_norms
from parwg.results.partings import parting_doubts
from parwg.results.prepared import Prepared
from parwg.results.probes import read_probes
from parwg.results.solution import Results, Solution
from parwg.results.values import CouplingValues
from parwg.support.doubts import prefixed
from parwg.support.progress import Progress
from parwg.support.wording import listed, quoted, to_bar
from parwg.system.fields import Fields, SolverReport


@dataclass(frozen=True)
class SolvedModes:
    modes: list[Mode]
    report: SolverReport

    def reused(self) -> Self:
        """For a later solve, which spends no iteration on them."""
        return replace(self, report=replace(self.report, iterations=0))


@dataclass(frozen=True)
class Judged:
    solution: Solution
    bars: Bars
    factors: Mapping[Any, float] = field(default_factory=dict)
    """Of each case that it adds up, by name."""


@dataclass
class Evidence:
    """A run's results, with the cells' errors behind their bars. It is kept only for an accuracy."""

    static: dict[str | None, Judged] = field(default_factory=dict)
    modes: list[Judged] = field(default_factory=list)
    stiffnesses: dict[str, tuple[CouplingValues, list[Totals]]] = field(default_factory=dict)
    """With the errors under each unit motion."""
    is_rough: bool = False
    """Whether any of them has a singular place on this rank."""


class Collector:
    def __init__(self, prepared: Prepared, solved: Sequence[SolvedGroup], progress: Progress) -> None:
        """The groups have one mesh and one method."""
        structure, has_modes = solved[0].discretisation.structure, bool(prepared.case.settings.modes)
        doubts = grading_doubts(structure, prepared.method.order, has_modes)
        prepared = replace(prepared, warnings=(*prepared.warnings, *doubts))
        self._prepared, self._solved, self._progress = prepared, solved, progress
        self.evidence = Evidence()
        self._run = dry_run_record(prepared)
        self._run["mesh"]["h"] = solved[0].discretisation.mesh.census.h

    def solution(self, modes: SolvedModes | None, stiffnesses: Stiffnesses | None) -> Solution:
        """Modes and stiffnesses are those of the last group's structure."""
        prepared, found = self._prepared, dict[str | None, Solution]()
        evidence = self.evidence if prepared.case.settings.accuracy else None
        for solved in self._solved:
            group = _GroupCollector(prepared, solved, self._run, evidence, self._progress)
            found |= group.static()
        parts = {name: found[name] for name in prepared.load_cases.reported}
        others = [each.report for each in (stiffnesses, modes) if each]
        reports = [each.report for solved in self._solved for each in solved.cases.values()] + others
        rtol = min(report.rtol for report in reports)
        report = SolverReport(reports[-1].name, sum(report.iterations for report in reports), rtol)
        cases = {name: part for name, part in parts.items() if name is not None}
        notes = self._notes(parts)
        whole = parts.get(None) or Results(
            prepared.binding.structure.material_names, prepared.mesh, self._run, prepared.case
        )
        whole._report, whole.cases = report, cases
        whole.warnings = (*prepared.warnings, *notes, *(note for each in others for note in each.warnings))
        if None not in parts:
            whole.couplings = {name: CouplingValues() for name in prepared.case.names("coupling")}
        if modes:
            whole.modes = tuple(group.mode(n, mode, modes.report) for n, mode in enumerate(modes.modes, 1))
        matrices = (
            {
                name: group.stiffness(name, each, stiffnesses.report.rtol)
                for name, each in stiffnesses.by_name.items()
            }
            if stiffnesses
            else {}
        )
        # The first mode or unit motion that parts stands for all.
        whole.warnings += tuple(group.partings[:1])
        for each in (whole, *cases.values(), *whole.modes):
            for name, (matrix, bars) in matrices.items():
                each.couplings[name] = replace(each.couplings[name], stiffness=matrix, stiffness_error=bars)
            each._summary = partial(findings, prepared)
        return whole

    def _notes(self, parts: Mapping[str | None, Solution]) -> list[str]:
        """Each warning of the solves once, after the names of the cases that have it."""
        titles: dict[str, list[str]] = {}
        for name, part in parts.items():
            for warning in part.warnings[len(self._prepared.warnings) :]:
                titles.setdefault(warning, []).extend([] if name is None else [_title(self._prepared, name)])
        return [prefixed(listed(names, limit=3), note) for note, names in titles.items()]


def _title(prepared: Prepared, name: str) -> str:
    is_combination = any(each.name == name for each in prepared.case.combinations)
    return f"{'combination' if is_combination else 'case'} {quoted(name)}"


class _GroupCollector:
    """Makes the solutions that belong to one structure."""

    def __init__(
        self,
        prepared: Prepared,
        solved: SolvedGroup,
        run: Record,
        evidence: Evidence | None,
        progress: Progress,
    ) -> None:
        self._prepared, self._solved, self._progress = prepared, solved, progress
        self._run, self._evidence = run, evidence
        self._discretisation = discretisation = solved.discretisation
        self._structure = discretisation.structure
        mesh, order = discretisation.mesh, discretisation.method.order
        self._nodes = SharedNodes(mesh, order)
        self.partings: list[str] = []
        """The doubts about the modes and the unit motions so far, where those part the body."""
        with progress.phase("estimate"):
            self._estimator = Estimator(discretisation, solved.group.structure, self._nodes)

    def static(self) -> dict[str | None, Solution]:
        load_cases, solved, parts = self._solved.group, self._solved.cases, {}
        continuous = {
            name: self._continuous(solved[name].fields, solved[name].case.constraints)
            for name in load_cases.cases
        }
        for combined, each in load_cases.combinations.items():
            terms = [(factor, continuous[key]) for key, factor in each.factors.items()]
            if None in continuous:  # Each case holds the common part once, and so must their sum.
                terms.append((1 - fsum(each.factors.values()), continuous[None]))
            continuous[combined] = weighted_sum(terms)
        for name in self._prepared.load_cases.reported:
            if name not in solved:
                continue
            case, report = solved[name].case, solved[name].report
            state = self._state(solved[name].fields, continuous[name])
            factors = (
                load_cases.combinations[name].factors if name in load_cases.combinations else {name: 1.0}
            )
            loads = self._loads((factor, solved[key].case) for key, factor in factors.items())
            held = [self._as_held(solved[key]) for key in factors]
            bars = self._bars(state, report.rtol, held, [load_cases.cases[key] for key in factors], loads)
            parts[name] = part = self._part(state, bars, report, name and _title(self._prepared, name))
            part._acting = partial(acting_places, self._structure, loads)
            if self._evidence is not None:
                self._evidence.static[name] = Judged(part, bars, factors)
            if case.exact is not None:
                part.errors = error_norms(case.exact, state.mesh, state.method, state.fields)
            if not case.is_built_in:
                part.warnings += (*linearity_warnings(state), *parting_doubts(state))
        return parts

    def mode(self, number: int, mode: Mode, report: SolverReport) -> Solution:
        at_rest = tuple(constraint.at_rest() for constraint in self._structure.constraints)
        state = self._state(mode.fields, self._continuous(mode.fields, at_rest))
        bars = self._bars(state, mode.rtol)
        error = on_frequency(mode.frequency, bars.totals, report.rtol)
        title = f"mode {number}, frequency {to_bar(mode.frequency, error)}"
        part = self._part(state, bars, replace(report, rtol=mode.rtol), title)
        part._acting = partial(acting_places, self._structure, [])
        doubts = parting_doubts(state, is_mode=True)
        part.warnings += tuple(doubts)
        self.partings += [prefixed(f"mode {number}", doubt) for doubt in doubts]
        part.frequency, part.effective_mass = mode.frequency, mode.effective_mass.copy()
        part.frequency_error = error
        if self._evidence is not None:
            self._evidence.modes.append(Judged(part, bars))
        return part

    def stiffness(self, name: str, found: Stiffness, rtol: float) -> tuple[np.ndarray, np.ndarray]:
        """The matrix, and its bars."""
        states = [self._state(each, each.interior) for each in found.fields]
        motions = [self._bars(state, rtol).totals for state in states]
        doubts = [doubt for state in states for doubt in parting_doubts(state, is_mode=True)]
        self.partings += [prefixed(f"the stiffness of {quoted(name)}", doubt) for doubt in doubts]
        values = CouplingValues(stiffness=found.matrix, stiffness_error=on_stiffness(found.matrix, motions))
        if self._evidence is not None:
            self._evidence.stiffnesses[name] = values, motions
        return values.stiffness, values.stiffness_error

    def _continuous(self, fields: Fields, constraints: tuple[Constraint, ...] | None) -> np.ndarray:
        structure, order = self._structure, self._discretisation.method.order
        return continuous_displacement(
            structure.mesh,
            self._nodes,
            structure.law,
            (*(constraints or structure.constraints), *structure.rigid_faces(fields.couplings[0])),
            order,
            fields.interior,
        )

    def _state(self, fields: Fields, continuous: np.ndarray) -> State:
        structure = self._structure
        return State(
            structure.mesh,
            self._prepared.mesh,
            structure.law,
            structure.thickness,
            structure.material,
            structure.material_names,
            self._discretisation.method,
            fields,
            continuous,
        )

    def _loads(self, terms: Iterable[tuple[float, LoadCase]]) -> Loads:
        """Those of a sum of cases, with their factors. What names no case counts once."""
        once = {each.name for each in self._prepared.load_cases.selections if each.cases is None}
        acting: dict[str, tuple[float, AppliedLoad | PointForce]] = {}
        for factor, load in ((factor, load) for factor, each in terms for load in each.all_loads):
            acting[load.name] = 1.0 if load.name in once else factor + acting.get(load.name, (0.0,))[0], load
        return list(acting.values())

    def _as_held(self, solved: SolvedCase) -> LoadCase:
        """With each rigid face as a clamp, and each distributing one's reaction as a load."""
        case, (motions, forces), structure = solved.case, solved.fields.couplings, self._structure
        reactions = [
            AppliedLoad(each.name, "traction", each.facets, each.traction(force), 1, each.place)
            for each, force in zip(structure.couplings, forces, strict=True)
            if not each.is_rigid
        ]
        constraints = (*(case.constraints or structure.constraints), *structure.rigid_faces(motions))
        return replace(case, loads=(*case.loads, *reactions), constraints=constraints)

    def _bars(
        self,
        state: State,
        rtol: float,
        cases: Sequence[LoadCase] = (),
        unrefined: Sequence[LoadCase] = (),
        loads: Loads = (),
    ) -> Bars:
        with self._progress.phase("estimate"):
            bars = self._estimator.estimate(state, rtol, cases, unrefined, lost_heat(state, loads))
        if self._evidence is not None:
            self._evidence.is_rough |= bool(bars.stresses.reason.any())
        return bars

    def _part(self, state: State, bars: Bars, report: SolverReport, title: str | None) -> Solution:
        with self._progress.phase("estimate"):
            part = Solution(state, bars, report, self._run, self._prepared.case, title)
        part.warnings = self._prepared.warnings + report.warnings
        part.probes = read_probes(self._prepared.case, state, part._bars)
        largest = part.max_displacement.value
        part.reactions, part.couplings = read_holders(self._structure, state.fields, bars.totals, largest)
        return part
