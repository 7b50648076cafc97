"""The largest value of a quantity anywhere in the cells, and not only at their nodes."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from parwg.mesh.geometry import TIE_BREAKER
from parwg.reference import simplex
from parwg.reference.nodes import reference_nodes
from parwg.results.fields.peaks import Found, Search

Confine = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""A function that moves reference points of some cells to where they count, and says which do."""

_STEPS = 8
"""The steps of a climb, each half as long as the last."""


class Climb:
    """Holds the largest value that is known of each cell. Only `top` is collective."""

    def __init__(self, search: Search, at_nodes: np.ndarray, confine: Confine | None = None) -> None:
        """`at_nodes` (cell,) is -inf for a cell that does not count."""
        self._search, self._state, self._confine = search, search.state, confine
        self.values = at_nodes.copy()
        self._places = np.full((len(at_nodes), search.state.mesh.dim), np.nan)
        """Each value's place in the reference cell, or NaN while the value is that at the nodes."""

    def sample(self, cells: np.ndarray, degree: int) -> None:
        """Replace these cells' values by their largest on the lattice of this degree."""
        lattice = reference_nodes(self._state.mesh.dim, degree)
        for some in self._state.chunks(len(lattice), cells):
            self.replace(some, *self._confined(some, lattice))

    def replace(self, cells: np.ndarray, reference: np.ndarray, counts: np.ndarray) -> None:
        """Replace these cells' values by their largest at the reference points that count (cell, point)."""
        self.values[cells], self._places[cells] = self._best(cells, reference, counts)

    def top(self, around: Callable[[np.ndarray], np.ndarray]) -> Found:
        """Each part's largest value. It is sought in the cells `around` the one that has it so far."""
        dim, degree = self._state.mesh.dim, 2 * self._state.method.order
        cells = np.flatnonzero(around(self._search.find(self.values, self._places).cells))
        self.sample(cells, degree)
        cells = cells[np.isfinite(self.values[cells])]
        directions = np.array([end - start for start, end in permutations(simplex.vertices(dim), 2)])
        for step in 0.5 ** np.arange(1, _STEPS + 1) / degree if len(cells) else ():
            trials = simplex.clipped(self._places[cells, None] + step * directions)
            values, places = self._best(cells, *self._confined(cells, trials))
            is_higher = values > self.values[cells] + self._margins(cells, self.values[cells])
            self.values[cells[is_higher]] = values[is_higher]
            self._places[cells[is_higher]] = places[is_higher]
        return self._search.find(self.values, self._places)

    def _margins(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(cell,): by how much another value must differ from each of these, to count as different."""
        return self._search.tie * np.abs(values) + self._search.noise[self._search.part[cells]]

    def _confined(self, cells: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._confine is None:
            return reference, np.ones(1, dtype=bool)
        return self._confine(cells, reference)

    def _best(
        self, cells: np.ndarray, reference: np.ndarray, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's largest value at these points, and its place. Ties are broken as in `Search`."""
        mesh, each = self._state.mesh, np.broadcast_to(reference, (len(cells), *reference.shape[-2:]))
        values = np.where(counts, self._search.quantity(cells, reference), -np.inf)
        highest = values.max(axis=1)
        along = mesh.maps(cells).offsets(reference) @ TIE_BREAKER[: mesh.dim]
        along[values < (highest - self._margins(cells, highest))[:, None]] = -np.inf
        return highest, each[np.arange(len(cells)), along.argmax(axis=1)]
