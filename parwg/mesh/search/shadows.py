"""The cells that lie behind a join, within reach of a larger cell on its other side. Calls are collective.

A join carries only the tractions that the coarser side can follow. So that side's error reaches into the
finer one, about as deep as its cells are wide, and no jump or defect there shows it.
"""

import numpy as np

from parwg.mesh.geometry import CellMaps
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.across import opposite_shifts
from parwg.mesh.search.locate import Search

_DECAY = 3.0
"""A shadow fades by e to this power over the diameter of the cell that casts it, and ends there."""
_LARGER = 1.05
"""A cell casts a shadow only on those that are smaller by this factor."""


class Shadows:
    """Pairs of a joined cell on this rank, and a smaller cell on any rank that lies behind its facet."""

    def __init__(self, mesh: LocalMesh) -> None:
        mesh, facets = mesh.section, np.flatnonzero(mesh.is_joined)
        cells, corners = mesh.topology.facet_cell[facets], mesh.points[mesh.topology.facets[facets]]
        corners = corners + opposite_shifts(mesh, corners)[:, None]
        normals = mesh.sample(facets, True, np.full((1, mesh.dim - 1), 1 / mesh.dim))[2][:, 0]
        lower, upper, sizes = corners.min(axis=1), corners.max(axis=1), mesh.maps().diameters()
        centres = mesh.points[mesh.cells].mean(axis=1)
        self._search = search = Search(mesh.comm, CellMaps(corners), sizes[cells], centres)
        of_points, none = search.sent_along(sizes), np.zeros(0, dtype=np.int64)
        found = [(none, none, np.zeros(0))]
        for point, box in search.pairs():
            places, size = search.points[point], sizes[cells[box]]
            is_behind = ((places - corners[box, 0]) * normals[box]).sum(axis=1) > 0
            depths = np.linalg.norm(places - places.clip(lower[box], upper[box]), axis=1) / size
            is_cast = is_behind & (depths < 1) & (size > _LARGER * of_points[point])
            found.append((point[is_cast], cells[box[is_cast]], np.exp(-_DECAY * depths[is_cast])))
        self._points, self.casting, self.strengths = map(np.concatenate, zip(*found, strict=True))
        """(pair,): the joined cell, and the share of its error that reaches the other."""
        self._reached, self._of_pair = np.unique(self._points, return_inverse=True)
        self._back, self._shaded = search.way_back(self._reached)
        self._count = len(mesh.cells)

    def of_shaded(self, values: np.ndarray) -> np.ndarray:
        """(pair,): the smaller cell's entry of some values (cell,)."""
        return self._search.sent_along(values)[self._points]

    def cast(self, values: np.ndarray) -> np.ndarray:
        """(cell,): the largest of some values (pair,) that falls on each cell, or 0."""
        of_points, largest = np.zeros(len(self._reached)), np.zeros(self._count)
        np.maximum.at(of_points, self._of_pair, values)
        np.maximum.at(largest, self._shaded, self._back.send(of_points))
        return largest


def shadows_of(mesh: LocalMesh) -> Shadows:
    """The shadows of a mesh's joins. It is searched only once."""
    if "shadows" not in mesh.findings:
        mesh.findings["shadows"] = Shadows(mesh)
    return mesh.findings["shadows"]
