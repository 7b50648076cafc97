"""The element types of Abaqus and CalculiX."""

import re
from dataclasses import dataclass

from parwg.errors import InputError
from parwg.mesh.formats.abaqus_keywords import Keyword
from parwg.mesh.formats.decks import SOLIDS_ONLY, note_axisymmetry
from parwg.mesh.raw import RawMesh, SideTable
from parwg.mesh.shapes import SHAPES, NodeOrder
from parwg.wording import quoted


@dataclass(frozen=True)
class ElementType:
    shape: str
    nodes: int
    is_shell: bool = False
    is_axisymmetric: bool = False


ORDER: NodeOrder = {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 01234567 0123 4567 0154 1265 2376 3047",
}
SIDES: SideTable = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "wedge": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}

_SOLID = r"(?:[ADEQ]?C|DCC|EMC|F|Q)3D"
_PLANE = r"(?:CPEG?|CPS|(?:[AD]C|DCC|EMC)2D)"
_AXISYMMETRIC = r"(?:[AD]?C|CG|DCC)AX"
_SHELL = r"(?:D?S|STRI|(?:M|R|SFM)3D)"
_FLAT = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
_SOLIDS |= {18: "wedge", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_TYPES = [
    ("C3D15V", ElementType("wedge", 18)),
    *((f"{_SOLID}{nodes}", ElementType(shape, nodes)) for nodes, shape in _SOLIDS.items()),
    *((f"{_PLANE}{nodes}", ElementType(shape, nodes)) for nodes, shape in _FLAT.items()),
    # meshio writes plane triangles as R3D3, and Gmsh plane quadrilaterals of nine nodes as M3D9.
    ("R3D3", ElementType("triangle", 3)),
    ("M3D9", ElementType("quadrilateral", 9)),
    *((f"{_AXISYMMETRIC}{n}", ElementType(shape, n, is_axisymmetric=True)) for n, shape in _FLAT.items()),
    *((f"{_SHELL}{nodes}5?", ElementType(shape, nodes, is_shell=True)) for nodes, shape in _FLAT.items()),
    (r"[TR][23]D2|DC1D2|B[23][13]", ElementType("line", 2)),
    (r"T[23]D3|DC1D3|B[23]2", ElementType("line", 3)),
    (r"MASS|ROTARYI|HEATCAP|DCOUP[23]D", ElementType("point", 1)),
]
_REFUSED = {
    r"SC[68]|D?[SM]G?AX[12]": "shells",
    r"SPRING[12]?|DASHPOT[12]?|GAP|CONN[23]D2": "springs, dampers or gaps",
    r"D(?![A-Z0-9])": "parts of a fluid network",
}


def _matches(pattern: str, keyword: Keyword) -> bool:
    return bool(re.fullmatch(f"(?:{pattern})(?:[A-Z][A-Z0-9]*)?", keyword.option("TYPE").upper()[:20]))


def element_type(keyword: Keyword) -> ElementType:
    for pattern, kind in _TYPES:
        if _matches(pattern, keyword):
            return kind
    what = next((what for pattern, what in _REFUSED.items() if _matches(pattern, keyword)), None)
    raise _refusal(keyword, what or "of no kind that parwg knows")


def check_types(keywords: list[Keyword], raw: RawMesh) -> None:
    """Refuse a deck by its *ELEMENT lines alone, and note whether it is axisymmetric."""
    firsts = list({keyword.option("TYPE").upper(): keyword for keyword in reversed(keywords)}.values())[::-1]
    kinds = [element_type(keyword) for keyword in firsts]
    is_solid = any(SHAPES[kind.shape].dim == 3 for kind in kinds)
    bodies: dict[bool, str] = {}
    for keyword, kind in zip(firsts, kinds, strict=True):
        # Beside solids, shells with no section only mark faces.
        if kind.is_shell and not is_solid:
            raise _refusal(keyword, "shells, on a surface")
        if SHAPES[kind.shape].dim > 1:
            bodies.setdefault(
                kind.is_axisymmetric, f"{keyword.option('TYPE').upper()[:20]} on {keyword.where}"
            )
    note_axisymmetry(raw, bodies.get(True), bodies.get(False))


def _refusal(keyword: Keyword, what: str) -> InputError:
    return InputError(
        f"{keyword.where}: elements of type {quoted(keyword.option('TYPE'))} are {what}. {SOLIDS_ONLY}"
    )
