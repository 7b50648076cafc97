"""The discrete solution on one rank, as the solver hands it on."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Fields:
    """Coefficients of simplex.basis, composed with the inverse of each cell's or facet's map."""

    interior: np.ndarray  # (cell, dim, mode) u₀, of degree `order`
    facet: np.ndarray  # (facet, dim, mode) u_b, of degree `facet_order`
    gradient: np.ndarray  # (cell, dim, dim, mode) ∇_w u as ∂u_i/∂x_j, of degree `order` − 1
    mean_stress: np.ndarray
    """(cell, mode) p, as in Law, of degree `facet_order`."""
    strain_energy: float
    """Of the whole body, per unit thickness."""
    stabilizer_energy: float
    """The part of that which lies in the jumps, and would be 0 in the true solution."""
    jump_energy: np.ndarray
    """(cell,): each cell's share of that part."""
    reactions: dict[str, np.ndarray]
    """For each support, per unit thickness: the force, then the moment about the origin."""
    loads: dict[str, np.ndarray]
    """The same for each load that acts, as the equations have it."""
    unbalanced: np.ndarray
    """The sum of the loads and the reactions, with the moment about the mesh's centre."""
    force_scale: float
    """As a rule the largest of them, per unit thickness."""
    on_supports: np.ndarray
    """(supported facet, block): this rank's share of load − A u, of which the reactions are made."""
    on_pins: np.ndarray
    """(row,): the forces of this rank's `Pins`."""
    couple: np.ndarray
    """The grad-div form resists a rotation, which elasticity does not. That resultant is no reaction."""
    couplings: np.ndarray
    """(2, coupling, motion): their motions, and the forces with which they hold the body at their points."""
    carried: dict[str, float]
    """For each support, its force if the parts were not to cancel."""

    @classmethod
    def bare(
        cls, interior: np.ndarray, facet: np.ndarray, gradient: np.ndarray, mean_stress: np.ndarray
    ) -> Self:
        """With no energies or forces, for a solution whose totals have been taken already."""
        none = np.zeros(0)
        return cls(
            interior, facet, gradient, mean_stress, 0, 0, none, {}, {}, none, 0, none, none, none, none, {}
        )

    @property
    def facet_blocks(self) -> np.ndarray:
        """u_b as (facet, block)."""
        return self.facet.swapaxes(1, 2).reshape(len(self.facet), self.facet.shape[1] * self.facet.shape[2])

    def times(self, factor: float) -> "Fields":
        return Fields(
            interior=factor * self.interior,
            facet=factor * self.facet,
            gradient=factor * self.gradient,
            mean_stress=factor * self.mean_stress,
            strain_energy=factor * (factor * self.strain_energy),
            stabilizer_energy=factor * (factor * self.stabilizer_energy),
            jump_energy=factor * (factor * self.jump_energy),
            reactions={name: factor * each for name, each in self.reactions.items()},
            loads={name: factor * each for name, each in self.loads.items()},
            unbalanced=factor * self.unbalanced,
            force_scale=abs(factor) * self.force_scale,
            on_supports=factor * self.on_supports,
            on_pins=factor * self.on_pins,
            couple=factor * self.couple,
            couplings=factor * self.couplings,
            carried={name: abs(factor) * each for name, each in self.carried.items()},
        )


@dataclass(frozen=True)
class SolverReport:
    name: str
    iterations: int
    rtol: float
    """The tolerance as it was resolved."""
    warnings: tuple[str, ...] = ()
