"""How a material's constant varies inside each cell, as the cell's polynomials feel it.

A *variation* is a matrix (cell, mode, mode) on modal coefficients. It multiplies a polynomial by a weight,
such as μ over the cell's own μ, and projects the product back in L² of the true cell. It is the identity
where the constant does not vary.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.linalg.dense import inverse_cholesky, symmetric
from parwg.reference import simplex


def sampling_rule(order: int) -> int:
    """The degree of the quadrature on which a weight is given. On a curved ring it is exact for 1."""
    return 2 * order + 4


def variation_of(cells: Cells, weights: np.ndarray, degree: int) -> np.ndarray:
    """The variation on P_degree, from weights (cell, point) at the points of the `sampling_rule`."""
    points, means = simplex.quadrature(cells.dim, sampling_rule(cells.order))
    modes = simplex.basis(degree, points)
    products = modes[:, :, None] * modes[:, None, :]  # (point, mode, mode)
    moments = np.tensordot(weights * cells.maps.local_measures(points) * means, products, 1)
    return cells.modal(cells.orthonormal(moments))


def weighted_mass(cells: Cells, variation: np.ndarray) -> np.ndarray:
    """(cell, mode, mode): the integrals of the weight times each pair of orthonormal polynomials."""
    if cells.space.is_uniform:
        return symmetric(variation)
    identity = np.zeros_like(variation) + np.eye(variation.shape[1])
    return symmetric(cells.from_modal(variation @ cells.modal(identity)))


def weighted_root(cells: Cells, variation: np.ndarray) -> np.ndarray:
    """(cell, mode, mode): R, such that RᵀR is the `weighted_mass` of a weight that is above 0."""
    mass = weighted_mass(cells, variation)
    return inverse_cholesky(mass) @ mass
