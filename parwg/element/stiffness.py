"""The fused element's matrix A: the forms without their mean stress.

    grad-div   μ ∇u:∇v + s(u, v)
    strain     μ ∇u:∇v + s(u, v) + μ (∇uᵀ:∇v − 2 div u div v / c)

The second is 2μ (ε − tr ε I/c):ε + s. What they share acts on each component alone, so it is one scalar
matrix. The rest *couples* the components, and is made of the scalar matrices ∂_iᵀ ∂_j.
"""

from functools import cached_property

import numpy as np

from parwg.element.cells import Cells
from parwg.element.law import Law
from parwg.element.stabilizer import Stabilizer
from parwg.linalg.dense import gram, transposed


class Stiffness:
    """The form on the coupled unknowns."""

    def __init__(self, cells: Cells, law: Law, stabilizer: Stabilizer) -> None:
        self._law, self._identity = law, np.eye(cells.dim)
        modes, root = cells.space.gradient_modes, np.sqrt(law.shear)[:, None, None, None]
        weighted = law.weighted(cells, cells.derivatives[:, :, :modes].swapaxes(1, 2)).swapaxes(1, 2)
        self._gradient = weighted * root  # (cell, dim, mode, coupled)
        stacked = self._gradient.reshape(len(cells), cells.dim * modes, -1)
        self._rows = np.concatenate([stacked, stabilizer.rows], axis=1)
        """The scalar matrix is their Gram matrix."""

    @cached_property
    def matrix(self) -> np.ndarray:
        """Square in coupled * dim."""
        count, dim, modes, coupled = self._gradient.shape
        blocks = gram(self._rows)[:, :, None, :, None] * self._identity[:, None]  # (cell, u, i, v, j)
        if self._law.form == "strain":
            pairs = gram(np.moveaxis(self._gradient, 1, 3).reshape(count, modes, -1)).reshape(blocks.shape)
            blocks += pairs.swapaxes(2, 4) - self._law.dilation * pairs
        return blocks.reshape(count, coupled * dim, coupled * dim)

    def forces(self, coupled: np.ndarray) -> np.ndarray:
        """The matrix times unknowns (cell, coupled * dim, load), in the same shape, without forming it."""
        (count, dim, modes, size), width = self._gradient.shape, coupled.shape[2]
        stresses = self._rows @ coupled.reshape(count, size, dim * width)
        if self._law.form == "strain":
            gradient = stresses[:, : dim * modes].reshape(count, dim, modes, dim, width)
            trace = self._law.dilation * np.einsum("cimin->cmn", gradient)
            coupling = gradient.swapaxes(1, 3) - self._identity[:, None, :, None] * trace[:, None, :, None]
            stresses[:, : dim * modes] += coupling.reshape(count, dim * modes, -1)
        return (transposed(self._rows) @ stresses).reshape(coupled.shape)
