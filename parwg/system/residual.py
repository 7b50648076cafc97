"""A pass over the cells: their interiors for given skeleton values, and what is then out of balance."""

from dataclasses import dataclass, field
from math import prod

import numpy as np

from parwg.linalg.lanes.kernel import Rows, is_known_zero, known_zeros
from parwg.support.chunks import slices
from parwg.support.progress import Progress
from parwg.system import cell_residual
from parwg.system.chunk import Chunk
from parwg.system.discretisation import Discretisation
from parwg.system.fields import sum_of_any
from parwg.system.links.link import Links
from parwg.system.terms.term import Terms

_NUMBERS_AT_ONCE = 1 << 14


@dataclass
class Skeleton:
    """The unknowns that condensation leaves, or the residuals of their equations.

    The unknowns of several loads at once have a further, leading axis.
    """

    facets: np.ndarray  # (facet, block); of a residual, each rank holds a share
    cells: np.ndarray  # (cell,) the mean of the mean stress, or the volume's residual
    multipliers: np.ndarray | None = field(default=None, kw_only=True)
    """(row,): the links' multipliers, or the residuals of their rows. None stands for 0."""

    def __getitem__(self, loads: int | slice) -> "Skeleton":
        """A view of some loads."""
        some = Skeleton(self.facets[loads], self.cells[loads])
        if self.multipliers is not None:
            some.multipliers = self.multipliers[loads]
        return some

    @property
    def arrays(self) -> list[np.ndarray]:
        return [each for each in (self.facets, self.cells, self.multipliers) if each is not None]

    def rows(self, chunk: Chunk, adds: bool = False) -> tuple[Rows, Rows]:
        """A chunk's part, for a formula to read or add to: (cell, side, load, block) and (cell, load)."""
        assert self.facets.flags.c_contiguous and self.cells.flags.c_contiguous, "rows must be views"
        (facets, block), loads = self.facets.shape[-2:], np.arange(prod(self.cells.shape[:-1]))
        return (
            Rows(self.facets.reshape(-1, block), chunk.facets[..., None] + facets * loads, adds),
            Rows(self.cells.reshape(-1), chunk.indices[:, None] + self.cells.shape[-1] * loads, adds),
        )


@dataclass
class Iterate(Skeleton):
    """The sum of the corrections so far.

    A stiff part may move a billion times more than it deforms, and then its strain lies in the last digits
    of `facets`. So what each addition rounds away is kept.
    """

    remainder: np.ndarray | None = None  # (facet, block)

    def add(self, correction: Skeleton) -> None:
        self.cells += correction.cells
        self.multipliers = sum_of_any([(1.0, self.multipliers), (1.0, correction.multipliers)])
        for part in slices(len(self.facets), _NUMBERS_AT_ONCE // self.facets.shape[1]):
            before, step = self.facets[part], correction.facets[part]
            total = before + step
            taken = total - before
            lost = (before - (total - taken)) + (step - taken)  # Knuth's two-sum, which is exact
            if lost.any():
                self.remainder = np.zeros(self.facets.shape) if self.remainder is None else self.remainder
                self.remainder[part] += lost
            before[...] = total


@dataclass
class Interiors:
    """The recovered cell values, as in Fields, and this rank's share of some integrals over them."""

    displacement: np.ndarray
    gradient: np.ndarray
    mean_stress: np.ndarray
    stress_norms: np.ndarray
    """(cell, 3): ‖σ/√μ‖ of the deviator, with the stabiliser's share, of the mean stress, and of μ c θ."""
    shear_gradient: np.ndarray
    """(dim, dim): ∫ μ ∇_w u, in the grad-div form."""
    jump_energy: np.ndarray
    energy: float = 0.0
    squared_norm: float = 0.0
    squared_error: float = 0.0
    """The stabiliser's estimate of ‖u − u₀‖²."""


class Residual:
    """The forces of terms and links, less those that the cells carry. It keeps no matrices."""

    def __init__(self, discretisation: Discretisation, terms: Terms, links: Links | None = None) -> None:
        self._discretisation, self._terms, self._links = discretisation, terms, links

    def start(self, state: Iterate) -> Skeleton:
        """Collective. The residual without the cells' parts."""
        residual = Skeleton(np.zeros(state.facets.shape), np.zeros(len(state.cells)))
        self._terms.add_forces(state.facets, residual.facets, state.remainder)
        if self._links:
            self._links.add_forces(state.facets, state.multipliers, residual.facets)
            remainder = state.remainder
            if remainder is None:  # Another rank may have one.
                remainder = np.zeros(state.facets.shape)
            residual.multipliers = self._links.residual(state.facets, remainder)
        return residual

    def add_chunk(self, residual: Skeleton, state: Skeleton, chunk: Chunk) -> None:
        """Add a chunk's part, for a state that has no remainder."""
        loads = self._terms.cell_loads(chunk.indices, chunk.cells)
        is_moved = state.facets.take(chunk.facets, axis=0).any() or state.cells[chunk.indices].any()
        if is_moved or not (is_known_zero(loads.force) and is_known_zero(loads.swelling)):
            chunk.run(cell_residual.reduce, loads, *state.rows(chunk), out=residual.rows(chunk, adds=True))

    def recover(self, state: Iterate, progress: Progress) -> tuple[Interiors, Skeleton]:
        """Collective. The interiors that go with a state, and its residual."""
        space, axes, count = self._discretisation.space, self._discretisation.moduli.axes, len(state.cells)
        interiors = Interiors(
            np.empty((count, space.dim, space.cell_modes)),
            np.empty((count, axes, axes, space.gradient_modes)),
            np.empty((count, space.pressure_modes)),
            np.empty((count, 3)),
            np.zeros((space.dim, space.dim)),
            np.empty(count),
        )
        residual = self.start(state)
        fields = interiors.displacement, interiors.gradient, interiors.mean_stress, interiors.stress_norms

        def visit(chunk: Chunk) -> None:
            loads, (facets, cells) = self._terms.cell_loads(chunk.indices, chunk.cells), state.rows(chunk)
            remainder: Rows | np.ndarray = known_zeros(*facets.indices.shape, state.facets.shape[1])
            if state.remainder is not None:
                remainder = Rows(state.remainder, facets.indices)
            out = *residual.rows(chunk, adds=True), *(Rows(each, chunk.indices) for each in fields)
            arguments = loads, facets, cells, remainder
            shear_gradients, integrals = chunk.run(cell_residual.recover, *arguments, out=(*out, None, None))
            interiors.shear_gradient += shear_gradients.sum(axis=0)[: space.dim, : space.dim]
            energy, _, squared_norm, squared_error = integrals.sum(axis=0)
            interiors.energy += energy
            interiors.jump_energy[chunk.indices] = integrals[:, 1]
            interiors.squared_norm += squared_norm
            interiors.squared_error += squared_error

        self._discretisation.visit(visit, progress)
        return interiors, residual
