"""The stiffness matrices of couplings. Every function here is collective.

One solve for each motion moves it if it is fixed, and loads it if it is free. So the structure's own operator
serves. The forces and the motions of these solves then give the matrix.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from parwg.analyses.static import SolvedCase, combine
from parwg.binding.load_case import LoadCase
from parwg.doubts import prefixed
from parwg.progress import Progress
from parwg.skeleton.fields import Fields, SolverReport
from parwg.skeleton.loading import GivenLoading
from parwg.skeleton.operator import Operator
from parwg.skeleton.passes import Passes
from parwg.wording import quoted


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
        own = np.flatnonzero(coupling.has_motion).tolist()
        solved, loads = zip(*(_solve_for(operator, index, each, progress) for each in own), strict=True)
        motions, held = np.stack([each.fields.couplings[:, index, own] for each in solved], axis=1)
        forces = np.array(loads)[:, own] + held
        matrix, factors = structure.mesh.comm.bcast(
            (np.linalg.solve(motions, forces).T, np.linalg.inv(motions))
        )
        alone = [combine(operator, LoadCase(), list(zip(row, solved, strict=True))).fields for row in factors]
        found[coupling.name] = Stiffness(structure.thickness * matrix, alone)
        reports += [each.report for each in solved]
    if not found:
        return None
    iterations, rtol = sum(each.iterations for each in reports), min(each.rtol for each in reports)
    warnings = tuple(dict.fromkeys(warning for each in reports for warning in each.warnings))
    return Stiffnesses(found, SolverReport(operator.solver, iterations, rtol, warnings))


def _solve_for(
    operator: Operator, index: int, motion: int, progress: Progress
) -> tuple[SolvedCase, np.ndarray]:
    """One motion of one coupling. Returns the load (motion,) on that coupling too."""
    discretisation, mesh = operator.discretisation, operator.discretisation.mesh
    coupling = discretisation.structure.couplings[index]
    unit = np.zeros(operator.faces.shape)
    unit[index, motion] = 1
    # A strain of about 1, whatever the units.
    length, shear = mesh.census.size ** (motion < mesh.dim), discretisation.shear_range[0]
    load = unit * coupling.is_free * shear * mesh.census.measure * mesh.girth / length
    loading = GivenLoading(discretisation, (), {}, names=["the unit load"])
    loading.add_at_couplings(operator.faces, load)
    passes = Passes(operator, loading, operator.fixed.at_rest(), progress, unit * coupling.is_fixed * length)
    outcome, notes = operator.run(partial(passes.solve, discretisation.method.rtol, False), progress)
    subject = f"the stiffness of {quoted(coupling.name)}"
    warnings = tuple(prefixed(subject, note) for note in notes + outcome.warnings)
    report = SolverReport(operator.solver, operator.cycles, outcome.rtol, warnings)
    return SolvedCase(LoadCase(), outcome.fields, report), load[index]
