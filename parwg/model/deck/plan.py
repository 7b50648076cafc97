"""From a deck's steps to the theory, the model's steps and what is found about the last of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Step
from parwg.model.deck.history import Given
from parwg.model.deck.job import DeckStep, Job, State

_MOST_POINTS = 10
"""A curve has a point for each of the deck's first increments, up to so many."""


@dataclass(frozen=True)
class Stage:
    """One of the model's steps, or else the body at rest."""

    step: Step | None
    place: str
    state: State


@dataclass(frozen=True)
class Plan:
    stages: list[Stage]
    settings: dict[str, Any]
    places: dict[str, str]
    """For each of those settings, how a message about it begins."""
    buckles_under_preload: bool = False


def plan(job: Job, flags: Mapping[str, Any]) -> Plan:
    """The plan of a deck. `flags` win over its settings."""
    kinds = {each.procedure: each for each in job.steps}
    modes, buckle = kinds.get("FREQUENCY"), kinds.get("BUCKLE")
    loaded = [each for each in job.steps if each is not modes]
    is_preloaded = bool(modes and modes.is_perturbation and loaded and job.steps[0] is not modes)
    settings, places = dict[str, Any](), {"theory": job.steps[0].place}
    settings["theory"] = flags.get("theory") or _theory(job, is_preloaded)
    for key, each in ("modes", modes), ("buckling", buckle):
        if each:
            settings[key], places[key] = each.numbers[0], each.place
    is_linear = settings["theory"] == "linear" and not any(each.role == "contact" for each in job.joints)
    stages = [stage for each in loaded for stage in _stages(job, each, is_linear, bool(flags.get("curve")))]

    if buckle and buckle is not loaded[-1]:
        raise _unsolvable(buckle, "*BUCKLE must be the last step that has loads")
    if buckle and job.staying:
        job.lacks.add("FIXED of *BOUNDARY on nodes that were free, with *BUCKLE", job.staying.keyword)
    planned = Plan(stages, settings, places)
    if buckle and buckle.is_perturbation and len(stages) > 1:
        _check_preload(job, buckle, *(each.state.displacements for each in stages[-2:]))
        planned = replace(planned, buckles_under_preload=True)
    if not modes:
        return planned
    (state,) = modes.states.values()
    at_rest = State(state.displacements, *[Given.joined([])] * 4)
    if not stages:
        return Plan([Stage(None, modes.place, at_rest)], settings, places)
    is_held_alike = np.array_equal(state.displacements.keys, stages[-1].state.displacements.keys)
    if is_preloaded and (buckle or modes is not job.steps[-1] or not is_held_alike):
        raise _unsolvable(modes, "frequencies under a preload must come last, with the preload's supports")
    if not is_preloaded and not (is_linear and is_held_alike):
        if buckle or job.has_friction:
            raise _unsolvable(
                modes, "these frequencies are of the body at rest, and other steps are in the way"
            )
        job.notes.append(f"{modes.name} comes last and leads back to rest, for its frequencies")
        stages.append(Stage(Step(name=modes.name, points=1), modes.place, at_rest))
    return planned


def _check_preload(job: Job, buckle: DeckStep, before: Given, own: Given) -> None:
    """Refuse a *BUCKLE whose displacements do not go with those of its preload."""
    if not np.array_equal(before.keys, own.keys):
        raise InputError(f"{buckle.place}: under a preload, *BUCKLE must keep the preload's supports.")
    if (before.values * own.values).any():
        raise InputError(
            f"{buckle.place}: the preload's *BOUNDARY moves in this step too, where CalculiX multiplies it "
            "and Abaqus does not. Give it the value 0 here, so that only the preload has it."
        )
    job.notes.append(f"{buckle.name} has the preload's stress, but is about the body's shape at rest")


def _unsolvable(step: DeckStep, cause: str) -> InputError:
    return InputError(f"{step.place}: {cause}. Give this step a deck of its own.")


def _theory(job: Job, is_preloaded: bool) -> str:
    """One theory serves all steps. A hyperelastic material brings NLGEOM with it, as in CalculiX."""
    static = [each for each in job.steps if each.procedure == "STATIC"]
    cause = ""
    if any(each.is_finite for each in static):
        cause = "another step has NLGEOM"
    elif static and any("HYPERELASTIC" in each.material.parts for each in job.sections):
        cause = "a material is hyperelastic"
    elif is_preloaded:
        cause = "it is the preload of the frequencies"
    if cause and (linear := [each.name for each in static if not each.is_finite]):
        job.notes.append(f"{linear[0]} has no NLGEOM, but is solved at finite strain, since {cause}")
    return "finite-strain" if cause else "linear"


def _stages(job: Job, step: DeckStep, is_linear: bool, wants_curve: bool) -> list[Stage]:
    """The model's steps for one of the deck's. With friction, each turn of an amplitude ends one."""
    period, points = step.clock.period, Step().points
    if not (job.has_friction or wants_curve):
        increment = (*step.numbers, 0)[0] or period
        points = 1 if is_linear else int(np.clip(round(period / increment), 1, _MOST_POINTS))
    stages = []
    states = list(step.states.items())
    for (time, state), (_, following) in zip(states, [*states[1:], (None, None)], strict=True):
        name = step.name if following is None else f"{step.name} at {time:g}"
        if following is None or not (
            _are_alike(state, following) or (time == 0 and _is_start(job, step, state))
        ):
            stages.append(Stage(Step(name=name, points=points), step.place, state))
    return stages


def _is_start(job: Job, step: DeckStep, state: State) -> bool:
    """Whether a state is the one that its step starts from."""
    index = [each is step for each in job.steps].index(True)
    before = replace(state, **{key: each.zeroed() for key, each in vars(state).items()})
    if index:
        *_, before = job.steps[index - 1].states.values()
    return _are_alike(state, before)


def _are_alike(one: State, other: State) -> bool:
    for ours, theirs in zip(vars(one).values(), vars(other).values(), strict=True):
        if Given.joined([ours, replace(theirs, values=-theirs.values)]).merged(adds=True).values.any():
            return False
    return True
