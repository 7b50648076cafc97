"""The reference square and cube, [−1, 1]^dim, and the lines along which they may be cut.

A *place* is a corner, or the centre, which comes last. A *part* is an edge, a quadrilateral or, in 3D, the
body. An element's map is the multilinear one through its corners, plus a *bulge* for each part times that
part's shape function: the product of 1 − ξ² along the part, and of (1 ± ξ)/2 across it.
"""

from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations

import numpy as np

_CORNERS = [(x, y, z) for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
# Each runs anticlockwise, seen from outside.
_SIDES = {
    2: [(0, 1), (1, 2), (2, 3), (3, 0)],
    3: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}


@dataclass(frozen=True)
class Cube:
    dim: int
    places: np.ndarray  # (place, dim)
    sides: np.ndarray  # (side, corner)
    edges: np.ndarray  # (edge, 2)
    quads: np.ndarray  # (quad, 4): the cube's faces, or the square itself
    parts: tuple[tuple[int, ...], ...]
    """The corners of the edges, then of the quadrilaterals, and then of the body."""
    at_parts: np.ndarray  # (part, part): each one's shape function, in the column, at each one's middle
    lines: np.ndarray  # (line, 2) places: the edges, the faces' diagonals, the body's, and then the spokes
    line_between: np.ndarray  # (place, place)
    from_bulges: np.ndarray  # (line, part)
    from_twists: np.ndarray  # (line, quad)
    """How far the map takes a line's middle from the middle of its ends, for each bulge and twist. A
    quadrilateral's twist is (x₀ − x₁ + x₂ − x₃)/4, which is 0 for a parallelogram."""

    @property
    def centre(self) -> int:
        """The centre's index among the places, and so the number of corners."""
        return 2**self.dim

    def functions(self, at: np.ndarray) -> np.ndarray:
        """(point, corner + part): the multilinear shape functions, and then those of the parts."""
        middles = [self.places[list(part)].mean(axis=0) for part in self.parts]
        return _shape_functions(np.vstack([self.places[:-1], middles]), at)

    @property
    def far_sides(self) -> np.ndarray:
        """(corner, dim): the sides that lack each corner."""
        return np.array([np.flatnonzero((self.sides != each).all(axis=1)) for each in range(self.centre)])


@cache
def cube(dim: int) -> Cube:
    count = 2**dim
    places = np.vstack([np.array(_CORNERS)[:count, :dim], np.zeros(dim)])
    pairs = combinations(range(count), 2)
    apart = {pair: int(np.count_nonzero(np.subtract(*places[list(pair)]))) for pair in pairs}
    lines = np.array([*sorted(apart, key=apart.__getitem__), *((corner, count) for corner in range(count))])
    line_between = np.zeros((count + 1, count + 1), dtype=np.int64)
    line_between[tuple(lines.T)] = line_between[tuple(lines.T[::-1])] = np.arange(len(lines))
    edges = lines[: dim * count // 2]
    quads = np.array(_SIDES[3] if dim == 3 else [(0, 1, 2, 3)])
    parts = (*map(tuple, edges.tolist()), *map(tuple, quads.tolist()))
    if dim == 3:
        parts += (tuple(range(count)),)
    middles = np.array([places[list(part)].mean(axis=0) for part in parts])
    shape_functions = partial(_shape_functions, middles)
    ends = places[lines]  # (line, 2, dim)
    at_ends = shape_functions(ends[:, 0]) + shape_functions(ends[:, 1])
    return Cube(
        dim=dim,
        places=places,
        sides=np.array(_SIDES[dim]),
        edges=edges,
        quads=quads,
        parts=parts,
        at_parts=shape_functions(middles),
        lines=lines,
        line_between=line_between,
        from_bulges=shape_functions(ends.mean(axis=1)) - at_ends / 2,
        from_twists=_from_twists(places, lines, quads),
    )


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
