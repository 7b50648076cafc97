"""The boundary facets that a set of nodes stands for, and the vertices that it names beyond them."""

import numpy as np

from parwg.mesh.adjacency import distinct, find_rows
from parwg.mesh.checks.elements import Found
from parwg.mesh.raw import RawGroup, joined
from parwg.mesh.serial import Group
from parwg.mesh.splitting.bricks import Bricks
from parwg.mesh.splitting.diagonals import corner_triangles
from parwg.reference import simplex


class NodeSets:
    def __init__(self, found: Found, bricks: Bricks, boundary: np.ndarray, vertex_of: np.ndarray) -> None:
        """`boundary` is (facet, dim), ascending. `vertex_of` gives each node's vertex, or -1."""
        self._boundary, self._vertex_of = boundary, vertex_of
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

        # A set of corners alone says nothing about the edges between them.
        edges = self._ends[nodes[self._ends[nodes, 0] >= 0]]
        is_spanned = np.zeros(len(covered), dtype=bool)
        if 2 * len(edges) >= is_member.sum():
            is_spanned = (self._has_node[covered] & ~_among(self._edges[covered], edges)).any(axis=1)

        # A mid-side node with neither end in the set counts as one of those ends.
        is_member[edges[~is_member[edges].any(axis=1), 0]] = True
        is_member[self._boundary[covered[~is_spanned]]] = False
        loose, spanned = np.flatnonzero(is_member), np.flatnonzero(is_spanned)
        return Group(given.name, given.number, "facets", self._boundary[covered], loose, spanned)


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
    """(facet, edge) bool"""
    return find_rows(edges.reshape(-1, 2), table).reshape(edges.shape[:2]) >= 0
