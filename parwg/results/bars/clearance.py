"""Which points of a material lie clear of its singular places, by a distance that no refinement shrinks."""

import numpy as np

from parwg.mesh.geometry import CellMaps, cofactors, determinants
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.box_tree import BoxTree
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import spread_out

_OF_THICKNESS = 0.4
"""The clearance, as a share of the material's thickness. Welded joints are read at the same distance."""
_BEYOND = 1e-6
"""A point that is moved clear ends this share beyond the clearance, so that round-off cannot hide it."""
_MOVES = 2
"""Where two singular edges meet, a point must be moved away from each."""
_OF_BULGE = 1.5
"""No point of a curved cell lies farther from the straight one than so many times its largest bulge."""
_PAIRS_AT_ONCE = 50_000
"""The distances of so many points from lines stay in the cache."""


def clearances_of(thicknesses: np.ndarray) -> np.ndarray:
    """(material,). They have two digits, so that they are the same on any mesh of a part."""
    return np.array([float(f"{_OF_THICKNESS * each:.2g}") for each in thicknesses])


def offsets_from(lines: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(..., dim): from the nearest place on each line (..., 2, dim) to its point, or to one point."""
    arms, spans = points - lines[..., 0, :], lines[..., 1, :] - lines[..., 0, :]
    along = np.einsum("...i,...i->...", arms, spans) / (np.einsum("...i,...i->...", spans, spans) + 1e-300)
    return arms - along.clip(0, 1)[..., None] * spans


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

    def _lines_near(self, cells: np.ndarray, maps: CellMaps) -> np.ndarray:
        """(cell, place): the lines that may be the nearest to a hidden point of each cell, and then -1."""
        centres = maps.corners.mean(axis=1)
        radii = np.linalg.norm(maps.corners - centres[:, None], axis=2).max(axis=1)
        if maps.bulge is not None:
            radii += _OF_BULGE * np.linalg.norm(maps.bulge, axis=2).max(axis=1)
        cell, line = self._tree.overlaps(centres - radii[:, None], centres + radii[:, None])
        is_own = self._owners[line] == self._material[cells[cell]]
        cell, line = cell[is_own], line[is_own]
        gaps = np.linalg.norm(offsets_from(self._lines[line], centres[cell]), axis=1)
        # No point of a cell is farther than this from its nearest line, unless it is clear.
        farthest = self.distances[self._material[cells]]
        np.minimum.at(farthest, cell, gaps + radii[cell])
        is_near = gaps - radii[cell] <= farthest[cell]
        counts = np.bincount(cell[is_near], minlength=len(cells))
        near = np.full((len(cells), counts.max(initial=0)), -1)
        near[spread_out(counts)] = line[is_near]
        return near

    def _offsets(self, points: np.ndarray, near: np.ndarray) -> np.ndarray:
        """From the nearest of its cell's `near` lines to each point (cell, point, dim), or inf with none."""
        offsets, counts = np.full(points.shape, np.inf), (near >= 0).sum(axis=1)
        order = np.argsort(-counts)[: np.count_nonzero(counts)]
        while len(order):
            most = counts[order[0]]
            some, order = np.split(order, [1 + _PAIRS_AT_ONCE // (most * points.shape[1])])
            lines = np.where(near[some, :most] >= 0, near[some, :most], near[some, :1])
            nearest = np.take_along_axis(lines, _nearest(self._lines[lines], points[some]), axis=1)
            offsets[some] = offsets_from(self._lines[nearest], points[some])
        return offsets

    def _gaps(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(cell, point): the distance from the nearest singular place. A clear point's may be too large."""
        maps = self._mesh.maps(cells)
        return _lengths(self._offsets(maps.points(reference), self._lines_near(cells, maps)))

    def hides(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(cell, point) bool"""
        return self._gaps(cells, reference) < self.distances[self._material[cells], None]

    def hides_whole(self, cells: np.ndarray) -> np.ndarray:
        """(cell,) bool. It may miss a cell that only several singular places hide together."""
        centroid = simplex.quadrature(self._mesh.dim, 1)[0]
        gaps = self._gaps(cells, centroid)[:, 0]
        maps = self._mesh.maps(cells)
        radii = np.linalg.norm(maps.corners - maps.points(centroid), axis=2).max(axis=1)
        return gaps + radii < self.distances[self._material[cells]]

    def confine(self, cells: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move hidden reference points straight out, as far as their cells allow.

        Returns the points (cell, point, dim), and (cell, point) bool: which are clear now.
        """
        reference = np.broadcast_to(reference, (len(cells), *reference.shape[-2:])).copy()
        maps, wanted = self._mesh.maps(cells), self.distances[self._material[cells], None]
        near = self._lines_near(cells, maps)
        offsets = self._offsets(maps.points(reference), near)
        gaps = _lengths(offsets)
        for _ in range(_MOVES):
            may_move = (gaps < wanted) & (gaps > _BEYOND * wanted)
            some = np.flatnonzero(may_move.any(axis=1))
            if not len(some):
                break
            cell, point = np.nonzero(may_move)
            steps = offsets[may_move] * ((1 + _BEYOND) * wanted[cell, 0] / gaps[may_move] - 1)[:, None]
            jacobians = maps[cell].jacobians(reference[cell, point, None])[:, 0]
            moves = (
                np.einsum("pia,pi->pa", cofactors(jacobians), steps)
                / np.abs(determinants(jacobians))[:, None]
            )
            reference[may_move] = simplex.clipped(reference[may_move] + moves)
            offsets[some] = self._offsets(maps[some].points(reference[some]), near[some])
            gaps = _lengths(offsets)
        return reference, gaps >= wanted


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def _nearest(lines: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(cell, point): which of each cell's lines (cell, line, 2, dim) is nearest to each of its points.

    From a point p to the line from a to a + s, the squared distance is |p|² − 2 p·a + |a|² − |s|² t (2u − t).
    There u = (p − a)·s/|s|², and t is u cut off at 0 and 1. So two matrix products do most of the work.
    """
    starts, spans = lines[:, :, 0] - points[:, :1], lines[:, :, 1] - lines[:, :, 0]
    points = points - points[:, :1]  # This keeps the digits, far from the origin.
    squares = np.einsum("cli,cli->cl", spans, spans)[:, None]
    slopes = spans.swapaxes(1, 2) / (squares + 1e-300)
    along = points @ slopes - np.einsum("cli,cil->cl", starts, slopes)[:, None]
    on_line = along.clip(0, 1)
    to_starts = points @ (-2 * starts.swapaxes(1, 2)) + np.einsum("cli,cli->cl", starts, starts)[:, None]
    return (to_starts - squares * on_line * (2 * along - on_line)).argmin(axis=2)
