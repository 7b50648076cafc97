"""When to stop: once the displacement, each material's stress and the balance of forces are all accurate.

No one of them vouches for the others. A large pressure hides the displacement in the residual, and the
rigid motion of a stiff part hides its stress in the displacement.
"""

from dataclasses import dataclass
from math import inf, sqrt

from parwg.support.wording import quoted

_ROUND_OFF = 2.0**-52
_USUAL = 1e-8
"""The default tolerance, unless the mesh is so fine that the solver's error would show at this one."""
_HIDDEN, _HIDDEN_FROM_NORMS = (1e-2, 1e-12), (1e-5, 1e-13)
"""The default tolerance is at most a share of the discretisation error, but never under a least value.
Both are smaller where that error is itself reported."""
_BALANCE = 2e-7
"""By default, reactions balance the loads this well, unless round-off forbids it."""
WORST_BALANCE, DOUBTFUL_BALANCE = 1e-5, 1e-3
"""Beyond the first, a run with the default tolerance fails. Beyond the second, any other draws a doubt."""
_TIGHTEST_PASS = 1e-11
"""Below this, the iteration's own residual parts from the true one, and a new pass does better."""
_THOROUGH_PASS, _LAST_PASS = 1e-4, 1e-9
"""If the first reduction does not halve the error, as a rule nothing will. But a stiff part's rigid motion
can make up nearly all of the residual, so the second is tried before a flaw is reported."""
_TOLERABLE = 1e-4
"""An iteration that round-off stops short of its tolerance still counts, if it got this far."""
_USELESS = 1e-3
"""A displacement or a stress that round-off leaves less accurate than this is no result."""
_LOST = 1e-9
"""Round-off bends a slender part that a pressure leaves at rest by up to this share of p L/μ."""
_MOST_PASSES = 50
_FIRST_LOOK, _PATIENCE = 40, 300
"""From the first count of iterations on, a pass is slow if it is on course to take more than the second."""
ROUND_OFF_FAILURE = "the round-off in the pressure hides the displacement"


@dataclass(frozen=True)
class Accuracy:
    """The errors after a pass. The first three members are norms of facet values."""

    error: float
    """The preconditioner's guess at the error, from the true residual."""
    displacement: float
    mean_stress: float
    """p L/μ, the displacement that the mean stress would cause if nothing balanced it."""
    discretisation_error: float
    """The relative error that the stabiliser estimates."""
    stress_error: float
    """The same guess in the energy norm of the whole body, over that norm of the least stressed material.
    So it bounds the relative error of every material's stress."""
    least_stressed: str
    imbalance: float
    """The sum of the loads and the reactions, relative to the largest of them."""


def safety_factor(rate: float) -> float:
    """By how much an error may exceed the preconditioned residual, if each iteration leaves `rate` of that.

    It is one over the preconditioner's least eigenvalue, which is about (1 − rate)².
    """
    return max(1 - rate, 0.05) ** -2


class Criterion:
    """Ends a pass once the preconditioned residual has fallen by a given factor."""

    def __init__(self, reduction: float) -> None:
        self._reduction = reduction

    def ends_pass(self, iteration: int, relative: float) -> bool:
        return relative <= self._reduction

    def is_slow(self, iteration: int, relative: float) -> bool:
        return iteration >= _FIRST_LOOK and relative > self._reduction ** (iteration / _PATIENCE)


class Stopping(Criterion):
    """Asks for passes of the iteration until the error is small enough."""

    def __init__(
        self,
        rtol: float | None,
        reports_errors: bool,
        may_be_at_rest: bool,
        rate: float = 0.0,
        on_springs: bool = False,
        estimate_factor: float = 1.0,
    ) -> None:
        """With `may_be_at_rest`, a displacement that is all round-off counts as the 0 that it stands for.

        The iteration's `rate` is needed only if a state is judged before the first pass, which measures it.
        `on_springs`, the displacement may be nearly all rigid, so more is asked of the stress.
        Each error comes multiplied by the `estimate_factor`, which the first pass allows for.
        """
        self._share, self._least = _HIDDEN_FROM_NORMS if reports_errors else _HIDDEN
        self._is_default, self._may_be_at_rest = rtol is None, may_be_at_rest
        self.rtol = _USUAL if rtol is None else rtol
        self._stress_rtol = max(0.1 * sqrt(self.rtol), min(100 * self.rtol, 0.1), self.rtol)
        self._stress_target = min(self._stress_rtol, 10 * self.rtol) if on_springs else self._stress_rtol
        self._balance = _BALANCE if rtol is None else max(100 * rtol, DOUBTFUL_BALANCE / 10)
        self.force_noise = max(self._stress_rtol, WORST_BALANCE)
        """What the tolerance may leave of a reaction that is truly 0, as a share of the inner force."""
        super().__init__(self.rtol)
        self._safety_factor, self._estimate_factor = safety_factor(rate), estimate_factor
        self.done = False
        self.failure: str | None = None
        self.warnings: tuple[str, ...] = ()
        self._best, self._unmet = [inf] * 3, [0, 1, 2]
        """The least errors so far in the displacement, the stress and the balance, and which of them
        this pass is meant to lessen."""
        self._passes, self._is_last = 0, False

    def keep_balance(self) -> None:
        """Ask for a balance that draws no doubt, however loose the tolerance is."""
        self._balance = min(self._balance, DOUBTFUL_BALANCE)

    def ends_pass(self, iteration: int, relative: float) -> bool:
        """Whether the preconditioned residual, relative to the pass's first, is small enough."""
        if self._passes == 0 and iteration > 0 and relative < 1:
            self._safety_factor = safety_factor(relative ** (1 / iteration))
            self._reduction = max(self.rtol / self._safety_factor / self._estimate_factor / 2, _TIGHTEST_PASS)
        return super().ends_pass(iteration, relative)

    def judge(self, accuracy: Accuracy) -> None:
        """Set `done` or `failure`, or else the next pass's reduction."""
        if self._is_default:
            self.rtol = min(self.rtol, max(self._share * accuracy.discretisation_error, self._least))
        # Under a pure gradient load the displacement is 0, and only this floor can be reached.
        floor = _ROUND_OFF * (10 * accuracy.displacement + accuracy.mean_stress)
        errors = accuracy.error, accuracy.stress_error, accuracy.imbalance
        targets = (
            max(self.rtol * accuracy.displacement / self._safety_factor, floor),
            self._stress_target / sqrt(self._safety_factor),
            self._balance,
        )
        unmet = [index for index in range(3) if not errors[index] <= targets[index]]
        gaining = [index for index in range(3) if errors[index] < self._best[index] / 2]
        # While a stress is all error, its share stays near 1 however much the error itself shrinks.
        is_all_error = accuracy.stress_error > max(0.01, min(30 * targets[1], 0.3))
        is_gaining = any(index in self._unmet or is_all_error for index in gaining)
        gain = min((errors[index] / self._best[index] for index in gaining), default=1.0)
        self._best = [min(pair) for pair in zip(self._best, errors, strict=True)]
        self._passes, self._unmet = self._passes + 1, unmet
        is_final = not unmet or self._passes == _MOST_PASSES or not sum(errors) < inf
        failure, warnings = self._verdict(accuracy, floor, is_accurate=0 not in unmet)
        is_clean = not (failure or warnings) and accuracy.imbalance <= DOUBTFUL_BALANCE
        was_thorough = self._reduction <= _THOROUGH_PASS
        may_end = self._is_last or (is_clean and (was_thorough or 0 not in unmet))
        if is_final or (may_end and not is_gaining):
            self.done, self.failure, self.warnings = failure is None, failure, warnings
        elif is_gaining:
            # The iteration weighs errors by stiffness, so it may deliver less than it is asked for.
            shortfall = min(max(gain / self._reduction, 1), 30)
            wanted = min(targets[index] / errors[index] / 4 for index in unmet)
            most = _THOROUGH_PASS if is_all_error else 0.1
            self._reduction, self._is_last = max(min(wanted, most) / shortfall, _TIGHTEST_PASS), False
        else:
            self._reduction, self._is_last = (_LAST_PASS if was_thorough else _THOROUGH_PASS), was_thorough

    def _verdict(
        self, accuracy: Accuracy, floor: float, is_accurate: bool
    ) -> tuple[str | None, tuple[str, ...]]:
        """The failure or the warnings, if this pass were the last. What round-off leaves may be a result."""
        size, stress, material = accuracy.displacement, accuracy.stress_error, quoted(accuracy.least_stressed)
        is_at_rest = self._may_be_at_rest and size <= 1e3 * floor
        error = 0.0 if is_at_rest else max(accuracy.error, floor / 10)
        limits = []
        if not (is_accurate or accuracy.error <= 100 * floor):
            error = accuracy.error * self._safety_factor
            if not error <= _TOLERABLE * size:
                if not (self._may_be_at_rest and max(size, accuracy.error) <= _LOST * accuracy.mean_stress):
                    return "its corrections no longer shrink", ()
                error, limits = 0.0, ["the displacement: under this pressure, it cannot be told from 0"]
        if error > max(self.rtol, _USELESS) * size:
            return ROUND_OFF_FAILURE, ()
        if not stress <= max(self._stress_rtol, _USELESS):
            return f"round-off hides the stress in {material}", ()
        if self._is_default and not accuracy.imbalance <= WORST_BALANCE:
            return f"the reactions balance the loads only to {accuracy.imbalance:.0e}", ()
        if error > (1e-6 if self._is_default else self.rtol) * size:
            limits.append(f"the displacement's relative accuracy to {error / size:.0e}")
        if stress > 10 * self._stress_rtol:
            limits.append(f"the relative accuracy of the stress in {material} to {stress:.0e}")
        return None, tuple(f"Round-off limits {limit}." for limit in limits)
