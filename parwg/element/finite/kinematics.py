"""The algebra of deformation gradients. A 3 × 3 matrix is its nine entries, row by row, on the last axis.

The element's derivatives are *slots*: each of the scalar `Cells.whole_gradient_rows`, applied to each
component of u. All of this runs across the lanes too.
"""

from functools import cache

import numpy as np

from parwg.element.cells import mass_rule

IDENTITY = np.eye(3).ravel()
_ROWS, _COLUMNS = np.divmod(np.arange(9), 3)


def point_rule(dim: int, order: int, is_curved: bool, revolved: bool) -> int:
    """The degree of the element's quadrature. A lower one would cost an order under a high pressure."""
    if is_curved:
        return mass_rule(dim, order, revolved)
    return 2 * order + 1


@cache
def placement(dim: int, revolved: bool) -> np.ndarray:
    """(slot, 9): the entry of ∇u that each slot is. Of a ring's u/r, only the radial component is one."""
    entries = np.eye(9).reshape(3, 3, 9)  # (component, direction, entry)
    slots = entries[:dim, :dim].swapaxes(0, 1).reshape(-1, 9)
    if revolved:
        return np.vstack([slots, entries[2, 2], np.zeros(9)])
    return slots


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The tensor cross product. cof F = ½ F × F, so F × δF is the change of cof F."""

    def shifted(matrix: np.ndarray, rows: int, columns: int) -> np.ndarray:
        return matrix[..., (_ROWS + rows) % 3 * 3 + (_COLUMNS + columns) % 3]

    along = shifted(first, 1, 1) * shifted(second, 2, 2) + shifted(first, 2, 2) * shifted(second, 1, 1)
    across = shifted(first, 1, 2) * shifted(second, 2, 1) + shifted(first, 2, 1) * shifted(second, 1, 2)
    return along - across


def cofactor(matrix: np.ndarray) -> np.ndarray:
    return cross(matrix, matrix) * 0.5


def volume_change(gradient: np.ndarray) -> np.ndarray:
    """det (I + H) − 1, from H, with all its digits however small H is."""
    minors = cofactor(gradient)
    linear_and_quadratic = (gradient + minors)[..., ::4].sum(axis=-1)
    return linear_and_quadratic + (gradient * minors)[..., :3].sum(axis=-1)


@cache
def determinant_hessians(dim: int, revolved: bool) -> np.ndarray:
    """(9, slot, slot): contracted with F, it is the second derivative of det F."""
    slots = placement(dim, revolved)
    return cross(np.eye(9)[:, None], slots[None]) @ slots.T
