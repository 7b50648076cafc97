"""Points and edges at which a support or a force acts, and the facets through which it does."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from parwg import parallel
from parwg.mesh.adjacency import find_rows
from parwg.mesh.box_tree import BoxTree
from parwg.mesh.geometry import TIE_BREAKER
from parwg.mesh.inverse_map import bounding_boxes, pull_back
from parwg.mesh.local import LocalMesh
from parwg.reference import simplex

_TOUCHING = 1e-3
"""A point that is this close to a facet, as a share of its cell's height, lies on it."""
_ALONG, _FACING = 0.25, 0.55
"""The components of a facet's normal below which it lies along an axis, and above which it faces it."""
EDGE_DEGREE = 3
"""The places on an edge integrate polynomials of this degree."""
_ALONG_AN_EDGE = simplex.quadrature(1, EDGE_DEGREE)


@dataclass(frozen=True)
class Contacts:
    """A row for each point or edge and each facet that it touches, on both ranks of a shared facet.

    Where it touches the boundary, only the facets there count. A point has one place, and an edge two.
    """

    facets: np.ndarray  # (row,)
    reference: np.ndarray  # (row, place, dim − 1) on the facet; of a point inside a cell, the nearest one
    places: np.ndarray  # (row, place, dim)
    shares: np.ndarray
    """(row, place): of an even force, by the facets' areas. Over all ranks they add up to 1."""
    holds: np.ndarray
    """(row, axis) bool: those on which a support acts. A point is held on one facet only, or the facets would
    press on each other. An edge is held on those that lie along the axis, or else on the one that comes
    nearest to that, since two that face it would clamp."""
    is_linear: np.ndarray
    """(row, axis) bool: a support holds only the linear part of the displacement, which gives way less.
    On a facet that faces the axis, that would lock a thin plate."""
    length: float
    """Of all the edges."""
    stranded: int
    """How many of the points or edges touch no facet that they may use."""


@dataclass(frozen=True)
class Spots:
    """Some points, or some edges of the unrefined mesh. Everything is collective."""

    mesh: LocalMesh
    kind: Literal["points", "edges"]
    count: int
    points: np.ndarray
    """(point, dim), the same on every rank. They lie in the body."""
    marks: np.ndarray
    """(cell of the unrefined mesh,): an edge's bit is the one that its two vertices' bits number."""
    barred: np.ndarray
    """(facet of the unrefined mesh,) bool: those that they may not use."""
    warnings: tuple[str, ...] = ()
    _carried: list[Self] = field(default_factory=list, compare=False)

    def carried_to(self, refined: LocalMesh) -> Self:
        """A support's directions and its cases all ask for the same mesh, and get the same answer."""
        if not (self._carried and self._carried[0].mesh is refined):
            self._carried[:] = [replace(self, mesh=refined, _carried=[])]
            _ = self._carried[0].contacts
        return self._carried[0]

    @cached_property
    def contacts(self) -> Contacts:
        """Collective at first. Binding and `carried_to` both ask for it, so that later calls are not."""
        mesh = self.mesh
        barred = mesh.facets_from(self.barred) | mesh.on_axis
        if self.kind == "points":
            return _at_points(mesh, self.points, barred)
        return _on_edges(mesh, mesh.cells_from(self.marks), barred)


def edge_marks(mesh: LocalMesh, is_marked: np.ndarray) -> np.ndarray:
    """From (cell, edge) bool to Spots.marks."""
    return (is_marked @ (1 << (1 << simplex.edges(mesh.dim)).sum(axis=1))).astype(np.uint16)


def marked_edges(mesh: LocalMesh, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each cell's ancestor's marks: some cells, and (cell, edge) bool, their edges on marked ones."""
    near = np.flatnonzero(marks)
    origins = np.bitwise_or.reduce(mesh.vertex_origins(near)[:, simplex.edges(3)], axis=2)
    return near, (marks[near, None] >> origins & 1) > 0


def _facing(mesh: LocalMesh, facets: np.ndarray) -> np.ndarray:
    """(facet, axis): the size of each component of the normal, in 3D. Ranks agree on it to the last bit."""
    corners = mesh.points[mesh.topology.facets[facets]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return np.abs(normals) / np.linalg.norm(normals, axis=1, keepdims=True)


def _tie(mesh: LocalMesh, facets: np.ndarray) -> np.ndarray:
    """A small number that tells facets apart by their places alone."""
    middles = mesh.points[mesh.topology.facets[facets]].mean(axis=1) - mesh.census.centre
    return -1e-4 * (middles * TIE_BREAKER[: mesh.dim]).sum(axis=1) / mesh.census.size


def _areas(mesh: LocalMesh, cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return mesh.section.maps(cells).straight_facet_measures()[np.arange(len(cells)), sides]


def _at_points(mesh: LocalMesh, points: np.ndarray, barred: np.ndarray) -> Contacts:
    """The few candidates are known to all ranks, which then choose alike."""
    topology, dim, comm = mesh.topology, mesh.dim, mesh.comm
    lower, upper = bounding_boxes(mesh.maps())
    margins = 4 * _TOUCHING * (upper - lower).max(axis=1, keepdims=True)
    point, cells = BoxTree(lower - margins, upper + margins, len(points)).pairs(points)
    reference, inside = pull_back(mesh.maps(cells), points[point], _TOUCHING)
    pair, sides = np.nonzero(inside[:, None] & ~barred[topology.cell_facets[cells]])
    point, cells, weights = point[pair], cells[pair], simplex.barycentric(reference[pair])
    facets, gaps = topology.cell_facets[cells, sides], weights[np.arange(len(pair)), sides]
    on_facet = np.take_along_axis(weights, simplex.facets(dim)[sides], axis=1).clip(min=1e-300)
    # Facets of the boundary come first, then any that the point is on, then the other sides of its cell.
    grade = np.where(gaps < _TOUCHING, 1 - topology.on_boundary[facets], 2)
    scores = np.where(grade == 2, gaps.round(3), 0) + _tie(mesh, facets)
    own = (
        np.column_stack([point, mesh.vertex_numbers[topology.facets[facets]]]),
        grade,
        on_facet[:, 1:] / on_facet.sum(axis=1, keepdims=True),
        _areas(mesh, cells, sides),
        scores,
    )
    keys, grade, reference, areas, scores = map(np.concatenate, zip(*comm.allgather(own), strict=True))
    best = np.full(len(points), 3)
    np.minimum.at(best, keys[:, 0], grade)
    rows = parallel.unique_rows(keys)[0]
    rows = rows[grade[rows] == best[keys[rows, 0]]]
    rows = rows[np.lexsort((scores[rows], keys[rows, 0]))]
    point = keys[rows, 0]
    shares = areas[rows] / np.bincount(point, areas[rows], len(points))[point] / len(points)
    numbers = mesh.vertex_numbers[topology.facets]
    near = np.flatnonzero(np.isin(numbers[:, 0], keys[rows, 1]))
    facets = np.append(near, -1)[find_rows(keys[rows, 1:], numbers[near])]
    here = np.flatnonzero(facets >= 0)
    return Contacts(
        facets[here],
        reference[rows[here], None],
        points[point[here], None],
        (shares[here] * topology.owned[facets[here]])[:, None],
        np.tile((np.diff(point, prepend=-1) > 0)[here, None], dim),
        np.zeros((len(here), dim), dtype=bool),
        length=0.0,
        stranded=int((best == 3).sum()),
    )


def _on_edges(mesh: LocalMesh, marks: np.ndarray, barred: np.ndarray) -> Contacts:
    topology, ends, corners = mesh.topology, simplex.edges(3), simplex.facets(3)
    near, is_marked = marked_edges(mesh, marks)
    is_in_side = (ends[:, :, None] != np.arange(4)).all(axis=1)  # (edge, side)
    cell, edge, sides = np.nonzero(is_marked[..., None] & is_in_side)
    facets = topology.cell_facets[near[cell], sides]
    is_first = (topology.facet_cell[facets] == near[cell]).nonzero()[0]
    cells, edge, sides, facets = near[cell[is_first]], edge[is_first], sides[is_first], facets[is_first]
    meeting = parallel.Rendezvous(mesh.comm, mesh.vertex_numbers[mesh.cells[cells[:, None], ends[edge]]])
    grade = np.where(barred[facets], 2, 1 - topology.on_boundary[facets])
    is_used = (grade == meeting.reduce(grade, np.minimum)) & (grade < 2)
    areas = _areas(mesh, cells, sides) * is_used * topology.owned[facets]
    totals = meeting.reduce(areas)
    facing = _facing(mesh, facets)
    scores = np.where(is_used[:, None], facing.round(1) + _tie(mesh, facets)[:, None], np.inf)
    holds = (scores == meeting.reduce(scores, np.minimum)) | (facing < _ALONG)

    weights = simplex.barycentric(_ALONG_AN_EDGE[0]) @ np.eye(4)[ends[edge]]  # (row, place, vertex)
    maps, spans = mesh.maps(cells), np.diff(simplex.vertices(3)[ends[edge]], axis=1)
    tangents = maps.jacobians(weights[..., 1:]) @ spans[..., None]
    lengths = np.linalg.norm(tangents[..., 0], axis=2) * _ALONG_AN_EDGE[1]
    shares = lengths * (areas / np.where(totals > 0, totals, 1))[:, None]
    length, stranded = parallel.total(mesh.comm, [shares.sum(), (totals == 0).sum()])
    on_facet = np.take_along_axis(weights, corners[sides][:, None], axis=2)
    return Contacts(
        facets[is_used],
        on_facet[is_used, :, 1:],
        maps.points(weights[..., 1:])[is_used],
        shares[is_used] / (length or 1.0),
        holds[is_used],
        facing[is_used] < _FACING,
        float(length),
        int(stranded),
    )
