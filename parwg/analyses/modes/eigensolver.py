"""The lowest eigenpairs of K u = ω² M u, by a locally optimal block iteration (LOBPCG).

Each step takes the best vectors in the span of the present ones, their corrections and their last steps.
A block from a random start finds every copy of a repeated eigenvalue, which one Krylov sequence can miss.

A trial is an acceleration x with a displacement u ≈ K⁻¹M x, and u = x/ω² in a mode. With r the residual
of the skeleton values y, the energy is uᵀK u = x·u − y·r. Either of two quotients is 1/ω² at its maxima:

    primal    u·u / (x·u − y·r)     if K is definite. One cycle of the preconditioner gives a correction
    dual      (x·u + y·r) / x·x     with mean stresses or links. A correction is a rough static solve

The primal one would reward a trial for breaking incompressibility. The dual one is Rayleigh's quotient of
K⁻¹M, and a rough solve changes it only by the square of its error.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from parwg.analyses.modes.inertia import Inertia
from parwg.analyses.modes.subspace import (
    Trials,
    flat,
    orthonormalise,
    pairwise,
    products,
    rayleigh_ritz,
    remove_span,
)
from parwg.analyses.modes.wanted import Wanted, block_size
from parwg.solvers.operator import Operator, Stalled
from parwg.solvers.stopping import Criterion, safety_factor
from parwg.support import parallel
from parwg.system.residual import Skeleton

_FIRST_SOLVE = 1e-4
"""One trial is solved this well, to rate the preconditioner. If it is slow, `auto` turns to `direct`."""
_GOOD_RATE, _ROUGH_SOLVE = 0.6, 0.1
"""If a cycle leaves more of the residual than the first, a primal correction iterates down to the second."""
_DUAL_SOLVE, _TIGHTEST_SOLVE = 0.05, 1e-9
"""What a dual solve may leave of its error at first. If the search is slow, that factor is applied again."""
_TRACE = 1e-3
_SOLVE_SHARE = 0.3
"""A dual trial's solve is improved once its error is this share of the eigenvector's."""
_SLOW, _PATIENCE = 3, 30
"""The search is slow, or has stalled, if so many steps have not halved the largest error."""
_FEWEST_SPARES = 2
_ROUND_OFF = 1e-16


@dataclass(frozen=True)
class Eigenpairs:
    count: int
    """The number of the wanted ones. Their twins follow."""
    trials: Trials
    flexibilities: np.ndarray
    """1/ω² of each, from the largest down, with the density in the unit of Inertia."""
    tolerances: np.ndarray
    """Those that their shapes have met."""
    rate: float
    """The share of the residual that a cycle leaves."""


class Eigensolver:
    """The iteration. All calls are collective, and each choice is made from numbers that rank 0 sends."""

    def __init__(self, operator: Operator, inertia: Inertia, wanted: Wanted) -> None:
        self._operator, self._inertia, self._wanted = operator, inertia, wanted
        self._comm = operator.discretisation.mesh.comm
        self._size = min(block_size(wanted.least), wanted.capacity)
        self._space = self._zeros(3 * self._size)
        self._rate = 0.0
        """The share of the residual that a cycle leaves."""
        self._reduction: float | None = None
        """The share that a correction leaves. None stands for one cycle."""

    def _zeros(self, count: int) -> Trials:
        discretisation, shape = self._operator.discretisation, (count, *self._inertia.shape)
        facets = count, discretisation.facet_count, discretisation.block
        cells = count, len(discretisation.mesh.cells)
        values, residuals = (Skeleton(np.zeros(facets), np.zeros(cells)) for _ in range(2))
        if links := self._operator.links:
            values.multipliers, residuals.multipliers = np.zeros((2, count, links.size))
        return Trials(np.zeros(shape), np.zeros(shape), values, residuals)

    @property
    def _is_primal(self) -> bool:
        return self._operator.equations.is_definite

    def solve(self) -> Eigenpairs:
        """The wanted modes and their twins. Raises Stalled."""
        space, used = self._space, self._start(0)
        errors, tolerances, best, waited = np.ones(0), np.ones(0), np.inf, 0
        while True:
            forms = self._forms(space[:used])
            if not self._comm.bcast(np.isfinite(forms).all()):
                raise Stalled("the search for the modes broke down")
            step = self._step(*forms, errors, tolerances) if self._comm.rank == 0 else None
            flexibilities, coefficients, errors = self._comm.bcast(step)
            space.recombine(coefficients)
            held, used = len(flexibilities), coefficients.shape[1]
            count = self._wanted.count(flexibilities)
            if count + _FEWEST_SPARES > self._size < self._wanted.capacity:
                used = self._grow(held, count)
                space, errors, tolerances, best, waited = self._space, np.ones(0), np.ones(0), np.inf, 0
                continue
            if held < count:
                raise Stalled(f"it found only {held} independent modes")
            targets = self._wanted.targets(flexibilities)
            used += self._expand(used, flexibilities, errors, targets.tolerances)
            errors = self._comm.bcast(errors)
            if targets.shortfalls(errors).max() <= 1 and not self._wanted.knows_the_mesh(targets.kept):
                self._wanted = self._wanted.with_jumps(self._in_jumps(flexibilities[: targets.kept]))
                targets, best = self._wanted.targets(flexibilities), np.inf
            tolerances, worst = targets.tolerances, targets.shortfalls(errors).max()
            if worst <= 1:
                return self._result(count, flexibilities[: targets.kept], tolerances)
            best, waited = (worst, 0) if worst < best / 2 else (best, waited + 1)
            if waited > _PATIENCE:
                index = targets.shortfalls(errors).argmax()
                raise Stalled(f"the error of mode {index + 1} stays at {errors[index]:.0e}")
            if waited >= _SLOW and self._tighten():
                self._improve(space, np.arange(held))
                used, errors, best, waited = held, np.ones(held), np.inf, 0

    def _in_jumps(self, flexibilities: np.ndarray) -> np.ndarray:
        """The share of each of the first vectors' energy that lies in the jumps between cells."""
        trials = self._space[: len(flexibilities)]
        energies = pairwise(self._comm, trials.displacements, trials.displacements) / flexibilities
        return self._comm.bcast(self._inertia.jump_forms(trials.accelerations, trials.values) / energies)

    def _result(self, count: int, flexibilities: np.ndarray, tolerances: np.ndarray) -> Eigenpairs:
        trials = self._space[: len(flexibilities)]
        if self._is_primal:  # The accelerations still hold some lower modes, which the residuals balance.
            trials.accelerations[...] = trials.displacements / flexibilities[:, None, None, None]
        return Eigenpairs(count, trials, flexibilities, tolerances, self._rate)

    def _grow(self, held: int, count: int) -> int:
        """Make room for more modes than `count`, and keep the vectors. Returns the number of trials."""
        self._size = min(block_size(min(count + count // 2, self._wanted.most)), self._wanted.capacity)
        before, self._space = self._space, self._zeros(3 * self._size)
        for array, own in zip(self._space.arrays, before.arrays, strict=True):
            array[:held] = own[:held]
        return held + self._start(held)

    def _start(self, held: int) -> int:
        """Fill the block with white noise, which holds every mode about equally. Returns how many are new."""
        operator, inertia, trials = self._operator, self._inertia, self._space[held : self._size]
        np.random.default_rng([self._comm.rank, held]).standard_normal(out=trials.accelerations)
        trials.accelerations[:, :, 1:] *= 0.1  # The low modes are nearly constant in a cell.
        inertia.drop_massless(trials.accelerations)
        inertia.remove_rigid(trials.accelerations)
        inertia.reduce(trials.accelerations, trials.residuals)
        if not held:
            before = operator.cycles
            self._correct(trials[:1], _FIRST_SOLVE)
            self._rate = _FIRST_SOLVE ** (1 / max(operator.cycles - before, 1))
            self._reduction = None if self._is_primal and self._rate <= _GOOD_RATE else _ROUGH_SOLVE
        self._correct(trials[int(not held) :], self._reduction)
        inertia.recover(trials.accelerations, trials.values, trials.displacements, trials.residuals)
        if self._is_primal:
            return len(trials)
        # Noise has hardly any flexibility, so its solves' errors are large beside it, and would stay in the
        # trials. So start again from the displacements, with a trace of noise to keep them independent.
        lengths = [np.sqrt(pairwise(self._comm, a, a)) for a in (trials.accelerations, trials.displacements)]
        flat(trials.accelerations)[...] *= (_TRACE * lengths[1] / lengths[0])[:, None]
        trials.accelerations[...] += trials.displacements
        if not held:
            self._reduction = _DUAL_SOLVE / safety_factor(self._rate)
        return self._expand_dual(self._space[:held], trials)

    def _tighten(self) -> bool:
        """Make dual solves more accurate, if they can be. Rough ones miss the bending of slender parts."""
        if self._is_primal or self._reduction is None or self._reduction <= _TIGHTEST_SOLVE:
            return False
        self._reduction = max(self._reduction * _DUAL_SOLVE, _TIGHTEST_SOLVE)
        return True

    def _correct(self, trials: Trials, reduction: float | None) -> None:
        """Set each trial's values to the correction that its residual asks for."""
        for index in range(len(trials)):
            self._operator.load(trials.residuals[index])
            if reduction is None:
                found = self._operator.estimate()[0]
            else:
                found = self._operator.solve(Criterion(reduction))
            for array, own in zip(trials.values.arrays, found.arrays, strict=True):
                array[index] = own

    def _forms(self, trials: Trials) -> tuple[np.ndarray, np.ndarray]:
        """The quotient's numerator and denominator, for each pair of trials."""
        comm, x, u = self._comm, trials.accelerations, trials.displacements
        work = products(comm, x, u)
        pairs = zip(trials.residuals.arrays, trials.values.arrays, strict=True)
        unbalanced = np.sum([products(comm, *pair) for pair in pairs], axis=0)
        if self._is_primal:
            return products(comm, u, u), work - unbalanced
        return work + unbalanced.T, products(comm, x, x)

    def _step(
        self, numerator: np.ndarray, denominator: np.ndarray, errors: np.ndarray, tolerances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The new 1/ω², the coefficients of the new vectors and of their steps, and guesses at the errors.

        `errors` are those of the old vectors, which are the first trials. Not collective.
        """
        values, vectors = rayleigh_ritz(numerator, denominator)
        held = min(self._size, len(values))
        overlaps = vectors.T @ denominator[:, : len(errors)]  # (new vector, old vector)
        kept = overlaps[:held] ** 2
        guesses = np.sqrt(kept @ errors**2 + np.maximum(1 - kept.sum(axis=1) - 1e-12, 0))
        # What the old vectors have outside the new ones spans the last steps.
        steps, lengths, _ = np.linalg.svd(overlaps[held:, errors > tolerances], full_matrices=False)
        coefficients = np.hstack([vectors[:, :held], vectors[:, held:] @ steps[:, lengths > 1e-10]])
        # Rough dual solves can make a small value negative for a while.
        return np.maximum(np.abs(values[:held]), _ROUND_OFF * values[0]), coefficients, guesses

    def _expand(
        self, used: int, flexibilities: np.ndarray, errors: np.ndarray, tolerances: np.ndarray
    ) -> int:
        """Add corrections of the vectors that need one, and update `errors`. Returns their number."""
        active = np.flatnonzero(errors > tolerances)
        old, new = self._space[:used], self._space[used : used + len(active)]
        for row, each in enumerate(active):
            new.accelerations[row] = old.displacements[each] / flexibilities[each] - old.accelerations[each]
        if self._is_primal:
            errors[active] = self._expand_primal(old, active, new)
            return len(new)
        remove_span(self._comm, new.accelerations, old.accelerations)
        of_vector = self._comm.bcast(np.sqrt(pairwise(self._comm, new.accelerations, new.accelerations)))
        of_solve = self._comm.bcast(self._solve_errors(old, active) / np.sqrt(flexibilities[active]))
        errors[active] = np.maximum(of_vector, of_solve)
        self._improve(old, active[of_solve > np.maximum(_SOLVE_SHARE * of_vector, tolerances[active])])
        wanted = np.flatnonzero(of_vector > tolerances[active])
        new.accelerations[: len(wanted)] = new.accelerations[wanted]
        return self._expand_dual(old, new[: len(wanted)])

    def _expand_primal(self, best: Trials, active: np.ndarray, new: Trials) -> np.ndarray:
        """The preconditioner on ω² M u − K u. Returns the errors in the energy norm, in which `best` is 1."""
        if not len(new):
            return np.ones(0)
        new.residuals.facets[...] = best.residuals.facets[active]
        new.residuals.cells[...] = best.residuals.cells[active]
        self._inertia.reduce(new.accelerations, new.residuals)
        self._correct(new, self._reduction)
        self._inertia.recover(new.accelerations, new.values, new.displacements, new.residuals)
        squares = pairwise(self._comm, new.accelerations, new.displacements)
        squares += pairwise(self._comm, best.residuals.facets[active], new.values.facets)
        return np.sqrt(np.abs(squares)) / max(1 - self._rate, 0.05)

    def _solve_errors(self, trials: Trials, chosen: np.ndarray) -> np.ndarray:
        """The errors of the chosen trials' static solutions, in the energy norm."""
        squares = []
        for index in chosen:
            self._operator.load(deepcopy(trials.residuals[index]))
            squares.append(self._operator.estimate()[1])
        return np.sqrt(np.abs(parallel.total(self._comm, np.array(squares))))

    def _improve(self, trials: Trials, chosen: np.ndarray) -> None:
        """Bring the trials' static solutions closer, with their accelerations as they are."""
        if not len(chosen):
            return
        step = self._zeros(len(chosen))
        for array, own in zip(step.residuals.arrays, trials.residuals.arrays, strict=True):
            array[...] = own[chosen]
        self._correct(step, self._reduction)
        self._inertia.recover(step.accelerations, step.values, step.displacements, step.residuals)
        for array, change in zip(trials.arrays, step.arrays, strict=True):
            array[chosen] += change

    def _expand_dual(self, old: Trials, new: Trials) -> int:
        """Solve roughly for the new accelerations. Returns how many of them are independent.

        They are made orthonormal first. Else a small combination of them would have a large error.
        """
        for _ in range(2):
            remove_span(self._comm, new.accelerations, old.accelerations)
            new = new[: orthonormalise(self._comm, new.accelerations)]
        if len(new):
            for array in new.residuals.arrays:
                array[...] = 0
            self._inertia.reduce(new.accelerations, new.residuals)
            self._correct(new, self._reduction)
            self._inertia.recover(new.accelerations, new.values, new.displacements, new.residuals)
        return len(new)
