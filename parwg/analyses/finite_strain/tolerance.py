"""When Newton's method has done enough. Errors are shares of the state, and nothing here is collective."""

from dataclasses import dataclass, replace

_USUAL, _LOOSEST = 1e-6, 1e-4
"""The last correction at a point of a curve, by default and whatever `rtol` is."""
_GAIN = 100
"""A correction is taken to leave an error that is at best so many times smaller."""
BETWEEN_POINTS = 1e-4
"""The last correction of an increment that is not reported."""
_HIDDEN, _OF_THE_MESH = 1e-5, 1e-2
"""An error under the first cannot be seen on a curve, if it is also under the second times the mesh's."""


@dataclass(frozen=True)
class Tolerance:
    """Either member is enough."""

    correction: float
    """The most that the last correction may be."""
    hidden: float = 0.0
    """The most that it may be expected to leave, if the mesh's own error hides that."""

    @classmethod
    def of(cls, rtol: float | None) -> "Tolerance":
        """That of a curve's points. An `rtol` that the user has given holds at each."""
        if rtol:
            return cls(min(_GAIN * rtol, _LOOSEST))
        return cls(_USUAL, _HIDDEN)

    @property
    def rtol(self) -> float:
        """The error that is left at the end of a step."""
        return self.correction / _GAIN

    def at(self, t: float, goal: float) -> "Tolerance":
        """That of a state on the way to the point at `goal`. A step's end has the full accuracy."""
        if t < goal:
            return replace(self, correction=BETWEEN_POINTS)
        if t == 1:
            return replace(self, hidden=0.0)
        return self

    def is_met(self, error: float, before: float, in_jumps: float, energy: float) -> bool:
        """Whether a correction is the last, after one of the size `before`.

        The mesh's error of a force is about the share of the energy that lies in the stabiliser's jumps.
        """
        left = error * max(error / before, 1 / _GAIN)
        return error <= self.correction or (left < self.hidden and left * energy < _OF_THE_MESH * in_jumps)
