"""The contact pressure anywhere on the surface. Within a facet it is the polynomial through its points."""

from functools import partial

import numpy as np

from parwg.reference import simplex
from parwg.results.fields.averaging import SharedNodes
from parwg.results.fields.state import State
from parwg.system.contact.touch import Touch

_ON_A_SIDE = 1e-9
"""A reference point lies on a side if its barycentric weight across from that side is less."""


def as_modes(touch: Touch, order: int, values: np.ndarray) -> np.ndarray:
    """(facet, mode): the polynomials of a facet's order that have some values (facet, point)."""
    return values @ np.linalg.pinv(simplex.basis(order, touch.rule)).T


class ContactPressure:
    """The pressure of all of a state's contacts. It is never negative, and is 0 inside the body."""

    def __init__(self, state: State) -> None:
        self._state, self._order = state, state.method.facet_order
        count = len(state.mesh.topology.facets)
        self._modes = np.zeros((count, simplex.mode_count(state.mesh.dim - 1, self._order)))
        self.is_pressed = np.zeros(count, dtype=bool)
        """(facet,): those with a closed point."""
        self._most = np.zeros(count)
        """(facet,): where contact ends, the polynomial overshoots, and is cut off at its highest point."""
        for touch in state.fields.contacts.values():
            self._most[touch.facets] += np.where(
                touch.is_closed.all(axis=1), np.inf, touch.pressure.max(axis=1)
            )
            self._modes[touch.facets] += as_modes(touch, self._order, touch.pressure)
            self.is_pressed[touch.facets] |= touch.is_closed.any(axis=1)

    def on_facets(self, facets: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(facet, point), at points (point, dim − 1) of the reference facet."""
        values = self._modes[facets] @ simplex.basis(self._order, reference).T
        return values.clip(0, self._most[facets, None])

    def at_nodes(self, shared: SharedNodes, reference: np.ndarray) -> np.ndarray:
        """Collective. (shared node,): the mean over the pressed facets that have each node, or else 0."""
        weights = np.ones(len(self._state.mesh.cells))
        sums, counts = shared.means(partial(self._sums, reference), weights).T
        return sums / np.where(counts > 0, counts, 1)

    def _sums(self, reference: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(cell, point, 2): the sum of the pressures on the pressed sides at each point, and their count."""
        weights, sums = simplex.barycentric(reference), np.zeros((len(cells), len(reference), 2))
        for side, corners in enumerate(simplex.facets(self._state.mesh.dim)):
            facets = self._state.mesh.topology.cell_facets[cells, side]
            is_on = weights[:, side] < _ON_A_SIDE
            sums[:, is_on, 0] += self.on_facets(facets, weights[is_on][:, corners[1:]])
            sums[:, is_on, 1] += self.is_pressed[facets, None]
        return sums
