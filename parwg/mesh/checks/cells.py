"""From the file's elements to the mesh's cells: repeats are dropped, and other shapes are split."""

import numpy as np

from parwg.mesh.checks.elements import Found
from parwg.mesh.raw import Block, RawMesh, joined
from parwg.mesh.shapes import SHAPES
from parwg.mesh.splitting.bricks import Bricks, nodes_of_parts
from parwg.mesh.splitting.split import split
from parwg.support.chunks import row_keys, spread_out
from parwg.support.wording import counted


class Cells:
    """The file's own simplices, and then the children of its other elements."""

    def __init__(
        self, raw: RawMesh, found: Found, node_points: np.ndarray, points: np.ndarray, vertex_of: np.ndarray
    ) -> None:
        """Make the cells. `vertex_of` gives the vertex, among `points`, of each of the file's nodes."""
        simplices = _Distinct(found.simplices, vertex_of[found.corners])
        others = _Distinct(found.others, vertex_of[found.brick_corners])
        nodes = nodes_of_parts(found.others, found.dim) if found.is_curved else None
        self.bricks = Bricks(points, others.corners, others.numbers, node_points, nodes, found.is_curved)
        if len(others.kept) < len(self.bricks):
            self.bricks = self.bricks[others.kept]
        own = simplices.corners[simplices.kept]
        self.children = children = split(self.bricks, own)
        self.parents = np.arange(len(self.bricks)).repeat(children.counts)  # (child,) bricks

        self.points = np.concatenate([points, children.centres])  # (vertex, dim)
        self.centred = self.bricks.corners[children.is_centred]  # (centre, corner) the vertices round each
        self.cells = np.concatenate([own, children.cells])  # (cell, dim + 1), each ascending
        self.cells.sort(axis=1)
        self.numbers = np.concatenate([simplices.numbers[simplices.kept], self.bricks.numbers[self.parents]])
        """(cell,): the number of its element."""

        self.first, self.counts = np.zeros((2, raw.element_count), dtype=np.int64)
        """(element,): the first cell of each of the file's elements, and how many it has in a row."""
        self.first[simplices.elements], self.counts[simplices.elements] = simplices.became, 1
        self.first[others.elements] = (len(own) + np.cumsum(children.counts) - children.counts)[others.became]
        self.counts[others.elements] = children.counts[others.became]

        shapes = np.bincount(np.concatenate([simplices.shapes(), others.shapes()]), minlength=len(SHAPES))
        self.shapes = {name: int(count) for name, count in zip(SHAPES, shapes, strict=True) if count}
        """How many elements of each shape there are, less the repeats."""
        self.warnings = [] if raw.repeats_cells else simplices.note_repeats() + others.note_repeats()
        if found.dim == 3:
            self.warnings += _note_mirrored(others, children.is_mirrored)

    def of(self, elements: np.ndarray) -> np.ndarray:
        """The cells of some elements."""
        which, child = spread_out(self.counts[elements])
        return self.first[elements[which]] + child


class _Distinct:
    """Elements with as many corners each. `kept` are those that repeat none, and each `became` one."""

    def __init__(self, blocks: list[Block], corners: np.ndarray) -> None:
        self._blocks, self.corners = blocks, corners
        self.numbers = joined([block.numbers for block in blocks]).astype(np.int64)
        self.elements = joined([block.start + np.arange(len(block.nodes)) for block in blocks])
        self.kept = self.became = np.arange(len(corners))
        ascending = np.sort(corners, axis=1)
        # Most meshes repeat nothing, which hashes show at a fraction of the cost.
        hashes = np.zeros(len(corners), dtype=np.int64)
        for column in ascending.T:
            hashes = (hashes + column) * 0x1E3779B97F4A7C15
        if not np.diff(np.sort(hashes)).all():
            _, first, same = np.unique(row_keys(ascending), return_index=True, return_inverse=True)
            self.kept = np.sort(first)
            self.became = np.searchsorted(self.kept, first[same])

    def shapes(self) -> np.ndarray:
        """(kept element,): the index of each one's shape in SHAPES."""
        indices = np.array([list(SHAPES).index(block.shape) for block in self._blocks], dtype=np.int8)
        return indices.repeat([len(block.nodes) for block in self._blocks])[self.kept]

    def note_repeats(self) -> list[str]:
        repeats = np.flatnonzero(self.kept[self.became] != np.arange(len(self.numbers)))
        if len(repeats) == 0:
            return []
        copy, original = self.numbers[[repeats[0], self.kept[self.became[repeats[0]]]]]
        return [
            f"dropped {counted(len(repeats), 'repeated cell')}: element {copy} is the same as {original}."
        ]


def _note_mirrored(solids: _Distinct, is_mirrored: np.ndarray) -> list[str]:
    """Warn of mirrored solids. Formats differ in the sense of the corners, so each shape's majority wins."""
    shapes = solids.shapes()
    is_usual = 2 * np.bincount(shapes, is_mirrored) > np.bincount(shapes)
    odd = solids.numbers[solids.kept[is_mirrored != is_usual[shapes]]]
    if len(odd) == 0:
        return []
    return [
        f"it has {counted(len(odd), 'inverted element')}, with nodes in mirror order, such as element "
        f"{odd[0]}. parwg turned them over, which changes no shape."
    ]
