"""An element's simplices: the cone from one of its places, the apex, over its sides once they are cut.

A corner can be the apex if all its faces are cut through it. The centre always can, but doubles the cells.
"""

from functools import cache

import numpy as np

from parwg.mesh.geometry import CellMaps, determinants
from parwg.mesh.splitting.bricks import Bricks, cross
from parwg.mesh.splitting.cube import cube
from parwg.reference import simplex


class Cones:
    """The children of some bricks, brick after brick. None has a vertex twice."""

    def __init__(self, bricks: Bricks, cuts: np.ndarray, apex: np.ndarray) -> None:
        """Split bricks along their `cuts` (brick, quad), from their `apex` (brick,)."""
        self.bricks, shape = bricks, bricks.cube
        pattern = cuts @ (1 << np.arange(cuts.shape[1]))
        places = _children(shape.dim)[apex, pattern]  # (brick, child, vertex)
        is_child = places[..., 0] >= 0
        if len(some := np.flatnonzero(~bricks.is_quad.all(axis=1))):
            with_centre = np.insert(bricks.corners[some], shape.centre, -1, axis=1)
            vertices = np.sort(with_centre[np.arange(len(some))[:, None, None], places[some]], axis=2)
            is_child[some] &= np.diff(vertices, axis=2).all(axis=2)
        self.parent = np.repeat(np.arange(len(bricks)), is_child.sum(axis=1))  # (child,)
        self.places = places[is_child].T.astype(np.int64)  # (vertex, child)

        at_places = bricks.places.reshape(shape.dim, -1)
        self._corners = at_places.take(self.places * len(bricks) + self.parent, axis=1)
        """(dim, vertex, child): the children's corners."""
        spans = np.moveaxis(self._corners[:, 1:] - self._corners[:, :1], 1, 0)
        self._determinants = cross(*spans)[0] if shape.dim == 2 else (spans[0] * cross(*spans[1:])).sum(0)
        self.totals = np.bincount(self.parent, self._determinants, len(bricks))
        """(brick,): each brick's measure times dim!, which is negative if it is mirrored."""

    def lines(self) -> np.ndarray:
        """(edge, child): the line of its brick that each edge is."""
        first, second = simplex.edges(self.bricks.cube.dim).T
        return self.bricks.cube.line_between[self.places[first], self.places[second]]

    def scores(self, reference: np.ndarray | None = None) -> np.ndarray:
        """(brick,): the least Jacobian of its children, over their mean. It is 1 for a parallelepiped,
        however thin, and not above 0 if one is degenerate or inside out.

        The children count as straight, and also as curved at any `reference` points (point, dim).
        """
        count, bulges = len(self.bricks), self.bricks.line_bulges
        sign = np.sign(self.totals)[self.parent]
        least = sign * self._determinants
        if reference is not None and bulges is not None:
            maps = CellMaps(self._corners.T, bulges[:, self.lines(), self.parent].T)
            curved = sign[:, None] * determinants(maps.jacobians(reference))
            least = np.minimum(least, curved.min(axis=1))
        children, lowest = np.bincount(self.parent, minlength=count), np.full(count, np.inf)
        np.minimum.at(lowest, self.parent, least)
        has_size = self.totals != 0
        return np.where(has_size, lowest, 0) * children / np.where(has_size, np.abs(self.totals), 1)


def possible_apexes(bricks: Bricks, cuts: np.ndarray) -> np.ndarray:
    """(brick, corner) bool: the corners through which all their own faces are cut."""
    is_passed_by = np.zeros(bricks.corners.shape[::-1], dtype=bool)
    for quad, is_quad, cut in zip(bricks.cube.quads, bricks.is_quad.T, cuts.T, strict=True):
        is_passed_by[quad[0::2]] |= is_quad & (cut == 1)
        is_passed_by[quad[1::2]] |= is_quad & (cut == 0)
    is_passed_by = is_passed_by.T
    if len(some := np.flatnonzero(~bricks.is_quad.all(axis=1))):
        is_same = bricks.corners[some, :, None] == bricks.corners[some, None]
        is_passed_by[some] = (is_same & is_passed_by[some, None]).any(axis=2)
    return ~is_passed_by


@cache
def _children(dim: int) -> np.ndarray:
    """(apex, pattern of cuts, child, vertex) places, positively oriented. Rows of −1 fill the table."""
    shape = cube(dim)
    patterns, far_sides = 2 ** len(shape.quads), [*shape.far_sides, range(2 * dim)]
    table = np.full((shape.centre + 1, patterns, 2 * dim * (dim - 1), dim + 1), -1, dtype=np.int8)
    for apex, pattern in np.ndindex(table.shape[:2]):
        children = []
        for side in far_sides[apex]:
            ring = np.roll(shape.sides[side], -(pattern >> side & 1) * (dim == 3))
            children += [(apex, ring[0], *ring[start : start + dim - 1]) for start in range(1, dim)]
        table[apex, pattern, : len(children)] = children
    return table
