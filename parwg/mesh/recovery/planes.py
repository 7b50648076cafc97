"""The sets of facets that lie in one plane, and those of them that stand for no curve."""

import numpy as np

from parwg.mesh.adjacency import components
from parwg.mesh.recovery.skin import Skin
from parwg.mesh.recovery.surfaces import AXIS, CENTRE, OTHER, WIDTH, cross, dot, unit

SHARP, KINK = np.radians(61), np.radians(31)
"""Straight facets of one smooth surface bend by less than the first, and curved ones than the second."""


class Polygons:
    """The sets of facets that level links join. A facet with no such link is a set of its own."""

    def __init__(self, skin: Skin) -> None:
        self._skin, level = skin, skin.links[:, skin.is_level]
        first, self.of_facets = np.unique(components(skin.count, *level), return_inverse=True)
        self.sizes = np.bincount(self.of_facets)
        spans = skin.corners[:, 1:] - skin.corners[:, :1]
        measures = np.linalg.norm(cross(spans[:, 0], skin.normals), axis=1)
        if skin.dim == 3:
            measures = np.linalg.norm(cross(spans[:, 0], spans[:, 1]), axis=1)
        signs = np.sign(dot(skin.normals, skin.normals[first[self.of_facets]]))
        self.surfaces = np.zeros((len(first), WIDTH))
        self.surfaces[:, AXIS] = unit(self._sums(skin.normals * (signs * measures)[:, None]))
        self.surfaces[:, CENTRE] = self._sums(skin.corners.mean(axis=1)) / self.sizes[:, None]
        self.surfaces[:, OTHER] = np.pi / 2
        own = self.surfaces[self.of_facets]
        heights = dot(skin.points[skin.nodes] - own[:, None, CENTRE], own[:, None, AXIS])
        self.is_plane = np.bincount(self.of_facets, np.abs(heights).max(axis=1) > skin.tolerance) == 0
        """(polygon,) bool. Bends that are lost in the rounding may add up to a curve."""
        self._is_wide = is_wide(skin.dim, np.bincount(self.of_facets[level[0]], None, len(first)), self.sizes)

    def _sums(self, vectors: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(self.of_facets, column) for column in vectors.T])

    def certain(self, is_smooth: np.ndarray) -> np.ndarray:
        """(polygon,) bool: the true planes, given the links (link,) across which a curve may go on."""
        skin = self._skin
        may_go_on = np.zeros(len(self.sizes), dtype=bool)
        may_go_on[self.of_facets[skin.links[:, is_smooth & ~skin.is_level]]] = True
        return self.is_plane & (self._is_wide | ~may_go_on)


def is_wide(dim: int, links: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Whether plane sets with so many links and facets have an inner vertex or a hole, as no curve's has."""
    if dim == 2:
        return facets > 1
    return links >= facets
