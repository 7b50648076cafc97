"""The polynomial through the last few states of a path, which foretells the next. Nothing is collective."""

from dataclasses import dataclass
from itertools import accumulate
from operator import mul

from parwg.system.finite.configuration import Configuration

_DEGREE = 4
"""A higher one would magnify the errors of the states by more than it gains."""


@dataclass(frozen=True)
class Trend:
    """That polynomial in Newton's form. It sets out from a state with its rate, which stands twice."""

    times: tuple[float, ...]
    """The states' shares of the step, from the last one backwards."""
    differences: tuple[Configuration, ...]
    """The divided differences of the first one, two, three and so on."""

    @classmethod
    def along(cls, t: float, state: Configuration, rate: Configuration) -> "Trend":
        """The tangent of a path at one state."""
        return cls((t, t), (state, rate))

    def through(self, t: float, state: Configuration) -> "Trend":
        """The trend that also meets a later state."""
        times, differences = self.times[:_DEGREE], [state]
        for earlier, difference in zip(times, self.differences, strict=False):
            differences.append(differences[-1].plus(difference, -1.0).times(1 / (t - earlier)))
        return Trend((t, *times), tuple(differences))

    def mean_rate(self, t: float) -> Configuration:
        """The change from the last state to t, over that increment. At the last state it is the rate."""
        factors = accumulate((t - each for each in self.times[1:-1]), mul)
        rate = self.differences[1]
        for factor, difference in zip(factors, self.differences[2:], strict=True):
            rate = rate.plus(difference, factor)
        return rate
