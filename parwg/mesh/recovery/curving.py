"""Laying the cells of a whole mesh onto its surfaces, and keeping them from folding."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parwg.mesh.checks.jacobians import are_gently_curved
from parwg.mesh.geometry import CellMaps, bulges
from parwg.mesh.recovery.skin import Borders
from parwg.mesh.recovery.surfaces import (
    AXIS,
    NONE,
    Placed,
    TrueShape,
    dot,
    in_space,
    moves_onto,
    unit,
)
from parwg.mesh.recovery.untangling import NEARLY_FOLDED, UNFOLDED, Tangle
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import in_chunks

_SLOTS = 3
"""A node is kept on at most so many surfaces."""
_SQUEEZED = 0.3
"""Where curving a facet leaves a lower ratio, as in a thin wall, the edges behind it curve too."""


def surfaces_at(
    nodes: np.ndarray, numbers: np.ndarray, count: int, agree: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> np.ndarray:
    """(node, slot): the surfaces of each of `count` nodes, the lowest first, or NONE.

    `nodes` and `numbers` are pairs of a node and a surface. `agree` finds the least over the ranks.
    """
    unused, found = np.iinfo(np.int64).max, [np.full(count, NONE)]
    for _ in range(_SLOTS):
        lowest, is_left = np.full(count, unused), numbers > found[-1][nodes]
        np.minimum.at(lowest, nodes[is_left], numbers[is_left])
        found.append(agree(lowest))
    slots = np.column_stack(found[1:])
    return np.where(slots == unused, NONE, slots)


def bulge_onto(
    surfaces: np.ndarray, counts: np.ndarray, ends: np.ndarray, bulge: np.ndarray, tolerance: float
) -> np.ndarray:
    """(edge, dim): the bulges that put the middles of edges on their surfaces, as in `moves_onto`.

    `ends` is (edge, 2, dim). What the rounding has put those off, the middle is off too, so that refinement
    leaves no dimple round a vertex. It lies as far from both, or the edge would wave about the surface.
    """
    dim, ends, along = bulge.shape[1], in_space(ends), unit(ends[:, 1] - ends[:, 0])
    bulge = bulge - dot(bulge, along)[:, None] * along
    heights = Placed(surfaces[:, :, None], ends[:, None]).distances.clip(-tolerance, tolerance).mean(axis=2)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return (
        bulge + moves_onto(surfaces, counts, ends.mean(axis=1) + in_space(bulge), heights, lengths)[:, :dim]
    )


class Curving:
    """The edges of a whole mesh with their bulges, and the surfaces that they lie on."""

    def __init__(
        self,
        points: np.ndarray,
        cells: np.ndarray,
        midside: np.ndarray | None,
        borders: Borders,
        shape: TrueShape,
    ) -> None:
        dim, self._shape, self._corners = points.shape[1], shape, points[cells]
        ends = cells[:, simplex.edges(dim)]
        first, edge_of = parallel.unique_rows(ends.reshape(-1, 2))
        self._edge_of, self._ends = edge_of.reshape(ends.shape[:2]), points[ends.reshape(-1, 2)[first]]
        self._midside, self._bulge = midside, np.zeros((len(first), dim))
        if midside is not None:
            self._bulge = bulges(self._corners, midside).reshape(-1, dim)[first]
        self._at_first = self._bulge.copy()

        self._of_facets = edges = self._edge_of[borders.cells[:, None], borders.edges]  # (facet, edge)
        numbers = np.broadcast_to(shape.numbers[borders.sides[0], None], edges.shape)
        self._slots = surfaces_at(edges.ravel(), numbers.ravel(), len(first))
        is_inner, marks = np.ones(len(first), dtype=bool), np.zeros(len(first), dtype=np.int64)
        is_inner[edges], marks[edges] = False, borders.marks[:, None]
        self._is_curved = shape.is_curved(self._slots[:, 0])
        # Along a curved face a node must not slide, since its edge would leave the face on both sides of it.
        may_slide = ~is_inner & ~self._is_curved & (self._slots[:, 1] == NONE)
        may_slide[edges[(numbers == NONE) | (marks[edges] != borders.marks[:, None])]] = False
        normals = shape.surfaces[self._slots[may_slide, 0], AXIS][:, :dim]
        self._freedom = is_inner[:, None, None] * np.eye(dim)
        """(edge, dim, dim): the projectors onto the moves that change no face, and the rim of no group."""
        self._freedom[may_slide] = np.eye(dim) - normals[:, :, None] * normals[:, None]

    def curve(self, is_given: np.ndarray) -> None:
        """Curve the edges on curved surfaces. Those (facet, edge) whose nodes the file gives stay."""
        is_moved = self._is_curved.copy()
        is_moved[self._of_facets[is_given]] = False
        shape, slots = self._shape, self._slots[is_moved]
        slots = slots[:, (slots != NONE).any(axis=0)]
        edges = self._ends[is_moved], self._bulge[is_moved]
        self._bulge[is_moved] = bulge_onto(shape.surfaces[slots], slots != NONE, *edges, shape.tolerance)
        if shape.has_rounded:
            self._untangle(_SQUEEZED, 1.0)

    def unfold(self) -> None:
        """Untangle the cells that are nearly folded."""
        self._untangle(NEARLY_FOLDED, UNFOLDED)

    def _untangle(self, floor: float, aim: float) -> None:
        """The bulges count as the moves of straight cells, whose vertices are all one more, fixed node."""
        corners, edge_of, count = self._corners, self._edge_of, len(self._bulge)
        suspects = [edge_of[:0, 0]]
        for cells in in_chunks(np.flatnonzero(self._bulge.any(axis=1)[edge_of].any(axis=1)), 4096):
            suspects.append(cells[~are_gently_curved(corners[cells], self._bulge[edge_of[cells]], floor)])
        node_of = np.hstack([np.full(corners.shape[:2], count), edge_of])
        tangle = Tangle(MPI.COMM_SELF, CellMaps(corners), node_of, np.arange(count + 1)[:, None])
        moves, freedom = (np.insert(each, count, 0, axis=0) for each in (self._bulge, self._freedom))
        tangle.untangle(moves, freedom, np.concatenate(suspects), floor, aim)
        self._bulge = moves[:-1]

    def midside(self) -> np.ndarray:
        """(cell, edge, dim): the mid-side nodes. Those of the file that have not moved keep every digit."""
        midside = (self._ends.mean(axis=1) + self._bulge)[self._edge_of]
        if self._midside is None:
            return midside
        has_moved = (self._bulge != self._at_first).any(axis=1)
        return np.where(has_moved[self._edge_of, None], midside, self._midside)
