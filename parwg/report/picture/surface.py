"""What can be seen of a rank's share of the body, in small flat triangles. In 2D it is every cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from parwg.mesh.connectivity import borders
from parwg.reference import simplex
from parwg.report.picture.subject import ON_THE_PLANE, Subject
from parwg.results.contact.pressure import ContactPressure
from parwg.results.fields.state import State
from parwg.support import parallel

_ENOUGH_TRIANGLES = 50_000
"""A surface looks smooth in so many. With ten times as many cells, a cell is a few pixels."""
_MOST_CUTS, _MOST_SECTION_CUTS = 24, 8
_SECTION = 4
"""Stands for the side of a face that lies inside its cell."""
_DEEPEST_BAND = 0.13
"""In 2D, the largest contact pressure is drawn this share of the body's size deep."""


@dataclass(frozen=True)
class Patches:
    """Some cells in 2D, or facets in 3D, each with the same grid of nodes."""

    cells: np.ndarray  # (face,)
    side: int  # which facet of those cells, in 3D
    points: np.ndarray  # (face, node, dim) from the lowest corner of the body's bounding box
    displacement: np.ndarray  # (face, node, dim)
    values: np.ndarray  # (face, node)
    triangles: np.ndarray  # (triangle, 3) nodes
    depths: np.ndarray | None = None
    """(face, node): how far behind the cut. What has less than 0 is cut away."""


class Surface:
    def __init__(self, state: State, subject: Subject, towards: np.ndarray) -> None:
        """Collective. A cut takes away the side of the body that lies `towards` the viewer."""
        self._state, self._subject, mesh = state, subject, state.mesh
        self.shown = subject.shown(state.material)
        self._sides = self.shown[:, None] & (borders(mesh, 1 * self.shown) if mesh.dim == 3 else True)
        self._count = int(parallel.total(mesh.comm, self._sides.sum()))
        self._pressure = ContactPressure(state) if subject.is_contact else None
        own = max([0.0, *(each.pressure.max(initial=0.0) for each in state.fields.contacts.values())])
        self._peak = float(parallel.largest(mesh.comm, own))
        self._plane = subject.plane
        if self._plane is not None and self._plane[:3] @ towards > 0:
            self._plane = -self._plane

    def depths(self, points: np.ndarray) -> np.ndarray:
        """How far points (..., dim) lie behind the cut, which never quite follows a facet."""
        if self._plane is None:
            return np.ones(points.shape[:-1])
        return points @ self._plane[:3] - self._plane[3] - ON_THE_PLANE * self._state.mesh.census.size

    def __iter__(self) -> Iterator[Patches]:
        state, mesh = self._state, self._state.mesh
        fewest = 1 if self._count > 10 * _ENOUGH_TRIANGLES else state.method.order
        cuts = max(fewest, min(int((_ENOUGH_TRIANGLES / self._count) ** 0.5), _MOST_CUTS))
        nodes, triangles = _cut_simplex(2, cuts)
        for side, reference in enumerate([nodes] if mesh.dim == 2 else simplex.on_facets(nodes)):
            members = np.flatnonzero(self._sides[:, side])
            for cells in state.chunks(max(len(reference), state.continuous.shape[2]), members):
                points, depths = mesh.maps(cells).points(reference), None
                if self._plane is not None:
                    is_kept = ((depths := self.depths(points)) >= 0).any(axis=1)
                    cells, points, depths = cells[is_kept], points[is_kept], depths[is_kept]
                if not len(cells):
                    continue
                points, displacement, values = self._fields(cells, reference, points)
                if self._pressure and mesh.dim == 3:
                    values = self._pressure.on_facets(mesh.topology.cell_facets[cells, side], nodes)
                yield Patches(cells, side, points, displacement, values, triangles, depths)
        if self._pressure and mesh.dim == 2:
            yield from self._bands(self._pressure)
        if self._plane is not None:
            yield from self._section(min(cuts, _MOST_SECTION_CUTS))

    def _bands(self, pressure: ContactPressure) -> Iterator[Patches]:
        """The contact pressure in 2D, as a band inside the surface whose depth grows with it."""
        state, mesh = self._state, self._state.mesh
        along, steps = np.linspace(0, 1, _MOST_CUTS + 1)[:, None], np.arange(_MOST_CUTS)[:, None]
        triangles = steps[:, None] + np.array([[0, 1, len(along)], [1, len(along), len(along) + 1]])
        triangles = triangles.reshape(-1, 3)
        for side, reference in enumerate(simplex.on_facets(along)):
            cells = np.flatnonzero(self.shown & pressure.is_pressed[mesh.topology.cell_facets[:, side]])
            if not len(cells):
                continue
            points, displacement, _ = self._fields(cells, reference, mesh.maps(cells).points(reference))
            values = pressure.on_facets(mesh.topology.cell_facets[cells, side], along)
            places = np.broadcast_to(reference, (len(cells), *reference.shape))
            outward = state.loaded_maps(cells).facet_normals(np.full(len(cells), side), places)[1]
            inner = points - _DEEPEST_BAND * mesh.census.size * (values / self._peak)[..., None] * outward
            both = np.hstack([points, inner]), np.hstack([displacement] * 2), np.hstack([values] * 2)
            yield Patches(cells, side + 1, *both, triangles)

    def _fields(
        self, cells: np.ndarray, reference: np.ndarray, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        state = self._state
        values = self._subject.values(state, cells, reference)
        points = points + state.preload_displacement(cells, reference)
        return points - state.mesh.census.bounds[0], state.displacement(cells, reference), values

    def _section(self, cuts: int) -> Iterator[Patches]:
        """The faces of the cut, found by marching through small tetrahedra in which all is linear."""
        state, (nodes, parts) = self._state, _cut_simplex(3, cuts)
        crossed = [np.zeros(0, dtype=np.int64)]
        for cells in state.chunks(len(nodes), np.flatnonzero(self.shown)):
            is_behind = self.depths(state.mesh.maps(cells).points(nodes)) >= 0
            crossed.append(cells[is_behind.any(axis=1) & ~is_behind.all(axis=1)])
        for cells in state.chunks(len(parts), np.concatenate(crossed)):
            points = state.mesh.maps(cells).points(nodes)
            depths = self.depths(points)
            order = np.take_along_axis(parts[None], np.argsort(-depths[:, parts], axis=2), axis=2)
            behind = (depths[:, parts] >= 0).sum(axis=2)
            fields = self._fields(cells, nodes, points)
            for count, edges in _CROSSED_EDGES:
                cell, part = np.nonzero(behind == count)
                first, second = (order[cell, part][:, ends] for ends in np.transpose(edges))  # (face, 3)
                start, end = depths[cell[:, None], first], depths[cell[:, None], second]
                share = start / (start - end)
                blends = (
                    np.einsum("fn,fn...->fn...", 1 - share, each[cell[:, None], first])
                    + np.einsum("fn,fn...->fn...", share, each[cell[:, None], second])
                    for each in fields
                )
                if len(cell):
                    points, displacement, values = blends
                    yield Patches(cells[cell], _SECTION, points, displacement, values, np.array([[0, 1, 2]]))


_CROSSED_EDGES = [
    (1, [(0, 1), (0, 2), (0, 3)]),
    (2, [(0, 2), (0, 3), (1, 3)]),
    (2, [(0, 2), (1, 3), (1, 2)]),
    (3, [(0, 3), (1, 3), (2, 3)]),
]
"""The edges under each triangle of a tetrahedron's section, if its first so many corners lie behind it."""


@cache
def _cut_simplex(dim: int, cuts: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (node, dim) and parts (part, dim + 1) of the reference simplex, with each edge so cut.

    The parts are Kuhn's, as in simplex.composite_quadrature.
    """
    steps = np.eye(dim + 1, dim, -1, int)
    paths = np.array([steps[:, order].cumsum(0) for order in permutations(range(dim))])
    sums = (np.indices([cuts] * dim).reshape(dim, -1).T[:, None, None] + paths).reshape(-1, dim + 1, dim)
    corners = -np.diff(sums, axis=2, append=0)
    corners = corners[(corners >= 0).all(axis=(1, 2))].reshape(-1, dim)
    first, node = parallel.unique_rows(corners)
    return corners[first] / cuts, node.reshape(-1, dim + 1)
