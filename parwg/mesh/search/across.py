"""What lies across a joined facet, or beside a ridge that a join cuts. Every call is collective."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parwg.mesh.geometry import TIE_BREAKER, CellMaps
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.locate import Search
from parwg.reference import simplex

_REACH = 0.2
"""The other side lies within this share of its cell's diameter."""
_FACING = -0.5
"""The normals of two joined facets have a product below this."""
_BEYOND = 0.02
"""A point lies over a facet if no barycentric coordinate is further below 0. Curved facets leave wedges."""
_STEPS = 3
"""Gauss–Newton finds the nearest place on a curved facet in so many steps."""

Judge = Callable[..., np.ndarray]
"""From boxes (pair,), points (pair, dim) and the points' rows of some arrays, to a score for each pair.

The least is best, and inf is no match.
"""


class Match:
    """Each of this rank's points, with the best of the boxes round it on any rank."""

    def __init__(
        self, comm: MPI.Comm, boxes: CellMaps, margins: np.ndarray, judge: Judge, *asked: np.ndarray
    ) -> None:
        """`asked` are the points (point, dim), and then any other arrays (point, ...) for the judge."""
        search = Search(comm, boxes, margins, asked[0])
        arrived = [search.sent_along(each) for each in asked]
        none = np.zeros(0, dtype=np.int64)
        found = [(none, none, np.zeros(0))]
        for point, box in search.pairs():
            scores = judge(box, *(each[point] for each in arrived))
            is_match = np.isfinite(scores)
            found.append((point[is_match], box[is_match], scores[is_match]))
        point, box, scores = map(np.concatenate, zip(*found, strict=True))
        best = _best(point, scores)
        self.boxes, self.points = box[best], search.points[point[best]]
        """This rank's boxes that answer a point of any rank, and those points."""
        self._back, own = search.way_back(point[best])
        self._chosen = _best(own, self._back.send(scores[best]))
        self.is_found = np.zeros(len(asked[0]), dtype=bool)
        self.is_found[own[self._chosen]] = True

    def fetch(self, answers: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """(point, ...): each point's answer, from a row for each of `boxes`, or else `otherwise`."""
        values = otherwise.copy()
        values[self.is_found] = self._back.send(answers)[self._chosen]
        return values


def _best(point: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each point, in ascending order, its row with the least score."""
    order = np.lexsort((scores, point))
    return order[np.unique(point[order], return_index=True)[1]]


class Across:
    """The places on the other side, for the same points of each joined facet."""

    def __init__(self, mesh: LocalMesh, on_facet: np.ndarray, beyond: float = _BEYOND) -> None:
        """`on_facet` (point, dim - 1) are reference points. They may lie a share of a facet `beyond` it."""
        mesh, topology = mesh.section, mesh.topology
        self.facets = np.flatnonzero(mesh.is_joined)
        self.cells, sides = topology.facet_cell[self.facets], topology.facet_side[self.facets]
        self.reference = simplex.on_facets(on_facet)[sides]  # (facet, point, dim)
        maps = mesh.maps(self.cells)
        self.normals = maps.facet_normals(sides, self.reference)[1]
        shifts = opposite_shifts(mesh, mesh.points[topology.facets[self.facets]])
        points = maps.points(self.reference) + shifts[:, None]
        reach = _REACH * maps.diameters()

        def judge(box: np.ndarray, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
            own, reference = maps[box], _nearest(maps[box], sides[box], points)
            offsets = own.points(simplex.clipped(reference)[:, None])[:, 0] - points
            gaps = np.linalg.norm(offsets, axis=1)
            is_match = (simplex.barycentric(reference).min(axis=1) > -beyond) & (gaps < reach[box])
            is_match &= (own.facet_normals(sides[box], reference[:, None])[1][:, 0] * normals).sum(
                1
            ) < _FACING
            # Of two facets that meet at the point, round-off must not choose.
            aside = (own.corners.mean(axis=1) - points) @ TIE_BREAKER[: mesh.dim]
            return np.where(is_match, gaps + 1e-9 * aside, np.inf)

        asked = (each.reshape(-1, mesh.dim) for each in (points, self.normals))
        self._match = match = Match(mesh.comm, maps, reach, judge, *asked)
        self.is_found = match.is_found.reshape(points.shape[:2])
        """(facet, point) bool: whether the other side covers each point."""
        self.asked_cells, self.asked_sides = self.cells[match.boxes], sides[match.boxes]
        self.asked_reference = _nearest(maps[match.boxes], self.asked_sides, match.points)
        """(row, dim): with those two, the places on this rank that lie across a point of any rank."""

    def fetch(self, answers: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """(facet, point, ...): the answers (row, ...) at the asked places, or else `otherwise`."""
        shape = (*self.is_found.shape, *answers.shape[1:])
        flat = np.broadcast_to(otherwise, shape).reshape(-1, *answers.shape[1:])
        return self._match.fetch(answers, flat).reshape(shape)

    def of_cells(self, values: np.ndarray) -> np.ndarray:
        """(facet, point, ...): the other cell's row of some values (cell, ...), or else the own cell's."""
        return self.fetch(values[self.asked_cells], values[self.cells, None])


def across_middles(mesh: LocalMesh) -> Across:
    """The places across the middles of the joined facets. A mesh is searched only once."""
    if "across" not in mesh.findings:
        mesh.findings["across"] = Across(mesh, np.full((1, mesh.dim - 1), 1 / mesh.dim))
    return mesh.findings["across"]


def opposite_shifts(mesh: LocalMesh, corners: np.ndarray) -> np.ndarray:
    """(row, dim): what moves simplices (row, corner, dim) on periodic faces to the opposite ones, or 0."""
    lower, upper = ((np.abs(corners - each) <= mesh.slack).all(axis=1) for each in mesh.census.bounds)
    return mesh.periods * (1 * lower - upper)


def periodic_shifts(mesh: LocalMesh) -> np.ndarray:
    """(facet, dim): what moves each facet of a periodic face to the opposite face. It is 0 for any other."""
    topology = mesh.topology
    shifts = np.zeros((len(topology.facets), mesh.dim))
    shifts[topology.on_boundary] = opposite_shifts(mesh, mesh.points[topology.facets[topology.on_boundary]])
    return shifts


def _nearest(maps: CellMaps, sides: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(cell, dim): the reference place that is nearest to each point, on one side or a little beyond it."""
    corners = simplex.vertices(maps.dim)[simplex.facets(maps.dim)[sides]]
    spans = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)  # (cell, dim, dim - 1)
    reference = corners.mean(axis=1, keepdims=True)
    for _ in range(1 if maps.bulge is None else _STEPS):
        tangents = maps.jacobians(reference)[:, 0] @ spans
        misses = (points[:, None] - maps.points(reference)) @ tangents
        steps = spans @ np.linalg.solve(tangents.swapaxes(1, 2) @ tangents, misses.swapaxes(1, 2))
        reference = reference + steps.swapaxes(1, 2)
    return reference[:, 0]
