"""SciPy's sparse matrices, made of dense blocks."""

from typing import Any

import numpy as np


def of_blocks(rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray, shape: tuple[int, int]) -> Any:
    """The sum of blocks (entry, height, width). Their rows, their columns and the shape count in blocks."""
    from scipy.sparse import csr_array  # It is slow to import.

    _, height, width = blocks.shape
    entry, down, across = np.nonzero(blocks)
    places = rows[entry] * height + down, columns[entry] * width + across
    return csr_array((blocks[entry, down, across], places), shape=(shape[0] * height, shape[1] * width))


def block_diagonal(blocks: np.ndarray) -> Any:
    """The matrix with these blocks (..., height, width) on its diagonal."""
    blocks = blocks.reshape(-1, *blocks.shape[-2:])
    return of_blocks(np.arange(len(blocks)), np.arange(len(blocks)), blocks, (len(blocks), len(blocks)))


def as_blocks(matrix: Any, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, the columns and the square blocks (entry, size, size) that a matrix is made of."""
    if not matrix.nnz:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros((0, size, size))
    matrix = matrix.tobsr((size, size))
    return np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr)), matrix.indices, matrix.data
