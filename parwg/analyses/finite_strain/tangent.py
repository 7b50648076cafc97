"""The linear equations of Newton's method, and their operator. Every call is collective."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from parwg.analyses.finite_strain.setback import Setback
from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.errors import ConvergenceError
from parwg.solvers.choice import SolverChoice
from parwg.solvers.operator import Operator, T
from parwg.solvers.stopping import Criterion
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.fields import sum_of_any
from parwg.system.finite.configuration import Configuration
from parwg.system.finite.equations import Imbalance
from parwg.system.residual import Interiors, Iterate, Residual, Skeleton
from parwg.system.terms.term import Term, Terms

_ACCURACY = 1e-2
"""The error that a solve may leave, as a share of its correction."""
_LOOSEST, _TIGHTEST = 1e-3, 1e-9
"""The limits on what it leaves of its preconditioned residual."""
_HIGH = 5.0
"""From this multiple of μ, a change of the pressure hides the error of the displacement."""


class Tangent(AbstractContextManager["Tangent"]):
    """Holds the operator of one deformed state at a time, and counts the work."""

    def __init__(self, choices: Sequence[SolverChoice], progress: Progress) -> None:
        self.choices, self.progress = list(choices), progress
        """The solver that the next operator starts with, and those to try after it."""
        self.operator: Operator | None = None
        self.corrections = self.cycles = 0
        self.warnings: tuple[str, ...] = ()
        self._eigenvalues: dict[SolverChoice, float] = {}
        """Each solver's least eigenvalue so far. Its first solve is thorough, to find that."""

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.close(error)

    def close(self, error: BaseException | None = None) -> None:
        operator, self.operator = self.operator, None
        if operator is not None:
            operator.close(error)

    def take(self, rows: ConstraintRows) -> None:
        """Make the operator of a linearised state. Close the last one before those tangents are made."""
        self.operator = Operator(rows.discretisation, self.choices, rows)

    @property
    def is_symmetric(self) -> bool:
        """Whether there is an operator, and it is."""
        if self.operator is None:
            return False
        rows = self.operator.constraints
        return rows.links.is_symmetric and all(each.is_symmetric for each in rows.stiffenings)

    def run(self, work: Callable[[Operator], T]) -> T:
        """Do some work with the operator, and again with the next solver if it stalls. Raises Setback."""
        operator = self.operator
        assert operator is not None

        def attempt() -> T:
            operator.set_up()
            return work(operator)

        try:
            found, notes = operator.run(attempt, self.progress)
        except ConvergenceError as error:
            raise Setback("solver", details=str(error)) from None
        finally:
            self.cycles += operator.cycles
        self.choices, self.warnings = operator.choices, self.warnings or notes
        return found

    def correction(self, imbalance: Imbalance) -> Configuration:
        """The change that would remove an imbalance, if the equations were linear."""
        self.corrections += 1
        change, cells = self.run(partial(self._solve, imbalance=imbalance))
        motions, links = imbalance.change_of_motions(change.facets), imbalance.rows.links
        multipliers = links.joined(links.split(change.multipliers))
        fields = cells.displacement, change.facets, cells.gradient, cells.mean_stress
        return Configuration(*fields, motions, multipliers)

    def _solve(self, operator: Operator, imbalance: Imbalance) -> tuple[Skeleton, Interiors]:
        mesh, choice = operator.discretisation.mesh, operator.choices[0]
        loads = _Unbalanced(imbalance, imbalance.on_facets(operator.constraints.faces))
        links = operator.links.with_gaps(
            imbalance.rows.links.about(imbalance.moment.configuration.facets).gaps
        )
        equations = Residual(operator.discretisation, Terms([loads, *operator.springs.each]), links)
        change = Iterate(imbalance.given_change(), np.zeros(len(mesh.cells)))

        def improve(residual: Skeleton, reduction: float) -> tuple[Interiors, Skeleton]:
            operator.load(residual)
            found = operator.solve(Criterion(max(reduction, _TIGHTEST)))
            self._eigenvalues[choice] = min(
                operator.krylov.least_eigenvalue(), self._eigenvalues.get(choice, 1)
            )
            change.facets += found.facets
            change.cells += found.cells
            change.multipliers = sum_of_any([(1.0, change.multipliers), (1.0, found.multipliers)])
            with self.progress.phase("recovery"):
                return equations.recover(change, self.progress)

        first = equations.start(change)
        operator.begin(lambda chunk: equations.add_chunk(first, change, chunk))
        cells, left = improve(first, min(_ACCURACY * self._eigenvalues.get(choice, 0), _LOOSEST))
        squares = (change.cells / imbalance.moment.weights.shear) ** 2 @ mesh.measures, mesh.measures.sum()
        pressure = mesh.comm.bcast(float(np.sqrt(np.divide(*parallel.total(mesh.comm, squares)))))
        if pressure > _HIGH:
            cells, _ = improve(left, 1 / pressure)
        return change, cells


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
