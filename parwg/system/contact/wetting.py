"""Spreading the fluids anew, as far as the closed points let them. Calls are collective."""

from dataclasses import replace

import numpy as np

from parwg.system.contact.contact import Contact, state_of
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
    areas = np.linalg.norm(contact.skin.area_vectors(configuration.facets), axis=2).ravel()[contact.on_skin]
    pressures = (
        ((configuration.tractions + before) * state.frames.normals).sum(axis=1)
        * contact.points.weights
        / areas
    )
    pressed = np.full(none.size, -np.inf)
    np.maximum.at(pressed, contact.on_skin[closed], pressures[closed])
    wettings, has_changed = contact.skin.flooded(
        moment.t, configuration.facets, pressed.reshape(shape), known, may_leak
    )
    moment = replace(moment, contact=replace(state, wettings=wettings))
    shares = closed / np.maximum(contact.sharers(closed), 1)
    tractions = configuration.tractions + shares[:, None] * (before - contact.fluid_tractions(moment))
    return replace(moment, configuration=replace(configuration, tractions=tractions)), has_changed
