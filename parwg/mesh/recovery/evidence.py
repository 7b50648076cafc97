"""Whether a patch shows its surface, or could lie on it by chance.

Any three points lie on a circle, and so any three rows of nodes lie on a cylinder or a torus. A prism has a
cylinder's nodes. And a small enough part of any smooth face lies on a torus, within the tolerance.
"""

import numpy as np

from parwg.mesh.adjacency import distinct
from parwg.mesh.recovery.patches import Patches
from parwg.mesh.recovery.planes import KINK, Polygons, is_wide
from parwg.mesh.recovery.skin import Skin
from parwg.mesh.recovery.surfaces import (
    AXIS,
    CONE,
    CYLINDER,
    KIND,
    NONE,
    PARAMETERS,
    PLANE,
    RADIUS,
    SPHERE,
    TORUS,
    Placed,
    dot,
    frames_round,
)
from parwg.reference import simplex

ROUNDED = np.radians(20.1)
"""A prism is taken for a curve if its sides meet at no more than this, which needs 18 of them."""
_SPARE_NODES, _MANY_NODES = {2: 2, 3: 3}, {2: 4, 3: 10}
"""By dimension: how many more nodes than parameters a likely patch has, and a firm one."""
_MERIDIANS, _RINGS = np.array([0, 5, 5, 0, 5]), np.array([0, 0, 3, 0, 5])
"""By kind: on how many lines of each sort the nodes must lie. Four points in symmetry lie on a circle."""
_APART = 20
"""Nodes lie on different lines if those are so many tolerances apart."""
_ABRUPT, _CHANCE = 20, 1e-4
"""The facets beyond a true patch miss it by the first multiple of its own misses. With few spare nodes they
must miss it by more, so that a false patch passes with no more than this chance."""
_OF_SAG, _EXACT = 0.1, 1e-4
"""They must also miss it by the first share of their sag, which shows that the curvature jumps there, unless
the patch's own misses are under the second share of the tolerance."""
_ACROSS = 3
"""In a strip with no inner node, the edges across may sag so many times as much as those along its rim."""
_TANGENT = np.radians(0.5)


class Evidence:
    """What speaks for each of some patches. Arrays are (patch,)."""

    def __init__(self, skin: Skin, polygons: Polygons, patches: Patches) -> None:
        self._skin, self._patches, self._count = skin, patches, len(patches.surfaces)
        kinds, (owners, facets) = patches.surfaces[:, KIND].astype(int), patches.members
        of_nodes, nodes = skin.nodes_of(owners, facets)
        placed = Placed(patches.surfaces[of_nodes], skin.points[nodes])
        spare = self._sum(of_nodes) - PARAMETERS[skin.dim][kinds]
        noise = np.sqrt(self._sum(of_nodes, placed.distances**2) / np.maximum(spare, 1))
        # The nodes of one line all say the same about the circle that it passes through.
        meridians, rings = self._lines(placed, of_nodes)
        on_circle = np.select(
            [kinds == TORUS, _MERIDIANS[kinds] > 0], [np.minimum(meridians, rings), meridians], np.inf
        )
        freedom = np.minimum(spare, on_circle - 3).clip(min=1)
        self._is_exact = noise < _EXACT * skin.tolerance
        self._least_miss = _ABRUPT * noise * _CHANCE ** (-1 / freedom)

        beside = patches.numbers[skin.links]
        inner = np.flatnonzero((beside[0] == beside[1]) & (beside[0] != NONE))
        of_inner, is_linear = beside[0, inner], self._sum(owners, skin.is_quadratic[facets]) == 0
        sags = Placed(patches.surfaces[of_inner], skin.ridges[inner].mean(axis=1)).distances
        is_edge = (polygons.sizes[polygons.of_facets[skin.links[:, inner]]] > 1).all(axis=0)
        is_edge |= np.abs(sags) <= skin.tolerance
        is_prism = is_linear & (self._sum(of_inner, ~is_edge) == 0)
        is_blunt = is_prism & (self._sum(of_inner, skin.bends[inner] > ROUNDED) > 0)

        # Two rows of nodes show a curve along them, and none across: a twisted bar's edges lie on a tube.
        middles = skin.corners[facets][:, simplex.edges(skin.dim - 1)].mean(axis=2)
        of_edges = np.abs(Placed(patches.surfaces[owners, None], middles).distances).sum(axis=1)
        links, of_links = self._sum(of_inner), self._sum(of_inner, np.abs(sags))
        rims, of_rims = 3 * self._sum(owners) - 2 * links, self._sum(owners, of_edges) - 2 * of_links
        is_strip = is_linear & (skin.dim == 3) & (self._sum(of_nodes) <= rims)
        is_blunt |= is_strip & (of_links * rims > _ACROSS * of_rims * links)

        has_lines = (meridians >= _MERIDIANS[kinds]) & (rings >= _RINGS[kinds])
        is_band = (kinds == CONE) & (meridians >= _MERIDIANS[kinds])
        self._is_curved = kinds != PLANE
        self._is_likely = self._is_curved & (spare >= _SPARE_NODES[skin.dim]) & ~is_blunt
        self._is_likely &= has_lines | is_band | ~is_linear
        """Those that count if they end only at corners and at other surfaces."""
        self._is_firm = self._is_likely & has_lines & (self._is_exact | (spare >= _MANY_NODES[skin.dim]))
        """Those that count wherever they end, if they do so abruptly."""
        self._is_firm |= ~self._is_curved & is_wide(skin.dim, self._sum(of_inner), self._sum(owners))

    def accepted(self, found: Patches, is_smooth: np.ndarray, sharpest: float) -> np.ndarray:
        """Which patches are true, beside those `found` so far.

        The links that are `is_smooth` may stand for a curve. The patches grew over bends up to `sharpest`.
        """
        skin, patches = self._skin, self._patches
        beside = patches.numbers[skin.links]
        side, link = np.nonzero((beside != NONE) & (beside != beside[::-1]) & is_smooth)
        owners, beyond = beside[side, link], skin.links[1 - side, link]
        others, surfaces = found.numbers[beyond], patches.surfaces[owners]
        is_free = others == NONE
        sags = np.abs(Placed(surfaces, skin.corners[beyond].mean(axis=1)).distances)
        least = np.maximum(self._least_miss[owners], _OF_SAG * sags * ~self._is_exact[owners])
        could_grow = is_free & (skin.bends[link] < sharpest)
        fades = could_grow & (skin.misfits(surfaces, beyond) < least)
        is_abrupt = 2 * self._sum(owners, fades) <= self._sum(owners, could_grow)
        is_alone = self._sum(owners, is_free & (skin.bends[link] < KINK)) == 0

        # A fillet shows itself by running smoothly into two surfaces, however few its nodes.
        places, owners, others = skin.ridges[link[~is_free]], owners[~is_free], others[~is_free]
        own = Placed(patches.surfaces[owners, None], places).normals
        cosines = dot(own, Placed(found.surfaces[others, None], places).normals)
        is_tangent = np.abs(cosines).min(axis=1) > np.cos(_TANGENT)
        tangents = distinct((others * self._count + owners)[is_tangent]) % self._count
        is_fillet = self._is_curved & (self._sum(tangents) >= 2)
        return is_fillet | (is_abrupt & (self._is_firm | (self._is_likely & is_alone)))

    def _sum(self, owners: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(owners, values, self._count)

    def _lines(self, placed: Placed, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On how many meridians, and on how many rings round its axis, the nodes of each patch lie."""
        surfaces = self._patches.surfaces
        across = (frames_round(surfaces[:, AXIS])[owners] @ placed.radial[..., None])[..., 0]
        radii = self._sum(owners, placed.rho) / self._sum(owners)
        meridians = self._distinct(owners, _angles(*across.T) * radii[owners])
        kinds = surfaces[owners, KIND]
        on_circle = _angles(placed.cos, placed.sin) * surfaces[owners, RADIUS]
        is_straight = (kinds >= CYLINDER) & (kinds < SPHERE)
        return meridians, self._distinct(owners, np.where(is_straight, placed.along_line, on_circle))

    def _distinct(self, owners: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """How many of each patch's lengths differ by more than the rounding. The owners ascend."""
        gaps = np.diff(lengths[np.lexsort((lengths, owners))]) * (np.diff(owners) == 0)
        return 1 + np.floor(self._sum(owners[1:], np.minimum(gaps / (_APART * self._skin.tolerance), 1)))


def _angles(cos: np.ndarray, sin: np.ndarray) -> np.ndarray:
    """Angles that jump in a direction which no drawing favours."""
    return (np.arctan2(sin, cos) + 1) % (2 * np.pi)
