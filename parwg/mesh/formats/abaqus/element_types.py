"""The element types of Abaqus and CalculiX."""

import re
from dataclasses import dataclass

from parwg.errors import InputError
from parwg.mesh.formats.abaqus.keywords import Keyword
from parwg.mesh.formats.parsing.decks import SOLIDS_ONLY, note_kind
from parwg.mesh.raw import RawMesh, SideTable
from parwg.mesh.shapes import FACES, SHAPES, SOLIDS, NodeOrder
from parwg.support.wording import quoted


@dataclass(frozen=True)
class ElementType:
    shape: str
    nodes: int
    is_shell: bool = False
    is_axisymmetric: bool = False
    far_end: int = -1
    """Which node of a line is its second end. Abaqus puts the middle between the ends, and meshio after."""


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
_FACES = FACES | {9: "quadrilateral"}
_SOLIDS = SOLIDS | {18: "wedge", 27: "hexahedron"}
_TYPES = [
    ("C3D15V", ElementType("wedge", 18)),
    *((f"{_SOLID}{nodes}", ElementType(shape, nodes)) for nodes, shape in _SOLIDS.items()),
    *((f"{_PLANE}{nodes}", ElementType(shape, nodes)) for nodes, shape in _FACES.items()),
    # meshio writes plane triangles as R3D3, and Gmsh plane quadrilaterals of nine nodes as M3D9.
    ("R3D3", ElementType("triangle", 3)),
    ("M3D9", ElementType("quadrilateral", 9)),
    *((f"{_AXISYMMETRIC}{n}", ElementType(shape, n, is_axisymmetric=True)) for n, shape in _FACES.items()),
    *((f"{_SHELL}{nodes}5?", ElementType(shape, nodes, is_shell=True)) for nodes, shape in _FACES.items()),
    (r"[TR][23]D2|DC1D2|B[23][13]", ElementType("line", 2)),
    (r"T[23]D3|DC1D3|B[23]2", ElementType("line", 3)),
    ("LINE3", ElementType("line", 3, far_end=-2)),
    (r"MASS|ROTARYI|HEATCAP|DCOUP[23]D", ElementType("point", 1)),
]
_OF_MESHIO = {"CAX4P": "CPS4", "CPE6": "CPS6", "S8R5": "CPS8", "S9R5": "CPS9", "B33H": "LINE3"}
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


def retype_if_by_meshio(keywords: list[Keyword]) -> None:
    """Give meshio's elements types that state only their shape, as Gmsh's do.

    meshio names each shape by some type that has it. Once a section is added, the types are meant.
    """
    headings = [span.text for keyword in keywords if keyword.name == "HEADING" for span in keyword.spans]
    has_sections = any(keyword.name.endswith("SECTION") for keyword in keywords)
    is_bare = not has_sections and any(b"written by meshio" in text for text in headings)
    for keyword in keywords:
        kind = keyword.options.get("TYPE", "").upper()
        if is_bare and keyword.name == "ELEMENT" and kind in _OF_MESHIO:
            keyword.options["TYPE"] = _OF_MESHIO[kind]


def check_types(keywords: list[Keyword], raw: RawMesh) -> None:
    """Refuse a deck by its *ELEMENT lines alone, and note the model that its types state."""
    by_type: dict[str, Keyword] = {}
    for keyword in keywords:
        if keyword.name == "ELEMENT":
            by_type.setdefault(keyword.option("TYPE").upper()[:20], keyword)
    kinds = {name: element_type(keyword) for name, keyword in by_type.items()}
    is_solid = any(SHAPES[kind.shape].dim == 3 for kind in kinds.values())
    # Gmsh calls every plane element CPS, so that states a model only beside a section or a CPE.
    is_meant = any(k.name == "SOLIDSECTION" for k in keywords) or any(n.startswith("CPE") for n in kinds)
    for name, kind in kinds.items():
        title = f"{name} on {by_type[name].where}"
        if kind.is_shell and not is_solid:
            raise _refusal(by_type[name], "shells, on a surface")
        if SHAPES[kind.shape].dim > 1:
            note_kind(raw, kind.is_axisymmetric, title)
        if is_solid:  # Beside solids, shells and plane elements with no section only mark faces.
            continue
        if name.startswith("CPEG"):
            raw.unapplied.append(f"the generalised plane strain of {title}")
        elif name.startswith("CPE"):
            raw.origin.plane_models.setdefault("plane-strain", title)
        elif name.startswith("CPS") and is_meant:
            raw.origin.plane_models.setdefault("plane-stress", title)


def _refusal(keyword: Keyword, what: str) -> InputError:
    return InputError(
        f"{keyword.where}: elements of type {quoted(keyword.option('TYPE'))} are {what}. {SOLIDS_ONLY}"
    )
