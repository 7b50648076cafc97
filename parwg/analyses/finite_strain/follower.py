"""Taking the body from rest through some steps, and noting its curves. Every call is collective."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from parwg.analyses.analysis import Task
from parwg.analyses.collector import Collector
from parwg.analyses.finite_strain.causes import Stop, stop_doubt
from parwg.analyses.finite_strain.frames import frame_stride
from parwg.analyses.finite_strain.newton import Newton
from parwg.analyses.finite_strain.path import Path
from parwg.analyses.finite_strain.stability import Stability
from parwg.analyses.finite_strain.tangent import Tangent
from parwg.analyses.finite_strain.tolerance import Tolerance
from parwg.analyses.static.collecting import collect_frame, title_of
from parwg.errors import InputError
from parwg.problem.constraints.constraint import Constraint
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.loads.load_cases import CaseGroup
from parwg.results.parts import Frame
from parwg.results.values import CurvePoint, Stopped
from parwg.solvers.operator import Operator
from parwg.support.doubts import causes, prefixed
from parwg.support.progress import Unannounced
from parwg.support.wording import counted, percent
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.contact.beginning import begin
from parwg.system.contact.contact import Contact
from parwg.system.contact.passing import supported_doubts
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields, SolverReport
from parwg.system.finite.configuration import Configuration, Moment, Weights
from parwg.system.finite.equations import Equations
from parwg.system.finite.linear import LinearEquations
from parwg.system.finite.loading import Sum
from parwg.system.finite.released import Released
from parwg.system.finite.reporting import fields_of
from parwg.system.finite.small_changes import SmallChanges
from parwg.system.finite.step import StepEquations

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
    releases: bool = False
    """Whether it frees a direction that the leg before has fixed."""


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
    way: tuple[Frame, ...]
    stopped: Stopped | None
    closed: ConstraintRows | None = None
    """In linear theory, the rows of a small change, which hold the closed points."""


class Follower:
    def __init__(self, task: Task) -> None:
        self._task, self._progress = task, task.progress
        at_rest = task.operator(task.prepared.load_cases.groups[0])
        self._tangent = Tangent(at_rest.choices, Unannounced(task.progress))
        self._stability, self._reach = Stability(self._tangent), np.zeros(3)
        self._last: tuple[StepEquations, Moment] | None = None
        self._tolerance = Tolerance.of(task.prepared.method.rtol)

    def follow(self, legs: Sequence[Leg]) -> Iterator[LegEnd]:
        """The end of each leg, up to the first that stops short."""
        end = None
        with self._tangent:
            for leg in legs:
                yield (end := self._follow(leg, end))
                if end.stopped:
                    return

    def _follow(self, leg: Leg, last: LegEnd | None) -> LegEnd:
        before = last.leg.loads if last else ()
        prepared, tangent, progress = self._task.prepared, self._tangent, self._progress
        rows = self._task.operator(leg.group).constraints
        discretisation, owners = rows.discretisation, LoadCase(constraints=leg.constraints)
        if discretisation.mesh is not leg.group.structure.mesh:
            owners = owners.carried_to(discretisation.mesh)
        collector = Collector.for_curves(prepared, leg.group, discretisation, progress)
        tangent.corrections, tangent.cycles, tangent.warnings, curve = 0, 0, (), []
        title, stride, way = title_of(prepared, leg.name), frame_stride(prepared), []
        noun = "step" if len(prepared.load_cases.steps) > 1 else "load"
        with progress.phase("solution"):
            equations, first = self._begin(rows, leg, before)
            if last and leg.releases:
                released = equations.released = Released(-equations.imbalance(first, False).unheld())
                at_first = fields_of(equations.imbalance(first, False), owners)
                equations.released = released.owned_as(last.fields, at_first)
            newton = Newton(equations, tangent, self._reach)
            path = Path(newton, tangent, self._stability, progress)
            for moment in path.follow(first, leg.points, self._tolerance):
                with tangent.progress.phase("curve"):
                    fields = fields_of(equations.imbalance(moment, with_tangent=False), owners)
                    state = collector.state(fields, owners.constraints)
                    curve.append(collector.curve_point(moment.t, state))
                if len(curve) % stride == 0:
                    way.append(
                        collect_frame(
                            moment.t, state, discretisation.structure, _between(before, leg, moment.t)
                        )
                    )
                if len(curve) % ceil(leg.points / _MOST_NOTES) == 0 and not path.stop:
                    iterations = counted(tangent.corrections, "iteration")
                    progress.note(prefixed(title, f"{percent(moment.t)} of the {noun}, after {iterations}"))
            tangent.close()
        if path.stop and path.stop.cause == "unheld" and not (self._last or moment.t):
            raise InputError(
                f"{prepared.case.place()}: {prefixed(title, 'nothing holds the load')}. {path.stop.details}"
            )
        self._last, self._reach, t = (equations, moment), newton.reach, moment.t
        warnings, stopped = (*dict.fromkeys(equations.warnings), *tangent.warnings), None
        if equations.contact:
            warnings += (*equations.contact.doubts(moment), *supported_doubts(equations.contact, moment))
        if path.stop and equations.contact:
            path.stop = _in_contact(path.stop, equations.contact, curve[-1])
        if path.stop:
            stopped = Stopped(leg.name, float(t), path.stop.cause, path.stop.at)
            warnings += (stop_doubt(path.stop, t, noun),)
        solver = tangent.choices[0].solver
        report = SolverReport(solver, tangent.cycles, self._tolerance.rtol, warnings, tangent.corrections)
        loads, earlier = _between(before, leg, t), tuple(frame for frame in way if frame.t < t)
        end = LegEnd(
            leg, discretisation, owners.constraints, loads, fields, report, tuple(curve), earlier, stopped
        )
        if isinstance(equations, LinearEquations):
            return replace(end, closed=equations.imbalance(moment, True).linearised(is_symmetric=True))
        return end

    def _begin(self, rows: ConstraintRows, leg: Leg, before: Sum) -> tuple[StepEquations, Moment]:
        """A leg's equations, and its first moment."""
        discretisation, earlier, contact = rows.discretisation, None, None
        shear = discretisation.moduli.shear
        first = Moment(0.0, Configuration.at_rest(discretisation, rows.links.size), Weights(shear, 0 * shear))
        if self._last:
            earlier, first = self._last[0].contact, replace(self._last[1], t=0.0)
        if self._task.prepared.case.has_contact:
            ((_, end),) = leg.loads
            contact = Contact(rows, end, earlier)
            first = begin(contact, first)
        if discretisation.method.theory == "linear":
            return LinearEquations(rows, first.configuration, before, leg.loads, contact), first
        equations = Equations(rows, first.configuration, before, leg.loads, contact)
        if not self._last:
            first = equations.weighed(first)
        return equations, first

    def refuse_slack(self, place: str) -> None:
        """Refuse to make small changes of a last state that contact leaves free to move."""
        assert self._last is not None
        state = self._last[1].contact
        if state and state.slack and state.slack.count:
            raise InputError(
                f"{place}: this needs a body that is held, but in the last state contact leaves it free to "
                "move. Add a support that stops this, or give an obstacle friction."
            )

    def small_changes(self, last: LegEnd) -> SmallChanges | None:
        """What gives small changes of the last state their stress, unless the theory is linear."""
        assert self._last is not None
        (equations, moment), fields = self._last, last.fields
        if not isinstance(equations, Equations):
            return None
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
        if moment.contact:
            moment = replace(moment, contact=replace(moment.contact, spin=None))
        with self._progress.phase("solution"):
            moment = equations.weighed(moment)  # Newton's weights lag a little.
            rows = equations.imbalance(moment, with_tangent=True).linearised(is_symmetric=True)
        return Operator(rows.discretisation, self._tangent.choices, rows)


def _between(before: Sum, leg: Leg, t: float) -> Sum:
    """The loads at a share of a leg."""
    loads = [(t * factor, case) for factor, case in leg.loads]
    return loads + [((1 - t) * factor, case) for factor, case in before]


def _in_contact(stop: Stop, contact: Contact, last: CurvePoint) -> Stop:
    """A stop, with what the last state shows of its cause."""
    if stop.cause == "leak":
        return replace(stop, details=contact.skin.in_words(last.t))
    if stop.cause == "no-convergence" and "touching" in causes(last.warnings):
        return replace(stop, cause="touching")
    return stop
