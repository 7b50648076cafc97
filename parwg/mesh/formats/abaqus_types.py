"""The element types of Abaqus and CalculiX."""

import re
from dataclasses import dataclass

from parwg.errors import InputError
from parwg.mesh.formats.abaqus_keywords import Keyword
from parwg.mesh.formats.decks import SOLIDS_ONLY
from parwg.wording import quoted


@dataclass(frozen=True)
class ElementType:
    shape: str
    nodes: int
    is_shell: bool = False


_SOLID = r"(?:[ADEQ]?C|DCC|EMC|F|Q)3D"
_PLANE = r"(?:CPEG?|CPS|(?:[AD]C|DCC|EMC)2D)"
_SHELL = r"(?:D?S|STRI|(?:M|R|SFM)3D)"
_TYPES = [
    (_SOLID + "4", ElementType("tetrahedron", 4)),
    (_SOLID + "10", ElementType("tetrahedron", 10)),
    # meshio writes plane triangles as R3D3.
    (_PLANE + "3|R3D3", ElementType("triangle", 3)),
    (_PLANE + "6", ElementType("triangle", 6)),
    (_SHELL + "3", ElementType("triangle", 3, is_shell=True)),
    (_SHELL + "65?", ElementType("triangle", 6, is_shell=True)),
    (r"[TR][23]D2|DC1D2|B[23][13]", ElementType("line", 2)),
    (r"T[23]D3|DC1D3|B[23]2", ElementType("line", 3)),
    (r"MASS|ROTARYI|HEATCAP|DCOUP[23]D", ElementType("point", 1)),
]
# Solids come first: the quadrilaterals beside them may be only their faces.
_REFUSED = [
    (r"[A-Z]*AX[A-Z]*\d*", "axisymmetric, and not plane"),
    (_SOLID + "(?:8|20|27)", "hexahedra"),
    (_SOLID + "(?:6|15)", "wedges"),
    (_SOLID + "(?:5|13)", "pyramids"),
    (_SHELL + "[489]|SC[68]", "shells, on a surface"),
    (_PLANE + "[489]", "quadrilaterals"),
]


def _matches(pattern: str, keyword: Keyword) -> bool:
    return bool(re.fullmatch(f"(?:{pattern})(?:[A-Z][A-Z0-9]*)?", keyword.option("TYPE").upper()[:20]))


def element_type(keyword: Keyword) -> ElementType:
    for pattern, kind in _TYPES:
        if _matches(pattern, keyword):
            return kind
    raise _refusal(keyword, "of no kind that parwg knows")


def check_types(keywords: list[Keyword]) -> None:
    """Refuse a deck by its *ELEMENT lines alone."""
    firsts = list({keyword.option("TYPE").upper(): keyword for keyword in reversed(keywords)}.values())[::-1]
    for pattern, what in _REFUSED:
        for keyword in firsts:
            if _matches(pattern, keyword):
                raise _refusal(keyword, what)
    kinds = [element_type(keyword) for keyword in firsts]
    # Beside tetrahedra, shells with no section only mark faces.
    if not any(kind.shape == "tetrahedron" for kind in kinds):
        for keyword, kind in zip(firsts, kinds, strict=True):
            if kind.is_shell:
                raise _refusal(keyword, "shells, on a surface")


def _refusal(keyword: Keyword, what: str) -> InputError:
    return InputError(
        f"{keyword.where}: elements of type {quoted(keyword.option('TYPE'))} are {what}. {SOLIDS_ONLY}"
    )
