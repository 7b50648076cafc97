"""From quadrilaterals, hexahedra, wedges and pyramids to simplices that fit together."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.raw import joined
from parwg.mesh.splitting import diagonals
from parwg.mesh.splitting.bricks import Bricks, length
from parwg.mesh.splitting.cones import Cones, possible_apexes
from parwg.mesh.splitting.diagonals import CHUNK
from parwg.reference import simplex
from parwg.support.chunks import in_chunks, slices
from parwg.support.wording import counted, place

# These bound the scores of `Cones`.
_GOOD = 0.3
"""Below this score, the other apexes are tried."""
_SOUND = 0.05
"""Below this score at every corner, the centre is tried."""
_DEGENERATE = 1e-9
_WIDE = {2: 0.0, 3: np.radians(135)}
"""The widest corner of a quadrilateral is cut through if it is wider. In 3D that may cost a new vertex."""


class Split:
    """The children of all bricks, given their `cuts` (brick, quad) and their `apex` (brick,)."""

    def __init__(self, bricks: Bricks, cuts: np.ndarray, apex: np.ndarray) -> None:
        shape, dim = bricks.cube, bricks.cube.dim
        self.is_centred = apex == shape.centre
        """(brick,) bool: whether its centre is a new vertex. Those follow the other vertices."""
        centre_vertex = len(bricks.points) + np.cumsum(self.is_centred) - 1
        self.counts = np.empty(len(bricks), dtype=np.int64)  # (brick,) its children
        self.is_mirrored = np.empty(len(bricks), dtype=bool)
        cells, centres, ends, middles = [], [], [], []
        for part in slices(len(bricks), CHUNK):
            some = bricks[part]
            children = Cones(some, cuts[part], apex[part])
            vertices = np.column_stack([some.corners, centre_vertex[part]])  # (brick, place)
            cells.append(vertices[children.parent, children.places].T)
            self.counts[part], self.is_mirrored[part] = np.bincount(children.parent), children.totals < 0
            centres.append(some.places[:, -1, self.is_centred[part]].T)
            if some.line_bulges is not None:
                is_cut = np.zeros(some.line_bulges.shape[1:], dtype=bool)  # (line, brick)
                is_cut[children.lines(), children.parent] = True
                is_cut[: len(shape.edges)] = False
                line, brick = np.nonzero(is_cut & some.line_bulges.any(axis=0))
                ends.append(vertices[brick[:, None], shape.lines[line]])
                chords = some.places[:, shape.lines[line].T, brick].mean(axis=1)
                middles.append((chords + some.line_bulges[:, line, brick]).T)
        self.cells = joined(cells, dim + 1)  # (child, dim + 1) vertices, brick after brick
        self.centres = joined(centres, dim)  # (new vertex, dim)
        self.ends = joined(ends, 2)  # (curved cut, 2) vertices
        self.middles = joined(middles, dim)  # (curved cut, dim) where the brick's own map puts its middle


def split(bricks: Bricks, simplices: np.ndarray) -> Split:
    """Split bricks into children that fit each other, and the mesh's other `simplices` (cell, dim + 1)."""
    dim = bricks.cube.dim
    rank = diagonals.rank_vertices(bricks)
    cuts = diagonals.first_cuts(bricks, rank)
    given = diagonals.diagonals_of_neighbours(bricks, simplices) if dim == 3 else joined([], 2)
    diagonals.cut_along(given, bricks, cuts)
    if dim == 2:
        diagonals.cut_along(diagonals.diagonals_of_wide_corners(bricks, cuts, _WIDE[2]), bricks, cuts)

    apex, poor = _first_apexes(bricks, cuts, rank)
    if dim == 3 and poor.any():
        before = cuts.copy()
        wide = diagonals.diagonals_of_wide_corners(bricks[poor], cuts[poor], _WIDE[3])
        diagonals.cut_along(wide, bricks, cuts)
        diagonals.cut_along(given, bricks, cuts)
        poor |= (cuts != before).any(axis=1)
    flawed = []
    for some in in_chunks(np.flatnonzero(poor), CHUNK):
        apex[some], is_sound = _best_apexes(bricks[some], cuts[some], rank)
        flawed.append(some[~is_sound])
    _refuse(bricks[joined(flawed)])
    return Split(bricks, cuts, apex)


def _first_apexes(bricks: Bricks, cuts: np.ndarray, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(brick,) each: the first corner that can be its apex, and whether that may not be good enough."""
    shape = bricks.cube
    apex, poor = np.empty(len(bricks), dtype=np.int8), np.empty(len(bricks), dtype=bool)
    for part in slices(len(bricks), CHUNK):
        some = bricks[part]
        _check_node_order(some)
        is_possible = possible_apexes(some, cuts[part])
        first = np.where(is_possible, rank[some.corners], len(rank)).argmin(axis=1)
        apex[part] = np.where(is_possible.any(axis=1), first, shape.centre)
        poor[part] = ~(Cones(some, cuts[part], apex[part]).scores(simplex.vertices(shape.dim)) > _GOOD)
    return apex, poor


def _best_apexes(bricks: Bricks, cuts: np.ndarray, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(brick,) each: its apex, and whether its children are sound, at least while they are straight."""
    shape, rows = bricks.cube, np.arange(len(bricks))
    powers = np.indices([5] * shape.dim).reshape(shape.dim, -1).T
    lattice = powers[powers.sum(axis=1) <= 4] / 4
    is_possible = np.insert(possible_apexes(bricks, cuts), shape.centre, True, axis=1)
    straight, curved = np.full((2, *is_possible.shape), -np.inf)  # (brick, place)
    for index, some in enumerate(is_possible.T):
        tried = Cones(bricks[some], cuts[some], np.full(some.sum(), index))
        straight[some, index], curved[some, index] = tried.scores(), tried.scores(lattice)
    # Curved children that fold whatever the apex are mended later, as any others are.
    scores = np.where(curved.max(axis=1, keepdims=True) > _DEGENERATE, curved, straight)
    # The vertices' order, and not the file's, decides between corners that are as good.
    is_best = scores[:, :-1] >= scores[:, :-1].max(axis=1, keepdims=True) - 1e-6
    corner = np.where(is_best, rank[bricks.corners], len(rank)).argmin(axis=1)
    apex = np.where(scores[rows, corner] < np.minimum(_SOUND, scores[:, -1] / 2), shape.centre, corner)
    return apex, straight[rows, apex] > _DEGENERATE


def _check_node_order(bricks: Bricks) -> None:
    """Refuse misplaced nodes. Even on a half circle, one is within half its edge's length of the middle."""
    if bricks.part_bulges is None:
        return
    at, parts = bricks.at_corners, bricks.cube.parts
    sizes = np.array(
        [length(at[:, part] - at[:, part].mean(axis=1, keepdims=True)).max(axis=0) for part in parts]
    )
    # Where a face is wider than the brick is thick, only the thickness tells its node from the next one.
    sizes[len(bricks.cube.edges) :] /= 2
    wrong = np.flatnonzero(((length(bricks.part_bulges) > 1.001 * sizes) & (sizes > 0)).any(axis=0))
    if len(wrong):
        raise InputError(
            f"{_name(bricks[wrong])} has mid-side nodes that do not belong to their edges or faces. Check "
            "the order and the coordinates of its nodes. --geometry straight uses the corners alone."
        )


def _refuse(flawed: Bricks) -> None:
    if len(flawed):
        others = f", like {counted(len(flawed) - 1, 'other element')}" if len(flawed) > 1 else ""
        raise InputError(
            f"{_name(flawed)} crosses itself, is partly inverted or is degenerate{others}. Check the order "
            "and the coordinates of its nodes, or mesh the body again there."
        )


def _name(bricks: Bricks) -> str:
    return f"element {bricks.numbers[0]} at {place(bricks.points[np.unique(bricks.corners[0])].mean(axis=0))}"
