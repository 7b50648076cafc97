"""The unknowns at finite strain, and the forces that work on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.linalg.blocks import add_to_rows
from parwg.reference.motions import rigid_motion_count
from parwg.system.chunk import Chunk
from parwg.system.contact.state import ContactState
from parwg.system.discretisation import Discretisation


@dataclass(frozen=True)
class Configuration:
    """A state of the body, or a change of one. The first four are as in `Fields`."""

    interior: np.ndarray  # (cell, dim, mode)
    facets: np.ndarray  # (facet, block)
    gradient: np.ndarray  # (cell, axes, axes, mode) F − I
    mean_stress: np.ndarray  # (cell, mode)
    motions: np.ndarray
    """(coupling, motion): each one's displacement and rotation vector."""
    multipliers: np.ndarray
    """(row,): those of the links, but for contact's."""
    cell_stress: np.ndarray
    """(cell,): the mean of the mean stress, as the skeleton has it."""
    tractions: np.ndarray
    """(point, dim): those of contact on the body, for each area at rest."""
    travels: np.ndarray
    """(side, dim): those of the obstacles, as far as their forces decide them."""

    @classmethod
    def at_rest(cls, discretisation: Discretisation, link_rows: int = 0) -> Self:
        space, count, axes = discretisation.space, len(discretisation.mesh.cells), discretisation.moduli.axes
        return cls(
            np.zeros((count, space.dim, space.cell_modes)),
            np.zeros((discretisation.facet_count, discretisation.block)),
            np.zeros((count, axes, axes, space.gradient_modes)),
            np.zeros((count, space.pressure_modes)),
            np.zeros((len(discretisation.structure.couplings), rigid_motion_count(space.dim))),
            np.zeros(link_rows),
            np.zeros(count),
            *np.zeros((2, 0, space.dim)),  # Contact gives these their sizes.
        )

    def unknowns(self, chunk: Chunk) -> np.ndarray:
        """(cell, unknown, dim): u₀ and u_b of a chunk's cells."""
        facets = self.facets[chunk.facets].reshape(*chunk.facets.shape, -1, chunk.cells.dim)
        return chunk.cells.space.join(self.interior[chunk.indices].swapaxes(1, 2), facets)

    def plus(self, change: "Configuration", factor: float = 1.0) -> "Configuration":
        pairs = zip(vars(self).values(), vars(change).values(), strict=True)
        return Configuration(*(own + factor * other for own, other in pairs))

    def times(self, factor: float) -> "Configuration":
        return Configuration(*(factor * each for each in vars(self).values()))


@dataclass(frozen=True)
class Weights:
    """What the stabiliser's weights are made of. Newton's method takes them as given."""

    shear: np.ndarray  # (cell,) μ_T
    softening: np.ndarray  # (cell,) s_T

    def at_least(self, other: "Weights") -> "Weights":
        return Weights(np.maximum(self.shear, other.shear), np.maximum(self.softening, other.softening))


@dataclass(frozen=True)
class Moment:
    """A state of the body at some moment of a step, with the weights that its equations have."""

    t: float
    configuration: Configuration
    weights: Weights
    last_change: np.ndarray | None = None
    """The change of the gradient that has led Newton's method here, unless the state is in balance."""
    contact: ContactState | None = None


@dataclass
class Forces:
    """The work of some forces on each unknown. On a shared facet, each rank holds a share."""

    interior: np.ndarray  # (cell, mode, dim)
    facets: np.ndarray  # (facet, block)

    @classmethod
    def zero(cls, discretisation: Discretisation) -> Self:
        mesh, facets = discretisation.mesh, np.zeros((discretisation.facet_count, discretisation.block))
        return cls(np.zeros((len(mesh.cells), discretisation.space.cell_modes, mesh.dim)), facets)

    def add_cell_forces(self, chunk: Chunk, forces: np.ndarray) -> None:
        """Add forces (cell, unknown, dim) on the unknowns of a chunk's cells."""
        self.interior[chunk.indices] += chunk.cells.space.interior_of(forces)
        add_to_rows(self.facets, chunk.facets, chunk.cells.space.facets_of(forces))

    def add(self, other: "Forces", factor: float) -> None:
        self.interior += factor * other.interior
        self.facets += factor * other.facets
