"""The stiffness matrices of couplings. Every function here is collective.

One solve for each motion moves it if it is fixed, and loads it if it is free. So the structure's own operator
serves. The forces and the motions of these solves then give the matrix.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from parwg.doubts import prefixed
from parwg.progress import Progress
from parwg.skeleton.fields import SolverReport
from parwg.skeleton.loading import GivenLoading
from parwg.skeleton.operator import Operator
from parwg.skeleton.passes import Passes
from parwg.wording import quoted


@dataclass(frozen=True)
class Stiffnesses:
    matrices: dict[str, np.ndarray]
    """By the coupling's name: (motion, motion), over the thickness."""
    report: SolverReport

    def reused(self) -> Self:
        """For a later solve, which spends no iteration on them."""
        return replace(self, report=replace(self.report, iterations=0))


def find_stiffnesses(operator: Operator, progress: Progress) -> Stiffnesses | None:
    """None if no coupling asks for its own."""
    discretisation, matrices, iterations, warnings = operator.discretisation, {}, 0, list[str]()
    mesh, rtols = discretisation.mesh, []
    for index, coupling in enumerate(discretisation.structure.couplings):
        if not coupling.wants_stiffness:
            continue
        forces, motions = np.zeros((2, len(coupling.mass), len(coupling.mass)))
        for motion in np.flatnonzero(coupling.has_motion):
            unit = np.zeros(operator.faces.shape)
            unit[index, motion] = 1
            # A strain of about 1, whatever the units.
            length, shear = mesh.census.size ** (motion < mesh.dim), discretisation.shear_range[0]
            load = unit * coupling.is_free * shear * mesh.census.measure * mesh.girth / length
            loading = GivenLoading(discretisation, (), {}, names=["the unit load"])
            loading.add_at_couplings(operator.faces, load)
            passes = Passes(
                operator, loading, operator.fixed.at_rest(), progress, unit * coupling.is_fixed * length
            )
            outcome, notes = operator.run(partial(passes.solve, discretisation.method.rtol, False), progress)
            motions[motion], held = outcome.fields.couplings[:, index]
            forces[motion] = load[index] + held
            iterations += operator.cycles
            warnings += [
                prefixed(f"the stiffness of {quoted(coupling.name)}", note)
                for note in notes + outcome.warnings
            ]
            rtols.append(outcome.rtol)
        own = np.ix_(coupling.has_motion, coupling.has_motion)
        matrix = discretisation.structure.thickness * np.linalg.solve(motions[own], forces[own]).T
        matrices[coupling.name] = mesh.comm.bcast(matrix)
    if not matrices:
        return None
    return Stiffnesses(
        matrices, SolverReport(operator.solver, iterations, min(rtols), tuple(dict.fromkeys(warnings)))
    )
