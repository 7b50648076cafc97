"""Taking the body from rest through some steps, and noting its curves. Every call is collective."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from parwg.analyses.analysis import Task
from parwg.analyses.collector import Collector
from parwg.analyses.finite_strain.causes import stop_doubt
from parwg.analyses.finite_strain.newton import Newton
from parwg.analyses.finite_strain.path import Path
from parwg.analyses.finite_strain.stability import Stability
from parwg.analyses.finite_strain.tangent import Tangent
from parwg.analyses.static.collecting import title_of
from parwg.problem.constraints.constraint import Constraint
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.loads.load_cases import CaseGroup
from parwg.results.values import CurvePoint, Stopped
from parwg.solvers.operator import Operator
from parwg.support.doubts import prefixed
from parwg.support.progress import Unannounced
from parwg.support.wording import counted, percent
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields, SolverReport
from parwg.system.finite.body import Body
from parwg.system.finite.configuration import Configuration, Moment
from parwg.system.finite.equations import Equations, Imbalance
from parwg.system.finite.loading import Sum
from parwg.system.finite.reporting import fields_of
from parwg.system.finite.small_changes import SmallChanges

_TOLERANCE, _LOOSEST = 1e-6, 1e-4
"""The last correction at a point of a curve is at most this share of the state, and leaves far less."""
_GAIN = 100
_MOST_NOTES = 10
"""So many points of a curve get a line of their own in the display."""


@dataclass(frozen=True)
class Leg:
    """A step, or a load case or a combination that is reached from rest."""

    name: str
    points: int
    group: CaseGroup
    loads: Sum
    """All that acts at its end."""
    constraints: tuple[Constraint, ...] | None
    """The constraints in the order of their reactions, on the unrefined mesh, or None for the structure's."""


@dataclass(frozen=True)
class LegEnd:
    """The state in which a leg ends, or stops."""

    leg: Leg
    discretisation: Discretisation
    constraints: tuple[Constraint, ...] | None
    """The leg's, on the mesh of the fields."""
    loads: Sum
    fields: Fields
    report: SolverReport
    curve: tuple[CurvePoint, ...]
    stopped: Stopped | None


class Follower:
    def __init__(self, task: Task) -> None:
        self._task, self._progress = task, task.progress
        at_rest = task.operator(task.prepared.load_cases.groups[0])
        self._tangent = Tangent(at_rest.choices, Unannounced(task.progress))
        self._stability, self._reach = Stability(self._tangent), np.zeros(3)
        self._last: tuple[Equations, Moment] | None = None
        asked = task.prepared.method.rtol
        self._tolerance = min(_GAIN * asked, _LOOSEST) if asked else _TOLERANCE

    def follow(self, legs: Sequence[Leg]) -> Iterator[LegEnd]:
        """The end of each leg, up to the first that stops short."""
        before: Sum = ()
        with self._tangent:
            for leg in legs:
                yield (end := self._follow(leg, before))
                if end.stopped:
                    return
                before = leg.loads

    def _follow(self, leg: Leg, before: Sum) -> LegEnd:
        prepared, tangent, progress = self._task.prepared, self._tangent, self._progress
        rows = self._task.operator(leg.group).constraints
        discretisation, owners = rows.discretisation, LoadCase(constraints=leg.constraints)
        if discretisation.mesh is not leg.group.structure.mesh:
            owners = owners.carried_to(discretisation.mesh)
        collector = Collector.for_curves(prepared, leg.group, discretisation, progress)
        tangent.corrections, tangent.cycles, tangent.warnings, curve = 0, 0, (), []
        title = title_of(prepared, leg.name)
        noun = "step" if len(prepared.load_cases.steps) > 1 else "load"
        with progress.phase("solution"):
            start = self._last[1].configuration if self._last else Configuration.at_rest(discretisation)
            equations = Equations(Body(discretisation), rows, start, before, leg.loads)
            newton = Newton(equations, tangent, self._reach)
            first = replace(self._last[1], t=0.0) if self._last else equations.weighed(0.0, start)
            path = Path(newton, tangent, self._stability, progress)
            for moment in path.follow(first, leg.points, self._tolerance):
                with tangent.progress.phase("curve"):
                    fields = fields_of(Imbalance(equations, moment, with_tangent=False), owners)
                    curve.append(collector.curve_point(moment.t, fields, owners.constraints))
                if len(curve) % ceil(leg.points / _MOST_NOTES) == 0 and not path.stop:
                    iterations = counted(tangent.corrections, "iteration")
                    progress.note(prefixed(title, f"{percent(moment.t)} of the {noun}, after {iterations}"))
            tangent.close()
        self._last, self._reach, t = (equations, moment), newton.reach, moment.t
        warnings, stopped = (*dict.fromkeys(equations.loading.warnings), *tangent.warnings), None
        if path.stop:
            stopped = Stopped(leg.name, float(t), path.stop.cause, path.stop.at)
            warnings += (stop_doubt(path.stop, t, noun),)
        solver = tangent.choices[0].solver
        report = SolverReport(solver, tangent.cycles, self._tolerance / _GAIN, warnings, tangent.corrections)
        loads = [(t * factor, case) for factor, case in leg.loads]
        loads += [((1 - t) * factor, case) for factor, case in before]
        return LegEnd(leg, discretisation, owners.constraints, loads, fields, report, tuple(curve), stopped)

    def small_changes(self, last: LegEnd) -> SmallChanges:
        """What gives small changes of the last state their stress."""
        assert self._last is not None
        (equations, moment), fields = self._last, last.fields
        collector = Collector.for_curves(
            self._task.prepared, last.leg.group, last.discretisation, self._progress
        )
        heat, displacement = (
            equations.loading.total("heat", moment.t),
            collector.continuous(fields, last.constraints),
        )
        return SmallChanges(equations.body, moment.configuration, heat, fields.stiffening, displacement)

    def last_operator(self) -> Operator:
        """The operator of small changes of the last state. It is symmetric."""
        assert self._last is not None
        equations, moment = self._last
        with self._progress.phase("solution"):
            moment = equations.weighed(moment.t, moment.configuration)  # Newton's weights lag a little.
            rows = Imbalance(equations, moment, with_tangent=True).linearised(is_symmetric=True)
        return Operator(rows.discretisation, self._tangent.choices, rows)
