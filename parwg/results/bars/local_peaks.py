"""The local peaks of a von Mises stress that lie clear of singular places, and bars on the highest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parwg.reference.nodes import reference_nodes
from parwg.results.bars.neighbours import Neighbours
from parwg.results.fields.peaks import Found, Search
from parwg.support import parallel

MINOR = 0.1
"""A stress under this share of its material's highest hot spot matters only against that share."""
_SPACING = 0.1
"""Summits within this share of the body's size count as one."""
_BETWEEN_NODES = 4
"""A peak between the nodes is looked for on a lattice that is so many times finer…"""
_UNSEEN = 1.5
"""…and what is found there gets this safety factor."""
_REACH = 12
"""A summit's slopes are followed for so many cells."""


@dataclass(frozen=True)
class Field:
    """A von Mises stress. Arrays are (cell,)."""

    search: Search
    values: np.ndarray
    """The largest at the nodes."""
    bars: np.ndarray
    nearby: np.ndarray
    """The part of the bars that the cells round each one cause."""
    of_kinks: np.ndarray
    """The part of the bars that refinement does not lessen."""


@dataclass(frozen=True)
class Summit(Found):
    """A peak of each material, with its bar (material,) and the geometry's part of that."""

    errors: np.ndarray
    of_kinks: np.ndarray


class LocalPeaks:
    """The summits of a field, among the cells that are clear (cell,). All calls are collective."""

    def __init__(self, neighbours: Neighbours, field: Field, is_clear: np.ndarray) -> None:
        self._state, self._neighbours, self._field = field.search.state, neighbours, field
        self._is_clear = is_clear
        values, noise, tie = field.values, field.search.noise[self._state.material], field.search.tie
        self.cells = is_clear & (values > noise) & (values >= neighbours.around(values) * (1 - tie) - noise)
        """(cell,) bool: those that have a summit."""

    @cached_property
    def highest(self) -> Summit:
        """The highest summit. The true peak may be at any that comes close, so its bar reaches theirs."""
        return self._find(self._major, self._major)

    @cached_property
    def _major(self) -> np.ndarray:
        highest = self._neighbours.largest(self._field.values * self.cells)
        return self.cells & (self._field.values >= MINOR * highest[self._state.material])

    def _find(self, among: np.ndarray, rivals: np.ndarray | None) -> Summit:
        state, field, largest = self._state, self._field, self._neighbours.largest
        found = field.search.find(np.where(among, field.values, -np.inf))
        finer = reference_nodes(state.mesh.dim, _BETWEEN_NODES * min(state.method.order, 4))
        missed = np.zeros_like(field.values)
        is_near = (self._neighbours.around(found.cells) > 0) & self._is_clear
        for cells in state.chunks(len(finer), np.flatnonzero(is_near)):
            values = field.search.quantity(cells, finer)
            missed[cells] = values.max(axis=1) - found.values[state.material[cells]]
        reach = largest((field.values + field.bars) * (found.cells if rivals is None else rivals))
        errors = reach - found.values.clip(0) + _UNSEEN * largest(missed)
        return Summit(found.values, found.places, found.cells, errors, largest(field.of_kinks * found.cells))

    def following(self, first: Summit, among: np.ndarray, count: int) -> list[Summit]:
        """The first, then each material's highest summit `among` some cells (cell,), and so on."""
        mesh, material, summits, left = self._state.mesh, self._state.material, [first], among.copy()
        left &= np.isfinite(first.values)[material]
        while len(summits) < count:
            cells = np.flatnonzero(left)
            offsets = mesh.points[mesh.cells[cells]] - summits[-1].places[material[cells], None]
            left[cells] = np.linalg.norm(offsets, axis=2).min(axis=1) > _SPACING * mesh.census.size
            left &= self._neighbours.around(summits[-1].cells) == 0
            if not parallel.largest(mesh.comm, left.any()):
                break
            summits.append(self._find(left, None))
        return summits

    def contenders(self, share: float) -> np.ndarray:
        """(cell,) bool: those round the highest, and all that may hold the true peak and are less sure.

        They are sought from the summits down, so that the slopes of a singular place are left alone.
        """
        field, material, around = self._field, self._state.material, self._neighbours.around
        top = self.highest.values[material]
        floor = self._neighbours.largest((field.values - field.bars) * self._major)[material]
        may_hold = self._is_clear & (field.values + field.bars > floor) & (field.values <= top)
        reached = may_hold & self._major
        for _ in range(_REACH):
            reached = may_hold & (around(reached) > 0)
        is_unsure = (field.bars > share * top) & (field.values + field.bars > (1 + share) * floor)
        return (around(self.highest.cells) > 0) | (reached & is_unsure)
