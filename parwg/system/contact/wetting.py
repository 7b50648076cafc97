"""Spreading the fluids anew, as far as the closed points let them. Calls are collective."""

from dataclasses import replace

import numpy as np

from parwg.system.contact.contact import Contact, state_of
from parwg.system.contact.facing import Facing
from parwg.system.contact.pair import PairSide
from parwg.system.contact.state import Wetting
from parwg.system.finite.configuration import Moment


def flooded(contact: Contact, moment: Moment, may_leak: bool = True) -> tuple[Moment, bool]:
    """The moment with its fluids spread anew, and whether that has disturbed its balance. Raises Leak."""
    if not contact.skin.fluids:
        return moment, False
    state, configuration, shape = state_of(moment), moment.configuration, contact.skin.jumps.weights.shape
    none = np.zeros(shape, dtype=bool)
    known = {each.name: Wetting(none, none) for each in contact.skin.fluids} | state.wettings
    moment = replace(moment, contact=replace(state, wettings=known))
    before, closed = contact.fluid_tractions(moment), state.states.is_closed
    facings = contact.facings(moment)
    pressed = _pressed(contact, moment, configuration.tractions + before, facings)
    wettings, has_changed = contact.skin.flooded(
        moment.t, configuration.facets, pressed, list(facings.values()), known, may_leak
    )
    moment = replace(
        moment, contact=replace(state, wettings=wettings, has_spread=state.has_spread or has_changed)
    )
    shares = closed / np.maximum(contact.sharers(closed), 1)
    tractions = configuration.tractions + shares[:, None] * (before - contact.fluid_tractions(moment))
    return replace(moment, configuration=replace(configuration, tractions=tractions)), has_changed


def _pressed(
    contact: Contact, moment: Moment, tractions: np.ndarray, facings: dict[int, Facing]
) -> np.ndarray:
    """(facet, point): the pressure of some tractions (point, dim) on the skin, or −∞ where it is open."""
    state, skin = state_of(moment), contact.skin
    areas = np.linalg.norm(skin.area_vectors(moment.configuration.facets), axis=2).ravel()[contact.on_skin]
    pressures = (tractions * state.frames.normals).sum(axis=1) * contact.points.weights / areas
    pressed = np.full(skin.jumps.weights.shape, -np.inf)
    for index, side in enumerate(state.points.sides):
        own, points = np.full(pressed.shape, -np.inf), state.states.is_closed & (contact.points.side == index)
        own.flat[contact.on_skin[points]] = pressures[points]
        if index in facings and isinstance(side, PairSide):
            own = np.maximum(own, facings[index].on_masters(own))
            if side.contact.meets_itself:  # A fluid passes a crease by its rim, where the two lips meet.
                own.flat[skin.flood.beside(own.ravel() == -np.inf)] = -np.inf
        pressed = np.maximum(pressed, own)
    return pressed
