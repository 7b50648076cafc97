"""What the solver asks of an element. `plain` states the scheme, and `fused` computes the same quickly.

With A the form, B the weak divergence, p the mean stress and g the thermal swelling, a cell's equations are

    A u + Bᵀp = load        B u − p/κ = g

An element eliminates u₀, and all of p but its mean p̄, which meets u_b alone. What is left is the *skeleton*.
That mean has the weight 1/κ, where κ varies inside the cell.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parwg.element.cells import Cells
from parwg.element.moduli import Moduli


@dataclass(frozen=True)
class CellLoads:
    """The last axis, here and below, runs over loads that are treated at once."""

    force: np.ndarray  # (cell, unknown, dim, load) its work on each unknown
    swelling: np.ndarray  # (cell, mode, load) g, orthonormal
    thermal_strain: np.ndarray | None = None
    """(cell, 6, mode) of one load, orthonormal, in an anisotropic body. `force` has its work already."""


@dataclass(frozen=True)
class SkeletonValues:
    """The skeleton's unknowns in each cell, or what is out of balance in their equations."""

    facets: np.ndarray  # (cell, facet * mode * dim, load) u_b, or load − A u − Bᵀp
    cells: np.ndarray  # (cell, load) p̄, or ∫ (g − div_w u + p/κ)


@dataclass(frozen=True)
class Recovered:
    unknowns: np.ndarray  # (cell, unknown, dim, load) u₀ and u_b
    mean_stress: np.ndarray  # (cell, mode, load) orthonormal
    residual: SkeletonValues


class Element(Protocol):
    """The equations of a chunk of cells."""

    cells: Cells
    moduli: Moduli
    stabilizer_weight: float

    def __init__(self, cells: Cells, moduli: Moduli, stabilizer_weight: float) -> None:
        """The weight is a multiple of μ."""

    def condense(self, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stiffness of u_b, square in facet * mode * dim, and the row that gives ∫ div_w u from u_b.

        In the stiffness, `penalty` (cell,) is the bulk modulus that the mean of div_w u meets.
        """

    def reduce(self, loads: CellLoads, given: SkeletonValues) -> SkeletonValues:
        """The loads on the skeleton, less what the given values carry of them already."""

    def recover(self, loads: CellLoads, given: SkeletonValues) -> Recovered:
        """The interiors that go with the given values, and the same residual as from `reduce`."""

    def forms(self, unknowns: np.ndarray, thermal_strain: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The form of unknowns (cell, unknown, dim) with themselves: inside each cell, and on its jumps."""


def linear_forms(
    element: Element, unknowns: np.ndarray, thermal_strain: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The `forms` of an element at rest."""
    cells, moduli = element.cells, element.moduli
    gradient = cells.weak_gradient(unknowns)[:, : cells.space.gradient_modes]
    of_jumps = element.stabilizer_weight * moduli.shear * cells.squared_jumps(unknowns)
    return moduli.shear_form(cells, gradient, thermal_strain), of_jumps
