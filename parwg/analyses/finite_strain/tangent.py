"""The linear equations of Newton's method, and their operator. Every call is collective."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np

from parwg.analyses.finite_strain.setback import Setback
from parwg.errors import ConvergenceError
from parwg.solvers.choice import SolverChoice
from parwg.solvers.operator import Operator, T
from parwg.solvers.stopping import Criterion
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.contact.small_changes import ContactRows, SlackAnchor
from parwg.system.fields import sum_of_any
from parwg.system.finite.configuration import Configuration, Moment
from parwg.system.finite.step import StepImbalance, Unbalanced
from parwg.system.residual import Interiors, Iterate, Residual, Skeleton
from parwg.system.terms.term import Terms

_ACCURACY = 1e-2
"""The error that a solve may leave, as a share of its correction."""
_LOOSEST, _TIGHTEST = 1e-3, 1e-9
"""The limits on what it leaves of its preconditioned residual."""
_ROUGHER = 10.0
"""A rough solve may leave so many times more."""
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
        """Each solver's least eigenvalue so far."""
        self._explored: set[SolverChoice] = set()
        """Those that have had a thorough solve, to find that. It is their first that need not be rough."""
        self._responses: list[Configuration] = []
        """What the operator makes of each free travel of an obstacle."""

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.close(error)

    def close(self, error: BaseException | None = None) -> None:
        operator, self.operator = self.operator, None
        if operator is not None:
            operator.close(error)

    def take(self, rows: ConstraintRows) -> None:
        """Make the operator of a linearised state. Close the last one before those tangents are made."""
        self.operator, self._responses = Operator(rows.discretisation, self.choices, rows), []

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

    def correction(self, imbalance: StepImbalance, is_rough: bool = False) -> Configuration:
        """The change that would remove an imbalance, if the equations were linear.

        One that `is_rough` only has to show which points of contact close.
        """
        assert self.operator is not None
        self.corrections += 1
        change = self._change(imbalance, imbalance.unbalanced(self.operator.constraints), is_rough)
        state = imbalance.moment.contact
        if state and state.slack and len(state.slack.pushes):
            change = self._with_travels(imbalance, state.slack.pushes, change)
        return imbalance.completed(change)

    def _change(self, imbalance: StepImbalance, load: Unbalanced, is_rough: bool = False) -> Configuration:
        assert self.operator is not None
        change, cells = self.run(partial(self._solve, moment=imbalance.moment, load=load, is_rough=is_rough))
        start, links, contact = (
            imbalance.moment.configuration,
            self.operator.links,
            imbalance.equations.contact,
        )
        multipliers, tractions = links.joined(links.split(change.multipliers)), start.tractions
        if contact:
            tractions = ContactRows(contact, links).tractions(multipliers, change.facets)
        fields = cells.displacement, change.facets, cells.gradient, cells.mean_stress, 0 * start.motions
        own = multipliers[: len(start.multipliers)]
        return Configuration(*fields, own, change.cells, tractions, 0 * start.travels)

    def _with_travels(
        self, imbalance: StepImbalance, pushes: np.ndarray, change: Configuration
    ) -> Configuration:
        """A change, with the travels (push, side, dim) that bring the obstacles' forces into balance too."""
        contact, moment = imbalance.equations.contact, imbalance.moment
        assert contact is not None
        if not self._responses:
            self._responses = [self._response(imbalance, push) for push in pushes]
        pushes = np.array([each.travels for each in self._responses])
        forces = np.array([contact.forces_on_body(each.tractions) for each in self._responses])
        lacking = contact.drives.forces_at(moment.t) - contact.forces_on_body(
            moment.configuration.tractions + change.tractions
        )
        stiffness = np.einsum("asi,bsi->ab", pushes, forces)
        amounts = np.linalg.lstsq(stiffness, np.einsum("asi,si->a", pushes, lacking), rcond=None)[0]
        for amount, response in zip(
            contact.discretisation.mesh.comm.bcast(amounts), self._responses, strict=True
        ):
            change = change.plus(response, amount)
        return change

    def _response(self, imbalance: StepImbalance, travels: np.ndarray) -> Configuration:
        """The change that some travels (side, dim) of the obstacles would cause."""
        contact, at_rest = imbalance.equations.contact, np.zeros(imbalance.residual.shape)
        assert contact is not None and self.operator is not None
        links, jumps, forces = self.operator.links, -travels[contact.points.side], at_rest.copy()
        rows = ContactRows(contact, links)
        contact.points.add_tractions(of_springs := rows.of_springs(jumps), forces)
        gaps = [*links.gaps[: len(imbalance.rows.links)], *rows.along(jumps)]
        change = self._change(imbalance, Unbalanced(forces, at_rest, gaps))
        return replace(change, tractions=change.tractions + of_springs, travels=travels)

    def _solve(
        self, operator: Operator, moment: Moment, load: Unbalanced, is_rough: bool
    ) -> tuple[Skeleton, Interiors]:
        mesh, choice = operator.discretisation.mesh, operator.choices[0]
        springs = [each for each in operator.springs.each if not isinstance(each, SlackAnchor)]
        equations = Residual(
            operator.discretisation, Terms([load, *springs]), operator.links.with_gaps(load.gaps)
        )
        change, slack = (
            Iterate(load.given.copy(), np.zeros(len(mesh.cells))),
            moment.contact and moment.contact.slack,
        )

        def improve(residual: Skeleton, reduction: float) -> tuple[Interiors, Skeleton]:
            residual.cells += load.on_cells
            operator.load(residual)
            found = operator.solve(Criterion(max(reduction, _TIGHTEST)))
            self._eigenvalues[choice] = min(
                operator.krylov.least_eigenvalue(), self._eigenvalues.get(choice, 1)
            )
            change.facets += found.facets
            change.cells += found.cells
            change.multipliers = sum_of_any([(1.0, change.multipliers), (1.0, found.multipliers)])
            if slack:
                change.facets -= slack.motions @ parallel.total(
                    mesh.comm, np.tensordot(change.facets, slack.fits)
                )
            with self.progress.phase("recovery"):
                return equations.recover(change, self.progress)

        first = equations.start(change)
        operator.begin(lambda chunk: equations.add_chunk(first, change, chunk))
        reduction = min(_ACCURACY * self._eigenvalues.get(choice, 1), _LOOSEST)
        if is_rough:
            reduction *= _ROUGHER
        elif choice not in self._explored:
            reduction = _TIGHTEST
        cells, left = improve(first, reduction)
        if not is_rough:
            self._explored.add(choice)
        squares = (change.cells / moment.weights.shear) ** 2 @ mesh.measures, mesh.measures.sum()
        pressure = mesh.comm.bcast(float(np.sqrt(np.divide(*parallel.total(mesh.comm, squares)))))
        if pressure > _HIGH:
            cells, _ = improve(left, 1 / pressure)
        operator.free.centre(change, cells, None)
        return change, cells
