"""A term of the equations, and a sum of terms. The solver knows springs and loads only as these."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.linalg.lanes.kernel import known_zeros

Resultants = dict[str, np.ndarray]
"""Resultants (motion + 1,) by name: a force, its moment about the mesh's centre, and the size of the force if
its parts were not to cancel."""


class Term:
    """Forces on the body, which may depend on u_b. A subclass overrides the parts that it has.

    Every result is this rank's share. Only `forces` and `energy` may be collective.
    """

    facets = np.zeros(0, dtype=int)
    """(row,): the facets on which its forces act."""
    cells = np.zeros(0, dtype=int)
    """The cells to whose matrices it adds blocks."""
    is_symmetric = True
    """Whether the derivative of its forces by u_b is. Its blocks must be in any case."""

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        """Its forces, as a rule (row, block), for u_b (facet, block) and what round-off took from that."""
        return np.zeros((0, values.shape[1]))

    def add_forces(self, forces: np.ndarray, residual: np.ndarray) -> None:
        """Add what `forces` has given to a residual (facet, block)."""
        np.add.at(residual, self.facets, forces)

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        """Add what it puts on the insides of some cells. It is asked once for each cell."""

    def add_blocks(self, cells: np.ndarray, matrices: np.ndarray) -> None:
        """Add −∂(forces)/∂u_b to the matrices (cell, side, block, side, block) of some sorted cells."""

    def energy(self, values: np.ndarray) -> float:
        """The energy that it stores."""
        return 0.0

    def resultants(self, forces: np.ndarray) -> Resultants:
        """What its `forces` and its loads on cells add up to. It has the same names on every rank."""
        return {}

    def dents(self, forces: np.ndarray) -> dict[str, float]:
        """The energy of the dents that its forces at points make, by the title of what is to blame."""
        return {}


class Stiffening(Term):
    """The change of a load's forces with a small change of u_b. Its blocks need be only a part of that."""

    is_stiff = False
    """Whether what they leave out is as stiff as the cells are."""

    def add_unassembled(self, values: np.ndarray, residual: np.ndarray) -> None:
        """Collective. Add to a residual those of its forces that its blocks leave out."""
        self.add_forces(self.forces(values), residual)

    def energy(self, values: np.ndarray) -> float:
        return -float(np.vdot(self.forces(values), values[self.facets])) / 2


class Terms:
    """A sum of terms. It keeps their loads on cells, which are dear to evaluate."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self.each = list(terms)
        self._of_chunks: dict[int, CellLoads] = {}

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> list[np.ndarray]:
        """Collective. Each term's forces."""
        return [term.forces(values, remainder) for term in self.each]

    def add_forces(
        self, values: np.ndarray, residual: np.ndarray, remainder: np.ndarray | None = None
    ) -> None:
        """Collective. Add to a residual the forces on the facets, where u_b has these values."""
        for term in self.each:
            term.add_forces(term.forces(values, remainder), residual)

    def cell_loads(self, indices: np.ndarray, cells: Cells) -> CellLoads:
        """The sum of the loads on a chunk of cells."""
        key, space = int(indices[0]), cells.space
        if key not in self._of_chunks:
            force = np.zeros((len(cells), space.size, cells.dim, 1))
            swelling = np.zeros((len(cells), space.pressure_modes, 1))
            heat = np.zeros((len(cells), 6, space.gradient_modes))
            for term in self.each:
                term.add_cell_loads(indices, cells, CellLoads(force, swelling, heat))
            self._of_chunks[key] = CellLoads(_kept(force), _kept(swelling), heat if heat.any() else None)
        return self._of_chunks[key]

    def energy(self, values: np.ndarray) -> float:
        """Collective. This rank's share of the energy that they store."""
        return sum(term.energy(values) for term in self.each)

    def resultants(self, forces: Sequence[np.ndarray]) -> Resultants:
        """This rank's share of the resultants, summed by name, from each term's forces."""
        return summed(term.resultants(own) for term, own in zip(self.each, forces, strict=True))

    def dents(self, forces: Sequence[np.ndarray]) -> dict[str, float]:
        """This rank's share of the dents' energies, summed by title, from each term's forces."""
        return summed(term.dents(own) for term, own in zip(self.each, forces, strict=True))


def summed(parts: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The sums of the values that have one name."""
    sums: dict[str, Any] = {}
    for part in parts:
        for name, value in part.items():
            sums[name] = sums.get(name, 0) + value
    return sums


def _kept(load: np.ndarray) -> np.ndarray:
    """The load, or zeros that take no memory and no work."""
    return load if load.any() else known_zeros(*load.shape)
