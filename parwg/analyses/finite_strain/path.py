"""Following the body through one step, in increments that it chooses itself. Every call is collective."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import ceil, isclose

import numpy as np

from parwg.analyses.finite_strain.causes import Reached, Stop, diagnose
from parwg.analyses.finite_strain.newton import Newton
from parwg.analyses.finite_strain.setback import Jump, Setback, place_of_largest
from parwg.analyses.finite_strain.sizes import Size, size_of
from parwg.analyses.finite_strain.stability import Stability
from parwg.analyses.finite_strain.tangent import Tangent
from parwg.analyses.finite_strain.tolerance import BETWEEN_POINTS, Tolerance
from parwg.analyses.finite_strain.trend import Trend
from parwg.support.progress import Progress
from parwg.system.contact.state import ContactState
from parwg.system.finite.configuration import Moment
from parwg.system.finite.equations import Equations

_LARGEST_CHANGE = 0.7
"""An increment is cut short so that its first guess changes F by at most this."""
_RESOLUTION, _LEAST = 2e-3, 1e-6
"""The run stops when its increments are under this share of the part of the step that is done, or of all."""
_MOST_INCREMENTS = 400
"""So many attempts lie between two points of the curve, at most."""
_OF_SPIN = 0.1
"""A section that a spring keeps from spinning may slip by this share of its state, as that is let go."""
_OF_FLOOD = 0.1
"""The body may slip by this share of its state before a flood, while its fluid lags behind."""
_JUMP = 3.5
"""An increment has jumped if it moved the body so many times as far as the tangent at its end would. A
membrane that stiffens from nothing comes up to 3, and whatever snaps through is above that."""
_SMOOTH, _SLENDER = 0.25, 0.5
"""The next guess follows the trend if the last has missed by under the first share of its increment, and
by under the second of the stress. Any guess stretches a slender part that turns, and `Resistance` can make
up for that only along the tangent."""
_FORETOLD = 0.05
"""A state that the trend has foretold to this share of its increment needs no solve for its rate."""


class Path:
    def __init__(self, newton: Newton, tangent: Tangent, stability: Stability, progress: Progress) -> None:
        self._newton, self._tangent, self._stability, self._progress = newton, tangent, stability, progress
        self._body = newton.equations.body
        self._limit, self._has_failed = np.inf, False
        """The largest increment that failures allow, and whether the last attempt was one."""
        self._setback: Setback | None = None
        """The last failure, until the path has got past it."""
        self._failed_at = 0.0
        self.stop: Stop | None = None

    def follow(self, start: Moment, points: int, tolerance: Tolerance) -> Iterator[Moment]:
        """The states at so many even shares of the step. If it must stop, the last is where it does."""
        try:
            self._newton.imbalance(start, with_tangent=True)
            first = reached = self._with_rate(start, 1 / points)
        except Setback as setback:
            self.stop = diagnose(self._body, setback)
            yield start
            return
        for point in range(1, points + 1):
            before, reached = reached.moment.t, self._towards(reached, point / points, tolerance)
            if reached.moment.t < point / points:
                self.stop = diagnose(self._body, self._setback, (first, reached))
            if reached.moment.t > before or point == 1:
                yield reached.moment
            if self.stop:
                return

    def _towards(self, reached: Reached, goal: float, tolerance: Tolerance) -> Reached:
        """The state at some share of the step, or the last one on the way there."""
        for _ in range(_MOST_INCREMENTS):
            t = reached.moment.t
            most = min(self._limit, _LARGEST_CHANGE / max(reached.size.largest, _LARGEST_CHANGE))
            if t == goal or most < _RESOLUTION * t or self._limit < _LEAST:
                break
            count = ceil((goal - t) / most - 1e-9)
            ahead = t + (goal - t) / count if count > 1 else goal
            try:
                reached = self._advance(reached, ahead, tolerance.at(ahead, goal))
            except Setback as setback:
                self._note(setback, ahead)
                self._limit, self._has_failed = (ahead - t) / 2, True
                reached = replace(reached, trend=None)
                if self._newton.equations.contact and setback.kind in ("newton", "jump"):
                    self._newton.equations.contact.hold_spin()
                continue
            if not self._has_failed:
                self._limit *= 2
            if ahead >= self._failed_at:
                self._setback = None
            self._has_failed = False
        return reached

    def _note(self, setback: Setback, t: float) -> None:
        """Keep a failure. At a critical load, round-off may keep Newton from a state known to be unstable."""
        is_known = self._setback and self._setback.kind == "unstable" and isclose(t, self._failed_at)
        if not (is_known and setback.kind == "newton"):
            self._setback, self._failed_at = setback.with_traceback(None), t

    def _advance(self, reached: Reached, t: float, tolerance: Tolerance) -> Reached:
        """One increment. If it fails, the solvers that it has turned to are forgotten."""
        before, tangent = reached.moment, self._tangent
        choices, warnings = tangent.choices, tangent.warnings
        self._progress.started(f"to {100 * t:.4g}%")
        try:
            guess = _guess(reached, t)
            moment = self._newton.solve(guess, tolerance, partial(self._before_flood, reached))
            contact, found = self._newton.equations.contact, moment.contact
            if contact:
                moment = contact.accepted(moment)
            moved = self._moved(before, moment)
            if contact or self._setback:  # The path has kinks, or may be near a critical point.
                ahead = self._with_rate(moment, t - before.t)
            else:
                ahead = self._with_trend(reached, guess, moment, moved)
            if isinstance(self._newton.equations, Equations):  # Linear theory has but one solution.
                self._refuse_jump(reached, ahead, found, moved)
                self._stability.check(self._newton, moment)
        except Setback:
            tangent.choices, tangent.warnings = choices, warnings
            raise
        finally:
            self._progress.finished("increment")
        self._newton.reach = np.maximum(self._newton.reach, moved.whole)
        return ahead

    def _moved(self, before: Moment, after: Moment) -> Size:
        change = after.configuration.plus(before.configuration, -1.0)
        return size_of(self._body, replace(before, weights=after.weights), change)

    def _refuse_jump(
        self, start: Reached, end: Reached, found: ContactState | None, moved: Size, slip: float = 0.0
    ) -> None:
        if moved.norms[1] - slip * moved.whole[1] > _usual_way(start, end, found, moved, self._newton.reach):
            raise Jump(place_of_largest(self._body.discretisation.mesh, moved.in_cells), moved)

    def _before_flood(self, start: Reached, moment: Moment) -> None:
        """Refuse a jump on the way to a flood. The body may answer the flood itself with any motion."""
        equations = self._newton.equations
        if isinstance(equations, Equations) and equations.contact:
            end = self._with_rate(equations.contact.accepted(moment), moment.t - start.moment.t)
            moved = self._moved(start.moment, moment)
            self._refuse_jump(start, end, moment.contact, moved, _OF_FLOOD)

    def _with_rate(self, moment: Moment, increment: float) -> Reached:
        if moment.t == 1 and not isinstance(self._newton.equations, Equations):  # Nothing would use it.
            rate = moment.configuration.times(0.0)
        else:
            rate = self._newton.rate(moment, increment)
        return Reached(moment, rate, size_of(self._body, moment, rate))

    def _with_trend(self, start: Reached, guess: Moment, end: Moment, moved: Size) -> Reached:
        """The end of an increment, with as much trust in the trend as its guess has earned."""
        before = start.moment
        miss = size_of(self._body, guess, end.configuration.plus(guess.configuration, -1.0))
        if miss.norms[1] >= _SMOOTH * moved.norms[1] or miss.norms[2] >= _SLENDER * miss.whole[2]:
            return self._with_rate(end, end.t - before.t)
        trend = start.trend or Trend.along(before.t, before.configuration, start.rate)
        trend = trend.through(end.t, end.configuration)
        if start.trend and miss.norms[1] < _FORETOLD * moved.norms[1]:
            rate = trend.mean_rate(end.t)
            return Reached(end, rate, size_of(self._body, end, rate), trend)
        return replace(self._with_rate(end, end.t - before.t), trend=trend)


def _guess(start: Reached, t: float) -> Moment:
    """The first guess at the state at t: along the trend if there is one, and else along the tangent."""
    before = start.moment
    if start.trend:
        configuration = before.configuration.plus(start.trend.mean_rate(t), t - before.t)
        return replace(before, t=t, configuration=configuration)
    change = start.rate.times(t - before.t)
    return replace(before, t=t, configuration=before.configuration.plus(change), last_change=change.gradient)


def _usual_way(
    start: Reached, end: Reached, contact: ContactState | None, moved: Size, reach: np.ndarray
) -> float:
    """The most that an increment changes the gradient by, unless it jumps. `contact` is as Newton left it.

    A body that is back at rest still has the round-off of its `reach`, which is as in `Newton`.
    """
    rate, noise = end.size.norms[1], BETWEEN_POINTS
    if contact and (contact.was_seated or contact.has_spread):
        return np.inf
    if contact and contact.has_changed:  # A gap that closes slows the body.
        rate = max(rate, start.size.norms[1])
    if contact and contact.spin:
        noise = _OF_SPIN
    return float(_JUMP * (end.moment.t - start.moment.t) * rate + noise * moved.whole[1] + _LEAST * reach[1])
