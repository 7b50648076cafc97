"""Statics at finite strain or in contact: the steps one after another, or else each load case from rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import fsum
from typing import ClassVar

from parwg.analyses.analysis import Solved, Task
from parwg.analyses.collector import Collector
from parwg.analyses.finite_strain.follower import Follower, Leg, LegEnd
from parwg.analyses.finite_strain.frames import frame_count
from parwg.analyses.goals import Goal
from parwg.analyses.static.analysis import Statics
from parwg.analyses.static.collecting import collect_run, collect_state
from parwg.analyses.static.goals import Judged
from parwg.element.finite.fused import interior_size
from parwg.errors import InputError
from parwg.model.case import Case
from parwg.model.element_choice import usual_points
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.loads.load_cases import LoadCases
from parwg.reference.simplex import quadrature
from parwg.reference.space import weak_space
from parwg.resources.memory import DOUBLE, Workload
from parwg.results.prepared import Prepared
from parwg.solution import Solution
from parwg.support.wording import quoted


@dataclass(frozen=True)
class FiniteStrain(Statics[list[LegEnd]]):
    uses_newton: ClassVar[bool] = True

    def check(self, prepared: Prepared) -> None:
        if self.cases and (place := _about_the_last_state(prepared.case)):
            raise InputError(
                f"{place}: at finite strain or in contact this is about the last state, and each load case "
                "has its own. Solve one case at a time, or make the cases steps."
            )
        if prepared.method.theory == "linear":
            return
        cases = [case for group in prepared.load_cases.groups for case in group.cases.values()]
        for load in (load for case in cases for load in case.loads):
            if load.key == "spin" and load.at_coupling:
                raise InputError(
                    f"{load.place}: at finite strain, a spin cannot act on the mass of the coupling "
                    f"{quoted(load.at_coupling[0])}. Mesh that mass, or give its pull as a force."
                )
            if load.key == "moment" and load.clipped:
                raise InputError(
                    f"{load.place}: at finite strain a moment turns with its face, which must be made of "
                    "whole facets. Let the mesh have edges where this one ends."
                )

    def field_count(self, prepared: Prepared) -> int:
        return super().field_count(prepared) + frame_count(prepared)

    def workspace(self, work: Workload) -> float:
        """The tangents and factors of each cell, as if it were curved, and the states that Newton holds."""
        dim, order = work.size.dim, work.method.order
        points, slots = len(quadrature(dim, 2 * order + dim)[1]), 3 * dim
        configuration = 3 * work.interior + work.block * work.size.facets / work.size.cells
        of_cell = 15 * configuration
        if work.method.theory == "finite-strain":
            of_cell += points * slots * (slots + 1) / 2 + interior_size(weak_space(dim, order, order, True))
        return DOUBLE * work.size.cells * of_cell

    def solve(self, task: Task) -> Solved[list[LegEnd]]:
        task.operators.preload(None)
        ends: list[LegEnd] = []
        for legs in _paths(task.prepared.load_cases, usual_points(task.prepared.case)):
            follower = Follower(task)
            ends += follower.follow(legs)
            if place := _about_the_last_state(task.prepared.case):
                follower.refuse_slack(place)
                task.operator(task.prepared.load_cases.groups[-1])  # A change of group would end the preload.
                task.operators.preload(follower.last_operator())
                task.operators.small_changes = follower.small_changes(ends[-1])
        # `collect` gives the warnings, after the names of their steps or cases.
        return Solved(ends, [replace(each.report, warnings=()) for each in ends])

    def collect(
        self, solved: Solved[list[LegEnd]], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        def states() -> Iterator[tuple[str | None, Judged]]:
            for end in solved.found:
                own, name = collector.on(end.leg.group, end.discretisation), end.leg.name
                results = {"curve": end.curve, "stopped": end.stopped}
                judged = collect_state(
                    own, name, end.fields, end.report, end.loads, end.constraints, **results
                )
                part = replace(judged.solution.own_part(), way=end.way)
                yield name, replace(judged, solution=replace(judged.solution, part=part))

        return collect_run(collector.prepared, whole, states())


def _about_the_last_state(case: Case) -> str | None:
    """The place of a key that asks for small changes of the last state, if the case has one."""
    if case.vibrates:
        return case.place(case.vibrates)
    places = (
        case.place("coupling", index, "stiffness")
        for index, each in enumerate(case.couplings)
        if each.stiffness
    )
    return next(places, None)


def _paths(load_cases: LoadCases, points: int) -> Iterator[list[Leg]]:
    """The ways from rest that are to be followed. A combination is one load."""
    if load_cases.steps:
        yield [
            Leg(step.name, step.points, step.group, [(1.0, step.case)], step.case.constraints, step.releases)
            for step in load_cases.steps
        ]
        return
    for group in load_cases.groups:
        for name, case in group.cases.items():
            if name is not None:
                yield [Leg(name, points, group, [(1.0, case)], case.constraints)]
        for name, each in group.combinations.items():
            loads: list[tuple[float, LoadCase]] = [
                (factor, group.cases[key]) for key, factor in each.factors.items()
            ]
            if None in group.cases:  # Each case holds the common part once, and so must their sum.
                loads.append((1 - fsum(each.factors.values()), group.cases[None]))
            yield [Leg(name, points, group, loads, each.constraints)]
