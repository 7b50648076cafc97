"""Noticing a first-order mesh of a curved body."""

import numpy as np

from parwg.mesh.adjacency import Sides, components, find_rows
from parwg.mesh.checks.cells import Cells
from parwg.mesh.splitting.bricks import cross, length
from parwg.reference import simplex
from parwg.support.chunks import row_keys
from parwg.support.wording import place

_LEAST, _CORNER = np.radians(2), np.radians(46)
"""Facets that meet at an angle between these may stand for a curve. Under the first it hardly matters."""
_FLAT = np.radians(0.2)
_FEWEST = 3
"""A curve has at least so many flat pieces in a row, where a chamfer or a bend has fewer on its own."""


def note_faceting(made: Cells, sides: Sides) -> list[str]:
    """Warn if the boundary bends a little, at ridge after ridge."""
    points, dim = made.points, made.points.shape[1]
    facets = sides.vertices(sides.boundary)  # (facet, dim)
    corners = points[facets].T  # (dim, corner, facet)
    spans = np.moveaxis(corners[:, 1:] - corners[:, :1], 1, 0)
    normals = cross(*spans) if dim == 3 else spans[0, ::-1] * [[1], [-1]]
    inward = points[sides.cells.ravel()[sides.boundary]].T - corners[:, 0]
    normals /= -np.copysign(length(normals), (normals * inward).sum(axis=0))

    # A ridge is where two facets meet: an edge in 3D, and a vertex in 2D.
    ridges = facets[:, simplex.facets(dim - 1)].reshape(-1, dim - 1)
    keys = row_keys(ridges)
    order = np.argsort(keys)
    same = keys[order[1:]] == keys[order[:-1]]
    ridges, pairs = ridges[order[1:][same]], np.stack([order[1:][same], order[:-1][same]]) // dim
    angles = 2 * np.arcsin(np.minimum(length(normals[:, pairs[0]] - normals[:, pairs[1]]) / 2, 1))
    if len(made.ends):  # A warped face is smooth across its diagonal.
        angles[find_rows(ridges, np.sort(made.ends, axis=1)) >= 0] = 0
    is_bend = (angles > _FLAT) & (angles < _CORNER)

    # A flat piece is part of a curve if bends lie on several of its sides, and no vertex lies clear of them.
    flat = components(len(facets), *pairs[:, angles <= _FLAT])
    is_bent = np.zeros(len(points), dtype=bool)
    is_bent[ridges[is_bend]] = True
    is_strip = np.bincount(flat, ~is_bent[facets].all(axis=1), len(facets)) == 0
    between = np.flatnonzero(is_bend & (angles > _LEAST) & is_strip[flat[pairs]].all(axis=0))
    curve = components(len(facets), *flat[pairs[:, between]])
    pieces = np.bincount(curve[np.unique(flat)], minlength=len(facets))
    between = between[pieces[curve[flat[pairs[0, between]]]] >= _FEWEST]
    if len(between) == 0:
        return []
    worst = between[angles[between].round(6).argmax()]
    return [
        f"it is of first order, and its boundary bends by up to {np.degrees(angles[worst]):.0f}° from facet "
        f"to facet, as at {place(points[ridges[worst]].mean(axis=0))}. If that stands for a curve, the "
        "stress there is off by several percent, and --refine does not mend it. Mesh at second order."
    ]
