"""Medit's .mesh and .meshb files. An element's reference is its group."""

import re
from pathlib import Path

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.files import cut_off, damaged
from parwg.mesh.formats.parsing.streams import BinaryStream, TextStream
from parwg.mesh.formats.parsing.text import Span, blanked
from parwg.mesh.raw import Numbering, OpenEnd, RawMesh, joined
from parwg.mesh.shapes import GMSH_ORDER, SHAPES, NodeOrder

# Each keyword's code in a binary file, its shape and its number of nodes.
_ELEMENTS = {
    "edges": (5, "line", 2),
    "edgesp2": (25, "line", 3),
    "edgesp3": (92, "line", 4),
    "edgesp4": (93, "line", 5),
    "triangles": (6, "triangle", 3),
    "trianglesp2": (24, "triangle", 6),
    "trianglesp3": (90, "triangle", 10),
    "trianglesp4": (91, "triangle", 15),
    "tetrahedra": (8, "tetrahedron", 4),
    "tetrahedrap2": (30, "tetrahedron", 10),
    "tetrahedrap3": (96, "tetrahedron", 20),
    "tetrahedrap4": (97, "tetrahedron", 35),
    "quadrilaterals": (7, "quadrilateral", 4),
    "quadrilateralsq2": (27, "quadrilateral", 9),
    "prisms": (9, "wedge", 6),
    "prismsp2": (86, "wedge", 18),
    "pyramids": (49, "pyramid", 5),
    "pyramidsp2": (87, "pyramid", 14),
    "hexahedra": (10, "hexahedron", 8),
    "hexahedraq2": (33, "hexahedron", 27),
}
_ORDER: NodeOrder = {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0123 4567 0154 1265 2376 3047 01234567",
}
_SPELLINGS = {"tetraedra": "tetrahedra", "hexaedra": "hexahedra", "pentahedra": "prisms"}
_DIMENSION, _VERTICES, _END = 3, 4, 54
_KEYWORD = re.compile(rb"(?<!\S)[A-Za-z]{3}\w*")

_Tables = list[tuple[str, np.ndarray, NodeOrder]]
"""A shape, the nodes and reference of each of its elements, and the order of those nodes."""


def read(data: bytes, path: Path) -> RawMesh:
    raw, tables = _binary(data) if data[0] in (0, 1) else _text(data)
    nodes = Numbering(range(1, len(raw.points) + 1))
    for shape, table, order in tables:
        numbers = np.arange(1, len(table) + 1)
        raw.add(shape, nodes.find(table[:, :-1], numbers), numbers, order)
    raw.add_tags(np.arange(raw.element_count), joined([table[:, -1] for _, table, _ in tables]))
    return raw


def _text(data: bytes) -> tuple[RawMesh, _Tables]:
    data = blanked(data, b"#")
    keywords = list(_KEYWORD.finditer(data))
    points = np.zeros((0, 3))
    tables: _Tables = []
    for keyword, following in zip(keywords, [*keywords[1:], None], strict=True):
        title, span = keyword[0].decode(), Span(data, keyword.end(), following.start() if following else None)
        name = _SPELLINGS.get(title.lower(), title.lower())
        if name == "end":
            return RawMesh(points), tables
        if name == "vertices":
            points = _vertices(span)
        elif name in _ELEMENTS:
            _, shape, width = _ELEMENTS[name]
            stream = TextStream(span, int, title)
            count, order = stream.one("i"), _ORDER
            # Gmsh exports these at second order under the keywords of the first.
            for nodes in SHAPES[shape].second_order:
                if name in ("quadrilaterals", "hexahedra") and stream.left == count * (nodes + 1):
                    width, order = nodes, GMSH_ORDER
            tables.append((shape, stream.records(count, ("i", width + 1))[0], order))
            stream.finish()
        elif re.fullmatch(
            r"(?!edges)[a-z]+[pq]2ordering|(quadrilaterals|hexahedra|prisms|pyramids)[pq]\d", name
        ):
            raise InputError(
                f"{span.line()}: parwg does not read {title}. Save the mesh at order 1 or 2, with its "
                "nodes in the usual order."
            )
    # Some programs write no End, but they do finish their last line.
    if not data[-1:].isspace():
        raise cut_off("before End")
    end = OpenEnd(among_elements=True, missing_mark="End", is_counted=True)
    return RawMesh(points, open_ends=[end]), tables


def _vertices(span: Span) -> np.ndarray:
    """The points. Their count gives their width, since Gmsh may write three under Dimension 2."""
    values = span.numbers(float)
    for width in (3, 4):
        if len(values) and values[0] * width == len(values) - 1:
            return values[1:].reshape(-1, width)[:, :-1]
    raise InputError(
        f"{span.line()}: Vertices does not hold as many as it promises, each with its reference. The file is "
        "cut off or damaged: save it again."
    )


def _binary(data: bytes) -> tuple[RawMesh, _Tables]:
    stream = BinaryStream(data, 4, "<" if data[0] else ">", "a section")
    version = stream.one("i4")
    real = "f4" if version == 1 else "f8"
    offset = "i4" if version < 3 else "i8"
    whole = "i4" if version < 4 else "i8"
    kinds = {code: (shape, width) for code, shape, width in _ELEMENTS.values()}
    dim, points, tables = 3, np.zeros((0, 3)), []
    while (code := stream.one("i4")) != _END:
        following = stream.one(offset)
        if code == _DIMENSION:
            dim = stream.one("i4")
            if dim not in (2, 3):
                raise damaged(f"its dimension is {dim}")
        elif code == _VERTICES:
            points = stream.records(stream.one(whole), (real, dim), (whole, 1))[0]
        elif code in kinds:
            shape, width = kinds[code]
            tables.append((shape, stream.records(stream.one(whole), (whole, width + 1))[0], _ORDER))
        elif following < stream.position:
            raise damaged(f"{stream.where()}: a section ends before it begins")
        else:
            stream.position = following
    return RawMesh(points), tables
