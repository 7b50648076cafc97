"""Along which diagonal each quadrilateral is cut. Both elements of a face must choose alike.

The rule is to cut through the corner that comes first in one order of all vertices. Then each element has
a corner through which all its own faces are cut, and splits with no new vertex (Dompierre, Labbé, Vallet
and Camarero, 8th International Meshing Roundtable, 1999). Exceptions are listed by the diagonal's ends.
"""

import numpy as np

from parwg.mesh.adjacency import components, find_rows
from parwg.mesh.raw import joined
from parwg.mesh.splitting.bricks import Bricks, cross, length
from parwg.support.chunks import slices

CHUNK = 4096
_DIRECTION = np.array([1, 0.6180339887, 0.4142135624])
"""Vertices are ordered along it, so the file's numbering does not matter. No mesh line lies across it."""
_THIN = 0.5
"""An element is thin if its edges of one direction are this much shorter than the others."""
_MARGIN = 1e-3
"""Angles that are closer than so many radians count as equal, so that round-off does not choose."""


def rank_vertices(bricks: Bricks) -> np.ndarray:
    """(vertex,): each one's place in the order.

    The vertices through a thin wall follow each other, so that its two faces are cut alike. If they were
    not, and the wall were curved both ways, the cuts would pass through each other.
    """
    count, dim = bricks.points.shape
    heights = (bricks.points - bricks.points.min(axis=0)) @ _DIRECTION[:dim]
    column = components(count, *_thin_edges(bricks).T) if dim == 3 else np.arange(count)
    lowest = np.full(count, np.inf)
    np.minimum.at(lowest, column, heights)
    rank = np.empty(count, dtype=np.int64)
    rank[np.lexsort((heights, column, lowest[column]))] = np.arange(count)
    return rank


def _thin_edges(bricks: Bricks) -> np.ndarray:
    """(edge, 2): the vertices of the edges that cross thin elements."""
    edges = np.array([[(0, 1), (3, 2), (4, 5), (7, 6)], [(0, 3), (1, 2), (4, 7), (5, 6)]])
    edges = np.vstack([edges, [[(0, 4), (1, 5), (2, 6), (3, 7)]]])  # (direction, edge, 2)
    found = []
    for part in slices(len(bricks), CHUNK):
        some = bricks[part]
        lengths = length(some.at_corners[:, edges[..., 0]] - some.at_corners[:, edges[..., 1]]).max(axis=1)
        direction, thin = np.nonzero(lengths < _THIN * np.median(lengths, axis=0))
        found.append(some.corners[thin[:, None, None], edges[direction]].reshape(-1, 2))
    return joined(found, 2)


def first_cuts(bricks: Bricks, rank: np.ndarray) -> np.ndarray:
    """(brick, quad): 0 for a cut through a quadrilateral's corners 0 and 2, and 1 through 1 and 3."""
    cuts = np.empty((len(bricks), len(bricks.cube.quads)), dtype=np.int8)
    for part in slices(len(bricks), CHUNK):
        a, b, c, d = rank[bricks.corners[part].T][bricks.cube.quads.T]  # each (quad, brick)
        cuts[part] = (np.minimum(b, d) < np.minimum(a, c)).T
    return cuts


def cut_along(diagonals: np.ndarray, bricks: Bricks, cuts: np.ndarray) -> None:
    """Change the cuts of the quadrilaterals that have one of these diagonals (diagonal, 2)."""
    near = _touching(bricks, diagonals, 2)
    for cut in (0, 1):
        ends = np.sort(bricks.corners[near][:, bricks.cube.quads[:, cut::2]], axis=2)
        is_listed = find_rows(ends.reshape(-1, 2), np.sort(diagonals, axis=1)).reshape(ends.shape[:2]) >= 0
        cuts[near] = np.where(is_listed, cut, cuts[near])


def _touching(bricks: Bricks, vertices: np.ndarray, least: int) -> np.ndarray:
    """The bricks with so many corners among the vertices."""
    is_listed = np.zeros(len(bricks.points), dtype=np.int8)
    is_listed[vertices] = 1
    return np.flatnonzero(sum(is_listed[column] for column in bricks.corners.T) >= least)


def diagonals_of_neighbours(bricks: Bricks, tetrahedra: np.ndarray) -> np.ndarray:
    """(diagonal, 2): the diagonals of faces on which triangles lie, as where hexahedra meet tetrahedra."""
    is_used = np.zeros(len(bricks.points), dtype=bool)
    is_used[bricks.corners] = True
    near = tetrahedra[is_used[tetrahedra].sum(axis=1) >= 3]
    brick, quad = np.nonzero(~bricks.is_quad)
    collapsed = np.sort(bricks.corners[brick[:, None], bricks.cube.quads[quad]], axis=1)
    is_new = np.diff(collapsed, axis=1, prepend=-1) != 0
    is_new &= is_new.sum(axis=1, keepdims=True) == 3
    triangles = np.vstack(
        [np.sort(corner_triangles(near), axis=2).reshape(-1, 3), collapsed[is_new].reshape(-1, 3)]
    )
    some = bricks[_touching(bricks, triangles, 4)]
    halves = corner_triangles(some.corners[:, bricks.cube.quads][some.is_quad]).reshape(-1, 3)
    return halves[find_rows(np.sort(halves, axis=1), triangles) >= 0][:, ::2]


def corner_triangles(quads: np.ndarray) -> np.ndarray:
    """(quad, corner, 3): each corner between its two neighbours. Of a tetrahedron, these are the faces."""
    return quads[:, [(3, 0, 1), (0, 1, 2), (1, 2, 3), (2, 3, 0)]]


def diagonals_of_wide_corners(bricks: Bricks, cuts: np.ndarray, widest: float) -> np.ndarray:
    """(diagonal, 2): the cuts through corners that `cuts` leave whole, though they are the widest of their
    quadrilateral and wider than `widest`. At 180° such a corner would make a degenerate cell."""
    shape = bricks.cube
    before, after = np.roll(shape.quads, 1, axis=1), np.roll(shape.quads, -1, axis=1)
    found = []
    for part in slices(len(bricks), CHUNK):
        some = bricks[part]
        at = some.at_corners[:, shape.quads]  # (dim, quad, corner, brick)
        back, ahead = some.at_corners[:, before] - at, some.at_corners[:, after] - at
        if some.part_bulges is not None:  # The tangents of curved edges.
            back += 4 * some.part_bulges[:, shape.line_between[shape.quads, before]]
            ahead += 4 * some.part_bulges[:, shape.line_between[shape.quads, after]]
        normals = cross(at[:, :, 2] - at[:, :, 0], at[:, :, 3] - at[:, :, 1])[:, :, None]
        sines, cosines = (cross(ahead, back) * normals).sum(axis=0), (ahead * back).sum(axis=0)
        angles = np.arctan2(sines, cosines * length(normals)) % (2 * np.pi)  # (quad, corner, brick)
        by_cut = np.maximum(angles[:, :2], angles[:, 2:]).T  # (brick, cut, quad): the widest that it divides
        divided, whole = np.where(cuts[part], by_cut[:, ::-1].swapaxes(0, 1), by_cut.swapaxes(0, 1))
        brick, quad = np.nonzero(some.is_quad & (whole > np.maximum(divided + _MARGIN, widest)))
        ends = 1 - cuts[part][brick, quad, None] + np.array([0, 2])
        found.append(some.corners[brick[:, None], shape.quads[quad[:, None], ends]])
    return joined(found, 2)
