"""When to stop: on the accuracy of the displacement, since a large pressure can hide it in the residual."""

from dataclasses import dataclass
from math import inf, isfinite

_ROUND_OFF = 2.0**-52
_USUAL = 1e-8
"""The default tolerance, unless the mesh is so fine that the solver's error would show at this one."""
_HIDDEN, _HIDDEN_FROM_NORMS = (1e-2, 1e-12), (1e-5, 1e-13)
"""The default tolerance is at most a share of the discretisation error, but never under a least value.
Both are smaller where that error is itself reported."""
_BALANCE = 2e-7
"""By default, reactions balance the loads this well, unless both are round-off."""
_TIGHTEST_PASS = 1e-11
"""Below this, the iteration's own residual parts from the true one, and a new pass does better."""
_THOROUGH_PASS = 1e-4
"""If even this reduction does not halve the error, nothing will."""
_TOLERABLE = 1e-7
"""An iteration that round-off stops short of its tolerance still counts, if it got this far."""
_USELESS = 1e-3
"""A displacement that round-off leaves less accurate than this is no result."""
_MOST_PASSES = 50
_FIRST_LOOK, _PATIENCE = 40, 300
"""From the first count of iterations on, a pass is slow if it is on course to take more than the second."""
ROUND_OFF_FAILURE = "the round-off in the pressure hides the displacement"


@dataclass(frozen=True)
class Measures:
    """After a pass. The first three are norms of facet values."""

    error: float
    """The preconditioner's guess at it, from the true residual."""
    displacement: float
    pressure: float
    """p L/μ, the displacement that the pressure would cause if nothing balanced it."""
    discretisation_error: float
    """Relative, as the stabiliser estimates it."""
    imbalance: float
    """Of loads and reactions, relative to the largest of them."""


class Stopping:
    """Asks for passes of the iteration until the error is small enough."""

    def __init__(self, rtol: float | None, reports_errors: bool, may_be_at_rest: bool) -> None:
        """With `may_be_at_rest`, a displacement that is all round-off counts as the 0 that it stands for."""
        self._share, self._least = _HIDDEN_FROM_NORMS if reports_errors else _HIDDEN
        self._is_default, self._may_be_at_rest = rtol is None, may_be_at_rest
        self.rtol = _USUAL if rtol is None else rtol
        self._reduction = self.rtol
        """Of the preconditioned residual, in this pass."""
        self._understatement = 1.0
        """How much larger than the preconditioned residual the error may be."""
        self.done = False
        self.failure: str | None = None
        self.warnings: tuple[str, ...] = ()
        self._previous, self._passes = inf, 0

    def ends_pass(self, iteration: int, relative: float) -> bool:
        """Whether the preconditioned residual, relative to the pass's first, is small enough.

        The first pass's rate ρ shows the preconditioner's least eigenvalue, which is about (1 − ρ)².
        """
        if self._passes == 0 and iteration > 0 and relative < 1:
            self._understatement = max(1 - relative ** (1 / iteration), 0.05) ** -2
            self._reduction = max(self.rtol / self._understatement / 2, _TIGHTEST_PASS)
        return relative <= self._reduction

    def is_slow(self, iteration: int, relative: float) -> bool:
        return iteration >= _FIRST_LOOK and relative > self._reduction ** (iteration / _PATIENCE)

    def judge(self, measures: Measures) -> None:
        error, size = measures.error, measures.displacement
        if self._is_default:
            self.rtol = min(self.rtol, max(self._share * measures.discretisation_error, self._least))
        # Under a pure gradient load the displacement is 0, and only this floor can be reached.
        floor = _ROUND_OFF * (10 * size + measures.pressure)
        target = max(self.rtol * size / self._understatement, floor)
        if self._is_default and _BALANCE < measures.imbalance < 1e-2:
            target = max(min(target, error * _BALANCE / measures.imbalance), floor)
        gain, self._previous = error / self._previous, error
        self._passes += 1
        stuck = not gain <= 0.5 and (self._reduction <= _THOROUGH_PASS or not isfinite(error))
        if error <= target or (stuck and error <= max(_TOLERABLE * size, 100 * floor)):
            self._accept(
                max(error, floor / 10), size, is_at_rest=self._may_be_at_rest and size <= 1e3 * floor
            )
        elif stuck or self._passes == _MOST_PASSES:
            self.failure = "its corrections no longer shrink"
        else:
            # The iteration weighs errors by stiffness, so it may deliver less than it is asked for.
            shortfall = min(max(gain / self._reduction, 1), 30)
            wanted = min(target / error / 4, 0.1) / shortfall if gain <= 0.5 else _THOROUGH_PASS
            self._reduction = max(wanted, _TIGHTEST_PASS)

    def _accept(self, error: float, size: float, is_at_rest: bool) -> None:
        if error > max(self.rtol, _USELESS) * size and not is_at_rest:
            self.failure = ROUND_OFF_FAILURE
            return
        self.done = True
        if error > (1e-6 if self._is_default else self.rtol) * size and not is_at_rest:
            self.warnings = (f"Round-off limits the displacement's relative accuracy to {error / size:.0e}.",)
