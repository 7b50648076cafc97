"""The stabiliser, with the high modes of u₀ eliminated: nothing else sees them.

Write it as Σ w |J v|², where J = [J_h J_c] gives the modes of the jumps Q_b v₀ − v_b, and w is each
facet's weight. The high modes can remove all of the jumps but their part along Z, the null space of J_hᵀ.
So what is left is ZᵀJ_c v, weighted by (Zᵀ w⁻¹ Z)⁻¹. That matrix is small: 2 × 2 on a cubic triangle.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.linalg.dense import each_times, inverse_cholesky, times_each, transposed


class Stabilizer:
    """Some cells' stabiliser. Fields are (cell, unknown, n), or (cell, coupled, n) with no high modes."""

    def __init__(self, cells: Cells, weights: np.ndarray) -> None:
        """`weights` (cell, facet) are w."""
        self._space = space = cells.space
        self._jumps = space.jumps.reshape(-1, space.size)[:, space.high_modes :]
        self._inverse_weights = 1 / weights
        by_facet = space.lasting_jumps.reshape(cells.dim + 1, space.facet_modes, -1)
        self._factor = inverse_cholesky(each_times(self._inverse_weights, transposed(by_facet) @ by_facet))
        self.rows = each_times(self._factor, space.lasting_jumps.T @ self._jumps)
        """(cell, row, coupled): the condensed stabiliser is the Gram matrix of these."""

    def condense(self, load: np.ndarray) -> np.ndarray:
        """Move the high modes' load to the coupled unknowns."""
        forces, offset = self._carry(load)
        moved = transposed(self.rows) @ offset - times_each(self._jumps.T, forces)
        return load[:, self._space.high_modes :] + moved

    def complete(self, coupled: np.ndarray, load: np.ndarray) -> np.ndarray:
        """Put the high modes in front of the coupled unknowns."""
        space, (forces, offset) = self._space, self._carry(load)
        amounts = transposed(self._factor) @ (self.rows @ coupled - offset)
        jumps = self._over_weights(forces + times_each(space.lasting_jumps, amounts))
        high = times_each(space.high_modes_of_jumps, jumps - times_each(self._jumps, coupled))
        return np.concatenate([high, coupled], axis=1)

    def _carry(self, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Forces on the jumps that balance the high modes' load, and the jumps that they open, as rows."""
        space = self._space
        forces = times_each(space.high_modes_of_jumps.T, load[:, : space.high_modes])
        return forces, self._factor @ times_each(space.lasting_jumps.T, self._over_weights(forces))

    def _over_weights(self, forces: np.ndarray) -> np.ndarray:
        by_facet = forces.reshape(*self._inverse_weights.shape, self._space.facet_modes, -1)
        return (by_facet * self._inverse_weights[:, :, None, None]).reshape(forces.shape)
