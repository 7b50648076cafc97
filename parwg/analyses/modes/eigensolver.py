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

from dataclasses import dataclass

import numpy as np

from parwg.analyses.modes.pencil import Pencil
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
from parwg.solvers.operator import Stalled
from parwg.solvers.stopping import safety_factor
from parwg.support import parallel

_GOOD_RATE, _ROUGH_SOLVE = 0.6, 0.1
"""If a cycle leaves more of the residual than the first, a primal correction iterates down to the second."""
_DUAL_SOLVE, _TIGHTEST_SOLVE = 0.05, 1e-9
"""What a dual solve may leave of its error at first. If the search is slow, that factor is applied again."""
_TRACE = 1e-3
_SOLVE_SHARE = 0.3
"""A dual trial's solve is improved once its error is this share of the eigenvector's."""
_SLOW, _PATIENCE = 3, 30
"""The search is slow, or has stalled, if so many steps have not halved the largest error.
A slow search on a rough pencil has met that one's round-off, and ends."""
_FEWEST_SPARES = 2
_SHOWS_THE_COUNT = 0.1
"""Once the first spare vector has no larger error, a block that has grown too far is cut back."""
_ROUND_OFF = 1e-16


@dataclass(frozen=True)
class Eigenpairs:
    """The whole block: the wanted modes, their twins, and then the spare vectors."""

    count: int
    """The number of the wanted ones."""
    kept: int
    """Their number with the twins."""
    trials: Trials
    flexibilities: np.ndarray
    """1/ω² of each, from the largest down, with the density in the unit of Inertia."""
    tolerances: np.ndarray
    """Those that their shapes have met."""
    errors: np.ndarray


class Eigensolver:
    """The iteration. All calls are collective, and each choice is made from numbers that rank 0 sends."""

    def __init__(self, pencil: Pencil, wanted: Wanted, size: int = 0) -> None:
        """Its block has at least `size` vectors, or else room for the expected modes."""
        self._pencil, self.wanted, self._comm = pencil, wanted, pencil.inertia.comm
        self._is_primal = pencil.is_definite
        count = wanted.least if size else max(wanted.least, min(wanted.expected, wanted.most))
        self._size = max(min(block_size(count), wanted.capacity), size)
        self.space = pencil.zeros(3 * self._size)
        self._reduction: float | None = None
        """The share of the residual that a correction leaves. None stands for one cycle."""
        if not self._is_primal:
            self._reduction = _DUAL_SOLVE / safety_factor(pencil.rate)
        elif pencil.rate > _GOOD_RATE:
            self._reduction = _ROUGH_SOLVE
        self._known = np.zeros((2, 0, 0))
        """The forms of the first trials, where those need not be found again."""

    def solve(self, errors: np.ndarray | None = None) -> Eigenpairs:
        """The modes, from noise, or from the first trials of `space` if their `errors` are given.

        Raises Stalled.
        """
        if errors is None:
            used, errors = self._start(0), np.ones(0)
        else:
            used = len(errors)
        space, tolerances, best, waited = self.space, np.full(len(errors), np.inf), np.inf, 0
        most_seen = 0
        while True:
            flexibilities, errors, used = self._rotate(used, errors, tolerances)
            held, count = len(flexibilities), self.wanted.count(flexibilities)
            if count > most_seen:  # One more mode within reach is progress too.
                most_seen, best = count, np.inf
            if count + _FEWEST_SPARES > self._size < self.wanted.capacity:
                used = self._grow(held, count)
                space, errors, tolerances, best, waited = self.space, np.ones(0), np.ones(0), np.inf, 0
                continue
            if held < count:
                raise Stalled(f"it found only {held} independent modes")
            targets = self.wanted.targets(flexibilities)
            used += self._expand(used, flexibilities, errors, targets.tolerances)
            errors = self._comm.bcast(errors)
            if targets.kept < held and errors[targets.kept] <= _SHOWS_THE_COUNT:
                self._size = min(self._size, block_size(targets.kept + 1))
            if targets.shortfalls(errors).max() <= 1 and not self.wanted.knows_the_mesh(targets.kept):
                self.wanted = self.wanted.with_jumps(self._in_jumps(flexibilities[: targets.kept]))
                targets, best = self.wanted.targets(flexibilities), np.inf
            tolerances, worst = targets.tolerances, targets.shortfalls(errors).max()
            best, waited = (worst, 0) if worst < best / 2 else (best, waited + 1)
            if worst <= 1 or (waited >= _SLOW and not self._pencil.is_exact):
                if not self._pencil.is_exact:  # The exact search measures what this leaves.
                    flexibilities, errors, _ = self._rotate(used, errors, np.inf * tolerances)
                return Eigenpairs(
                    count, targets.kept, space[: len(errors)], flexibilities, tolerances, errors
                )
            if waited > _PATIENCE:
                index = targets.shortfalls(errors).argmax()
                raise Stalled(f"the error of mode {index + 1} stays at {errors[index]:.0e}")
            if waited >= _SLOW and self._tighten():
                self._improve(space, np.arange(held))
                used, errors, best, waited = held, np.ones(held), np.inf, 0

    def _rotate(
        self, used: int, errors: np.ndarray, tolerances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Turn the trials into the best vectors and their steps. Returns 1/ω², errors, and the count."""
        forms = self._forms(self.space[:used])
        if not self._comm.bcast(np.isfinite(forms).all()):
            raise Stalled("the search for the modes broke down")
        step = self._step(forms[0], forms[1], errors, tolerances) if self._comm.rank == 0 else None
        flexibilities, coefficients, errors = self._comm.bcast(step)
        self.space.recombine(coefficients)
        if self._is_primal and not self._pencil.is_exact:  # Their round-off grows a little in each step.
            self._known = coefficients.T @ forms @ coefficients
        return flexibilities, errors, coefficients.shape[1]

    def _in_jumps(self, flexibilities: np.ndarray) -> np.ndarray:
        """The share of each of the first vectors' energy that lies in the jumps between cells."""
        trials = self.space[: len(flexibilities)]
        energies = pairwise(self._comm, trials.displacements, trials.displacements) / flexibilities
        return self._comm.bcast(self._pencil.jump_forms(trials, flexibilities) / energies)

    def _grow(self, held: int, count: int) -> int:
        """Make room for more modes than `count`, and keep the vectors. Returns the number of trials."""
        self._size = min(block_size(min(count + count // 2, self.wanted.most)), self.wanted.capacity)
        before, self.space = self.space, self._pencil.zeros(3 * self._size)
        for array, own in zip(self.space.arrays, before.arrays, strict=True):
            array[:held] = own[:held]
        return held + self._start(held)

    def _start(self, held: int) -> int:
        """Fill the block with the solutions for white noise. Returns how many are new."""
        trials, self._known = self.space[held : self._size], self._known[:, :held, :held]
        self._pencil.inertia.fill_with_noise(trials.accelerations, seed=1 + held)
        if self._is_primal:
            self._solve(trials, self._reduction)
            return len(trials)
        self._solve(trials, _ROUGH_SOLVE)
        # Noise has hardly any flexibility, so its solves' errors are large beside it, and would stay in the
        # trials. So start again from the displacements, with a trace of noise to keep them independent.
        lengths = [np.sqrt(pairwise(self._comm, a, a)) for a in (trials.accelerations, trials.displacements)]
        flat(trials.accelerations)[...] *= (_TRACE * lengths[1] / lengths[0])[:, None]
        trials.accelerations[...] += trials.displacements
        return self._expand_dual(self.space[:held], trials)

    def _tighten(self) -> bool:
        """Make dual solves more accurate, if they can be. Rough ones miss the bending of slender parts."""
        if self._is_primal or self._reduction is None or self._reduction <= _TIGHTEST_SOLVE:
            return False
        self._reduction = max(self._reduction * _DUAL_SOLVE, _TIGHTEST_SOLVE)
        return True

    def _solve(self, trials: Trials, reduction: float | None) -> None:
        """Add the accelerations' loads to the residuals, and make trials of the corrections for those."""
        self._pencil.reduce(trials)
        self._pencil.correct(trials, reduction)
        self._pencil.recover(trials)

    def _forms(self, trials: Trials) -> np.ndarray:
        """The quotient's numerator and denominator, for each pair of trials."""
        comm, x, u, known = self._comm, trials.accelerations, trials.displacements, self._known.shape[1]
        work = products(comm, x[known:], u)
        pairs = zip(trials.residuals[known:].arrays, trials.values.arrays, strict=True)
        unbalanced = np.sum([products(comm, *pair) for pair in pairs], axis=0)
        if not self._is_primal:
            return np.array([work + unbalanced.T, products(comm, x, x)])
        forms = np.empty((2, len(trials), len(trials)))
        forms[:, known:] = products(comm, u[known:], u), work - unbalanced
        forms[:, :known] = np.concatenate([self._known, forms[:, known:, :known].swapaxes(1, 2)], axis=2)
        return forms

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
        return np.maximum(np.abs(values[:held]), _ROUND_OFF * values[:1]), coefficients, guesses

    def _expand(
        self, used: int, flexibilities: np.ndarray, errors: np.ndarray, tolerances: np.ndarray
    ) -> int:
        """Add corrections of the vectors that need one, and update `errors`. Returns their number."""
        active = np.flatnonzero(errors > tolerances)
        old, new = self.space[:used], self.space[used : used + len(active)]
        for row, each in enumerate(active):
            new.accelerations[row] = old.displacements[each] / flexibilities[each] - old.accelerations[each]
        if self._is_primal:
            errors[active] = self._expand_primal(old, active, new)
            return len(new)
        remove_span(self._comm, new.accelerations, old.accelerations)
        of_vector = self._comm.bcast(np.sqrt(pairwise(self._comm, new.accelerations, new.accelerations)))
        of_solve = self._comm.bcast(self._pencil.solve_errors(old, active) / np.sqrt(flexibilities[active]))
        errors[active] = np.maximum(of_vector, of_solve)
        self._improve(old, active[of_solve > np.maximum(_SOLVE_SHARE * of_vector, tolerances[active])])
        wanted = np.flatnonzero(of_vector > tolerances[active])
        new.accelerations[: len(wanted)] = new.accelerations[wanted]
        return self._expand_dual(old, new[: len(wanted)])

    def _expand_primal(self, best: Trials, active: np.ndarray, new: Trials) -> np.ndarray:
        """The preconditioner on ω² M u − K u. Returns the errors in the energy norm, in which `best` is 1."""
        if not len(new):
            return np.ones(0)
        for row, each in enumerate(active):
            for array, before in zip(new.residuals.arrays, best.residuals.arrays, strict=True):
                array[row] = before[each]
        self._solve(new, self._reduction)
        steps = zip(active, new.values.facets, strict=True)
        works = np.array([np.vdot(best.residuals.facets[each], step) for each, step in steps])
        squares = pairwise(self._comm, new.accelerations, new.displacements) + parallel.total(
            self._comm, works
        )
        return np.sqrt(np.abs(squares)) / max(1 - self._pencil.rate, 0.05)

    def _improve(self, trials: Trials, chosen: np.ndarray) -> None:
        """Bring the trials' static solutions closer, with their accelerations as they are."""
        if not len(chosen):
            return
        step = self._pencil.zeros(len(chosen))
        for array, own in zip(step.residuals.arrays, trials.residuals.arrays, strict=True):
            array[...] = own[chosen]
        self._pencil.correct(step, self._reduction)
        self._pencil.recover(step)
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
            self._solve(new, self._reduction)
        return len(new)
