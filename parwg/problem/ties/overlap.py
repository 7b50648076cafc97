"""How two faces lie on each other, seen from both sides. Every call is collective."""

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.mesh.recovery.surfaces import INNER, Placed, in_space
from parwg.mesh.surface.bends import CORNER
from parwg.mesh.surface.pairing import find_pairs
from parwg.mesh.surface.pairs import Pairs
from parwg.mesh.surface.patches import Patches
from parwg.mesh.tables import rows_of
from parwg.problem.ties.tie import FACING
from parwg.reference import simplex
from parwg.support import parallel

CLOSE = 0.005
"""A gap of this share of the facets' size puts an error of about 1% on the stress beside it."""
_SAG_BY_BEND, _SAG_BY_TILT = 1 / 3, 0.6
"""A facet lies off the true surface by at most its size times these shares of two angles: that to its
neighbours, and that to the facets on the other side."""
_WHOLE = 0.98
"""A facet with this share covered counts as whole. Two polygons for one rim leave slivers."""
_SLIVER = 1e-4
"""Faces that share less of a facet meet only along an edge."""
_RULE = 3


class Overlap:
    """The pieces of some facets that lie over others. Arrays are (piece,), unless it is said."""

    def __init__(self, mesh: LocalMesh, pairs: Pairs) -> None:
        self.mesh, self.pairs = mesh, pairs
        self._delivery = parallel.Delivery(mesh.comm, pairs.rank)
        self._asked = self._delivery.send(pairs.master)
        self.gaps = np.linalg.norm(pairs.distances, axis=2).max(axis=1)
        self.shares = pairs.shares

    @classmethod
    def of(cls, mesh: LocalMesh, *sides: np.ndarray, gap: float = 0.0) -> "Overlap":
        """Each of two sides (facet,) bool over the other, or one side over itself. A `gap` may part them."""
        reach = None
        if gap:
            reach = gap + _SAG_BY_BEND * mesh.maps().diameters()[mesh.topology.facet_cell]
        both_ways = zip(sides, reversed(sides), strict=True)
        pairs = [find_pairs(mesh, *each, _RULE, reach=reach, facing=FACING) for each in both_ways]
        return cls(mesh, Pairs.joined(pairs))

    def only(self, kept: np.ndarray) -> "Overlap":
        return Overlap(self.mesh, self.pairs[kept])

    def without_slivers(self) -> "Overlap":
        return self.only(self.covered[self.pairs.slave] > _SLIVER)

    def own(self, values: np.ndarray) -> np.ndarray:
        """The value (cell,) of each piece's own cell."""
        return values[self.mesh.topology.facet_cell[self.pairs.slave]]

    def other(self, values: np.ndarray) -> np.ndarray:
        """The value (cell,) of the cell on the other side."""
        return self.across(values[self.mesh.topology.facet_cell])

    def across(self, of_facets: np.ndarray) -> np.ndarray:
        """The value (facet,) of the facet on the other side."""
        return self._delivery.reply(of_facets[self._asked])

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Not collective. (facet,): the largest value on each facet's pieces, or 0."""
        largest = np.zeros(len(self.mesh.topology.facets))
        np.maximum.at(largest, self.pairs.slave, values)
        return largest

    @property
    def covered(self) -> np.ndarray:
        """Not collective. (facet,): the share of each that lies over another."""
        return np.bincount(self.pairs.slave, self.shares, len(self.mesh.topology.facets))

    @property
    def is_whole(self) -> np.ndarray:
        """Not collective. Whether each piece's facet is covered wholly."""
        return self.covered[self.pairs.slave] > _WHOLE

    @property
    def areas(self) -> np.ndarray:
        return self.pairs.weights.sum(axis=1)

    def touches(self, faces: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """Whether each gap is within a slack of what the facets of curved faces (facet,) bool leave."""
        pairs, tilts, sags = self.pairs, self.largest(self.pairs.tilts), _sags(self.mesh, faces)
        by_tilt = _SAG_BY_TILT * pairs.sizes * np.maximum(tilts[pairs.slave], self.across(tilts))
        by_bend = sags[pairs.slave] + self.across(sags)
        return self.gaps <= np.minimum(by_tilt, by_bend) + CLOSE * pairs.sizes + self.mesh.slack + slack

    def lies_on_one_curve(self) -> np.ndarray:
        """Whether both sides of each piece lie on curved surfaces that were recovered, and are the same."""
        mesh, shape, facets = self.mesh, self.mesh.shape, self.pairs.slave
        if shape is None or not shape.curved:
            return np.zeros(len(facets), dtype=bool)
        numbers = np.column_stack([shape.numbers[facets], self.across(shape.numbers)]).astype(np.int64)
        surfaces = rows_of(mesh.comm, shape.surfaces, numbers[:, 1].clip(min=0))
        corners = in_space(mesh.points[mesh.topology.facets[facets]])
        misses = np.abs(Placed(surfaces[:, None], corners).distances).max(axis=1)
        # Surfaces that only touch are as near at some pieces, but not at all.
        worst = parallel.Rendezvous(mesh.comm, numbers - INNER).reduce(misses, np.maximum)
        return shape.is_curved(numbers).all(axis=1) & (worst <= 2 * shape.tolerance)

    def wholly(self, holds: np.ndarray) -> np.ndarray:
        """Not collective. (facet,) bool: those that have pieces, of all of which something holds."""
        return (self.covered > 0) & (self.largest(1.0 * ~holds) == 0)

    def is_false_gap(self, faces: np.ndarray) -> np.ndarray:
        """Whether each gap is a wide one that the facets of two faces (facet,) bool leave on one curve."""
        follows, close = self.wholly(self.touches(faces)), CLOSE * self.pairs.sizes + self.mesh.slack
        return (self.gaps > close) & (_sags(self.mesh, follows)[self.pairs.slave] > close)

    def worst(self, values: np.ndarray) -> tuple[float, list[float]] | None:
        """The largest of all ranks' values, with its place, or None if there is no piece."""
        if not parallel.total(self.mesh.comm, len(values)):
            return None
        best = np.argsort(-values, kind="stable")[:1]
        centres = self.pairs.corners[best].mean(axis=1, keepdims=True)
        places = Patches.of(self.mesh, self.pairs.slave[best]).points(centres)[:, 0]
        value, place = parallel.least_row(self.mesh.comm, -values[best], places)
        return -value, place


def nearest_parts(
    mesh: LocalMesh, first: np.ndarray, second: np.ndarray, behind: np.ndarray | None = None
) -> Overlap | None:
    """The pieces with the least gap between two faces, or None if those do not face each other at all."""
    reach = mesh.shortest_edge
    while reach < 4 * mesh.census.size:
        overlap = Overlap(
            mesh, find_pairs(mesh, first, second, 1, reach=reach, behind=behind)
        ).without_slivers()
        least = parallel.smallest(mesh.comm, overlap.gaps.min(initial=np.inf))
        if least < np.inf:
            return overlap.only(overlap.gaps == least)
        reach *= 4
    return None


def _sags(mesh: LocalMesh, faces: np.ndarray) -> np.ndarray:
    """(facet,): how far each facet of some faces may lie off the smooth surface that they stand for."""
    facets, dim = np.flatnonzero(faces), mesh.dim
    patches, ridges = Patches.of(mesh, facets), simplex.facets(dim - 1)
    normals = patches.frames(patches.everywhere(simplex.vertices(dim - 1)[ridges].mean(axis=1)))[1]
    keys = mesh.vertex_numbers[mesh.topology.facets[facets]][:, ridges].reshape(-1, dim - 1)
    rows = np.column_stack([normals.reshape(-1, dim), np.ones(len(keys))])
    sums = parallel.Rendezvous(mesh.comm, keys).reduce(rows)
    bends = np.linalg.norm(sums - 2 * rows, axis=1)
    bends[(sums[:, -1] != 2) | (bends > CORNER)] = 0
    # A triangle at a corner of the face may have no edge across the curve, so its neighbours' bends count.
    vertices = mesh.vertex_numbers[mesh.topology.facets[facets]]
    at_vertices = parallel.Rendezvous(mesh.comm, vertices.reshape(-1, 1))
    bends = at_vertices.reduce(bends.reshape(-1, dim).max(axis=1).repeat(dim), np.maximum)
    sags = np.zeros(len(faces))
    sags[facets] = _SAG_BY_BEND * patches.sizes * bends.reshape(-1, dim).max(axis=1)
    return sags
