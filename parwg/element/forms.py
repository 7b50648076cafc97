"""The bilinear forms without their pressure, as I ⊗ scalar − RᵀR.

    grad-div   μ ∇u:∇v + s(u, v)
    strain     2μ (∇u:∇v − ω(u):ω(v) − div u div v / c) + s(u, v)

Here ω is the skew part of ∇_w, and the second line is 2μ (ε − tr ε I/c):ε. Most of the work is then
done once on a scalar matrix, and not for each pair of components.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from parwg.element.cells import Cells
from parwg.element.dense import gram
from parwg.element.stabilizer import Stabilizer


@dataclass(frozen=True)
class Elasticity:
    """The form on a chunk of cells."""

    shear: np.ndarray  # (cell,) μ
    compliance: np.ndarray  # (cell,) 1/κ
    stabilizer: float
    trace_dimension: int | None
    """c of the strain form, or None for the grad-div form."""

    def scalar_matrix(self, cells: Cells, stabilizer: Stabilizer) -> np.ndarray:
        """(cell, coupled, coupled): the part that acts on each component alone."""
        modulus = self.shear if self.trace_dimension is None else 2 * self.shear
        gradient = (
            cells.derivatives[:, :, : cells.space.gradient_modes] * np.sqrt(modulus)[:, None, None, None]
        )
        return gram(np.concatenate([*gradient.swapaxes(0, 1), stabilizer.rows], axis=1))

    def relief(self, cells: Cells) -> np.ndarray:
        """R as (cell, row, coupled * dim): the rotations and the dilation, which store no shear energy."""
        dim, modes, coupled = cells.dim, cells.space.gradient_modes, cells.derivatives.shape[3]
        if self.trace_dimension is None:
            return np.zeros((len(cells), 0, coupled * dim))
        gradient = cells.derivatives[:, :, :modes] * np.sqrt(self.shear)[:, None, None, None]
        planes = list(combinations(range(dim), 2))
        rows = np.zeros((len(cells), len(planes) + 1, modes, coupled, dim))
        for row, (first, second) in enumerate(planes):
            rows[:, row, ..., first] = gradient[:, second]
            np.negative(gradient[:, first], out=rows[:, row, ..., second])
        for axis in range(dim):
            np.multiply(gradient[:, axis], np.sqrt(2 / self.trace_dimension), out=rows[:, -1, ..., axis])
        return rows.reshape(len(cells), -1, coupled * dim)

    def shear_energy(self, gradient: np.ndarray) -> np.ndarray:
        """(cell,): half of the form without s, from ∇_w u as orthonormal (cell, mode, dim, dim)."""
        if self.trace_dimension is None:
            return self.shear * np.einsum("cmij,cmij->c", gradient, gradient) / 2
        doubled, trace = gradient + gradient.swapaxes(2, 3), np.einsum("cmii->cm", gradient)
        squares = np.einsum("cmij,cmij->c", doubled, doubled) / 4
        return self.shear * (squares - np.einsum("cm,cm->c", trace, trace) / self.trace_dimension)
