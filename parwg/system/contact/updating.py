"""How each of Newton's iterations renews the pairs, the frames and the states. Calls are collective."""

from dataclasses import replace

import numpy as np

from parwg.support import parallel
from parwg.system.contact import law
from parwg.system.contact.contact import Contact, state_of
from parwg.system.contact.footing import Loads, seated, seating_of
from parwg.system.contact.spin import Spin
from parwg.system.contact.state import ContactState
from parwg.system.finite.configuration import Moment

_SWINGS = 2
"""A point in a hollow corner goes from one wall to the other. After so many swings it keeps its wall."""
_TURN = 1e-3
"""A normal has not turned by less than this angle."""
_NEW_WALL = 0.99
"""A point has passed to another wall if the cosine between its normals is under this."""
_CHANGES, _LAWFUL = 5, 2e-3
"""After so many changes a point may be kept in its state, if it misses this share of the whole force."""


def updated(
    contact: Contact, moment: Moment, loads: Loads, may_keep: bool, damping: float
) -> tuple[Moment, bool]:
    """The moment with the states that now suit it, and whether any has changed. Raises Unheld.

    If it `may_keep` them, closed points that go to and fro stay as they are.
    """
    moment = _paired(contact, moment)
    before, state = state_of(moment), _reframed(contact, moment)
    trial = contact.trial(replace(moment, contact=state))
    is_kept = may_keep & (state.changes >= _CHANGES) & before.states.is_closed
    is_kept &= contact.is_finite | (contact.points.friction > 0)  # The rest cannot come round again.
    is_closed = (law.closes(trial, contact.round_off) | is_kept) & contact.may_close & state.points.is_covered
    trial = trial._replace(friction=contact.friction(is_closed))
    state = replace(state, states=law.next_states(trial, is_closed, before.states, state.changes, is_kept))
    configuration = replace(moment.configuration, tractions=law.admitted(trial, state.states))
    moment = replace(moment, configuration=configuration, contact=state)
    if seating := seating_of(contact, moment):
        state = seated(contact, moment, seating, trial, loads)
    has_jumped = (state.frames.normals * before.frames.normals).sum(axis=1) < _NEW_WALL
    differs = state.states.differs_from(before.states) | (has_jumped & state.states.is_closed)
    has_changed = bool(parallel.largest(contact.mesh.comm, differs.any()))
    state = replace(state, changes=state.changes + differs, has_changed=state.has_changed or has_changed)
    return replace(
        moment, contact=replace(state, damping=damping, spin=_spin(contact, moment), is_fresh=False)
    ), has_changed


def is_lawful(contact: Contact, moment: Moment) -> bool:
    """Whether the points that were kept in their states miss the law by a negligible force."""
    trial, is_kept = contact.trial(moment), state_of(moment).changes >= _CHANGES
    sizes = np.array([law.violations(trial) * is_kept, np.abs(trial.pressures + trial.fluid)])
    missed, whole = parallel.total(contact.mesh.comm, sizes @ contact.points.weights)
    return bool(contact.mesh.comm.bcast(missed <= _LAWFUL * whole))


def _paired(contact: Contact, moment: Moment) -> Moment:
    """The moment, with its faces paired anew if they have moved. Its frames are then out of date."""
    state = state_of(moment)
    points = state.points.paired(moment.configuration.facets, state.pairings)
    if points is state.points:
        return moment
    pairs = zip(points.sides, state.points.sides, strict=True)
    is_same = np.array([new is old for new, old in pairs])[points.side]
    origins = np.where(is_same[:, None], state.origins, points.jumps(state.start))
    state = replace(state, points=points, origins=origins, swings=state.swings * is_same)
    return replace(moment, contact=replace(state, pairings=state.pairings + 1))


def _reframed(contact: Contact, moment: Moment) -> ContactState:
    """The state with the frames of its configuration."""
    state, values = state_of(moment), moment.configuration.facets
    frames = state.points.frames(values, contact.travels(moment), 0 * state.turns, state.frames)
    turns = (frames.normals - state.frames.normals) * state.states.is_closed[:, None]
    last = (state.turns**2).sum(axis=1)
    swings = state.swings + ((last > _TURN**2) & ((turns * state.turns).sum(axis=1) < -last / 2))
    turns = np.where(np.linalg.norm(turns, axis=1, keepdims=True) > _TURN, turns, state.turns)
    return replace(state, frames=state.frames.renewed(frames, swings < _SWINGS), turns=turns, swings=swings)


def _spin(contact: Contact, moment: Moment) -> Spin | None:
    state, pushes = state_of(moment), np.zeros(contact.skin.jumps.places.shape)
    if not contact.holds_spin:
        return None
    is_smooth = (contact.points.friction == 0)[:, None]
    np.add.at(pushes.reshape(-1, 2), contact.on_skin, moment.configuration.tractions * is_smooth)
    start = state.start
    if state.spin and not state.is_fresh:
        start = state.spin.start
    spin = Spin.of(contact.discretisation, contact.skin.jumps, pushes, start)
    return spin and spin.relaxed(moment.configuration.facets)
