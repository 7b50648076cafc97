"""What each contact of a state comes to, with no bars. Calls are collective, unless it is said."""

import numpy as np

from parwg.mesh.geometry import TIE_BREAKER
from parwg.problem.structure import BoundStructure
from parwg.results.fields.peaks import StressPeak
from parwg.results.fields.state import State
from parwg.results.holders import in_parts
from parwg.results.values import ContactValues
from parwg.support import parallel
from parwg.system.contact.touch import Touch

_TIE = 1e-4
"""Pressures that differ by less than this share are equal. Else the ranks would choose the peak's place."""


def paired_facets(structure: BoundStructure) -> np.ndarray:
    """Not collective. (facet,) bool: both faces of every pair."""
    is_paired = np.zeros(len(structure.mesh.topology.facets), dtype=bool)
    for pair in structure.contacts:
        is_paired |= pair.slaves | pair.masters
    return is_paired


def contact_totals(state: State) -> dict[str, ContactValues]:
    """The values of each obstacle and pair that is present, by its name."""
    return {name: _totals(state, touch) for name, touch in state.fields.contacts.items()}


def _totals(state: State, touch: Touch) -> ContactValues:
    own = touch.areas[touch.is_closed].sum(), touch.areas[touch.is_stuck].sum()
    area, stuck_area = (state.thickness * parallel.total(state.mesh.comm, own)).tolist()
    return ContactValues(
        *in_parts(state.thickness * touch.resultant, state.mesh),
        displacement=touch.motion + 0.0,
        area=area,
        stuck_area=stuck_area,
        max_pressure=_peak(state, touch),
    )


def _peak(state: State, touch: Touch) -> StressPeak:
    """The largest pressure at any point. It has no place if nothing is pressed."""
    comm = state.mesh.comm
    highest = float(parallel.largest(comm, touch.pressure.max(initial=0.0)))
    if highest == 0:
        return StressPeak(0.0, None)
    places = touch.points[touch.pressure >= (1 - _TIE) * highest]
    _, at = parallel.least_row(comm, -places @ TIE_BREAKER[: state.mesh.dim], places)
    return StressPeak(highest, np.array(at))
