"""The element that the solver runs: the scheme of `plain`, from reference tensors and small factors.

The equations are condensed in their mixed form, in which nothing grows with κ. Condensing A + κ BᵀB would
lose a digit for each power of ten in κ/μ. Run across the lanes, these formulas become one fused kernel.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.element.interface import CellLoads, Recovered, SkeletonValues, linear_forms
from parwg.element.moduli import Moduli
from parwg.element.pressure import PressureBasis
from parwg.element.revolved import stabilizer_of
from parwg.element.stiffness import Stiffness
from parwg.linalg.dense import gram, inverse_cholesky, symmetric, transposed


class Fused:
    """An `interface.Element`, by three Cholesky steps: the high modes of u₀, its low modes, and then p."""

    def __init__(self, cells: Cells, moduli: Moduli, stabilizer_weight: float) -> None:
        self.cells, self.moduli, self.stabilizer_weight = cells, moduli, stabilizer_weight
        space, low = cells.space, cells.space.low_modes * cells.dim
        weights = cells.stabilizer_weights * (stabilizer_weight * moduli.shear)[:, None]
        self._stabilizer = stabilizer_of(cells, weights)
        self._stiffness = Stiffness(cells, moduli, self._stabilizer.rows)
        self._pressure = PressureBasis(cells, moduli)
        divergence = np.moveaxis(cells.derivatives, 1, 3).reshape(len(cells), space.pressure_modes, -1)
        self._divergence = self._pressure.moments(divergence)
        self._outflow = self._divergence[:, 0, low:] * np.sqrt(cells.measures)[:, None]

        self._low_factor = inverse_cholesky(self._stiffness.matrix[:, :low, :low])
        self._low_divergence = self._low_factor @ transposed(self._divergence[:, 1:, :low])
        self._stress_factor = inverse_cholesky(gram(self._low_divergence) + self._pressure.flexibility)

    def condense(self, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stiffness, low = self._stiffness.matrix, self._low_factor.shape[1]
        interior = self._low_factor @ stiffness[:, :low, low:]
        varying = self._divergence[:, 1:, low:] - transposed(self._low_divergence) @ interior
        mean = self._divergence[:, :1, low:] * np.sqrt(penalty)[:, None, None]
        stiffening = np.concatenate([mean, self._stress_factor @ varying], axis=1)
        rows, signed = (np.concatenate([stiffening, each], axis=1) for each in (interior, -interior))
        return symmetric(stiffness[:, low:, low:] + transposed(rows) @ signed), self._outflow

    def reduce(self, loads: CellLoads, given: SkeletonValues) -> SkeletonValues:
        return self._back_substitute(loads, given)[2]

    def recover(self, loads: CellLoads, given: SkeletonValues) -> Recovered:
        coupled, mean_stress, residual = self._back_substitute(loads, given)
        force = _by_component(loads.force)
        unknowns = self._stabilizer.complete(coupled.reshape(len(force), -1, force.shape[2]), force)
        mean_stress = self._pressure.orthonormal(mean_stress)
        return Recovered(unknowns.reshape(loads.force.shape), mean_stress, residual)

    def _back_substitute(
        self, loads: CellLoads, given: SkeletonValues
    ) -> tuple[np.ndarray, np.ndarray, SkeletonValues]:
        """The coupled unknowns (cell, coupled * dim, load), p in the `PressureBasis`, and the residual."""
        (count, _, width), facets = given.facets.shape, given.facets
        low, root = self._low_factor.shape[1], np.sqrt(self.cells.measures)[:, None]
        force = self._stabilizer.condense(_by_component(loads.force)).reshape(count, -1, width)

        coupled = np.concatenate([np.zeros_like(force[:, :low]), facets], axis=1)
        unloaded = self._low_factor @ (force - self._stiffness.forces(coupled))[:, :low]
        excess = transposed(self._low_divergence) @ unloaded - self._pressure.moments(loads.swelling)[:, 1:]
        excess += self._divergence[:, 1:, low:] @ facets
        varying = transposed(self._stress_factor) @ (self._stress_factor @ excess)
        coupled[:, :low] = transposed(self._low_factor) @ (unloaded - self._low_divergence @ varying)
        mean_stress = np.concatenate([(given.cells * root)[:, None], varying], axis=1)

        residual = force[:, low:] - self._stiffness.forces(coupled)[:, low:]
        residual -= transposed(self._divergence[:, :, low:]) @ mean_stress
        volume = (loads.swelling[:, 0] + self.moduli.inverse_bulk[:, None] * mean_stress[:, 0]) * root
        volume -= (self._outflow[:, None] @ facets)[:, 0]
        return coupled, mean_stress, SkeletonValues(residual, volume)

    def forms(self, unknowns: np.ndarray, thermal_strain: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        return linear_forms(self, unknowns, thermal_strain)


def _by_component(field: np.ndarray) -> np.ndarray:
    """(cell, unknown, dim * load): the stabiliser treats each component of each load alike."""
    return field.reshape(*field.shape[:2], -1)
