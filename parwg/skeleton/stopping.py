"""When to stop: on the accuracy of the displacement, since a large pressure can hide it in the residual."""

from dataclasses import dataclass
from math import inf, isfinite

_ROUND_OFF = 2.0**-52
_USUAL = 1e-8
"""The default tolerance, unless the mesh is so fine that the solver's error would show at this one."""
_HIDDEN, _HIDDEN_FROM_NORMS = (1e-2, 1e-10), (1e-5, 1e-13)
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

    def __init__(self, rtol: float | None, reports_errors: bool) -> None:
        self._share, self._least = _HIDDEN_FROM_NORMS if reports_errors else _HIDDEN
        self._is_default = rtol is None
        self.rtol = _USUAL if rtol is None else rtol
        self.reduction = max(self.rtol / 2, _TIGHTEST_PASS)
        """Of the preconditioned residual, in the next pass."""
        self.done = self.stalled = False
        self.warnings: tuple[str, ...] = ()
        self._previous = inf

    def judge(self, measures: Measures) -> None:
        error, size = measures.error, measures.displacement
        if self._is_default:
            self.rtol = min(self.rtol, max(self._share * measures.discretisation_error, self._least))
        # Under a pure gradient load the displacement is 0, and only this floor can be reached.
        floor = _ROUND_OFF * (10 * size + measures.pressure)
        target = max(self.rtol * size, floor)
        if self._is_default and _BALANCE < measures.imbalance < 1e-2:
            target = max(min(target, error * _BALANCE / measures.imbalance), floor)
        gain = error / self._previous
        stuck = not gain <= 0.5 and (self.reduction <= _THOROUGH_PASS or not isfinite(error))
        self.done = error <= target or (stuck and error <= max(_TOLERABLE * size, 100 * floor))
        self.stalled = stuck and not self.done
        if not self.done:
            # The iteration weighs errors by stiffness, so it may deliver less than it is asked for.
            shortfall = min(max(gain / self.reduction, 1), 10)
            wanted = min(target / error / 4, 0.1) / shortfall if gain <= 0.5 else _THOROUGH_PASS
            self._previous, self.reduction = error, max(wanted, _TIGHTEST_PASS)
            return
        reached = max(error, floor / 10)
        if reached > max(self.rtol, 1e-6 if self._is_default else 0) * size and size > 1e3 * floor:
            self.warnings = (
                f"Round-off limits the displacement's relative accuracy to {reached / size:.0e}.",
            )
