"""Finding the cells that hold given points, on whatever rank, and summing a quantity over them.

Each rank brings its own points. A point travels only to the ranks whose bounding box holds it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parwg.mesh.geometry import TIE_BREAKER
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.box_tree import BoxTree
from parwg.mesh.search.inverse_map import bounding_boxes, bounding_planes, nearest_places, pull_back
from parwg.support import parallel
from parwg.support.chunks import slices

ON_THE_EDGE = 1e-6
"""A point this close to a cell, as a share of the cell's height, is in it: files round their coordinates."""
JUST_OUTSIDE = 0.1
"""A point may move by this share of a cell's diameter, which spans a circle of eight facets."""
_JUST_OUTSIDE_THE_BODY = 0.03
"""A point may move by no more than this share of the body's size."""

_PAIRS_AT_ONCE = 20_000

Quantity = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function from cells (cell,) and a reference point in each, (cell, dim), to a row of numbers for each."""
Answer = tuple[np.ndarray, np.ndarray]
"""Indices of points, and a row of numbers for each."""


@dataclass(frozen=True)
class Locator:
    """Some cells of a mesh, in which points are looked for."""

    mesh: LocalMesh
    cells: np.ndarray
    slack: float = ON_THE_EDGE

    def settle(
        self, points: np.ndarray, quantity: Quantity, width: int, coarse: "Locator"
    ) -> tuple[np.ndarray, np.ndarray]:
        """Collective. Each point's place (point, dim), and there the sum (point, width) over its cells.

        A point that is just outside moves onto `coarse`, which has the same cells before they were refined.
        One that is far outside gets NaN. The quantity's first column must be positive.
        """
        places, sums = points.copy(), self._sums(points, quantity, width)
        missed = np.flatnonzero(sums[:, 0] == 0)
        if parallel.total(self.mesh.comm, len(missed)):
            places[missed] = coarse._nearest(points[missed])
            sums[missed] = self._sums(places[missed], quantity, width)
            places[sums[:, 0] == 0] = np.nan
        return places, sums

    def _sums(self, points: np.ndarray, quantity: Quantity, width: int) -> np.ndarray:
        def answer(asked: np.ndarray, cells: np.ndarray) -> Answer:
            reference, inside = pull_back(self.mesh.maps(cells), asked, self.slack)
            return np.flatnonzero(inside), quantity(cells[inside], reference[inside])

        round_off = 16 * np.finfo(float).eps * np.abs(self.mesh.census.bounds).max()
        margins = 4 * self.slack * self.mesh.maps(self.cells).diameters() + round_off
        point, rows = self._ask(points, margins, answer, width, _added)
        sums = np.zeros((len(points), width))
        sums[point] = rows
        return sums

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        mesh = self.mesh

        def reach(cells: np.ndarray) -> np.ndarray:
            return np.minimum(
                JUST_OUTSIDE * mesh.maps(cells).diameters(), _JUST_OUTSIDE_THE_BODY * mesh.census.size
            )

        def answer(asked: np.ndarray, cells: np.ndarray) -> Answer:
            places = nearest_places(mesh.maps(cells), asked)
            distances = np.linalg.norm(places - asked, axis=1)
            near = np.flatnonzero(distances <= reach(cells))
            # Of two places equally near, round-off must not choose.
            scores = distances - 1e-9 * (places - asked) @ TIE_BREAKER[: mesh.dim]
            return near, np.column_stack([scores, places])[near]

        point, rows = self._ask(points, reach(self.cells), answer, 1 + mesh.dim, _least)
        places = np.full(points.shape, np.nan)
        places[point] = rows[:, 1:]
        return places

    def _ask(
        self,
        points: np.ndarray,
        margins: np.ndarray,
        answer: Callable[[np.ndarray, np.ndarray], Answer],
        width: int,
        merge: Callable[[np.ndarray, np.ndarray], Answer],
    ) -> Answer:
        """Put each point to the cells that are within their margin of it, and merge their answers."""
        comm = self.mesh.comm
        lower, upper = bounding_boxes(self.mesh.maps(self.cells))
        lower, upper = lower - margins[:, None], upper + margins[:, None]
        sent, ranks = ranks_near(comm, lower, upper, points)
        outward = parallel.Delivery(comm, ranks)
        asked = outward.send(points[sent])

        found, answers = [np.zeros(0, dtype=np.int64)], [np.zeros((0, width))]
        for point, cell in candidates(BoxTree(lower, upper, len(asked)), asked):
            maps = self.mesh.maps(self.cells[distinct := np.unique(cell)])
            (normals, limits), own = bounding_planes(maps), np.searchsorted(distinct, cell)
            beyond = np.einsum("psi,pi->ps", normals[own], asked[point] - maps.corners[own, 0]) - limits[own]
            is_far = (beyond > margins[cell, None]).any(axis=1)
            point, cell = point[~is_far], cell[~is_far]
            pairs, rows = answer(asked[point], self.cells[cell])
            point, rows = merge(point[pairs], rows)
            found.append(point)
            answers.append(rows)
        point, rows = merge(np.concatenate(found), np.concatenate(answers))
        back = parallel.Delivery(comm, outward.senders[point])
        return merge(back.send(outward.send(sent)[point]), back.send(rows))


def ranks_near(
    comm: MPI.Comm, lower: np.ndarray, upper: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Collective. The point and the rank of each pair in which the box round the rank's boxes holds it."""
    box = lower.min(axis=0, initial=np.inf), upper.max(axis=0, initial=-np.inf)
    boxes = np.array(comm.allgather(box))  # (rank, corner, dim)
    occupied = np.flatnonzero(np.isfinite(boxes[:, 0, 0]))
    point, box_of = BoxTree(boxes[occupied, 0], boxes[occupied, 1], len(points)).pairs(points)
    return point, occupied[box_of]


def candidates(tree: BoxTree, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The tree's pairs, a few at a time."""
    for some in slices(len(points), _PAIRS_AT_ONCE // max(tree.leaf_size, 4)):
        point, box = tree.pairs(points[some])
        for pairs in slices(len(point), _PAIRS_AT_ONCE):
            yield some.start + point[pairs], box[pairs]


def _added(point: np.ndarray, rows: np.ndarray) -> Answer:
    """For each point, in ascending order, the sum of its rows."""
    order = np.argsort(point, kind="stable")
    distinct, starts = np.unique(point[order], return_index=True)
    return distinct, np.add.reduceat(rows[order], starts, axis=0)


def _least(point: np.ndarray, rows: np.ndarray) -> Answer:
    """For each point, in ascending order, the row that starts with the least number."""
    order = np.lexsort((rows[:, 0], point))
    distinct, starts = np.unique(point[order], return_index=True)
    return distinct, rows[order[starts]]
