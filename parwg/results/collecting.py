"""From the fields of a run's solves to the solution that its user gets. Every call here is collective."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import fsum
from typing import Self

import numpy as np

from parwg.analyses.modes import Mode
from parwg.analyses.static import SolvedCase, SolvedGroup, weighted_sum
from parwg.analyses.stiffness import Stiffnesses
from parwg.binding.load_case import AppliedLoad, LoadCase, PointForce
from parwg.binding.structure import Constraint
from parwg.doubts import doubts_among, prefixed
from parwg.progress import Progress
from parwg.results.averaging import SharedNodes
from parwg.results.bars.estimator import Estimator
from parwg.results.bars.stresses import Stresses
from parwg.results.continuous import continuous_displacement
from parwg.results.linearity import linearity_warnings
from parwg.results.norms import error_norms
from parwg.results.partings import parting_doubts
from parwg.results.picture.acting import acting_places
from parwg.results.prepared import Prepared
from parwg.results.record import Record, dry_run_record
from parwg.results.solution import Several, Solution
from parwg.results.state import State
from parwg.results.summary import findings
from parwg.results.values import CouplingValues
from parwg.skeleton.fields import Fields, SolverReport
from parwg.wording import listed, quoted


@dataclass(frozen=True)
class SolvedModes:
    modes: list[Mode]
    report: SolverReport

    def reused(self) -> Self:
        """For a later solve, which spends no iteration on them."""
        return replace(self, report=replace(self.report, iterations=0))


class Collector:
    def __init__(self, prepared: Prepared, solved: Sequence[SolvedGroup], progress: Progress) -> None:
        """The groups have one mesh and one method."""
        self._prepared, self._solved, self._progress = prepared, solved, progress
        self.judged: list[tuple[Solution, Stresses]] = []
        """The static solutions with their cells' errors, if an accuracy is asked for."""
        self._run = dry_run_record(prepared)
        self._run["mesh"]["h"] = solved[0].discretisation.mesh.census.h

    def solution(self, modes: SolvedModes | None, stiffnesses: Stiffnesses | None) -> Solution:
        """Modes and stiffnesses are those of the last group's structure."""
        prepared, matrices = (
            self._prepared,
            {n: s.matrix for n, s in stiffnesses.by_name.items()} if stiffnesses else {},
        )
        found: dict[str | None, Solution] = {}
        for solved in self._solved:
            group = _GroupCollector(prepared, solved, self._run, matrices, self._progress)
            found |= group.static()
            self.judged += group.judged
        parts = {name: found[name] for name in prepared.loadings.reported}
        others = [each.report for each in (stiffnesses, modes) if each]
        reports = [each.report for solved in self._solved for each in solved.cases.values()] + others
        rtol = min(report.rtol for report in reports)
        report = SolverReport(reports[-1].name, sum(report.iterations for report in reports), rtol)
        cases = {name: part for name, part in parts.items() if name is not None}
        notes = self._notes(parts)
        whole = parts.get(None) or Several(
            prepared.binding.structure.material_names, prepared.mesh, self._run, prepared.case
        )
        whole._report, whole.cases = report, cases
        whole.warnings = (*prepared.warnings, *notes, *(note for each in others for note in each.warnings))
        if None not in parts:
            whole.couplings = group.couplings(None)
        if modes:
            whole.modes = tuple(group.mode(n, mode, modes.report) for n, mode in enumerate(modes.modes, 1))
            # The first mode that is in doubt stands for all.
            known = len(prepared.warnings)
            whole.warnings += tuple(
                doubts_among(note for m in whole.modes for note in m.warnings[known:])[:1]
            )
        for each in (whole, *cases.values(), *whole.modes):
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
        matrices: Mapping[str, np.ndarray],
        progress: Progress,
    ) -> None:
        self._prepared, self._solved, self._progress = prepared, solved, progress
        self._run, self._matrices = run, matrices
        self._discretisation = discretisation = solved.discretisation
        self._structure = discretisation.structure
        mesh, order = discretisation.mesh, discretisation.method.order
        self._nodes = SharedNodes(mesh, order)
        with progress.phase("estimate"):
            self._estimator = Estimator(discretisation, solved.group.structure, self._nodes)
        self.judged: list[tuple[Solution, Stresses]] = []

    def static(self) -> dict[str | None, Solution]:
        loadings, solved, parts = self._solved.group, self._solved.cases, {}
        continuous = {
            name: self._continuous(solved[name].fields, solved[name].case.constraints)
            for name in loadings.cases
        }
        for combined, each in loadings.combinations.items():
            terms = [(factor, continuous[key]) for key, factor in each.factors.items()]
            if None in continuous:  # Each case holds the common part once, and so must their sum.
                terms.append((1 - fsum(each.factors.values()), continuous[None]))
            continuous[combined] = weighted_sum(terms)
        for name in self._prepared.loadings.reported:
            if name not in solved:
                continue
            case, report = solved[name].case, solved[name].report
            state = self._state(solved[name].fields, continuous[name])
            factors = loadings.combinations[name].factors if name in loadings.combinations else {name: 1.0}
            terms_of = {key: (factor, solved[key].case) for key, factor in factors.items()}
            held = [self._as_held(solved[key]) for key in factors]
            stresses = self._stresses(state, report, held, [loadings.cases[key] for key in factors])
            parts[name] = part = self._part(
                state, stresses, report, None if name is None else _title(self._prepared, name)
            )
            part._acting = self._acting(terms_of.values())
            if self._prepared.case.settings.accuracy:
                self.judged.append((part, stresses))
            if case.exact is not None:
                part.errors = error_norms(case.exact, state.mesh, state.method, state.fields)
            if not case.is_built_in:
                part.warnings += (*linearity_warnings(state), *parting_doubts(state))
        return parts

    def mode(self, number: int, mode: Mode, report: SolverReport) -> Solution:
        at_rest = tuple(constraint.at_rest() for constraint in self._structure.constraints)
        state = self._state(mode.fields, self._continuous(mode.fields, at_rest))
        report, title = replace(report, rtol=mode.rtol), f"mode {number}, frequency {mode.frequency:.6g}"
        part = self._part(state, self._stresses(state, report, [], []), report, title)
        part._acting = self._acting([])
        part.warnings += tuple(parting_doubts(state, is_mode=True))
        part.frequency, part.effective_mass = mode.frequency, mode.effective_mass.copy()
        return part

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

    def _acting(self, terms: Iterable[tuple[float, LoadCase]]) -> Callable[[], np.ndarray]:
        """With the loads of a sum of cases, and their factors. What names no case counts once."""
        once = {each.name for each in self._prepared.loadings.selections if each.cases is None}
        acting: dict[str, tuple[float, AppliedLoad | PointForce]] = {}
        for factor, load in ((factor, load) for factor, each in terms for load in each.all_loads):
            acting[load.name] = 1.0 if load.name in once else factor + acting.get(load.name, (0.0,))[0], load
        return partial(acting_places, self._structure, list(acting.values()))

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

    def couplings(self, fields: Fields | None) -> dict[str, CouplingValues]:
        structure, dim, found = self._structure, self._structure.mesh.dim, {}
        for index, each in enumerate(structure.couplings):
            parts: list[np.ndarray | None] = []
            for values in () if fields is None else fields.couplings[:, index] * [[1], [structure.thickness]]:
                parts += [values[:dim] + 0.0, None if structure.mesh.revolved else values[dim:] + 0.0]
            found[each.name] = replace(CouplingValues(*parts), stiffness=self._matrices.get(each.name))
        return found

    def _stresses(
        self, state: State, report: SolverReport, cases: list[LoadCase], unrefined: list[LoadCase]
    ) -> Stresses:
        with self._progress.phase("estimate"):
            return self._estimator.estimate(state, report.rtol, cases, unrefined)

    def _part(self, state: State, stresses: Stresses, report: SolverReport, title: str | None) -> Solution:
        part = Solution(state, stresses, report, self._run, self._prepared.case, title)
        part.warnings = self._prepared.warnings + report.warnings
        part.couplings = self.couplings(state.fields)
        return part
