"""The pencil K u = ω² M u, as the eigensolver sees it: what can be done with a block of trials."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from parwg.analyses.modes.inertia import Inertia
from parwg.analyses.modes.subspace import Trials
from parwg.solvers.operator import Operator
from parwg.solvers.stopping import Criterion
from parwg.support import parallel
from parwg.system.residual import Skeleton

_FIRST_SOLVE = 1e-4
"""One load is solved this well, to rate the preconditioner. If it is slow, `auto` turns to `direct`."""


class Pencil(Protocol):
    """A stiffness and a mass. All calls are collective."""

    is_exact: ClassVar[bool]
    inertia: Inertia
    rate: float
    """The share of the residual that a cycle leaves."""

    @property
    def is_definite(self) -> bool:
        """Whether the stiffness is, as it is with no mean stresses and no links."""

    def zeros(self, count: int) -> Trials:
        """Room for some trials."""

    def reduce(self, trials: Trials) -> None:
        """Add to the residuals the loads that the accelerations put on the skeleton."""

    def correct(self, trials: Trials, reduction: float | None) -> None:
        """Set the values to the corrections that the residuals ask for. None stands for one cycle."""

    def recover(self, trials: Trials) -> None:
        """Write the displacements and the residuals that go with the accelerations and the values."""

    def solve_errors(self, trials: Trials, chosen: np.ndarray) -> np.ndarray:
        """The errors of the chosen trials' static solutions, in the energy norm."""

    def jump_forms(self, trials: Trials, flexibilities: np.ndarray) -> np.ndarray:
        """(trial,): the stabiliser's form of some modes, which have these 1/ω²."""


class ExactPencil:
    """The `Pencil` of the method itself. It passes over the cells, and solves for their interiors."""

    is_exact: ClassVar[bool] = True

    def __init__(self, operator: Operator, inertia: Inertia) -> None:
        """Set up the operator, and rate it. Raises Stalled."""
        self.operator, self.inertia = operator, inertia
        trial = self.zeros(1)
        inertia.fill_with_noise(trial.accelerations, seed=0)
        self.reduce(trial)
        before = operator.cycles
        self.correct(trial, _FIRST_SOLVE)
        self.rate = _FIRST_SOLVE ** (1 / max(operator.cycles - before, 1))

    @property
    def is_definite(self) -> bool:
        return self.operator.equations.is_definite

    def zeros(self, count: int) -> Trials:
        discretisation, shape = self.operator.discretisation, (count, *self.inertia.shape)
        facets = count, discretisation.facet_count, discretisation.block
        cells = count, len(discretisation.mesh.cells)
        values, residuals = (Skeleton(np.zeros(facets), np.zeros(cells)) for _ in range(2))
        if links := self.operator.links:
            values.multipliers, residuals.multipliers = np.zeros((2, count, links.size))
        return Trials(np.zeros(shape), np.zeros(shape), values, residuals)

    def reduce(self, trials: Trials) -> None:
        self.inertia.reduce(trials.accelerations, trials.residuals)

    def correct(self, trials: Trials, reduction: float | None) -> None:
        def correct(index: int) -> None:
            self.operator.load(trials.residuals[index])
            found = self._correction(reduction)
            for array, own in zip(trials.values.arrays, found.arrays, strict=True):
                array[index] = own

        for_each(self.operator, correct, len(trials))

    def _correction(self, reduction: float | None) -> Skeleton:
        if reduction is None:
            return self.operator.estimate()[0]
        return self.operator.solve(Criterion(reduction))

    def recover(self, trials: Trials) -> None:
        self.inertia.recover(trials.accelerations, trials.values, trials.displacements, trials.residuals)

    def solve_errors(self, trials: Trials, chosen: np.ndarray) -> np.ndarray:
        squares = np.empty(len(chosen))

        def estimate(index: int) -> None:
            self.operator.load(deepcopy(trials.residuals[chosen[index]]))
            squares[index] = self.operator.estimate()[1]

        for_each(self.operator, estimate, len(chosen))
        return np.sqrt(np.abs(parallel.total(self.operator.equations.comm, squares)))

    def jump_forms(self, trials: Trials, flexibilities: np.ndarray) -> np.ndarray:
        return self.inertia.jump_forms(trials.accelerations, trials.values)


def for_each(operator: Operator, treat: Callable[[int], None], count: int) -> None:
    """Treat each of so many trials, side by side."""
    operator.side_by_side([partial(treat, index) for index in range(count)])
