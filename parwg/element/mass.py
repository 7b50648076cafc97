"""The mass (ρ u₀, v₀) of some cells, as its square root."""

from dataclasses import dataclass

import numpy as np

from parwg.element.cells import Cells
from parwg.element.variation import weighted_mass
from parwg.linalg.dense import transposed


@dataclass(frozen=True)
class CellMasses:
    density: np.ndarray  # (cell,) the mean of ρ
    roots: np.ndarray | None = None
    """(cell, mode, mode), as from `density_roots`. None if ρ varies inside no cell."""

    def __getitem__(self, cells: np.ndarray) -> "CellMasses":
        return CellMasses(self.density[cells], None if self.roots is None else self.roots[cells])

    def root_times(self, orthonormal: np.ndarray) -> np.ndarray:
        """The root of the mass matrix, times coefficients (cell, mode, n). It is symmetric."""
        scaled = orthonormal * np.sqrt(self.density)[:, None, None]
        return scaled if self.roots is None else self.roots @ scaled


def density_roots(cells: Cells, variation: np.ndarray) -> np.ndarray:
    """The symmetric root of a density's `weighted_mass`, which is singular if part of a cell has no mass."""
    sizes, directions = np.linalg.eigh(weighted_mass(cells, variation))
    return directions * np.sqrt(np.maximum(sizes, 0))[:, None] @ transposed(directions)
