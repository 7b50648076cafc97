"""VTK's cell types, which its XML and legacy files share."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.files import damaged
from parwg.mesh.formats.parsing.text import gather, split_by_both
from parwg.mesh.raw import Numbering, RawMesh
from parwg.mesh.shapes import GMSH_ORDER, SHAPES, NodeOrder

_SHAPES = {
    **dict.fromkeys((0, 1, 2), "point"),
    **dict.fromkeys((3, 4, 21, 35, 68, 75), "line"),
    **dict.fromkeys((5, 22, 34, 69, 76), "triangle"),
    **dict.fromkeys((8, 9, 23, 28, 30, 70, 77), "quadrilateral"),
    **dict.fromkeys((10, 24, 71, 78), "tetrahedron"),
    **dict.fromkeys((11, 12, 25, 29, 33, 72, 79), "hexahedron"),
    **dict.fromkeys((13, 26, 31, 32, 73, 80), "wedge"),
    **dict.fromkeys((14, 27, 37, 74, 81), "pyramid"),
}
NODE_COUNTS = {
    **{1: 1, 3: 2, 5: 3, 8: 4, 9: 4, 10: 4, 11: 8, 12: 8, 13: 6, 14: 5, 21: 3, 22: 6, 23: 8, 24: 10},
    **{25: 20, 26: 15, 27: 13, 28: 9, 29: 27, 30: 6, 31: 12, 32: 18, 33: 24, 34: 7, 37: 19},
}
"""The number of nodes of each type that fixes it."""
_ORDER: NodeOrder = {
    ("quadrilateral", 6): "01 23",
    ("wedge", 12): "01 12 20 34 45 53",
    ("wedge", 21): "01 12 20 34 45 53 03 14 25",
    ("pyramid", 19): "01 12 23 30 04 14 24 34 0123",
    ("hexahedron", 24): "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267",
}
_POLY_LINE, _STRIP, _POLYGON, _PIXEL, _VOXEL, _LAGRANGE_HEXAHEDRON = 4, 6, 7, 8, 11, 72
_OF_GMSH = ((14, 13), (14, 14))
"""Gmsh exports a pyramid of second order under the type of a linear one."""
_BEZIER = range(76, 82)
_OTHERS = {_STRIP: "triangle strip", _POLYGON: "polygon", 36: "polygon"}
_OTHERS |= dict.fromkeys((15, 16, 41, 42), "polyhedron")


def add_cells(
    raw: RawMesh, types: np.ndarray, bounds: np.ndarray, nodes: np.ndarray, points: np.ndarray, start: int = 0
) -> np.ndarray:
    """Add cells whose nodes are nodes[bounds[c] : bounds[c + 1]]. Returns their elements.

    The nodes are among `points`, which stand in the mesh's from `start` on.
    """
    counts = np.diff(bounds)
    if len(counts) != len(types) or bounds[0] != 0 or bounds[-1] != len(nodes) or (counts < 0).any():
        raise damaged("its cells' types, offsets and nodes do not agree in number")
    numbering, first = Numbering(range(len(points))), raw.element_count
    elements = np.empty(len(types), dtype=np.int64)
    for kind, count, members in split_by_both(types, counts):
        numbers, shape = first + members, _shape(kind, count, first + int(members[0]))
        listed = numbering.find(gather(nodes, bounds[members], count), numbers)
        order = GMSH_ORDER if (kind, count) in _OF_GMSH else _ORDER
        elements[members] = raw.add(shape, start + _in_usual_order(kind, listed, points), numbers, order)
    return elements


def _shape(kind: int, count: int, number: int) -> str:
    if (kind, count) in ((_STRIP, 3), (_POLYGON, 3), (_POLYGON, 4)):
        return "triangle" if count == 3 else "quadrilateral"
    shape = _SHAPES.get(kind)
    if shape is None or (kind in _BEZIER and count > SHAPES[shape].corners):
        what = f"is a {_OTHERS[kind]}" if kind in _OTHERS else f"has VTK type {kind}"
        raise InputError(
            f"cell {number} {what}, which parwg does not read. It needs triangles, quadrilaterals, "
            "tetrahedra, pyramids, wedges or hexahedra, linear or quadratic."
        )
    needed = NODE_COUNTS.get(kind, max(count, SHAPES[shape].corners * (shape != "point")))
    if count != needed and (kind, count) not in _OF_GMSH:
        raise damaged(f"cell {number} is a {shape} with {count} nodes")
    # A chain of several segments is no facet.
    return "point" if kind == _POLY_LINE and count > 2 else shape


def _in_usual_order(kind: int, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    if kind in (_PIXEL, _VOXEL):
        return nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: nodes.shape[1]]]
    if kind == _LAGRANGE_HEXAHEDRON and nodes.shape[1] == 27:
        # Before VTK 9 the last two edges had each other's place, and not every writer gives the version.
        offsets = points[nodes[0, 18:20]] - points[nodes[0, [2, 6]]].mean(axis=0)
        if np.linalg.norm(offsets, axis=1).argmin():
            return nodes[:, [*range(18), 19, 18, *range(20, 27)]]
    return nodes
