"""What the element needs to know of a deformed state."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from parwg.element.moduli import Moduli


@dataclass(frozen=True, kw_only=True)
class TangentModuli(Moduli):
    """The state of each cell, about which the equations are made linear.

    `shear` is μ_T, which follows the material's stiffest modulus. Points are those of the `rule`.
    """

    rule: int
    unknowns: np.ndarray
    """(cell, unknown, dim): u₀ and u_b."""
    mean_stress: np.ndarray
    """(cell, mode): p, modal."""
    tangents: np.ndarray
    """(cell, point, entry): W″ on the slots, `packed`."""
    has_pressure: np.ndarray
    """(cell,): 1 where p carries the energy of the volume, and 0 where W has that."""
    softening: np.ndarray
    """(cell,): s_T, the most negative modulus that the stress causes."""
    yielding: np.ndarray
    """(cell,): the `condensed_inverse_bulk`, which `FusedTangent.yielding` gives."""
    spin: np.ndarray | None = None
    """(cell, dim, dim): the centrifugal force for each volume and displacement, if any acts."""
    interior: np.ndarray | None = None
    """(cell, entry): what `FusedTangent.interior` gives, and then zeros. A curved cell has more entries.
    With these, only the assembly need form a matrix."""

    turns_freely: ClassVar[bool] = False

    @property
    def condensed_inverse_bulk(self) -> np.ndarray:
        return self.yielding
