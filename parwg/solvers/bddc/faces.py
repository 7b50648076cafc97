"""A face: the nodes that just two subdomains share. Each solves for them alone, and the two are averaged.

With S₁ and S₂ the subdomains' stiffnesses on the face, the first's weight is D = (S₁ + S₂)⁻¹ S₁: *deluxe*
scaling. Averaging away a jump j then costs the energy jᵀ B j, with B = S₂ D. Opening that jump cost at least
jᵀ T⁻¹ j, with T the flexibility of the pair. The largest eigenvalue of B T bounds the condition number, so
the jumps with large ones are forbidden: *adaptive* constraints. Neither step knows of shapes or materials.
Weights for single nodes would fail on thin walls.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve, eigh, lapack

_LARGEST_EIGENVALUE = 1.3
"""At 3, the outer iteration takes a third longer than with an exact level. At this, a few percent."""
_SHIFTS = (1e-13, 1e-11, 1e-9, 1e-7)


class Side(NamedTuple):
    """What one subdomain knows of a face."""

    stiffness: np.ndarray
    """The stiffness on the face, with the rest of the interface fixed."""
    flexibility: np.ndarray
    """The flexibility on the subdomain's primal unknowns and then the face, with the rest free."""
    primal: np.ndarray
    """The numbers of those unknowns, the same on every rank."""


class Face(NamedTuple):
    weights: np.ndarray
    """D, of one side."""
    constraints: np.ndarray
    """(unknown, constraint): functionals on which the two sides must agree."""

    def from_the_other_side(self) -> "Face":
        return Face(np.eye(len(self.weights)) - self.weights, self.constraints)


def join(first: Side, second: Side, dim: int) -> Face:
    """The face between two sides, with the first's weights. Its constraints make whole nodes of dim each."""
    size = len(first.stiffness)
    both = cho_factor(first.stiffness + second.stiffness, overwrite_a=True, check_finite=False)
    weights = cho_solve(both, first.stiffness, check_finite=False)
    root = _flexibility_root(first, second)
    forces = blas.dtrmm(1, root, second.stiffness @ weights, side=1, lower=1)
    ratios, jumps = eigh(blas.dtrmm(1, root, forces, lower=1, trans_a=1), driver="evd", check_finite=False)
    count = -(-int((ratios > _LARGEST_EIGENVALUE).sum()) // dim) * dim
    constraints = forces @ jumps[:, size - count :]
    return Face(weights, constraints / np.linalg.norm(constraints, axis=0))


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


def _flexibility_root(first: Side, second: Side) -> np.ndarray:
    """The Cholesky factor of T. No jump can open at the primal unknowns that the two share."""
    common, *places = np.intersect1d(first.primal, second.primal, return_indices=True)
    total = np.zeros((len(common) + len(first.stiffness),) * 2)
    for side, own in zip((first, second), places, strict=True):
        kept = np.append(own, np.arange(len(side.primal), len(side.flexibility)))
        total += side.flexibility[kept][:, kept]
    return shifted_cholesky(total, total.diagonal().copy())[len(common) :, len(common) :]
