"""The boundary facets that a set of nodes stands for, and the vertices that it names beyond them."""

from functools import cached_property

import numpy as np

from parwg.mesh.adjacency import components, distinct, find_rows
from parwg.mesh.checks.elements import Found
from parwg.mesh.raw import RawGroup, joined
from parwg.mesh.serial import Group
from parwg.mesh.splitting.bricks import Bricks
from parwg.mesh.splitting.diagonals import corner_triangles
from parwg.mesh.surface.bends import Bends
from parwg.reference import simplex
from parwg.support.chunks import row_keys

_SMOOTH = np.radians(31)
"""Facets that meet at a smaller angle lie on one face of the body."""
_MOST_LINES = 1.25
"""A set with more edges than this for each vertex makes up a surface."""


class NodeSets:
    def __init__(self, found: Found, bricks: Bricks, boundary: np.ndarray, vertex_of: np.ndarray) -> None:
        """Index the `boundary` (facet, dim), ascending. `vertex_of` gives each node's vertex, or -1."""
        self._boundary, self._vertex_of, self._points = boundary, vertex_of, bricks.points
        self._fourth = _fourth_corners(bricks, boundary)
        ends, middles = found.mid_side_nodes()
        is_edge = vertex_of[ends[:, 0]] != vertex_of[ends[:, 1]]
        ends, middles = ends[is_edge], middles[is_edge]
        self._ends = np.full((len(vertex_of), 2), -1)  # (node, 2) of the edge that it is the middle of
        self._ends[middles] = np.sort(vertex_of[ends], axis=1)
        self._edges = boundary[:, simplex.edges(boundary.shape[1] - 1)]  # (facet, edge, 2)
        self._has_node = _among(self._edges, self._ends[self._ends[:, 0] >= 0])

    def group(self, given: RawGroup) -> Group:
        """The facets of the file's faces with all their corners in the set, of which there may be none."""
        nodes = distinct(joined(given.nodes))
        is_member = np.zeros(len(self._vertex_of) + 1, dtype=bool)  # The last entry stands for -1.
        is_member[self._vertex_of[nodes]] = True
        is_member[-1] = False
        covered = np.flatnonzero(is_member[self._boundary[:, 0]])
        covered = covered[is_member[self._boundary[covered]].all(axis=1) & is_member[self._fourth[covered]]]

        edges = self._ends[nodes[self._ends[nodes, 0] >= 0]]
        lines = self._lines(is_member, edges)
        is_spanned, is_unsure = np.zeros((2, len(covered)), dtype=bool)
        if 2 * len(edges) >= is_member.sum() or (lines is not None and self._are_one_face(covered)):
            is_spanned = (self._has_node[covered] & ~_among(self._edges[covered], edges)).any(axis=1)
        elif len(covered):
            # A set of corners alone says nothing about the edges between them.
            is_spanned, is_unsure = self._between_faces(covered)

        # A mid-side node with neither end in the set counts as one of those ends.
        is_member[edges[~is_member[edges].any(axis=1), 0]] = True
        is_member[self._boundary[covered[~is_spanned]]] = False
        return Group(
            given.name,
            given.number,
            "facets",
            self._boundary[covered],
            loose=np.flatnonzero(is_member),
            spanned=np.flatnonzero(is_spanned),
            lines=lines if is_spanned.all() else None,
            unsure=self._boundary[covered[is_unsure]] if is_unsure.any() else None,
        )

    def _lines(self, is_member: np.ndarray, edges: np.ndarray) -> np.ndarray | None:
        """(line, 2): the edges with all three nodes in a set. None where the mesh has no nodes to tell by.

        `edges` are those whose mid-side nodes it has.
        """
        lines = np.unique(edges[is_member[edges].all(axis=1)], axis=0)
        if (is_member & ~self._is_second_order).any() or len(lines) > _MOST_LINES * is_member.sum():
            return None
        return lines

    @cached_property
    def _is_second_order(self) -> np.ndarray:
        """(vertex,) bool: whether a vertex ends an edge that has a mid-side node."""
        is_end = np.zeros(len(self._vertex_of) + 1, dtype=bool)
        is_end[self._ends[self._ends >= 0]] = True
        return is_end

    def _is_half(self, facets: np.ndarray) -> np.ndarray:
        """(facet,) bool: whether a facet is half of a quadrilateral."""
        return self._fourth[facets] != self._boundary[facets, 0]

    def _are_one_face(self, facets: np.ndarray) -> bool:
        """Whether they are no more than one face of one element."""
        return bool(len(facets) <= 1 + self._is_half(facets).any())

    def _between_faces(self, covered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(facet,) bool, twice: the covered facets that a set would hold without meaning them.

        They lie on a face of the body on which it has no vertex but those that its other faces bring. First
        come the triangles in that face's corners, which are never meant. The others, such as the rim of a
        plate that is one element thick, may be.
        """
        faces, sharp_ridges = self._faces
        _, face, sizes = np.unique(faces[covered], return_inverse=True, return_counts=True)
        vertices, vertex = np.unique(self._boundary[covered], return_inverse=True)
        vertex = vertex.reshape(len(covered), -1)
        pairs = np.column_stack([vertex.ravel(), face.repeat(vertex.shape[1])])
        is_own = np.bincount(pairs[np.unique(row_keys(pairs), return_index=True)[1], 0]) == 1  # (vertex,)
        is_sure = (np.bincount(face, is_own[vertex].any(axis=1)) > 0)[face]

        is_explained = np.zeros(len(vertices), dtype=bool)
        is_explained[vertex[is_sure]] = True
        is_between = ~is_sure & is_explained[vertex].all(axis=1)
        if not is_sure.any() and len(covered) == len(self._boundary):
            is_between[:] = True
        is_part = sizes[face] < np.bincount(faces)[faces[covered]]
        is_corner = is_between & is_part & (sharp_ridges[covered] >= 2) & ~self._is_half(covered)
        return is_corner, is_between & ~is_corner

    @cached_property
    def _faces(self) -> tuple[np.ndarray, np.ndarray]:
        """(facet,), twice: the smooth face of the body that it lies on, and its count of sharp ridges."""
        count, dim = self._boundary.shape
        bends = Bends(self._points, self._boundary)
        smooth = bends.pairs[:, bends.angles < _SMOOTH]
        return components(count, *smooth), dim - np.bincount(smooth.ravel(), minlength=count)


def _fourth_corners(bricks: Bricks, boundary: np.ndarray) -> np.ndarray:
    """(facet,): the remaining corner of the quadrilateral that it is half of, or else one of its own."""
    if boundary.shape[1] == 2 or len(bricks) == 0:
        return boundary[:, 0]
    is_outside = np.zeros(len(bricks.points), dtype=bool)
    is_outside[boundary] = True
    near = bricks[is_outside[bricks.corners].sum(axis=1) >= 4]
    quads = near.corners[:, bricks.cube.quads][near.is_quad]
    quads = quads[is_outside[quads].all(axis=1)]
    half = find_rows(boundary, np.sort(corner_triangles(quads), axis=2).reshape(-1, 3))
    return np.where(half >= 0, np.append(np.roll(quads, 2, axis=1), 0)[half], boundary[:, 0])


def _among(edges: np.ndarray, table: np.ndarray) -> np.ndarray:
    """(facet, edge) bool: whether each edge is in a table."""
    return find_rows(edges.reshape(-1, 2), table).reshape(edges.shape[:2]) >= 0
