"""The local peaks of a von Mises stress that lie clear of singular places, and bars on the highest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parwg.results.bars.neighbours import Neighbours
from parwg.results.fields import peaks
from parwg.results.fields.nodes import reference_nodes
from parwg.results.fields.state import State
from parwg.support import parallel

MINOR = 0.1
"""Of a material's highest hot spot. A lower stress matters only against this."""
_SPACING = 0.1
"""Of the body's size. Nearer summits count as one."""
_BETWEEN_NODES = 4
"""A peak between the nodes is looked for on a lattice that is so many times finer…"""
_UNSEEN = 1.5
"""…and what is found there gets this safety factor."""
_REACH = 12
"""Cells, from a summit. So far its slopes are followed."""


@dataclass(frozen=True)
class Field:
    """A von Mises stress. Arrays are (cell,)."""

    evaluate: peaks.Quantity
    values: np.ndarray
    """The largest at the nodes."""
    bars: np.ndarray
    nearby: np.ndarray
    """The part of the bars that the cells round each one cause."""
    of_kinks: np.ndarray
    """The part of the bars that refinement does not lessen."""


@dataclass(frozen=True)
class Summit:
    """One for each material. Arrays are (material,), and a value is -inf where there is none."""

    values: np.ndarray
    places: np.ndarray
    errors: np.ndarray
    of_kinks: np.ndarray
    cells: np.ndarray  # (cell,) bool


class LocalPeaks:
    """All calls are collective."""

    def __init__(
        self,
        state: State,
        neighbours: Neighbours,
        field: Field,
        is_clear: np.ndarray,
        noise: np.ndarray,
        tie: float,
    ) -> None:
        """`is_clear` is (cell,), and `noise` (material,) a stress that means nothing."""
        self._state, self._neighbours, self._field = state, neighbours, field
        self._is_clear, self._noise, self._tie = is_clear, noise, tie
        values, noise = field.values, noise[state.material]
        self.cells = is_clear & (values > noise) & (values >= neighbours.around(values) * (1 - tie) - noise)
        """(cell,) bool: those that have a summit."""

    @cached_property
    def highest(self) -> Summit:
        """The true peak may be at any summit that comes close, so its bar reaches as high as theirs."""
        return self._find(self._major, self._major)

    @cached_property
    def _major(self) -> np.ndarray:
        values = self._field.values
        return self.cells & (
            values >= MINOR * self._neighbours.largest(values * self.cells)[self._state.material]
        )

    def _find(self, among: np.ndarray, rivals: np.ndarray | None) -> Summit:
        state, field, largest = self._state, self._field, self._neighbours.largest
        found = peaks.find(
            state, field.evaluate, np.where(among, field.values, -np.inf), self._noise, self._tie
        )
        finer, missed = (
            reference_nodes(state.mesh.dim, _BETWEEN_NODES * min(state.method.order, 4)),
            0 * field.values,
        )
        is_near = (self._neighbours.around(found.cells) > 0) & self._is_clear
        for cells in state.chunks(len(finer), np.flatnonzero(is_near)):
            missed[cells] = field.evaluate(cells, finer).max(axis=1) - found.values[state.material[cells]]
        reach = largest((field.values + field.bars) * (found.cells if rivals is None else rivals))
        errors = reach - found.values.clip(0) + _UNSEEN * largest(missed)
        return Summit(found.values, found.places, errors, largest(field.of_kinks * found.cells), found.cells)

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
