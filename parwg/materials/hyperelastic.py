"""What a material answers to a deformation, at finite strain."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from parwg.materials.energies.deformation import Deformation
from parwg.materials.energies.plane_stress import condensed
from parwg.materials.energies.solids import Solid

BLOCK = 1500
"""So many points at a time stay in the cache, and hide the cost of NumPy's calls."""


@dataclass(frozen=True)
class Response:
    """An energy for each unit of volume at rest, and its derivatives by F, at some points.

    They are NaN or infinite where det F ≤ 0, and where the energy has no value.
    """

    energy: np.ndarray  # (cell, point)
    stress: np.ndarray
    """(cell, point, 3, 3): the first Piola stress. In plane stress it has only the plane's entries."""
    tangent: np.ndarray | None
    """(cell, point, 3, 3, 3, 3): the derivative of that stress, if it was asked for."""
    thickness: np.ndarray | None = None
    """(cell, point): the stretch of the thickness, in plane stress."""

    @classmethod
    def blank(cls, shape: tuple[int, ...], with_tangent: bool, is_plane_stress: bool) -> Self:
        """A response of 0 at (cell, point), for `fill`."""
        tangent, thickness = None, None
        if with_tangent:
            tangent = np.zeros((*shape, 3, 3, 3, 3))
        if is_plane_stress:
            thickness = np.zeros(shape)
        return cls(np.zeros(shape), np.zeros((*shape, 3, 3)), tangent, thickness)

    def fill(self, rows: Any, solid: Solid, gradient: np.ndarray) -> None:
        """Put into some rows a solid's response to their displacement gradients (cell, point, 3, 3)."""
        with_tangent, axes, tangent = self.tangent is not None, slice(3), None
        gradient = np.ascontiguousarray(gradient.transpose(2, 3, 0, 1))
        with np.errstate(all="ignore"):
            if self.thickness is None:
                energy = solid.energy(Deformation(gradient), with_tangent)
                value, stress = energy.value, energy.stress
                if with_tangent:
                    tangent = energy.tangent()
            else:
                axes = slice(2)
                value, stress, tangent, self.thickness[rows] = condensed(
                    solid, gradient[:2, :2], with_tangent
                )
            # A formula may have a slope where it has no value, as a logarithm has.
            stress = stress + 0 * value
        self.energy[rows] = value
        self.stress[rows, :, axes, axes] = stress.transpose(2, 3, 0, 1)
        if self.tangent is not None and tangent is not None:
            self.tangent[rows, :, axes, axes, axes, axes] = tangent.transpose(4, 5, 0, 1, 2, 3)
