"""The two quotients whose maxima are the modes' 1/ω², and how each makes new trials. Calls are collective.

A trial is an acceleration x with a displacement u ≈ K⁻¹M x, and u = x/ω² in a mode. With r the residual
of the skeleton values y, the energy is uᵀK u = x·u − y·r.

    primal    u·u / (x·u − y·r)     if K is definite. One cycle of the preconditioner gives a correction
    dual      (x·u + y·r) / x·x     with mean stresses or links. A correction is a rough static solve

The primal one would reward a trial for breaking incompressibility. The dual one is Rayleigh's quotient of
K⁻¹M, and a rough solve changes it only by the square of its error.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from parwg.analyses.modes.pencil import Pencil
from parwg.analyses.modes.subspace import Trials, orthonormalise, pairwise, products, remove_span
from parwg.linalg.dense import flat
from parwg.solvers.stopping import safety_factor
from parwg.support import parallel

_GOOD_RATE, _ROUGH_SOLVE = 0.6, 0.1
"""If a cycle leaves more of the residual than the first, a primal correction iterates down to the second."""
_DUAL_SOLVE, _TIGHTEST_SOLVE = 0.05, 1e-9
"""What a dual solve may leave of its error at first. If the search is slow, that factor is applied again."""
_TRACE = 1e-3
_SOLVE_SHARE = 0.3
"""A dual trial's solve is improved once its error is this share of the eigenvector's."""


class Active(NamedTuple):
    """The vectors that need a correction."""

    places: np.ndarray
    """Their places among the trials."""
    flexibilities: np.ndarray
    tolerances: np.ndarray


class Quotient(ABC):
    """What the eigensolver leaves to the quotient. The `old` trials are those that come before the `new`."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil, self._comm = pencil, pencil.inertia.comm

    @abstractmethod
    def start(self, old: Trials, new: Trials) -> int:
        """Make trials of new accelerations that are noise. Returns how many of them are kept."""

    @abstractmethod
    def forms(self, trials: Trials) -> np.ndarray:
        """(2, trial, trial): the numerator and the denominator."""

    @abstractmethod
    def expand(self, old: Trials, active: Active, new: Trials) -> tuple[np.ndarray, int]:
        """Make corrections, from new accelerations ω² u − x. Returns the vectors' errors, and the count."""

    def remember(self, forms: np.ndarray, coefficients: np.ndarray) -> None:  # noqa: B027
        """Hear that the trials with these forms have given way to combinations of them."""

    def tighten(self, vectors: Trials) -> bool:
        """Make the solves more accurate, those of these vectors too. Returns whether that could be done."""
        return False

    def _solve(self, trials: Trials, reduction: float | None) -> None:
        """Add the accelerations' loads to the residuals, and make trials of the corrections for those."""
        self._pencil.reduce(trials)
        self._pencil.correct(trials, reduction)
        self._pencil.recover(trials)

    def _works(self, first: Trials, second: Trials) -> tuple[np.ndarray, np.ndarray]:
        """x·u and r·y, with x and r of each first trial, and u and y of each second one."""
        of_loads = products(self._comm, first.accelerations, second.displacements)
        pairs = zip(first.residuals.arrays, second.values.arrays, strict=True)
        return of_loads, np.sum([products(self._comm, *pair) for pair in pairs], axis=0)


def quotient_for(pencil: Pencil) -> Quotient:
    if pencil.is_definite:
        return Primal(pencil)
    return Dual(pencil)


class Primal(Quotient):
    """The quotient u·u / uᵀK u, for a definite stiffness."""

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        self._reduction: float | None = None
        """The share of the residual that a correction leaves. None stands for one cycle."""
        if pencil.rate > _GOOD_RATE:
            self._reduction = _ROUGH_SOLVE
        self._known = np.zeros((2, 0, 0))
        """The forms of the first trials, where those need not be found again."""

    def start(self, old: Trials, new: Trials) -> int:
        self._known = self._known[:, : len(old), : len(old)]
        self._solve(new, self._reduction)
        return len(new)

    def forms(self, trials: Trials) -> np.ndarray:
        known, forms = self._known.shape[1], np.empty((2, len(trials), len(trials)))
        of_loads, unbalanced = self._works(trials[known:], trials)
        forms[0, known:] = products(self._comm, trials.displacements[known:], trials.displacements)
        forms[1, known:] = of_loads - unbalanced
        forms[:, :known, :known] = self._known
        forms[:, :known, known:] = forms[:, known:, :known].swapaxes(1, 2)
        return forms

    def remember(self, forms: np.ndarray, coefficients: np.ndarray) -> None:
        if not self._pencil.is_exact:  # Their round-off grows a little in each step.
            self._known = coefficients.T @ forms @ coefficients

    def expand(self, old: Trials, active: Active, new: Trials) -> tuple[np.ndarray, int]:
        """Precondition ω² M u − K u. The errors are in the energy norm, in which each vector is 1."""
        if not len(new):
            return np.ones(0), 0
        for row, place in enumerate(active.places):
            for array, before in zip(new.residuals.arrays, old.residuals.arrays, strict=True):
                array[row] = before[place]
        self._solve(new, self._reduction)
        steps = zip(active.places, new.values.facets, strict=True)
        works = np.array([np.vdot(old.residuals.facets[place], step) for place, step in steps])
        squares = pairwise(self._comm, new.accelerations, new.displacements)
        squares += parallel.total(self._comm, works)
        return np.sqrt(np.abs(squares)) / max(1 - self._pencil.rate, 0.05), len(new)


class Dual(Quotient):
    """The quotient xᵀK⁻¹x / x·x, for a stiffness with constraints. Its accelerations are orthonormal."""

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        self._reduction = _DUAL_SOLVE / safety_factor(pencil.rate)
        """The share of the residual that a solve leaves."""

    def start(self, old: Trials, new: Trials) -> int:
        self._solve(new, _ROUGH_SOLVE)
        # Noise has hardly any flexibility, so its solves' errors are large beside it, and would stay in the
        # trials. So start again from the displacements, with a trace of noise to keep them independent.
        factors = _TRACE * self._lengths(new.displacements) / self._lengths(new.accelerations)
        flat(new.accelerations)[...] *= factors[:, None]
        new.accelerations[...] += new.displacements
        return self._solve_independent(old, new)

    def forms(self, trials: Trials) -> np.ndarray:
        of_loads, unbalanced = self._works(trials, trials)
        squares = products(self._comm, trials.accelerations, trials.accelerations)
        return np.array([of_loads + unbalanced.T, squares])

    def expand(self, old: Trials, active: Active, new: Trials) -> tuple[np.ndarray, int]:
        """A vector has an error as an eigenvector, and another in its solve. Each is mended apart."""
        places, flexibilities, tolerances = active
        remove_span(self._comm, new.accelerations, old.accelerations)
        of_vector = self._comm.bcast(self._lengths(new.accelerations))
        of_solve = self._comm.bcast(self._pencil.solve_errors(old, places) / np.sqrt(flexibilities))
        self._improve(old, places[of_solve > np.maximum(_SOLVE_SHARE * of_vector, tolerances)])
        wanted = np.flatnonzero(of_vector > tolerances)
        new.accelerations[: len(wanted)] = new.accelerations[wanted]
        return np.maximum(of_vector, of_solve), self._solve_independent(old, new[: len(wanted)])

    def tighten(self, vectors: Trials) -> bool:
        """Rough solves miss the bending of slender parts."""
        if self._reduction <= _TIGHTEST_SOLVE:
            return False
        self._reduction = max(self._reduction * _DUAL_SOLVE, _TIGHTEST_SOLVE)
        self._improve(vectors, np.arange(len(vectors)))
        return True

    def _lengths(self, fields: np.ndarray) -> np.ndarray:
        return np.sqrt(pairwise(self._comm, fields, fields))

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

    def _solve_independent(self, old: Trials, new: Trials) -> int:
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
