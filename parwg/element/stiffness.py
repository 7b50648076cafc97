"""The fused element's matrix A: the form (T ∇_w u, ∇_w v) + s(u, v), for any tangent T.

∇_w u is made of *parts*: the scalar derivatives of `Cells.gradient_rows`, each applied to each component of
u. So T is a matrix on pairs of a part and a component. The stabiliser acts on each component alone.
"""

from functools import cached_property

import numpy as np

from parwg.element.cells import Cells
from parwg.element.moduli import Moduli
from parwg.linalg.dense import gram, transposed


class Stiffness:
    """The form on the coupled unknowns."""

    def __init__(self, cells: Cells, moduli: Moduli, stabilizer_rows: np.ndarray) -> None:
        """The stabiliser is the Gram matrix of its rows (cell, row, coupled)."""
        self._dim, self._stabilizer_rows = cells.dim, stabilizer_rows
        self._tangent = moduli.tangent()  # (cell, sample, part * dim, part * dim), over μ
        root = np.sqrt(moduli.shear)[:, None, None, None]
        self._rows = root * moduli.samples(cells, cells.gradient_rows)  # (cell, sample, part, coupled)

    @cached_property
    def matrix(self) -> np.ndarray:
        """Square in coupled * dim."""
        count, _, _, coupled = self._rows.shape
        is_uniform = self._tangent.shape[1] == 1
        blocks = self._uniform_blocks() if is_uniform else self._varying_blocks()
        blocks = blocks + gram(self._stabilizer_rows)[:, :, None, :, None] * np.eye(self._dim)[:, None]
        return blocks.reshape(count, coupled * self._dim, coupled * self._dim)

    def _uniform_blocks(self) -> np.ndarray:
        """(cell, u, i, v, j). The samples are summed first, which is less work."""
        (count, samples, parts, coupled), dim = self._rows.shape, self._dim
        pairs = gram(self._rows.reshape(count, samples, -1)).reshape(count, parts, coupled, parts, coupled)
        pairs = pairs.swapaxes(2, 3).reshape(count, parts * parts, -1)
        tangent = self._tangent.reshape(-1, parts, dim, parts, dim).transpose(0, 2, 4, 1, 3)
        blocks = tangent.reshape(-1, dim * dim, parts * parts) @ pairs
        return blocks.reshape(count, dim, dim, coupled, coupled).transpose(0, 3, 1, 4, 2)

    def _varying_blocks(self) -> np.ndarray:
        """(cell, u, i, v, j)"""
        (count, samples, parts, coupled), dim = self._rows.shape, self._dim
        tangent = transposed(self._tangent.reshape(count, samples, parts * dim, parts, dim))
        stresses = tangent.reshape(count, samples, -1, parts) @ self._rows  # (cell, sample, part * i * j, v)
        rows = self._rows.reshape(count, samples * parts, coupled)
        blocks = transposed(rows) @ stresses.reshape(count, samples * parts, -1)
        return transposed(blocks.reshape(count, coupled, dim, dim, coupled))

    def forces(self, coupled: np.ndarray) -> np.ndarray:
        """The matrix times unknowns (cell, coupled * dim, load), in the same shape, without forming it."""
        (count, samples, parts, size), width = self._rows.shape, coupled.shape[2]
        rows, values = self._rows.reshape(count, -1, size), coupled.reshape(count, size, -1)
        stresses = self._tangent @ (rows @ values).reshape(count, samples, parts * self._dim, width)
        forces = transposed(rows) @ stresses.reshape(count, samples * parts, -1)
        forces += transposed(self._stabilizer_rows) @ (self._stabilizer_rows @ values)
        return forces.reshape(coupled.shape)
