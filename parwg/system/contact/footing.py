"""Closing enough points to hold what only contact holds. Calls are collective."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parwg.system.contact import law
from parwg.system.contact.contact import Contact, state_of
from parwg.system.contact.law import Trial
from parwg.system.contact.seating import Drivers, Seating
from parwg.system.contact.sides import Frames
from parwg.system.contact.state import ContactState
from parwg.system.finite.configuration import Forces, Moment

Loads = Callable[[], Forces]
"""What gives the forces of the loads."""


def seating_of(contact: Contact, moment: Moment) -> Seating | None:
    """The motions that only contact can hold, if there are any."""
    if not (contact.discretisation.structure.loose_pieces or len(contact.drives.pushes)):
        return None
    placed = contact.discretisation
    if contact.is_finite:
        placed = replace(placed, displacement=moment.configuration.facets)
    return Seating(placed, state_of(moment).points, contact.drives.pushes, contact.is_free)


def seated(contact: Contact, moment: Moment, seating: Seating, trial: Trial, loads: Loads) -> ContactState:
    """The state in which enough points hold to bear the loads."""
    state, values, travels = state_of(moment), moment.configuration.facets, contact.travels(moment)
    jumps, drivers = contact.jumps(moment), None
    moved = np.zeros(jumps.shape)

    def look(shifts: np.ndarray) -> tuple[Frames, np.ndarray]:
        frames = state.points.frames(values, travels, shifts, state.frames)
        return frames, contact.gaps_of(moment, frames, jumps + shifts)

    while (free := seating.free_motions(state.frames.normals, state.states)).size:
        drivers, states = drivers or _drivers(contact, moment, seating, loads), state.states
        shears = law.tangential(moment.configuration.tractions, trial.normals) * states.is_slipping[:, None]
        work = seating.driven(free, seating.works(drivers, contact.drives.forces_at(moment.t), shears))
        if not work.any():
            break
        if stuck := seating.stick(work, trial, states):
            state = replace(state, states=stuck)
            continue
        is_open = contact.may_close & state.points.is_covered & ~states.is_closed
        moved, frames, closing = seating.seat(work, moved, is_open, look)
        states = states.holding(closing, contact.friction(states.is_closed | closing) > 0)
        state = replace(state, frames=state.frames.renewed(frames, closing), states=states, was_seated=True)
    return replace(state, slack=seating.slack(free))


def is_slack_driven(contact: Contact, moment: Moment, loads: Loads) -> bool:
    """Whether the loads work on a motion that the moment's points do not hold."""
    state, seating = state_of(moment), seating_of(contact, moment)
    if seating is None or not (free := seating.free_motions(state.frames.normals, state.states)).size:
        return False
    shears = law.tangential(moment.configuration.tractions, state.frames.normals)
    works = seating.works(
        _drivers(contact, moment, seating, loads), contact.drives.forces_at(moment.t), shears
    )
    return bool(seating.driven(free, works).any())


def _drivers(contact: Contact, moment: Moment, seating: Seating, loads: Loads) -> Drivers:
    forces = loads()
    contact.add_fluids(moment, forces.facets)
    displacement = moment.configuration.interior * contact.is_finite
    return Drivers.of(seating.placed, forces.facets, forces.interior, displacement)
