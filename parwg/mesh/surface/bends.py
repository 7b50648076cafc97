"""Where the straight boundary facets of a whole mesh meet, and by what angle the boundary bends there.

A *ridge* is where two facets meet: an edge in 3D, and a vertex in 2D. `ridges.py` has the angles of the true,
curved faces of a distributed mesh.
"""

import numpy as np

from parwg.reference import simplex
from parwg.support.chunks import row_keys

LEAST_BEND, CORNER = np.radians(0.2), np.radians(46)
"""Facets that meet at an angle between these two may stand for a smooth curve."""


class Bends:
    """The pairs of facets that share a ridge. Where more than two do, each is paired with the next."""

    def __init__(self, points: np.ndarray, facets: np.ndarray) -> None:
        """Pair facets (facet, dim), each with its vertices ascending."""
        dim = facets.shape[1]
        ridges = facets[:, simplex.facets(dim - 1)].reshape(-1, dim - 1)  # Each lies opposite a corner.
        keys = row_keys(ridges)
        order = np.argsort(keys)
        is_pair = np.diff(keys[order]) == 0
        corners = np.stack([order[1:][is_pair], order[:-1][is_pair]])
        self.pairs = corners // dim  # (2, pair) facets
        self.ridges = ridges[corners[0]]  # (pair, dim − 1) vertices

        # From the ridge into each of its facets, and square to it.
        inward = points[facets.ravel()[corners]] - points[self.ridges[:, 0]]
        if dim == 3:
            along = points[self.ridges[:, 1]] - points[self.ridges[:, 0]]
            inward = np.cross(along, np.cross(inward, along))
        first, second = inward / np.linalg.norm(inward, axis=2, keepdims=True)
        self.angles = 2 * np.arcsin(np.minimum(np.linalg.norm(first + second, axis=1) / 2, 1))
        """(pair,): the bend in radians, which is 0 where the two facets lie in one plane."""
