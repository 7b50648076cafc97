"""The lowest eigenpairs of K u = ω² M u, by a locally optimal block iteration (LOBPCG).

Each step takes the best vectors in the span of the present ones, their corrections and their last steps.
A block from a random start finds every copy of a repeated eigenvalue, which one Krylov sequence can miss.
The best are those that make a `Quotient` largest.
"""

from dataclasses import dataclass

import numpy as np

from parwg.analyses.modes.pencil import Pencil
from parwg.analyses.modes.quotients import Active, quotient_for
from parwg.analyses.modes.subspace import Trials, pairwise, rayleigh_ritz
from parwg.analyses.modes.wanted import Wanted, block_size
from parwg.solvers.operator import Stalled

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
        self._quotient = quotient_for(pencil)
        count = wanted.least if size else max(wanted.least, min(wanted.expected, wanted.most))
        self._size = max(min(block_size(count), wanted.capacity), size)
        self.space = pencil.zeros(3 * self._size)

    def solve(self, errors: np.ndarray | None = None) -> Eigenpairs:
        """The modes, from noise, or from the first trials of `space` if their `errors` are given.

        Raises Stalled.
        """
        if errors is None:
            used, errors = self._start(0), np.ones(0)
        else:
            used = len(errors)
        tolerances, best, waited = np.full(len(errors), np.inf), np.inf, 0
        most_seen = 0
        while True:
            flexibilities, errors, used = self._rotate(used, errors, tolerances)
            held, count = len(flexibilities), self.wanted.count(flexibilities)
            if count > most_seen:  # One more mode within reach is progress too.
                most_seen, best = count, np.inf
            if count + _FEWEST_SPARES > self._size < self.wanted.capacity:
                used = self._grow(held, count)
                errors, tolerances, best, waited = np.ones(0), np.ones(0), np.inf, 0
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
                block = self.space[: len(errors)]
                return Eigenpairs(count, targets.kept, block, flexibilities, tolerances, errors)
            if waited > _PATIENCE:
                index = targets.shortfalls(errors).argmax()
                raise Stalled(f"the error of mode {index + 1} stays at {errors[index]:.0e}")
            if waited >= _SLOW and self._quotient.tighten(self.space[:held]):
                used, errors, best, waited = held, np.ones(held), np.inf, 0

    def _rotate(
        self, used: int, errors: np.ndarray, tolerances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Turn the trials into the best vectors and their steps. Returns 1/ω², errors, and the count."""
        forms = self._quotient.forms(self.space[:used])
        if not self._comm.bcast(np.isfinite(forms).all()):
            raise Stalled("the search for the modes broke down")
        step = self._step(forms[0], forms[1], errors, tolerances) if self._comm.rank == 0 else None
        flexibilities, coefficients, errors = self._comm.bcast(step)
        self.space.recombine(coefficients)
        self._quotient.remember(forms, coefficients)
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
        new = self.space[held : self._size]
        self._pencil.inertia.fill_with_noise(new.accelerations, seed=1 + held)
        return self._quotient.start(self.space[:held], new)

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
        places = np.flatnonzero(errors > tolerances)
        old, new = self.space[:used], self.space[used : used + len(places)]
        for row, each in enumerate(places):
            new.accelerations[row] = old.displacements[each] / flexibilities[each] - old.accelerations[each]
        active = Active(places, flexibilities[places], tolerances[places])
        errors[places], added = self._quotient.expand(old, active, new)
        return added
