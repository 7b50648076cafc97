"""The basis in which the fused element holds the mean stress p.

It is the orthonormal one, with a constant taken out of each higher mode, so that under the weight 1/κ those
are orthogonal to the first. Then p̄ meets no other mode, and the skeleton's equations keep their shape.
Nothing is inverted, since 1/κ may be 0 on most of a cell.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.element.moduli import Moduli
from parwg.element.variation import weighted_mass


class PressureBasis:
    """The basis of p in some cells. Arrays are (cell, mode, n)."""

    def __init__(self, cells: Cells, moduli: Moduli) -> None:
        self._means: np.ndarray | None = None
        """(cell, higher mode, 1): the multiples of the first mode that are taken out."""
        products = np.eye(cells.space.pressure_modes - 1)
        if moduli.inverse_bulk_variation is not None:
            mass = weighted_mass(cells, moduli.inverse_bulk_variation)
            self._means = mass[:, 1:, :1]
            products = mass[:, 1:, 1:] - mass[:, 1:, :1] * mass[:, :1, 1:]
        self.flexibility = moduli.inverse_bulk[:, None, None] * products
        """∫ p q/κ, among the higher modes."""

    def moments(self, orthonormal: np.ndarray) -> np.ndarray:
        """From integrals against the orthonormal basis to those against this one."""
        if self._means is None:
            return orthonormal
        first, higher = orthonormal[:, :1], orthonormal[:, 1:]
        return np.concatenate([first, higher - self._means * first], axis=1)

    def orthonormal(self, coefficients: np.ndarray) -> np.ndarray:
        """From coefficients in this basis to orthonormal ones."""
        if self._means is None:
            return coefficients
        first, higher = coefficients[:, :1], coefficients[:, 1:]
        return np.concatenate([first - self._means.swapaxes(1, 2) @ higher, higher], axis=1)
