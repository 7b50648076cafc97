"""Taking each cell's rigid motion out of its facet values, and putting it back into its interior.

In a slender or a stiff part, a cell moves rigidly far more than it deforms. Left in, that motion would meet
the round-off in the element's matrices, and bury the forces.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.element.moduli import Moduli


class RigidPart:
    """The translation of each cell, and its rotation if the element lets it rotate without strain.

    A ring can only move along the axis.
    """

    def __init__(self, cells: Cells, moduli: Moduli, facets: np.ndarray) -> None:
        """Subtracts it, in place, from u_b as (cell, facet * mode, dim, load)."""
        self._cells, space = cells, cells.space
        means = facets[:, :: space.facet_modes]
        self._translation = means[:, 0].copy()
        if space.revolved:
            self._translation[:, 0] = 0
        means -= self._translation[:, None]
        self.rotation: np.ndarray | None = None
        """(cell, dim, dim, load): its ∂v_i/∂x_j."""
        can_turn = not space.revolved and space.facet_order >= (2 if space.curved else 1)
        if can_turn and moduli.form == "strain" and moduli.turns_freely:
            gradient = _times(cells.derivatives[:, :, 0, space.low_modes :], facets)  # (cell, j, i, load)
            root = np.sqrt(cells.measures)[:, None, None, None]
            self.rotation = ((gradient - gradient.swapaxes(1, 2)) / (2 * root)).swapaxes(1, 2)
            facets -= _times(cells.positions[:, space.cell_modes :], self.rotation.swapaxes(1, 2))
            self._translation += means[:, 0]
            means -= means[:, :1].copy()

    def interior(self, deformation: np.ndarray) -> np.ndarray:
        """The whole u₀ as modal (cell, mode, dim, load), from the unknowns that an element has recovered."""
        space = self._cells.space
        unknowns = deformation[:, : space.cell_modes]
        if self.rotation is not None:
            positions = self._cells.positions[:, : space.cell_modes]
            unknowns = unknowns + _times(positions, self.rotation.swapaxes(1, 2))
        displacement = space.interior_of(unknowns)
        displacement[:, 0] += self._translation
        return displacement


def _times(matrices: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(cell, row, column) times (cell, column, dim, load)."""
    result = matrices @ fields.reshape(*fields.shape[:2], -1)
    return result.reshape(*matrices.shape[:2], *fields.shape[2:])
