"""VTK's cell types, which its XML and legacy files share."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.files import damaged
from parwg.mesh.formats.text import gather, split_by_both
from parwg.mesh.raw import SIMPLICES, Numbering, RawMesh

_SHAPES = {
    **dict.fromkeys((0, 1, 2), "point"),
    **dict.fromkeys((3, 4, 21, 35, 68, 75), "line"),
    **dict.fromkeys((5, 22, 34, 69, 76), "triangle"),
    **dict.fromkeys((6, 7, 36), "polygon"),
    **dict.fromkeys((8, 9, 23, 28, 30, 70, 77), "quadrilateral"),
    **dict.fromkeys((10, 24, 71, 78), "tetrahedron"),
    **dict.fromkeys((11, 12, 25, 29, 33, 72, 79), "hexahedron"),
    **dict.fromkeys((13, 26, 31, 32, 73, 80), "wedge"),
    **dict.fromkeys((14, 27, 37, 74, 81), "pyramid"),
    **dict.fromkeys((15, 16, 41, 42), "polyhedron"),
}
_FIXED_COUNTS = {1: 1, 3: 2, 5: 3, 10: 4, 21: 3, 22: 6, 24: 10, 34: 7}
_POLY_LINE = 4
_BEZIER_CORNERS = {76: 3, 78: 4}


def add_cells(
    raw: RawMesh, types: np.ndarray, bounds: np.ndarray, nodes: np.ndarray, points: range
) -> np.ndarray:
    """Add cells whose nodes are nodes[bounds[c] : bounds[c + 1]], among `points`. Returns their elements."""
    counts = np.diff(bounds)
    if len(counts) != len(types) or bounds[0] != 0 or bounds[-1] != len(nodes) or (counts < 0).any():
        raise damaged("its cells' types, offsets and nodes do not agree in number")
    numbering, first = Numbering(range(len(points))), raw.element_count
    elements = np.empty(len(types), dtype=np.int64)
    for kind, count, members in split_by_both(types, counts):
        numbers, shape = first + members, _shape(kind, count, first + int(members[0]))
        listed = gather(nodes, bounds[members], count)
        elements[members] = raw.add(shape, numbering.find(listed, numbers) + points.start, numbers)
    return elements


def _shape(kind: int, count: int, number: int) -> str:
    shape = _SHAPES.get(kind)
    if shape is None or count > _BEZIER_CORNERS.get(kind, count):
        raise InputError(
            f"cell {number} has VTK type {kind}, which parwg does not read. It needs linear or quadratic "
            "triangles or tetrahedra."
        )
    corners = SIMPLICES.index(shape) + 1 if shape in SIMPLICES[1:] else 0
    if count != _FIXED_COUNTS.get(kind, max(count, corners)):
        raise damaged(f"cell {number} is a {shape} with {count} nodes")
    if shape == "polygon":
        return {3: "triangle", 4: "quadrilateral"}.get(count, shape)
    # A chain of several segments is no facet.
    return "point" if kind == _POLY_LINE and count > 2 else shape
