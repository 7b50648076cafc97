"""The reference square and cube, [−1, 1]^dim, and the lines along which they may be cut.

A *place* is a corner, or the centre, which comes last. A *part* is an edge, a quadrilateral or, in 3D, the
body. An element's map is the multilinear one through its corners, plus a *bulge* for each part times that
part's shape function: the product of 1 − ξ² along the part, and of (1 ± ξ)/2 across it.
"""

from functools import cache
from itertools import combinations

import numpy as np

_CORNERS = [(x, y, z) for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
# Each runs anticlockwise, seen from outside.
_SIDES = {
    2: [(0, 1), (1, 2), (2, 3), (3, 0)],
    3: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}


class Cube:
    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.centre = 2**dim
        """The centre's index among the places, and so the number of corners."""
        corners = range(self.centre)
        self.places = np.vstack([np.array(_CORNERS)[corners, :dim], np.zeros(dim)])  # (place, dim)
        self.sides = np.array(_SIDES[dim])  # (side, corner)
        self.far_sides = np.array([np.flatnonzero((self.sides != each).all(axis=1)) for each in corners])
        """(corner, dim): the sides that lack each corner."""

        pairs = sorted(combinations(corners, 2), key=lambda pair: np.ptp(self.places[list(pair)], 0).sum())
        self.lines = np.array([*pairs, *((corner, self.centre) for corner in corners)])
        """(line, 2) places: the edges, the faces' diagonals, the body's, and then the spokes."""
        self.line_between = np.zeros((self.centre + 1,) * 2, dtype=np.int64)  # (place, place)
        first, second = self.lines.T
        self.line_between[first, second] = self.line_between[second, first] = np.arange(len(self.lines))
        self.edges = self.lines[: dim * self.centre // 2]
        self.quads = self.sides if dim == 3 else np.array([corners])
        """(quad, 4): the cube's faces, or the square itself."""
        self.parts = self.edges.tolist() + self.quads.tolist()
        """The corners of the edges, then of the quadrilaterals, and then of the body."""
        if dim == 3:
            self.parts.append(list(corners))

        self._middles = np.array([self.places[part].mean(axis=0) for part in self.parts])
        self.at_parts = _shape_functions(self._middles, self._middles)
        """(part, part): each one's shape function, in the column, at each one's middle."""
        at_ends = sum(_shape_functions(self._middles, self.places[end]) for end in (first, second))
        self.from_bulges = _shape_functions(self._middles, self.places[self.lines].mean(axis=1)) - at_ends / 2
        """(line, part): how far each bulge takes a line's middle from the middle of its ends."""
        self.from_twists = _from_twists(self.places, self.lines, self.quads)
        """(line, quad): the same for each twist, (x₀ − x₁ + x₂ − x₃)/4, which is 0 for a parallelogram."""

    def functions(self, at: np.ndarray) -> np.ndarray:
        """(point, corner + part): the multilinear shape functions, and then those of the parts."""
        return _shape_functions(np.vstack([self.places[:-1], self._middles]), at)


cube = cache(Cube)


def _shape_functions(middles: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(point, function), for the corners or the parts with these middles."""
    at = at[:, None]
    return np.where(middles == 0, 1 - at**2, (1 + at * middles) / 2).prod(axis=2)


def _from_twists(places: np.ndarray, lines: np.ndarray, quads: np.ndarray) -> np.ndarray:
    """(line, quad): each twist's share in each line's bulge. A face's diagonal takes only its own face's.

    So the face's two elements agree. Inside, the terms ξη, ηζ and ζξ of the map are the means of the twists
    of two opposite faces. The term ξηζ is half their difference, and each pair of faces gives a third of it.
    """
    table = np.zeros((len(lines), len(quads)))
    is_on = np.array([np.isin(lines, quad).all(axis=1) for quad in quads]).T  # (line, quad)
    ends = places[lines]
    points = np.concatenate([ends.mean(axis=1, keepdims=True), ends], axis=1)  # (line, 3, dim)
    for index, quad in enumerate(quads):
        outward = places[quad].mean(axis=0)
        along = outward == 0
        twist = points[..., along].prod(axis=2) * places[quad[0], along].prod()
        inside = twist * (1 + points @ outward / 3) / (2 if outward.any() else 1)
        values = np.where(is_on[:, [index]], twist, inside * ~is_on.any(axis=1, keepdims=True))
        table[:, index] = values @ [1, -0.5, -0.5]
    return table
