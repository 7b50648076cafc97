"""The stiffness of a periodic cell, as one material. Each column is the mean stress under a unit strain."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from parwg.analyses.analysis import Analysis, Solved, Task, joined
from parwg.analyses.collector import Collector
from parwg.analyses.goals import Goal, of_diagonal
from parwg.errors import InputError
from parwg.model.case import Case
from parwg.model.expressions.tree import AXES
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.periodic import is_sealed_cell
from parwg.reference.tensors import STRAINS
from parwg.results.bars.totals import on_stiffness
from parwg.results.mean_stress import cell_volume, mean_stress
from parwg.results.partings import parting_doubts
from parwg.results.prepared import Prepared
from parwg.results.quantities import throughout
from parwg.solution import Solution
from parwg.solvers.iterative_refinement import IterativeRefinement
from parwg.support.doubts import prefixed
from parwg.system.fields import Fields, SolverReport

_SUBJECT = "the homogenised stiffness"


@dataclass(frozen=True)
class Homogenisation(Analysis[list[Fields]]):
    """The analysis that the key `homogenise` asks for. It finds the fields of a unit of each strain."""

    @classmethod
    def of(cls, case: Case) -> Self | None:
        return cls() if case.settings.homogenise else None

    def check(self, prepared: Prepared) -> None:
        structure, mesh, place = prepared.binding.structure, prepared.mesh, prepared.case.place("homogenise")
        if not np.all(mesh.periods):
            axes = ", ".join(f'"{axis}"' for axis in AXES[: mesh.dim])
            raise InputError(f"{place}: the cell must repeat in every direction. Set periodic = [{axes}].")
        held = list(prepared.binding.supports.regions.values())
        if held and [(each.kind, each.count) for each in held] != [("points", 1)]:
            raise InputError(
                f"{place}: supports would stiffen the cell, and it needs none. Leave them out, or hold just "
                "one point."
            )
        if is_sealed_cell(structure):
            raise InputError(
                f"{place}: the cell is incompressible (nu = 0.5) and has no hole, so its stiffness is "
                "infinite. Give the material its true bulk modulus."
            )

    def field_count(self, prepared: Prepared) -> int:
        return len(STRAINS[prepared.mesh.dim])

    def independent_solves(self, prepared: Prepared) -> int:
        return self.field_count(prepared)

    def solve(self, task: Task) -> Solved[list[Fields]]:
        operator, progress = task.operator(), task.progress
        dim, rtol = operator.discretisation.mesh.dim, operator.discretisation.method.rtol

        def solve(name: str) -> tuple[Fields, SolverReport]:
            first, second = np.eye(dim)[[AXES.index(axis) for axis in name]]
            strain = (np.outer(first, second) + np.outer(second, first)) / 2
            rows = operator.constraints.at_rest().in_case(LoadCase(mean_strain=strain))
            refinement = IterativeRefinement(operator, [], rows, progress)
            outcome, notes = operator.run(partial(refinement.solve, rtol, False), progress)
            warnings = tuple(prefixed(_SUBJECT, note) for note in notes + outcome.warnings)
            return outcome.fields, SolverReport(operator.solver, operator.cycles, outcome.rtol, warnings)

        with progress.phase("solution"):
            solved = operator.side_by_side([partial(solve, name) for name in STRAINS[dim]])
        return Solved([fields for fields, _ in solved], [report for _, report in solved])

    def collect(
        self, solved: Solved[list[Fields]], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        mesh, rtol = collector.discretisation.mesh, joined(solved.reports).rtol
        entries = [STRAINS[3].index(name) for name in STRAINS[mesh.dim]]
        columns, totals, partings = [], [], list[str]()
        for fields in solved.found:
            part = collector.examine(fields, fields.interior, rtol)
            partings += [prefixed(_SUBJECT, doubt) for doubt in parting_doubts(part.state, is_mode=True)]
            columns.append(mean_stress(part.state)[0][entries])
            totals.append(part.totals)
        matrix = (np.array(columns) + np.transpose(columns)) / 2
        bars = on_stiffness(matrix, totals) / (
            cell_volume(mesh) * collector.discretisation.structure.thickness
        )
        whole = replace(whole, warnings=(*whole.warnings, *partings[:1]))
        results = {"homogenised": matrix, "homogenised_error": bars}
        return throughout(whole, lambda _: results), of_diagonal(_SUBJECT, matrix, bars, totals)
