"""The shapes of a file's elements, and the orders in which formats list their nodes."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Shape:
    """An element's shape. Its corners run round a base and then round the top, both in either one sense."""

    dim: int
    corners: int
    plural: str
    second_order: tuple[int, ...] = ()
    """The numbers of nodes that it has at second order."""
    as_cube: tuple[int, ...] = ()
    """The shape's corners at those of a square or a cube, which may be collapsed. A simplex has none."""


SHAPES = {
    "point": Shape(0, 1, "points"),
    "line": Shape(1, 2, "lines", (3,)),
    "triangle": Shape(2, 3, "triangles", (6, 7)),
    "quadrilateral": Shape(2, 4, "quadrilaterals", (8, 9), (0, 1, 2, 3)),
    "tetrahedron": Shape(3, 4, "tetrahedra", (10, 11, 14, 15)),
    "pyramid": Shape(3, 5, "pyramids", (13, 14), (0, 1, 2, 3, 4, 4, 4, 4)),
    "wedge": Shape(3, 6, "wedges", (15, 18), (0, 1, 2, 2, 3, 4, 5, 5)),
    "hexahedron": Shape(3, 8, "hexahedra", (20, 27), (0, 1, 2, 3, 4, 5, 6, 7)),
}

FACES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral"}
SOLIDS = {4: "tetrahedron", 5: "pyramid", 6: "wedge", 8: "hexahedron"}
SOLIDS |= {10: "tetrahedron", 13: "pyramid", 15: "wedge", 20: "hexahedron"}
"""The shapes by their numbers of nodes, with those at the corners and perhaps one on each edge."""

NodeOrder = Mapping[str | tuple[str, int], str]
"""For each node after the corners, the corners that it lies amid: "01" is the middle of that edge. Nodes
beyond the end of the text do not shape the cell. A key is a shape at second order, or a shape and its number
of nodes."""

Middles = tuple[tuple[int, ...], ...]
"""One entry of a NodeOrder, parsed."""

VTK_ORDER: NodeOrder = {
    "triangle": "01 12 20",
    "tetrahedron": "01 12 20 03 13 23",
    "quadrilateral": "01 12 23 30 0123",
    "pyramid": "01 12 23 30 04 14 24 34 0123",
    "wedge": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
}
"""VTK's order. The other formats give theirs by how they differ from it."""

GMSH_ORDER: NodeOrder = {
    "tetrahedron": "01 12 20 03 23 13",
    "pyramid": "01 03 04 12 14 23 24 34 0123",
    "wedge": "01 02 03 12 14 25 34 35 45 0143 0253 1254",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67 0123 0154 0374 1265 2376 4567 01234567",
}
"""Gmsh's order, which it keeps when it exports an element of second order that a format lacks."""

PATRAN_ORDER: NodeOrder = {
    "wedge": "01 12 20 03 14 25 34 45 53 0143 1254 2035",
    "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0374 1265 0154 3267",
    **dict.fromkeys([("wedge", 16), ("wedge", 20), ("wedge", 21)], "01 12 20 03 14 25 34 45 53"),
    **dict.fromkeys([("pyramid", 18), ("pyramid", 19)], "01 12 23 30 04 14 24 34"),
    **dict.fromkeys([("triangle", 4), ("quadrilateral", 5), ("hexahedron", 9)], ""),
}
"""The order of Exodus and Nastran."""


def parse_order(order: NodeOrder, shape: str, nodes: int) -> Middles | None:
    """The corners that each further node lies amid, or None if such an element is above second order."""
    extra = nodes - SHAPES[shape].corners
    text = order.get((shape, nodes))
    if text is None:
        if extra and nodes not in SHAPES[shape].second_order:
            return None
        text = order.get(shape, VTK_ORDER.get(shape, ""))
    return tuple(tuple(map(int, word)) for word in text.split()[:extra])
