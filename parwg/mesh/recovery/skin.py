"""The facets of a whole mesh that have a shape to recover, and how they meet."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from parwg.mesh.adjacency import Sides, find_rows, find_sides
from parwg.mesh.raw import joined
from parwg.mesh.recovery.digits import tolerance_of
from parwg.mesh.recovery.surfaces import Placed, cross, dot, in_space, unit
from parwg.mesh.serial import Group
from parwg.reference import simplex
from parwg.support.chunks import row_keys

_TILT, _TRUSTED_TILT = np.cos(np.radians([35, 65]))
"""The least cosine between a straight facet's normal and its surface's."""
_INSET = 0.02
"""Normals are compared this far inside a facet's corners, since a cone has none at its tip."""
_AT_RIMS = 1e-5
"""The curve in which two faces meet may lie off them by this share of the body's size."""
_OF_FACETS = 0.01
"""The tolerance is at most this share of the usual edge."""


class Borders:
    """The boundary, the facets between groups of cells, and those of groups inside the body."""

    def __init__(self, sides: Sides, groups: Sequence[Group]) -> None:
        cells, dim = sides.cells, sides.cells.shape[1] - 1
        marks = np.random.default_rng(0).integers(1, 2**40, len(groups))  # Their sums tell sets of groups.
        of_cells, of_sides = np.zeros(len(cells), dtype=np.int64), np.zeros(cells.size + 1, dtype=np.int64)
        listed = [(mark, g.members) for mark, g in zip(marks, groups, strict=True) if g.kind == "facets"]
        for mark, group in zip(marks, groups, strict=True):
            if group.kind == "cells":
                of_cells[group.members] += mark
        found = find_sides(cells, joined([members for _, members in listed], dim))
        np.add.at(of_sides, found, joined([np.full(len(members), mark) for mark, members in listed]))

        beside, named = of_cells[sides.cell(sides.pairs)], of_sides[sides.pairs].sum(axis=0)
        inner = np.flatnonzero((beside[0] != beside[1]) | (named > 0))
        self.sides = np.hstack([np.tile(sides.boundary, (2, 1)), sides.pairs[:, inner]])
        """(2, facet): the sides that each is. A facet of the boundary has its one side twice."""
        self.vertices = sides.vertices(self.sides[0])  # (facet, dim)
        self.between = np.concatenate([np.full(len(sides.boundary), -1), beside[:, inner].sum(axis=0)])
        """(facet,): a number that is the same for facets between the same groups of cells."""
        of_groups = np.concatenate([of_sides[sides.boundary], named[inner]])
        self.marks = of_groups + of_cells[sides.cell(self.sides)].sum(axis=0)
        """(facet,): a number that is the same for facets in and beside the same groups."""
        corners = simplex.facets(dim)[self.sides[0] % (dim + 1)][:, simplex.edges(dim - 1)]
        self.cells = sides.cell(self.sides[0])
        self.edges = simplex.edge_between(dim)[corners[..., 0], corners[..., 1]]
        """(facet, edge): its edges, among those of its cell."""


class Skin:
    """The borders in space. A *link* joins two facets that share an edge, or in 2D a vertex."""

    def __init__(
        self, borders: Borders, points: np.ndarray, midside: np.ndarray | None, given: np.ndarray
    ) -> None:
        """`given` (edge, 2) are the ascending ends of the edges to which the file gives a mid-side node."""
        vertices, self.dim = borders.vertices, points.shape[1]
        self.count = len(vertices)
        ends = vertices[:, simplex.edges(self.dim - 1)]  # (facet, edge, 2)
        middles = chord_middles = points[ends].mean(axis=2)
        if midside is not None:
            middles = midside[borders.cells[:, None], borders.edges]
        edge = find_rows(ends.reshape(-1, 2), given).reshape(ends.shape[:2])
        self.is_given = edge >= 0  # (facet, edge)
        self.is_quadratic = self.is_given.any(axis=1)
        nodes = np.hstack([vertices, np.where(self.is_given, len(points) + edge, vertices[:, :1])])
        self.nodes = np.unique(nodes.ravel(), return_inverse=True)[1].reshape(nodes.shape)
        """(facet, node): the corners, and then the file's mid-side nodes, or else the first corner again.

        A mesh of the first order has the corners alone."""
        self.points = np.zeros((self.nodes.max() + 1, 3))
        self.points[self.nodes[:, : self.dim], : self.dim] = points[vertices]
        self.points[self.nodes[:, self.dim :][self.is_given], : self.dim] = middles[self.is_given]
        if not self.is_given.any():
            self.nodes = self.nodes[:, : self.dim]
        usual = float(np.median(np.linalg.norm(points[ends[:, 0, 1]] - points[ends[:, 0, 0]], axis=1)))
        self.tolerance = min(tolerance_of(self.points[:, : self.dim]), _OF_FACETS * usual)
        self._at_rims = min(_AT_RIMS * float(np.linalg.norm(np.ptp(self.points, axis=0))), _OF_FACETS * usual)

        self.corners, bulge = self.points[self.nodes[:, : self.dim]], in_space(middles - chord_middles)
        spans = self.corners[:, 1:] - self.corners[:, :1]
        self.normals = _normals(spans)
        """(facet, 3): those of the straight facets. No normal here has a certain sign."""
        self.middles, self.middle_normals = self.corners.mean(axis=1) + bulge[:, 0], self.normals
        if self.dim == 3:
            self.middles = self.corners.mean(axis=1) + 4 / 9 * bulge.sum(axis=1)
            self.middle_normals = _normals(spans + 4 / 3 * (bulge[:, 2:] - bulge[:, 1::-1]))
        insets = self.corners + _INSET * (self.middles[:, None] - self.corners)
        self._places = np.concatenate([insets, self.points[self.nodes]], axis=1)
        """(facet, place, 3): where its normals are compared with a surface's, and then its nodes."""
        heights = dot(self._places[:, self.dim :] - self.corners[:, :1], self.normals[:, None])
        self.is_flat = np.abs(heights).max(axis=1) <= self.tolerance
        self._link(borders.between, bulge)

    def _link(self, between: np.ndarray, bulge: np.ndarray) -> None:
        dim = self.dim
        ridges = self.nodes[:, simplex.facets(dim - 1)].reshape(-1, dim - 1)  # Each lies opposite a corner.
        kinds = np.unique(between, return_inverse=True)[1].repeat(dim)
        ridge = np.unique(row_keys(np.column_stack([kinds, ridges])), return_inverse=True)[1]
        paired = np.flatnonzero(np.bincount(ridge)[ridge] == 2)
        self.links, corner = np.divmod(paired[np.argsort(ridge[paired], kind="stable")].reshape(-1, 2).T, dim)
        """(2, link): facets."""
        self.link_corners = corner
        self.ridges = self.points[ridges[self.links[0] * dim + corner[0]]]  # (link, end, 3)

        straight = self.corners[self.links, corner] - self.ridges.mean(axis=1)  # from the ridge into each
        if dim == 2:
            curved = straight + 4 * bulge[self.links, 0]
        else:
            curved = straight + 2 * bulge.sum(axis=1)[self.links] - 4 * bulge[self.links, 2 - corner]
        along = unit(self.ridges[:, -1] - self.ridges[:, 0])
        straight, curved = (each - dot(each, along)[..., None] * along for each in (straight, curved))
        self.bends = _bends(curved)
        """(link,): the angle in radians by which the surface turns there."""
        noise = 1.2 * self.tolerance * (1 / np.sqrt(dot(straight, straight))).sum(axis=0)
        self.is_level = (_bends(straight) <= noise) & self.is_flat[self.links].all(axis=0)
        """(link,) bool: whether its two facets lie in one plane."""

    def loosened(self) -> "Skin":
        """The same skin, with room for the rims of faces, which CAD systems only approximate."""
        loose = copy(self)
        loose.tolerance = max(self.tolerance, self._at_rims)
        return loose

    def neighbours(self, is_open: np.ndarray) -> np.ndarray:
        """(facet, dim): the facets beyond some links (link,) bool. Where there is none, the facet itself."""
        table = np.arange(self.count)[:, None].repeat(self.dim, axis=1)
        table[self.links[:, is_open], self.link_corners[:, is_open]] = self.links[::-1, is_open]
        return table

    def misfits(self, surfaces: np.ndarray, facets: np.ndarray) -> np.ndarray:
        """(facet,): how far the farthest node of each facet lies from its surface (facet, WIDTH)."""
        return np.abs(Placed(surfaces[:, None], self._places[facets, self.dim :]).distances).max(axis=1)

    def lie_on(self, surfaces: np.ndarray, facets: np.ndarray, is_trusted: np.ndarray) -> np.ndarray:
        """(facet,) bool: whether each facet has its nodes on its surface, and faces the same way.

        One that `is_trusted` (facet of the skin,) may span more of the surface.
        """
        placed = Placed(surfaces[:, None], self._places[facets])
        misfits = np.abs(placed.distances[:, self.dim :]).max(axis=1)
        cosines = np.abs(dot(placed.normals[:, : self.dim], self.normals[facets, None])).min(axis=1)
        least = np.where(is_trusted[facets], _TRUSTED_TILT, _TILT)
        return (misfits <= self.tolerance) & (cosines >= least)

    def nodes_of(self, owners: np.ndarray, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distinct pairs of an owner and a node of its facets, in ascending order."""
        keys = np.sort(owners[:, None] * len(self.points) + self.nodes[facets], axis=None)
        return np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(self.points))


def _normals(spans: np.ndarray) -> np.ndarray:
    """(facet, 3): the unit normals to one or two tangents (facet, tangent, 3)."""
    if spans.shape[1] == 1:
        return unit(cross(spans[:, 0], np.eye(3)[2]))
    return unit(cross(spans[:, 0], spans[:, 1]))


def _bends(inward: np.ndarray) -> np.ndarray:
    """(link,): the turn between the ways (2, link, 3) into its facets, which is 0 if they are opposite."""
    sums = unit(inward).sum(axis=0)
    return 2 * np.arcsin(np.minimum(np.sqrt(dot(sums, sums)) / 2, 1))
