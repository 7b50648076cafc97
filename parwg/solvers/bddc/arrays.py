"""Two helpers for the subdomains' dense matrices."""

from math import prod

import numpy as np
from scipy.linalg import lapack

_SHIFTS = (1e-13, 1e-11, 1e-9, 1e-7)
_BLOCK = 1 << 23


def shifted_cholesky(matrix: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """The lower factor of a semidefinite matrix, which gains in place just enough of a diagonal to have one.

    Only the lower triangle is read. Raises LinAlgError if the matrix is far from semidefinite.
    """
    for shift in _SHIFTS:
        matrix[np.diag_indices_from(matrix)] += shift * diagonal
        factor, failure = lapack.dpotrf(matrix, lower=1) if len(matrix) else (matrix, 0)
        if not failure:
            return factor
    raise np.linalg.LinAlgError("the matrix is not semidefinite")


class Store:
    """Keeps many small arrays in a few large ones, which get huge pages and so are quicker to fill."""

    def __init__(self) -> None:
        self._room = np.empty(0)

    def empty(self, shape: tuple[int, ...]) -> np.ndarray:
        """In Fortran's order."""
        if (size := prod(shape)) > len(self._room):
            self._room = np.empty(max(size, _BLOCK))
        place, self._room = self._room[:size], self._room[size:]
        return place.reshape(shape, order="F")

    def copy(self, array: np.ndarray) -> np.ndarray:
        place = self.empty(array.shape)
        place[...] = array
        return place
