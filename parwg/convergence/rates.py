"""Observed rates of convergence, and the error that is left in a value that has no exact counterpart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

SAFETY = 1.25
SLOWEST_RATE, FASTEST_RATE = 0.25, 2.0
"""The rates that an estimate relies on. A faster one is often lost on finer meshes, to a corner."""


def observed_rates(sizes: Sequence[float], errors: Sequence[float]) -> list[float | None]:
    """The slope of log error over log size from each mesh to the next. The first mesh has none."""
    return [None, *(_slope(sizes[i : i + 2], errors[i : i + 2]) for i in range(len(sizes) - 1))]


def _slope(sizes: Sequence[float], errors: Sequence[float]) -> float | None:
    if min(errors) <= 0 or sizes[0] == sizes[1]:
        return None
    return math.log(errors[0] / errors[1]) / math.log(sizes[0] / sizes[1])


@dataclass(frozen=True)
class Trend:
    """Where the values on ever finer meshes are heading."""

    error: float
    """An estimate of how far the last value is from the limit."""
    rate: float | None = None
    """None with two meshes, or where the last two changes differ in sign."""

    @property
    def is_drifting(self) -> bool:
        """Whether each mesh moves the value on by about as much as the one before, or more."""
        return self.rate is not None and self.rate < SLOWEST_RATE


def trend(sizes: Sequence[float], values: Sequence[float]) -> Trend:
    """Richardson's estimate from the last three values, or the last change where that does not apply.

    There are two values at least, and the sizes fall.
    """
    change = values[-1] - values[-2]
    earlier = values[-2] - values[-3] if len(values) > 2 else 0.0
    step = sizes[-2] / sizes[-1]
    if earlier * change <= 0:
        return Trend(abs(change) / min(1.0, step - 1))
    rate = _rate_of_changes(sizes[-3:], earlier / change)
    trusted = min(max(rate, SLOWEST_RATE), FASTEST_RATE)
    return Trend(SAFETY * abs(change) / (step**trusted - 1), rate)


def _rate_of_changes(sizes: Sequence[float], ratio: float) -> float:
    """The p at which h^p changes `ratio` times more in the first step than in the second, by bisection."""
    first, second = math.log(sizes[0] / sizes[1]), math.log(sizes[1] / sizes[2])
    low, high = -20.0, 21.0  # Lopsided, so that no middle is 0.
    for _ in range(40):
        rate = (low + high) / 2
        if math.expm1(rate * first) / -math.expm1(-rate * second) < ratio:
            low = rate
        else:
            high = rate
    return rate
