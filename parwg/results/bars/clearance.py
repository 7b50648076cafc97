"""Which points of a material lie clear of its singular places, by a distance that no refinement shrinks."""

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.mesh.search.box_tree import BoxTree
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import slices

_OF_THICKNESS = 0.4
"""The clearance, as a share of the material's thickness. Welded joints are read at the same distance."""
_BEYOND = 1e-6
"""A point that is moved clear ends this share beyond the clearance, so that round-off cannot hide it."""
_MOVES = 2
"""Where two singular edges meet, a point must be moved away from each."""
_POINTS_AT_ONCE = 20_000


def clearances_of(thicknesses: np.ndarray) -> np.ndarray:
    """(material,). They have two digits, so that they are the same on any mesh of a part."""
    return np.array([float(f"{_OF_THICKNESS * each:.2g}") for each in thicknesses])


def offsets_from(lines: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(line, dim): from the nearest place on each line (line, 2, dim) to its point, or to one point."""
    arms, spans = points - lines[:, 0], lines[:, 1] - lines[:, 0]
    along = np.einsum("pi,pi->p", arms, spans) / (np.einsum("pi,pi->p", spans, spans) + 1e-300)
    return arms - along.clip(0, 1)[:, None] * spans


class Clearance:
    """The points that singular places hide, on this rank. Only the constructor is collective."""

    def __init__(
        self,
        mesh: LocalMesh,
        material: np.ndarray,
        clearances: np.ndarray,
        cells: np.ndarray,
        lines: np.ndarray,
    ) -> None:
        """`lines` (line, 2, dim) are the singular places of some `cells` (line,). A point is a line too."""
        self._mesh, self._material = mesh, material
        has_any = parallel.total(mesh.comm, np.bincount(material[cells], minlength=len(clearances))) > 0
        self.distances = has_any * clearances
        """(material,), and 0 for one with no singular place."""
        self.touching = np.unique(cells)
        """The cells that touch a singular place."""
        keys = np.rint((lines - mesh.census.centre) / (1e-9 * mesh.census.size)).astype(np.int64)
        distinct = parallel.unique_rows(np.column_stack([material[cells], keys.reshape(-1, 2 * mesh.dim)]))[0]
        self._owners, self._lines = self._gathered(material[cells[distinct]], lines[distinct])
        self._tree = BoxTree(*self._boxes(self._owners, self._lines), len(self._lines))

    def _boxes(self, owners: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper corners (line, dim) of boxes round all that the lines hide."""
        margins = self.distances[owners, None]
        return lines.min(axis=1) - margins, lines.max(axis=1) + margins

    def _gathered(self, owners: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each rank gets the lines that come near its cells, with their materials."""
        mesh, (lower, upper) = self._mesh, self._boxes(owners, lines)
        bulge = 0.0 if mesh.bulge is None else 2 * np.abs(mesh.bulge).max(initial=0.0)
        start = mesh.points.min(axis=0, initial=np.inf) - bulge
        end = mesh.points.max(axis=0, initial=-np.inf) + bulge
        starts, ends = np.stack(mesh.comm.allgather((start, end)), axis=1)  # (rank, dim)
        lowest, highest = lower.min(axis=0, initial=np.inf), upper.max(axis=0, initial=-np.inf)
        near = np.flatnonzero(((starts <= highest) & (ends >= lowest)).all(axis=1))
        overlaps = (starts[near] <= upper[:, None]) & (ends[near] >= lower[:, None])
        line, rank = np.nonzero(overlaps.all(axis=2))
        delivery = parallel.Delivery(mesh.comm, near[rank])
        return delivery.send(owners[line]), delivery.send(lines[line])

    def _offsets(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(cell, point, dim): from the nearest singular place to each point, or inf if that is far."""
        points = self._mesh.maps(cells).points(reference)
        flat = points.reshape(-1, points.shape[2])
        material = np.repeat(self._material[cells], points.shape[1])
        offsets = np.full(flat.shape, np.inf)
        for part in slices(len(flat) if len(self._lines) else 0, _POINTS_AT_ONCE):
            point, line = self._tree.pairs(flat[part])
            is_own = self._owners[line] == material[part][point]
            point = part.start + point[is_own]
            arms = offsets_from(self._lines[line[is_own]], flat[point])
            squares, least = np.einsum("pi,pi->p", arms, arms), np.full(len(flat), np.inf)
            np.minimum.at(least, point, squares)
            is_nearest = squares == least[point]
            offsets[point[is_nearest]] = arms[is_nearest]
        return offsets.reshape(points.shape)

    def hides(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(cell, point) bool"""
        gaps = np.linalg.norm(self._offsets(cells, reference), axis=2)
        return gaps < self.distances[self._material[cells], None]

    def hides_whole(self, cells: np.ndarray) -> np.ndarray:
        """(cell,) bool. It may miss a cell that only several singular places hide together."""
        centroid = simplex.quadrature(self._mesh.dim, 1)[0]
        gaps = np.linalg.norm(self._offsets(cells, centroid)[:, 0], axis=1)
        maps = self._mesh.maps(cells)
        radii = np.linalg.norm(maps.corners - maps.points(centroid), axis=2).max(axis=1)
        return gaps + radii < self.distances[self._material[cells]]

    def confine(self, cells: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move hidden reference points straight out, as far as their cells allow.

        Returns the points (cell, point, dim), and (cell, point) bool: which are clear now.
        """
        reference = np.broadcast_to(reference, (len(cells), *reference.shape[-2:])).copy()
        is_clear = np.ones(reference.shape[:2], dtype=bool)
        cell, point = np.nonzero(is_clear)
        for _ in range(_MOVES + 1):
            offsets = self._offsets(cells[cell], reference[cell, point, None])[:, 0]
            gaps, wanted = np.linalg.norm(offsets, axis=1), self.distances[self._material[cells[cell]]]
            is_clear[cell, point] = gaps >= wanted
            may_move = (gaps < wanted) & (gaps > _BEYOND * wanted)
            cell, point = cell[may_move], point[may_move]
            steps = offsets[may_move] * ((1 + _BEYOND) * wanted[may_move] / gaps[may_move] - 1)[:, None]
            jacobians = self._mesh.maps(cells[cell]).jacobians(reference[cell, point, None])[:, 0]
            moved = reference[cell, point] + np.linalg.solve(jacobians, steps[..., None])[..., 0]
            reference[cell, point] = simplex.clipped(moved)
        return reference, is_clear
