"""The state of contact at the start of a step. Calls are collective."""

from dataclasses import replace

import numpy as np

from parwg.model.contact.shapes import split_vectors
from parwg.problem.contact.overlap import refuse_passed
from parwg.support import parallel
from parwg.system.contact.contact import Contact, state_of
from parwg.system.contact.footing import seating_of
from parwg.system.contact.law import States
from parwg.system.contact.state import ContactState
from parwg.system.contact.wetting import flooded
from parwg.system.finite.configuration import Moment


def begin(contact: Contact, moment: Moment) -> Moment:
    """The step's start, from the end of the one before or from rest. Raises InputError."""
    points, dim, configuration = contact.points, contact.mesh.dim, moment.configuration
    travels, tractions = np.zeros((len(points.sides), dim)), np.zeros((points.count, dim))
    none = np.zeros((points.count, dim))
    is_new, known = contact.is_present, moment.contact
    if known is not None:
        points = known.points
    if contact.before is not None:
        travels = contact.before.drives.travels(1.0, configuration.travels)
        is_new, tractions = (
            is_new & ~contact.before.is_present,
            configuration.tractions * contact.may_close[:, None],
        )
        _refuse_passed(contact, configuration.facets, is_new)
    contact.before = None
    contact.drives.start_from(travels, contact.forces_on_body(tractions))
    moment = replace(moment, configuration=replace(configuration, tractions=tractions, travels=travels))
    frames, jumps = (
        points.frames(configuration.facets, travels, none, known.frames if known else None),
        points.jumps(configuration.facets) - contact.travels(moment)[points.side],
    )
    if known is None:
        known = ContactState(
            points,
            configuration.facets,
            frames,
            States.open(points.count, dim),
            jumps,
            none,
            np.zeros(points.count),
            np.zeros(points.count),
            {},
        )
    frames = known.frames.renewed(frames, ~known.states.is_closed)
    np.maximum.at(
        contact.overlaps, points.side, -frames.gaps(jumps) * (contact.may_close & is_new[points.side])
    )
    contact.overlaps = parallel.largest(contact.mesh.comm, contact.overlaps)
    states = known.states
    states = replace(
        states,
        is_closed=states.is_closed & contact.may_close,
        is_stuck=states.is_stuck & contact.may_close,
        drags=states.drags * contact.may_close[:, None],
    )
    touches = (
        contact.may_close & ~states.is_closed & (contact.gaps_of(moment, frames, jumps) <= contact.round_off)
    )
    states = states.holding(touches, contact.friction(states.is_closed | touches) > 0)
    moment = replace(moment, contact=replace(known, frames=frames, states=states))
    moment, _ = flooded(contact, moment, may_leak=False)
    state, seating = state_of(moment), seating_of(contact, moment)
    slack = seating.slack(seating.free_motions(frames.normals, states)) if seating else None
    return contact.accepted(replace(moment, contact=replace(state, slack=slack, spin=None)))


def _refuse_passed(contact: Contact, values: np.ndarray, is_new: np.ndarray) -> None:
    normals = split_vectors(contact.skin.area_vectors(values).reshape(-1, contact.mesh.dim))[1][
        contact.on_skin
    ]
    places = contact.places + contact.points.jumps(values)
    for side, obstacle in enumerate(contact.discretisation.structure.obstacles):
        if is_new[side]:
            own = contact.points.parts[side]
            refuse_passed(
                contact.mesh, obstacle.shape, places[own], normals[own], obstacle.place, obstacle.remedy
            )
