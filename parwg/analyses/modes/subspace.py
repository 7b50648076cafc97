"""The search space of the eigensolver: trial vectors, their products, and the Rayleigh–Ritz step."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parwg.linalg.dense import flat
from parwg.support import parallel
from parwg.support.chunks import slices
from parwg.system.residual import Skeleton

_DEPENDENT = 1e-10
"""A direction whose squared length is this share of its parts' is round-off, and is dropped."""
_NUMBERS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Trials:
    """Each trial is an acceleration, an approximate static solution under its force, and its residual.

    The interiors are solved for exactly. All of it is linear, so a combination of trials is one too.
    The first axis of each array runs over the trials, and the first two arrays are in mass coordinates.
    """

    accelerations: np.ndarray
    displacements: np.ndarray
    values: Skeleton
    residuals: Skeleton

    def __len__(self) -> int:
        return len(self.accelerations)

    def __getitem__(self, some: slice) -> "Trials":
        """A view of some of the trials."""
        return Trials(
            self.accelerations[some], self.displacements[some], self.values[some], self.residuals[some]
        )

    @property
    def arrays(self) -> list[np.ndarray]:
        """Views of all the arrays, as (trial, number)."""
        skeletons = (*self.values.arrays, *self.residuals.arrays)
        return [flat(array) for array in (self.accelerations, self.displacements, *skeletons)]

    def recombine(self, coefficients: np.ndarray) -> None:
        """Replace the first trials, in place, by combinations (old trial, new trial) of the first trials."""
        old, new = coefficients.shape
        for array in self.arrays:
            for part in slices(array.shape[1], _NUMBERS_AT_ONCE // old):
                array[:new, part] = coefficients.T @ array[:old, part]


def products(comm: MPI.Comm, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Collective. The inner product of each of the first vectors with each of the second."""
    return parallel.total(comm, flat(first) @ flat(second).T)


def pairwise(comm: MPI.Comm, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Collective. The inner product of each of the first vectors with the second at the same place."""
    return parallel.total(comm, np.einsum("vn,vn->v", flat(first), flat(second)))


def remove_span(comm: MPI.Comm, vectors: np.ndarray, orthonormal: np.ndarray) -> None:
    """Collective. Take the span of some orthonormal vectors out of others, in place."""
    overlaps, own, known = products(comm, vectors, orthonormal), flat(vectors), flat(orthonormal)
    for part in slices(own.shape[1], _NUMBERS_AT_ONCE // (len(own) + len(known) + 1)):
        own[:, part] -= overlaps @ known[:, part]


def orthonormalise(comm: MPI.Comm, vectors: np.ndarray) -> int:
    """Collective. Put an orthonormal basis of the vectors in their first places, and return its size."""
    if not len(vectors):
        return 0
    coefficients = comm.bcast(_orthonormal_basis(products(comm, vectors, vectors)))
    flat(vectors)[: coefficients.shape[1]] = coefficients.T @ flat(vectors)
    return coefficients.shape[1]


def rayleigh_ritz(numerator: np.ndarray, denominator: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stationary values of the quotient of two forms, from the largest down, and their coefficients.

    Those are (trial, value), and orthonormal in the denominator, which is definite but for round-off.
    """
    basis = _orthonormal_basis(denominator)
    values, vectors = np.linalg.eigh(basis.T @ _symmetric(numerator) @ basis)
    return values[::-1], basis @ vectors[:, ::-1]


def _orthonormal_basis(gram: np.ndarray) -> np.ndarray:
    """Coefficients (vector, basis vector), without the directions that are round-off."""
    scale = 1 / np.sqrt(np.maximum(np.abs(gram.diagonal()), np.finfo(float).tiny))
    squares, directions = np.linalg.eigh(_symmetric(gram) * scale * scale[:, None])
    kept = squares > max(_DEPENDENT, -10 * squares[0])
    return scale[:, None] * directions[:, kept] / np.sqrt(squares[kept])


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2
