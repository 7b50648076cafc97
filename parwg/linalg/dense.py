"""Linear algebra on stacks of small matrices, (cell, row, column), which may be symbolic."""

from contextlib import suppress
from math import isqrt, prod

import numpy as np

from parwg.linalg.lanes.symbolic import Symbolic, numbers_of, symbolic

_SMALL = 12
"""A larger matrix is cut in two, so that its work is done by matrix products."""
_SQUARINGS = 30
"""These tell two eigenvalues apart that differ by 1e-8 of the sum of a matrix's entries."""


def flat(stack: np.ndarray) -> np.ndarray:
    """(member, number): a view, if each member's numbers lie in a row."""
    return stack.reshape(len(stack), prod(stack.shape[1:]))


def transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def symmetric(matrices: np.ndarray) -> np.ndarray:
    """Declare matrices to be symmetric, so that a kernel computes the lower triangle alone."""
    if not isinstance(matrices, Symbolic):
        return matrices
    return np.where(np.tri(matrices.shape[-1], dtype=bool), matrices, transposed(matrices))


def packed(matrices: np.ndarray) -> np.ndarray:
    """(..., entry): the matrices' lower triangles, row by row."""
    return matrices[..., np.tri(matrices.shape[-1], dtype=bool)]


def unpacked(triangles: np.ndarray, is_symmetric: bool = False) -> np.ndarray:
    """The lower triangular matrices that were `packed`, or the symmetric ones."""
    size = isqrt(2 * triangles.shape[-1])
    matrices, lower = np.zeros_like(triangles, shape=(*triangles.shape[:-1], size, size)), np.tri(size) > 0
    matrices[..., lower] = triangles
    return np.where(lower, matrices, transposed(matrices)) if is_symmetric else matrices


def gram(matrices: np.ndarray) -> np.ndarray:
    """MᵀM. The copy keeps NumPy from calling SYRK, which is slow on small matrices."""
    return symmetric(transposed(matrices) @ matrices.copy())


def times_each(shared: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """The product shared @ stack[c] for every cell c, as one large product and not many small ones."""
    return transposed(np.tensordot(stack, shared, (1, 1)))


def each_times(stack: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """The stack's last axis, contracted with the first of an array that all cells share."""
    return np.tensordot(stack, shared, 1)


def inverse_cholesky(matrices: np.ndarray) -> np.ndarray:
    """The lower triangular W with W A Wᵀ = I, so that A⁻¹ = WᵀW. Not finite where A is not definite."""
    size = matrices.shape[1]
    if size <= _SMALL and isinstance(matrices, Symbolic):
        graph = matrices.graph
        return symbolic(graph.inverse_cholesky(numbers_of(matrices, graph)[0])[None], graph)
    if size <= _SMALL:
        with suppress(np.linalg.LinAlgError):
            return np.tril(np.linalg.inv(np.linalg.cholesky(matrices)))
        return np.full(matrices.shape, np.nan)
    half, result = size // 2, np.zeros_like(matrices)
    first = result[:, :half, :half] = inverse_cholesky(matrices[:, :half, :half])
    beside = first @ transposed(matrices[:, half:, :half])
    second = result[:, half:, half:] = inverse_cholesky(matrices[:, half:, half:] - gram(beside))
    result[:, half:, :half] = -second @ (transposed(beside) @ first)
    return result


def largest_eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """(cell,): that of each symmetric matrix, from below. In the lanes this is quicker than LAPACK.

    The matrix is shifted until it is definite, and squared again and again, which leaves only the projector
    onto that eigenvalue's vectors.
    """
    identity = np.eye(matrices.shape[1])
    shift = np.maximum(abs(flat(matrices)).sum(axis=1), np.finfo(float).tiny)[:, None, None]
    power = symmetric(matrices / shift + 2 * identity)
    for _ in range(_SQUARINGS // 3):
        power = gram(gram(gram(power)))
        power = symmetric(power * (1 / np.einsum("cii->c", power))[:, None, None])
    return np.einsum("cij,cij->c", power, matrices)


def gram_inverses(grams: np.ndarray) -> np.ndarray:
    """The pseudo-inverses of Gram matrices whose vectors differ widely in length, and may be 0."""
    lengths = np.sqrt(np.einsum("pii->pi", grams))
    scale = np.divide(1, lengths, out=np.zeros(lengths.shape), where=lengths > 0)
    scale = scale[:, :, None] * scale[:, None, :]
    return np.linalg.pinv(grams * scale, hermitian=True) * scale
