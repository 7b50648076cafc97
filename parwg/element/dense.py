"""Linear algebra on stacks of small matrices, (cell, row, column)."""

from contextlib import suppress

import numpy as np

_SMALL = 12
"""A larger matrix is cut in two, so that its work is done by matrix products."""
_MANY = 100
"""For this many small ones, a loop over rows that runs across them all beats LAPACK's call for each."""


def transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def gram(matrices: np.ndarray) -> np.ndarray:
    """MᵀM. The copy keeps NumPy from calling SYRK, which is slow on small matrices."""
    return transposed(matrices) @ matrices.copy()


def inverse_cholesky(matrices: np.ndarray) -> np.ndarray:
    """The lower triangular W with W A Wᵀ = I, so that A⁻¹ = WᵀW. Not finite where A is not definite."""
    size = matrices.shape[1]
    if size <= _SMALL and len(matrices) >= _MANY:
        return _inverse_cholesky_by_rows(matrices)
    if size <= _SMALL:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(np.linalg.cholesky(matrices))
        return np.full(matrices.shape, np.nan)
    half = size // 2
    result = np.zeros(matrices.shape)
    first = result[:, :half, :half] = inverse_cholesky(matrices[:, :half, :half])
    below = first @ matrices[:, :half, half:]
    second = result[:, half:, half:] = inverse_cholesky(matrices[:, half:, half:] - gram(below))
    result[:, half:, :half] = -second @ (transposed(below) @ first)
    return result


def _inverse_cholesky_by_rows(matrices: np.ndarray) -> np.ndarray:
    columns = np.ascontiguousarray(matrices.transpose(1, 2, 0))  # (row, column, cell)
    result = np.zeros(columns.shape)
    with np.errstate(invalid="ignore", divide="ignore"):
        for row in range(len(columns)):
            known = result[:row, :row]
            factor = np.einsum("ijc,jc->ic", known, columns[row, :row])
            scale = 1 / np.sqrt(columns[row, row] - np.einsum("ic,ic->c", factor, factor))
            result[row, :row] = np.einsum("ic,ijc->jc", factor * -scale, known)
            result[row, row] = scale
    return np.ascontiguousarray(result.transpose(2, 0, 1))


def times_each(shared: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """shared @ stack[c] for every cell c, as one large product and not many small ones."""
    return transposed(np.tensordot(stack, shared, axes=(1, 1)))
