"""The linear equations of Newton's method, and their operator. Every call is collective."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from parwg.analyses.finite_strain.setback import Setback
from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.errors import ConvergenceError
from parwg.solvers.choice import SolverChoice
from parwg.solvers.operator import Operator
from parwg.solvers.stopping import Criterion
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.finite.configuration import Configuration
from parwg.system.finite.equations import Imbalance
from parwg.system.residual import Interiors, Iterate, Residual, Skeleton
from parwg.system.terms.term import Term, Terms

_REDUCTION, _LEAST_REDUCTION = 1e-3, 1e-8
"""What a solve leaves of its residual, as a rule and at least."""
_HIGH = 5.0
"""A stress, or a change of the pressure, is high from this multiple of μ."""


class Tangent(AbstractContextManager["Tangent"]):
    """Holds the operator of one deformed state at a time, and counts the work."""

    def __init__(self, choices: Sequence[SolverChoice], progress: Progress) -> None:
        self.choices, self.progress = list(choices), progress
        """The solver that the next operator starts with, and those to try after it."""
        self.operator: Operator | None = None
        self.corrections = self.cycles = 0
        self.warnings: tuple[str, ...] = ()

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.close(error)

    def close(self, error: BaseException | None = None) -> None:
        operator, self.operator = self.operator, None
        if operator is not None:
            operator.close(error)

    def renew(self, imbalance: Imbalance) -> None:
        """Take the tangent of an imbalance that has one. Close the last one before that is made."""
        rows = imbalance.linearised(is_symmetric=False)
        self.operator = Operator(rows.discretisation, self.choices, rows)

    def correction(self, imbalance: Imbalance) -> Configuration:
        """The change that would remove an imbalance, if the equations were linear."""
        operator = self.operator
        assert operator is not None
        self.corrections += 1
        try:
            (facets, cells), notes = operator.run(partial(self._solve, operator, imbalance), self.progress)
        except ConvergenceError as error:
            raise Setback("solver", details=str(error)) from None
        finally:
            self.cycles += operator.cycles
        self.choices, self.warnings = operator.choices, self.warnings or notes
        motions = imbalance.change_of_motions(facets)
        return Configuration(cells.displacement, facets, cells.gradient, cells.mean_stress, motions)

    def _solve(self, operator: Operator, imbalance: Imbalance) -> tuple[np.ndarray, Interiors]:
        """Solve roughly, and the better the higher the pressures, which hide the displacement's error."""
        mesh, weights = operator.discretisation.mesh, imbalance.moment.weights
        loads = _Unbalanced(imbalance, imbalance.on_facets(operator.constraints.faces))
        equations = Residual(operator.discretisation, Terms([loads, *operator.springs.each]))
        change = Iterate(imbalance.given_change(), np.zeros(len(mesh.cells)))

        def over_shear(stresses: np.ndarray) -> float:
            sums = parallel.total(
                mesh.comm, [(stresses / weights.shear) ** 2 @ mesh.measures, mesh.measures.sum()]
            )
            return mesh.comm.bcast(float(np.sqrt(sums[0] / sums[1])))

        def improve(residual: Skeleton, reduction: float) -> tuple[Interiors, Skeleton]:
            operator.load(residual)
            found = operator.solve(Criterion(max(reduction, _LEAST_REDUCTION)))
            change.facets += found.facets
            change.cells += found.cells
            with self.progress.phase("recovery"):
                return equations.recover(change, self.progress)

        first = equations.start(change)
        operator.begin(lambda chunk: equations.add_chunk(first, change, chunk))
        cells, left = improve(first, _REDUCTION / (1 + over_shear(weights.softening) / _HIGH))
        if (pressure := over_shear(change.cells)) > _HIGH:
            cells, _ = improve(left, 1 / pressure)
        return change.facets, cells


class _Unbalanced(Term):
    """What is out of balance, as the load of a correction."""

    def __init__(self, imbalance: Imbalance, on_facets: np.ndarray) -> None:
        self._on_facets = on_facets
        self._interior, self._volumes = imbalance.forces.interior, imbalance.resistance.volumes

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        return self._on_facets

    def add_forces(self, forces: np.ndarray, residual: np.ndarray) -> None:
        residual += forces

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        on_facets = np.zeros((len(cells), cells.dim + 1, cells.space.facet_modes, cells.dim))
        loads.force[..., 0] += cells.space.join(self._interior[indices], on_facets)
        loads.swelling[..., 0] -= self._volumes[indices]
