"""The displacement at a point or on an edge, as a functional of u_b on the facets of a cell.

It is the value of the polynomial that best fits u_b on them. One facet's own value would give way more, and
would be of no use inside the cell.
"""

from functools import cache

import numpy as np

from parwg.reference import simplex
from parwg.selection.points_or_edges import Attachments


def readings(attachments: Attachments, facet_order: int) -> np.ndarray:
    """(row, place, side, mode): from a component of u_b on each row's cell to its value at each place."""
    count, places, dim = attachments.reference.shape
    result = np.zeros((count, places, dim + 1, simplex.mode_count(dim - 1, facet_order)))
    for sides in np.unique(attachments.is_read[attachments.is_read.any(axis=1)], axis=0):
        rows = (attachments.is_read == sides).all(axis=1)
        modes = simplex.basis(max(facet_order, 1), attachments.reference[rows])
        result[rows] = np.tensordot(modes, _fit(facet_order, tuple(sides.tolist())), axes=1)
    return result


@cache
def _fit(facet_order: int, sides: tuple[bool, ...]) -> np.ndarray:
    """(cell mode, side, facet mode): least squares on these sides of the reference cell.

    The facets do not see a bubble, whose degree is over the dimension. So the modes up to that degree are
    fitted first, and the others only to what those leave.
    """
    dim, degree = len(sides) - 1, max(facet_order, 1)
    points, weights = simplex.quadrature(dim - 1, 2 * degree)
    tests = simplex.basis(facet_order, points).T * weights
    traces = tests @ simplex.basis(degree, simplex.on_facets(points)) * np.reshape(sides, (-1, 1, 1))
    traces = traces.reshape(-1, traces.shape[2])
    is_low = np.arange(traces.shape[1]) < simplex.mode_count(dim, dim)
    fit = np.linalg.pinv(traces * is_low, 1e-10)
    fit += np.linalg.pinv(traces, 1e-10) @ (np.eye(len(traces)) - traces @ fit)
    return fit.reshape(len(fit), dim + 1, -1)
