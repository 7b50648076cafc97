"""The stiffness matrices of couplings. Every function here is collective.

One solve for each motion moves it if it is fixed, and loads it if it is free. So the structure's own operator
serves. The forces and the motions of these solves then give the matrix.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from parwg.analyses.analysis import Analysis, Solved, Task, joined
from parwg.analyses.collector import Collector
from parwg.analyses.goals import Goal, of_diagonal
from parwg.analyses.static.solving import SolvedCase, combine
from parwg.model.case import Case
from parwg.problem.couplings.mobility import along_axes
from parwg.problem.loads.load_case import LoadCase
from parwg.results.bars.totals import on_stiffness
from parwg.results.partings import parting_doubts
from parwg.results.prepared import Prepared
from parwg.results.quantities import throughout
from parwg.solution import Solution
from parwg.solvers.iterative_refinement import IterativeRefinement
from parwg.solvers.operator import Operator
from parwg.support.doubts import prefixed
from parwg.support.progress import Progress
from parwg.support.wording import quoted
from parwg.system.constraints.couplings import ReferenceLoad
from parwg.system.fields import Fields, SolverReport


@dataclass(frozen=True)
class Stiffness:
    matrix: np.ndarray
    """(motion, motion), over the thickness."""
    fields: list[Fields]
    """The fields of a unit of each motion alone, whose errors are the matrix's."""


@dataclass(frozen=True)
class Stiffnesses(Analysis[dict[str, Stiffness]]):
    """The analysis that a coupling's key `stiffness` asks for."""

    @classmethod
    def of(cls, case: Case) -> Self | None:
        return cls() if any(each.stiffness for each in case.couplings) else None

    def field_count(self, prepared: Prepared) -> int:
        """Two fields for each motion."""
        return 2 * sum(_motion_counts(prepared))

    def independent_solves(self, prepared: Prepared) -> int:
        return max(_motion_counts(prepared))

    def solve(self, task: Task) -> Solved[dict[str, Stiffness]]:
        operator = task.operator()
        with task.progress.phase("solution"):
            return _find_stiffnesses(operator, task)

    def collect(
        self, solved: Solved[dict[str, Stiffness]], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        rtol, matrices, goals, partings = joined(solved.reports).rtol, {}, [], list[str]()
        for name, found in solved.found.items():
            subject, motions = f"the stiffness of {quoted(name)}", []
            for fields in found.fields:
                part = collector.examine(fields, fields.interior, rtol)
                partings += [prefixed(subject, doubt) for doubt in parting_doubts(part.state, is_mode=True)]
                motions.append(part.totals)
            bars = on_stiffness(found.matrix, motions)
            matrices[name] = {"stiffness": found.matrix, "stiffness_error": bars}
            goals += of_diagonal(subject, found.matrix, bars, motions)

        def with_matrices(solution: Solution) -> dict[str, Any]:
            couplings = solution.couplings.items()
            return {"couplings": {name: replace(each, **matrices.get(name, {})) for name, each in couplings}}

        # The first unit motion that parts stands for all.
        whole = replace(whole, warnings=(*whole.warnings, *partings[:1]))
        return throughout(whole, with_matrices), goals


def _motion_counts(prepared: Prepared) -> list[int]:
    return [
        int(each.has_motion.sum()) * each.wants_stiffness for each in prepared.binding.structure.couplings
    ]


def _find_stiffnesses(operator: Operator, task: Task) -> Solved[dict[str, Stiffness]]:
    structure, found, reports = operator.discretisation.structure, {}, []
    for index, coupling in enumerate(structure.couplings):
        if not coupling.wants_stiffness:
            continue
        own, free, driven = coupling.has_motion, coupling.mobility.free.T, coupling.mobility.driven.T
        units = [*((each, True) for each in free), *((each, False) for each in driven)]
        calls = [partial(_solve_for, operator, index, *each, task.progress) for each in units]
        solved, loads = zip(*operator.side_by_side(calls), strict=True)
        motions, held = np.stack([each.fields.couplings[:, index] for each in solved], axis=1)
        # The supports along its rim may leave it fewer motions. The matrix is 0 for the others.
        allowed = along_axes(np.linalg.qr(coupling.mobility.allowed)[0])
        factors = structure.mesh.comm.bcast(allowed[own] @ np.linalg.inv(motions @ allowed))
        forces = (np.array(loads) + held) @ allowed @ allowed.T
        matrix = structure.mesh.comm.bcast((factors @ forces[:, own]).T)
        alone = [combine(operator, LoadCase(), list(zip(row, solved, strict=True))).fields for row in factors]
        if task.operators.preloaded:  # `combine` knows only the energy at rest.
            pairs = zip(alone, np.abs(matrix.diagonal()) / 2, strict=True)
            alone = [replace(task.completed(fields), strain_energy=energy) for fields, energy in pairs]
        found[coupling.name] = Stiffness(structure.thickness * matrix, alone)
        reports += [each.report for each in solved]
    return Solved(found, reports)


def _solve_for(
    operator: Operator, index: int, motion: np.ndarray, is_free: bool, progress: Progress
) -> tuple[SolvedCase, np.ndarray]:
    """Solve for one motion (motion,) of one coupling. Returns the load (motion,) on that coupling too."""
    discretisation, mesh = operator.discretisation, operator.discretisation.mesh
    coupling = discretisation.structure.couplings[index]
    # A strain of about 1, whatever the units.
    lengths = mesh.census.size ** (np.arange(len(motion)) < mesh.dim)
    unit, load, moved = np.zeros((3, *operator.constraints.faces.shape))
    unit[index] = motion / lengths / np.linalg.norm(motion / lengths)
    if is_free:
        load = unit * discretisation.shear_range[0] * mesh.census.measure * mesh.circumference / lengths
    else:
        moved = unit * lengths
    constraints = operator.constraints.at_rest().in_case(LoadCase(motions=moved))
    term = ReferenceLoad(discretisation, "the unit load", constraints.faces, load)
    refinement = IterativeRefinement(operator, [term], constraints, progress)
    outcome, notes = operator.run(partial(refinement.solve, discretisation.method.rtol, False), progress)
    subject = f"the stiffness of {quoted(coupling.name)}"
    warnings = tuple(prefixed(subject, note) for note in notes + outcome.warnings)
    report = SolverReport(operator.solver, operator.cycles, outcome.rtol, warnings)
    return SolvedCase(LoadCase(), outcome.fields, report), load[index]
