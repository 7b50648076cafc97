"""Which modes a search is for, and how accurate each must be. No call is collective.

A tolerance is the relative error of a shape, and its square is that of ω².
"""

from dataclasses import dataclass, field, replace
from math import sqrt
from typing import NamedTuple, Self

import numpy as np

_TIGHTEST_RTOL, _LOOSEST_RTOL = 1e-12, 1e-4
_TIGHTEST, _LOOSEST = 1e-4, 3e-3
"""Within these limits, a mode's tolerance is the share of its energy that lies in the jumps between cells.
The bar on its frequency is about four times that share, and those on its shape are larger."""
_OF_THE_GAP, _OF_SPARES = 0.3, (1e-2, 0.1)
"""A spare vector surely lies beyond the wanted ones if its error is this share of its distance from them.
That is its tolerance, within these limits."""
_MARGIN = 1.5
"""A rough search ends with one more step, which is taken to gain at least this factor."""
_TWIN = 1e-3
"""A spare vector this close to the last eigenvalue may repeat it, and is found in full too."""


def block_size(count: int) -> int:
    """The number of vectors. Some beyond the wanted ones speed up the last of those."""
    return count + max(3, count // 4)


class Targets(NamedTuple):
    tolerances: np.ndarray  # (vector,)
    kept: int
    """The number of the wanted modes and their twins."""
    judged: int
    """So many vectors must meet their tolerances."""

    def shortfalls(self, errors: np.ndarray) -> np.ndarray:
        """The judged vectors' errors, over their tolerances."""
        return (errors / self.tolerances)[: self.judged]


@dataclass(frozen=True)
class Wanted:
    """The lowest modes, up to some ω², and between two counts."""

    least: int
    most: int
    reach: float
    """That ω², with the density in the unit of Inertia."""
    capacity: int
    """The number of all modes."""
    rtol: float | None
    """The accuracy of ω² that the user asks for."""
    expected: int = 0
    """About how many lie within the reach."""
    is_thin: bool = False
    """Whether the body has flat cells. A small error in energy then upsets the balance of its reactions."""
    in_jumps: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The shares of the first modes' energies that lie in the jumps, as far as those are known."""
    margin: float = 1.0
    """A factor on the final tolerances of the wanted modes."""

    def as_start(self) -> Self:
        """What a rough search must reach, for the exact one to have little left to do."""
        return replace(self, margin=_MARGIN, rtol=self.rtol and max(self.rtol, _TIGHTEST**2))

    def count(self, flexibilities: np.ndarray) -> int:
        """How many they are, as far as some values of 1/ω² show."""
        return min(max(self.least, int((flexibilities * self.reach >= 1).sum())), self.most)

    def knows_the_mesh(self, kept: int) -> bool:
        """Whether the tolerances of so many modes are final."""
        return self.rtol is not None or self.is_thin or len(self.in_jumps) >= kept

    def with_jumps(self, in_jumps: np.ndarray) -> Self:
        return replace(self, in_jumps=in_jumps)

    def targets(self, flexibilities: np.ndarray) -> Targets:
        """What is asked of some vectors. If the reach decides the count, the next must lie beyond it."""
        count = self.count(flexibilities)
        last = flexibilities[count - 1]
        kept = judged = count + int((flexibilities[count:] > (1 - _TWIN) * last).sum())
        if last * self.reach >= 1 and count < self.most:
            last, judged = 1 / self.reach, min(kept + 1, len(flexibilities))
        tolerances = self._tolerances(flexibilities)
        if self.knows_the_mesh(kept):
            tolerances *= self.margin
        tolerances[kept:] = np.clip(_OF_THE_GAP * (1 - flexibilities[kept:] / last), *_OF_SPARES)
        return Targets(tolerances, kept, judged)

    def _tolerances(self, flexibilities: np.ndarray) -> np.ndarray:
        if self.rtol is not None:
            return np.full(len(flexibilities), sqrt(np.clip(self.rtol, _TIGHTEST_RTOL, _LOOSEST_RTOL)))
        if self.is_thin:
            return np.full(len(flexibilities), _TIGHTEST)
        tolerances, known = np.full(len(flexibilities), _LOOSEST), self.in_jumps[: len(flexibilities)]
        tolerances[: len(known)] = np.clip(known, _TIGHTEST, _LOOSEST)
        # Two shapes mix by the square of their error, over the gap between them.
        gaps = np.pad(np.abs(1 - flexibilities[1:] / flexibilities[:-1]), 1, constant_values=1)
        of_mixing = np.sqrt(tolerances * np.minimum(gaps[1:], gaps[:-1]))
        return np.clip(of_mixing, _TIGHTEST, tolerances)
