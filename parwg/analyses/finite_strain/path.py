"""Following the body through one step, in increments that it chooses itself. Every call is collective."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from parwg.analyses.finite_strain.causes import Stop
from parwg.analyses.finite_strain.newton import Newton
from parwg.analyses.finite_strain.setback import Setback, place_of_largest
from parwg.analyses.finite_strain.sizes import Size, size_of
from parwg.analyses.finite_strain.stability import Stability
from parwg.analyses.finite_strain.tangent import Tangent
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.finite.configuration import Configuration, Moment

_LARGEST_CHANGE = 0.7
"""An increment is cut short so that its first guess changes F by at most this."""
_RESOLUTION, _LEAST = 2e-3, 1e-6
"""The run stops when its increments are under this share of the part of the step that is done, or of all."""
_MOST_INCREMENTS = 400
"""So many attempts lie between two points of the curve, at most."""
_BETWEEN_POINTS = 1e-4
"""The tolerance of an increment that is not reported."""
_JUMP = 3.5
"""An increment has jumped if it moved the body so many times as far as the tangent at its end would. A
membrane that stiffens from nothing comes up to 3, and whatever snaps through is above that."""
_SOARING = 4.0
"""At a limit point, the body yields over so many times as fast as it has on average."""
_FEW_CELLS = 10
"""If fewer cells than this do most of that yielding, they crease."""


@dataclass(frozen=True)
class _Reached:
    """A stable state in balance, with its derivative by t."""

    moment: Moment
    rate: Configuration
    size: Size
    """That of the rate."""


class Path:
    def __init__(
        self, newton: Newton, tangent: Tangent, stability: Stability, start: Moment, progress: Progress
    ) -> None:
        self._progress = progress
        self._newton, self._tangent, self._stability = newton, tangent, stability
        self._body, self._start = newton.equations.body, start
        self.moment = start
        """The last state that was reached."""
        self.stop: Stop | None = None

    def follow(self, points: int, tolerance: float) -> Iterator[Moment]:
        """The states at so many even shares of the step. If it must stop, the last is where it does."""
        try:
            self._newton.imbalance(self._start, with_tangent=True)
            reached = self._with_rate(self._start, 1 / points)
        except Setback as setback:
            self.stop = self._stop(None, setback)
            yield self.moment
            return
        limit, setback_, has_failed = np.inf, None, False
        for point in range(1, points + 1):
            goal, attempts = point / points, 0
            while (t := reached.moment.t) < goal:
                most = min(limit, _LARGEST_CHANGE / max(reached.size.largest, _LARGEST_CHANGE))
                attempts += 1
                if most < _RESOLUTION * t or limit < _LEAST or attempts > _MOST_INCREMENTS:
                    self.stop = self._stop(reached, setback_)
                    if t != (point - 1) / points or point == 1:
                        yield self.moment
                    return
                count = ceil((goal - t) / most - 1e-9)
                ahead = goal if count <= 1 else t + (goal - t) / count
                try:
                    reached = self._advance(reached, ahead, tolerance if ahead == goal else _BETWEEN_POINTS)
                except Setback as setback:
                    limit, setback_, has_failed = (
                        (ahead - t) / 2,
                        Setback(setback.kind, setback.at, setback.details),
                        True,
                    )
                    continue
                limit *= 1 if has_failed else 2
                self.moment, has_failed = reached.moment, False
            yield self.moment

    def _advance(self, reached: _Reached, t: float, tolerance: float) -> _Reached:
        """One increment. If it fails, the solvers that it has turned to are forgotten."""
        before, increment, tangent = reached.moment, t - reached.moment.t, self._tangent
        choices, warnings = tangent.choices, tangent.warnings
        self._progress.started(f"to {100 * t:.4g}%")
        try:
            moment = self._newton.solve(t, before.configuration, reached.rate.times(increment), tolerance)
            ahead = self._with_rate(moment, increment)
            change = moment.configuration.plus(before.configuration, -1.0)
            moved = size_of(self._body, replace(before, weights=moment.weights), change)
            if moved.norms[1] > _JUMP * increment * ahead.size.norms[1] + _BETWEEN_POINTS * moved.whole[1]:
                raise Setback("jump", place_of_largest(self._body.discretisation.mesh, moved.in_cells))
            self._stability.check(self._newton, moment)
        except Setback:
            tangent.choices, tangent.warnings = choices, warnings
            raise
        finally:
            self._progress.finished("increment")
        self._newton.reach = np.maximum(self._newton.reach, moved.whole)
        return ahead

    def _with_rate(self, moment: Moment, increment: float) -> _Reached:
        rate = self._newton.rate(moment, increment)
        return _Reached(moment, rate, size_of(self._body, moment, rate))

    def _stop(self, reached: _Reached | None, setback: Setback | None) -> Stop:
        """The cause, from the last state and the last failure."""
        mesh, kind = self._body.discretisation.mesh, setback.kind if setback else None
        at = setback.at if setback else None
        if at is None:
            at = place_of_largest(mesh, reached.size.in_cells if reached else mesh.measures)
        if kind == "unstable":
            return Stop("buckling", at)
        if kind == "wrinkled":
            return Stop("creasing", at)
        if reached and (kind == "jump" or self._soars(reached)):
            rates = reached.size.in_cells
            squares, fourths = mesh.comm.bcast(
                parallel.total(mesh.comm, [(rates**2).sum(), (rates**4).sum()])
            )
            is_local = squares**2 < min(_FEW_CELLS, mesh.census.cells / 5) * fourths
            return Stop("creasing" if is_local else "limit-point", place_of_largest(mesh, rates))
        if kind == "cell":
            return Stop("creasing", at)
        return Stop("no-convergence", at, setback.details if setback else "")

    def _soars(self, reached: _Reached) -> bool:
        """Whether the body, or some cell, yields far faster than it has so far in this step."""
        start, moment, rate = self._start, reached.moment, reached.size
        so_far = size_of(self._body, moment, moment.configuration.plus(start.configuration, -1.0))
        sizes = np.array([[each.norms[1], each.largest] for each in (rate, so_far)])
        return bool((moment.t * sizes[0] > _SOARING * sizes[1]).any())
