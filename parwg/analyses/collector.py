"""From the fields that the analyses have found to solutions, with their bars. Every call is collective."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from parwg.problem.checks.steepness import grading_doubts
from parwg.problem.constraints.constraint import Constraint
from parwg.problem.loads.load_case import LoadCase, Loads
from parwg.problem.loads.load_cases import CaseGroup
from parwg.report.picture.acting import acting_places
from parwg.report.picture.obstacles import obstacle_points
from parwg.report.record import dry_run_record
from parwg.report.summary.contents import findings
from parwg.results.bars.estimator import Estimator
from parwg.results.curves import curve_point
from parwg.results.fields.averaging import SharedNodes
from parwg.results.fields.continuous import continuous_displacement
from parwg.results.fields.state import State
from parwg.results.instability import instability_doubts
from parwg.results.parts import Part, SolvedPart
from parwg.results.prepared import Prepared
from parwg.results.probes import probe_values
from parwg.results.quantities import RunFacts, measured
from parwg.results.shape.doubts import shape_doubts
from parwg.results.values import CouplingValues, CurvePoint, Values
from parwg.solution import Solution
from parwg.support.progress import Progress
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields, SolverReport


@dataclass(frozen=True)
class Collector:
    """Makes the solutions of one group's structure."""

    prepared: Prepared
    run: RunFacts
    group: CaseGroup
    discretisation: Discretisation
    """The discretisation of the group's operator."""
    progress: Progress
    singular: list[np.ndarray] = field(default_factory=list)
    """For each field so far, the cells (cell,) at a singular place, and their neighbours."""
    spared: list[np.ndarray] = field(default_factory=list)
    """For each field so far, the cells (cell,) that it forbids to refine."""

    @classmethod
    def of(cls, prepared: Prepared, discretisation: Discretisation, progress: Progress) -> Self:
        """The collector of a run's last group."""
        settings = prepared.case.settings
        doubts = grading_doubts(discretisation.structure, prepared.method.order, bool(prepared.case.vibrates))
        prepared = replace(prepared, warnings=(*prepared.warnings, *doubts))
        record = dry_run_record(prepared)
        record["mesh"]["h"] = discretisation.mesh.census.h
        run = RunFacts(prepared.mesh, settings, record, partial(findings, prepared), prepared.source)
        return cls(prepared, run, prepared.load_cases.groups[-1], discretisation, progress)

    @classmethod
    def for_curves(
        cls, prepared: Prepared, group: CaseGroup, discretisation: Discretisation, progress: Progress
    ) -> Self:
        """A collector for use during a solve, which makes only the points of curves."""
        run = RunFacts(
            prepared.mesh, prepared.case.settings, {}, partial(findings, prepared), prepared.source
        )
        return cls(prepared, run, group, discretisation, progress)

    def on(self, group: CaseGroup, discretisation: Discretisation) -> Self:
        """The same run's collector for any of its groups."""
        if discretisation is self.discretisation:
            return self
        return replace(self, group=group, discretisation=discretisation)

    @cached_property
    def _nodes(self) -> SharedNodes:
        return SharedNodes(self.discretisation.mesh, self.discretisation.method.order)

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self.discretisation, self.group.structure, self._nodes)

    def continuous(self, fields: Fields, constraints: tuple[Constraint, ...] | None) -> np.ndarray:
        """The continuous displacement that meets some constraints, or else the structure's."""
        structure = self.discretisation.structure
        held = (*(constraints or structure.constraints), *structure.rigid_faces(fields.couplings[0]))
        case = self.prepared.case
        if fields.stress is None and not (case.has_contact or case.has_stays):
            return continuous_displacement(self.discretisation, self._nodes, held, fields.interior)
        # Such a state may lie within a step, and a face may have turned far. But u_b has it all.
        on_facets = [each for each in held if each.region.kind == "facets"]
        return continuous_displacement(
            self.discretisation, self._nodes, on_facets, fields.interior, fields.facet
        )

    def state(self, fields: Fields, constraints: tuple[Constraint, ...] | None) -> State:
        """The state of some fields, which meet some constraints or else the structure's."""
        return self._state(fields, self.continuous(fields, constraints))

    def curve_point(self, t: float, state: State) -> CurvePoint:
        """The point of a curve for a state."""
        point = curve_point(t, self.prepared, state)
        if not state.is_finite:
            return point
        of_laws = instability_doubts(state, self.prepared.binding.materials.fits)
        return replace(point, warnings=(*shape_doubts(state, self.discretisation.structure), *of_laws))

    def probes(self, fields: Fields, constraints: tuple[Constraint, ...] | None) -> dict[str, Values]:
        """What the probes read of such fields, without bars."""
        return probe_values(self.prepared.case, self.state(fields, constraints))

    def _state(self, fields: Fields, continuous: np.ndarray) -> State:
        structure = self.discretisation.structure
        return State(
            structure.mesh,
            self.prepared.mesh,
            structure.moduli,
            structure.thickness,
            structure.material,
            structure.material_names,
            self.discretisation.method,
            fields,
            continuous,
        )

    def examine(
        self,
        fields: Fields,
        continuous: np.ndarray,
        rtol: float,
        cases: Sequence[LoadCase] = (),
        unrefined: Sequence[LoadCase] = (),
        loads: Loads = (),
    ) -> SolvedPart:
        """Estimate a field's errors. If it is a sum of load cases, give those, and on the unrefined mesh."""
        structure, state = self.discretisation.structure, self._state(fields, continuous)
        with self.progress.phase("estimate"):
            stresses, totals = self._estimator.estimate(state, rtol, cases, unrefined, loads)
        self.singular.append(stresses.neighbours.around(stresses.reason) > 0)
        self.spared.append(stresses.spared())
        return SolvedPart(self.prepared.case, structure, state, stresses, totals, rtol)

    def solution(
        self, solved: SolvedPart, report: SolverReport, title: str | None, loads: Loads = (), **results: Any
    ) -> Solution:
        """The solution of one field, with every result that can be computed from it and the given ones."""
        with self.progress.phase("estimate"):
            results |= measured(solved, in_estimate=True)
        results |= measured(solved, in_estimate=False)
        errors = solved.stresses.errors
        state = replace(solved.state, cell_errors=np.sqrt(errors.squared + errors.of_kinks))
        acting = partial(acting_places, state, solved.structure, loads)
        obstacles = partial(obstacle_points, state, solved.structure)
        cells, lines = solved.stresses.singular_lines()
        singular = np.column_stack([cells, lines.reshape(-1, 2 * state.mesh.dim)])
        return Solution(
            run=self.run,
            part=Part(state, solved.point_bars, title, acting, obstacles, singular),
            materials=state.material_names,
            fitted=self.prepared.binding.materials.fits,
            warnings=self.prepared.warnings + report.warnings,
            solver=report,
            **results,
        )

    def without_field(self) -> Solution:
        """The solution of the whole run, before any analysis has added to it."""
        return Solution(
            run=self.run,
            materials=self.discretisation.structure.material_names,
            fitted=self.prepared.binding.materials.fits,
            warnings=self.prepared.warnings,
            couplings={name: CouplingValues() for name in self.prepared.case.names("coupling")},
        )
