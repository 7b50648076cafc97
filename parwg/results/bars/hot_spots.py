"""The stresses to design by. Every call is collective.

A material's first hot spot is its highest von Mises stress clear of singular places. That may be a local
peak, or lie on the slope of a singular one. The others are local peaks.
"""

import numpy as np

from parwg.reference.nodes import reference_nodes
from parwg.results.bars.clearance import Clearance
from parwg.results.bars.local_peaks import MINOR, Field, LocalPeaks, Summit
from parwg.results.bars.neighbours import Neighbours
from parwg.results.fields.climbing import Climb
from parwg.results.fields.peaks import HotSpot, Quantity
from parwg.support import parallel

_PER_MATERIAL = 3
_OF_DEFECT, _OF_JUMPS = 1.15, 0.5
"""The cells' own part of a bar is the larger of these multiples of δ and ρ. The first is over 1, so that no
cell's own stress lies beyond the bar on the averaged one."""
_DESCENT = 0.6
"""Cells are looked at from the highest down, in bands whose ends have this ratio."""


def from_nearby(defect: np.ndarray, jump_stress: np.ndarray) -> np.ndarray:
    """(cell,): the part of a hot spot's bar that the cells round it cause. Not collective."""
    return np.maximum(_OF_DEFECT * defect, _OF_JUMPS * jump_stress)


class HotSpots:
    def __init__(
        self,
        neighbours: Neighbours,
        field: Field,
        spikes: np.ndarray,
        nearby_at: Quantity,
        clearance: Clearance,
    ) -> None:
        """`nearby_at` is as `field.nearby`, at any points.

        `spikes` (cell,) is how far a cell's own stress lies above the averaged one. A probe can read that, so
        the bar on a first hot spot must reach it.
        """
        state, noise, tie = field.search.state, field.search.noise, field.search.tie
        self._state, self._neighbours, self._field, self._clearance = state, neighbours, field, clearance
        self._nearby = np.maximum(field.nearby, spikes)
        """(cell,): that of its clear part."""
        self._nodes = reference_nodes(state.mesh.dim, state.method.order)
        confine = clearance.confine if clearance.distances.any() else None
        climb = Climb(field.search, field.values, confine)
        if confine:
            self._leave_out_hidden(climb, nearby_at)
        found = climb.top(lambda cells: neighbours.around(cells) > 0)
        self._bars = field.bars - field.nearby + self._nearby
        self._values = climb.values
        """(cell,): the largest in its clear part, or -inf. It may be too high where it cannot matter."""
        # The true peak may be in any cell whose bar reaches higher.
        reach = self._values + self._bars
        highest = neighbours.largest(reach)
        errors, values = highest - found.values.clip(0), np.where(found.values > noise, found.values, -np.inf)
        # The geometry's part is that of the cell which sets the bar, if it is larger there.
        sets_bar = reach >= (1 - tie) * highest[state.material]
        of_kinks = np.minimum(neighbours.largest(field.of_kinks * (found.cells | sets_bar)), errors)
        self.first = Summit(values, found.places, found.cells, errors, of_kinks)

    def _leave_out_hidden(self, climb: Climb, nearby_at: Quantity) -> None:
        """Keep only the clear part of each cell that could hold the first hot spot, or a stress above it."""
        state, largest, clearance = self._state, self._neighbours.largest, self._clearance
        coarseness = self._coarseness()
        reach = self._field.values + self._field.bars - self._field.nearby + coarseness * self._nearby
        lattice = reference_nodes(state.mesh.dim, state.method.order + 1)
        is_left = clearance.distances[state.material] > 0
        while True:
            best = largest(np.where(is_left, -np.inf, climb.values), -np.inf)
            is_left_over = is_left & (reach >= best[state.material])
            if not parallel.largest(state.mesh.comm, is_left_over.any()):
                return
            is_in_band = reach >= _DESCENT * largest(reach * is_left)[state.material]
            cells = np.flatnonzero(is_left_over & is_in_band)
            is_left[cells] = False
            is_hidden = clearance.hides_whole(cells)
            climb.values[cells[is_hidden]] = -np.inf
            cells = cells[~is_hidden]
            cells = cells[clearance.hides(cells, self._nodes).any(axis=1)]
            for some in state.chunks(len(lattice), cells):
                points, is_clear = clearance.confine(some, lattice)
                climb.replace(some, points, is_clear)
                self._nearby[some] = (nearby_at(some, points) * is_clear).max(axis=1) * coarseness[some]

    def _coarseness(self) -> np.ndarray:
        """(cell,): at a singular place, about how many clearances apart its nodes are. It is at least 1.

        Such a cell cannot follow the stress's rise towards that place. A flat one counts by its height.
        """
        state, coarseness = self._state, np.ones(len(self._nearby))
        cells = self._clearance.touching
        mesh = state.mesh.section
        heights = mesh.dim * mesh.measures[cells] / mesh.maps(cells).straight_facet_measures().max(axis=1)
        spacing = 2 * heights / state.method.order
        coarseness[cells] = np.maximum(spacing / self._clearance.distances[state.material[cells]], 1)
        return coarseness

    def listed(self, is_regular: np.ndarray) -> tuple[HotSpot, ...]:
        """The hot spots, the highest first. Local peaks are sought in the regular cells (cell,).

        One that only repeats the value of the last, as its mirror image does, is left out.
        """
        state, names, tie = self._state, self._state.material_names, self._field.search.tie
        summits = LocalPeaks(self._neighbours, self._field, is_regular)
        among = summits.cells & (self._field.values >= MINOR * self.first.values[state.material])
        among[among] = ~self._clearance.hides(np.flatnonzero(among), self._nodes).any(axis=1)
        spots, last = [], np.full(len(names), np.inf)
        for each in summits.following(self.first, among, _PER_MATERIAL):
            for material in np.flatnonzero((each.values > 0) & (each.values < (1 - 10 * tie) * last)):
                value, error = float(each.values[material]), float(each.errors[material])
                clear_by = float(self._clearance.distances[material]) or None
                spots.append(HotSpot(names[material], value, error, each.places[material], clear_by))
            last = each.values
        # Values that only the solver's error tells apart keep their order.
        return tuple(sorted(spots, key=lambda spot: -round(np.log(spot.value) / tie)))

    def contenders(self, allowed: np.ndarray) -> np.ndarray:
        """(cell,) bool: those that put a first hot spot off by over the `allowed` stress (material,)."""
        material, bars = self._state.material, self._bars
        top, allowed = self.first.values[material], allowed[material]
        # The top itself may fall, and cells a little below it would then ask for another round.
        floor = self._neighbours.largest(self._values - bars)[material].clip(top - 2 * allowed)
        is_unsure = (bars > allowed) & (self._nearby > allowed / 2)
        return is_unsure & (self._values + bars > floor + allowed)
