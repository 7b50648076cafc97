"""The centrifugal force of the displacement itself, (ρ Ω u₀, v₀).

It acts on the part of u₀ in P_{k−1}, which keeps the order. The stabiliser alone then sees the rest.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.linalg.dense import transposed


def carried_modes(cells: Cells) -> np.ndarray:
    """(cell, mode, coupled): from the coupled unknowns to the orthonormal modes of that part."""
    space = cells.space
    modal = np.zeros_like(cells.measures, shape=(len(cells), space.low_modes, space.size - space.high_modes))
    modal[:, :, : space.low_modes] = np.eye(space.low_modes)
    return cells.from_modal(modal)[:, : space.gradient_modes]


def spin_forces(cells: Cells, spin: np.ndarray, coupled: np.ndarray) -> np.ndarray:
    """The forces (cell, coupled, dim * load) of unknowns of that shape. `spin` (cell, dim, dim) is ρ Ω."""
    rows = carried_modes(cells)
    modes = (rows @ coupled).reshape(len(cells), rows.shape[1], cells.dim, -1)
    return transposed(rows) @ (spin[:, None] @ modes).reshape(len(cells), rows.shape[1], -1)
