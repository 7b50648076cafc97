"""The points of a slave facet. It has as many as u_b has modes, so the values there are u_b itself."""

from functools import cache
from itertools import permutations

import numpy as np

from parwg.errors import InputError
from parwg.reference import simplex

MOST_ON_TRIANGLES = 4
"""The highest facet order for which a triangle has such a rule."""
_DEGREES = {1: 2, 2: 4, 4: 7}
"""By facet order, the degree of a usual rule that has the right number of points. Order 3 has none."""
_TEN_POINTS = (
    ((1 / 3, 1 / 3, 1 / 3), 0.200381033457096),
    ((0.06, 0.06, 0.88), 0.046444252720092),
    ((0.070627361632439, 0.299911491159695, 0.629461147207866), 0.110047701397104),
)
"""A rule of degree 5, as barycentric places and the weight of each of their permutations."""


@cache
def link_rule(dim: int, facet_order: int) -> tuple[np.ndarray, np.ndarray]:
    """Reference points (point, dim - 1) and weights (point,) that give a mean over a facet of a mesh."""
    if dim == 2:
        return simplex.quadrature(1, 2 * facet_order)
    if facet_order in _DEGREES:
        return simplex.quadrature(2, _DEGREES[facet_order])
    if facet_order > MOST_ON_TRIANGLES:
        raise InputError(
            f"In 3D, ties, periodic faces and contact need a facet order of at most {MOST_ON_TRIANGLES}, "
            f"and this run has {facet_order}. Use a lower order, on a finer mesh."
        )
    rows = [(*each[1:], weight) for place, weight in _TEN_POINTS for each in sorted({*permutations(place)})]
    return np.array(rows)[:, :2], np.array(rows)[:, 2]
