"""The stiffness matrices of couplings. Every function here is collective.

One solve for each motion moves it if it is fixed, and loads it if it is free. So the structure's own operator
serves. The forces and the motions of these solves then give the matrix.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from parwg.analyses.static import SolvedCase, combine
from parwg.problem.constraints.mobility import along_axes
from parwg.problem.loads.load_case import LoadCase
from parwg.solvers.iterative_refinement import IterativeRefinement
from parwg.solvers.operator import Operator
from parwg.support.doubts import prefixed
from parwg.support.progress import Progress
from parwg.support.wording import quoted
from parwg.system.fields import Fields, SolverReport
from parwg.system.load_vector import GivenLoadVector


@dataclass(frozen=True)
class Stiffness:
    matrix: np.ndarray
    """(motion, motion), over the thickness."""
    fields: list[Fields]
    """Those of a unit of each motion alone, whose errors are the matrix's."""


@dataclass(frozen=True)
class Stiffnesses:
    by_name: dict[str, Stiffness]
    report: SolverReport

    def reused(self) -> Self:
        """For a later solve, which spends no iteration on them."""
        return replace(self, report=replace(self.report, iterations=0))


def find_stiffnesses(operator: Operator, progress: Progress) -> Stiffnesses | None:
    """None if no coupling asks for its own."""
    structure, found, reports = operator.discretisation.structure, {}, []
    for index, coupling in enumerate(structure.couplings):
        if not coupling.wants_stiffness:
            continue
        own, free, driven = coupling.has_motion, coupling.mobility.free.T, coupling.mobility.driven.T
        units = [*((each, True) for each in free), *((each, False) for each in driven)]
        solved, loads = zip(*(_solve_for(operator, index, *each, progress) for each in units), strict=True)
        motions, held = np.stack([each.fields.couplings[:, index] for each in solved], axis=1)
        # The supports along its rim may leave it fewer motions. The matrix is 0 for the others.
        allowed = along_axes(np.linalg.qr(coupling.mobility.allowed)[0])
        factors = structure.mesh.comm.bcast(allowed[own] @ np.linalg.inv(motions @ allowed))
        forces = (np.array(loads) + held) @ allowed @ allowed.T
        matrix = structure.mesh.comm.bcast((factors @ forces[:, own]).T)
        alone = [combine(operator, LoadCase(), list(zip(row, solved, strict=True))).fields for row in factors]
        found[coupling.name] = Stiffness(structure.thickness * matrix, alone)
        reports += [each.report for each in solved]
    if not found:
        return None
    iterations, rtol = sum(each.iterations for each in reports), min(each.rtol for each in reports)
    warnings = tuple(dict.fromkeys(warning for each in reports for warning in each.warnings))
    return Stiffnesses(found, SolverReport(operator.solver, iterations, rtol, warnings))


def _solve_for(
    operator: Operator, index: int, motion: np.ndarray, is_free: bool, progress: Progress
) -> tuple[SolvedCase, np.ndarray]:
    """One motion (motion,) of one coupling. Returns the load (motion,) on that coupling too."""
    discretisation, mesh = operator.discretisation, operator.discretisation.mesh
    coupling = discretisation.structure.couplings[index]
    # A strain of about 1, whatever the units.
    lengths = mesh.census.size ** (np.arange(len(motion)) < mesh.dim)
    unit, load, moved = np.zeros((3, *operator.faces.shape))
    unit[index] = motion / lengths / np.linalg.norm(motion / lengths)
    if is_free:
        load = unit * discretisation.shear_range[0] * mesh.census.measure * mesh.circumference / lengths
    else:
        moved = unit * lengths
    loading = GivenLoadVector(discretisation, (), {}, names=["the unit load"])
    loading.add_at_couplings(operator.faces, load)
    passes = IterativeRefinement(operator, loading, operator.fixed.at_rest(), progress, moved)
    outcome, notes = operator.run(partial(passes.solve, discretisation.method.rtol, False), progress)
    subject = f"the stiffness of {quoted(coupling.name)}"
    warnings = tuple(prefixed(subject, note) for note in notes + outcome.warnings)
    report = SolverReport(operator.solver, operator.cycles, outcome.rtol, warnings)
    return SolvedCase(LoadCase(), outcome.fields, report), load[index]
