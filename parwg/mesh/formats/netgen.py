"""Netgen's .vol files."""

import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from parwg.mesh.formats.parsing.files import cut_off, damaged
from parwg.mesh.formats.parsing.text import NumberLines, Span, blanked
from parwg.mesh.raw import Numbering, OpenEnd, RawGroup, RawMesh, split_by
from parwg.mesh.shapes import FACES, SOLIDS, NodeOrder
from parwg.support.text import decode

_KEYWORD = re.compile(rb"\n[ \t]*([A-Za-z]\w*)[ \t\r]*(?=\n|\Z)")
_VOLUMES = SOLIDS | {7: "hexahedron", 12: "wedge"}
_ORDER: NodeOrder = {
    "triangle": "12 02 01",
    "quadrilateral": "01 23 03 12",
    ("quadrilateral", 6): "01 23",
    "tetrahedron": "01 02 03 12 13 23",
    "pyramid": "01 23 03 12 04 14 24 34",
    "wedge": "01 02 12 03 14 25 34 35 45",
    ("wedge", 12): "02 01 12 35 34 45",
    "hexahedron": "01 23 03 12 45 67 47 56 04 15 26 37",
}

_Tagged = list[tuple[np.ndarray, np.ndarray]]
"""Elements, and the number of the region that each is in."""


def read(data: bytes, path: Path) -> RawMesh:
    sections = _sections(data)
    if "points" not in sections:
        raise damaged("it has no points")
    raw = RawMesh(_rows(sections, "points").columns(3, "three coordinates"))
    nodes = Numbering(range(1, len(raw.points) + 1))
    volumes = _add_elements(raw, nodes, _rows(sections, "volumeelements"), 1, _VOLUMES)
    surfaces = _rows(sections, "surfaceelements", "surfaceelementsgi", "surfaceelementsuv")
    faces = _add_elements(raw, nodes, surfaces, 4, FACES)
    is_plane = "dimension" in sections and sections["dimension"].text.split()[:1] == [b"2"]
    if is_plane:
        _add_groups(raw, _by_descriptor(faces, sections), _names(sections, "materials"))
        _add_groups(raw, _add_segments(raw, nodes, sections), _names(sections, "bcnames"))
    else:
        _add_groups(raw, volumes, _names(sections, "materials"))
        _add_groups(raw, faces, _names(sections, "bcnames"))
        if not volumes:
            _add_groups(raw, _add_segments(raw, nodes, sections), _names(sections, "cd2names"))
    if "endmesh" not in sections:
        raw.open_ends.append(OpenEnd(missing_mark="endmesh", is_counted=True))
    if "curvedelements" in sections:
        raw.warnings.append(
            "Netgen's own curving (Curve) is not read, so only the nodes give the shape. For curved cells, "
            "call SecondOrder() before saving."
        )
    return raw


def _sections(data: bytes) -> dict[str, Span]:
    """The first section of each name, up to endmesh, after which the geometry may follow."""
    sections: dict[str, Span] = {}
    name, start = "", 0
    for found in _KEYWORD.finditer(data):
        sections.setdefault(name, Span(data, start, found.start()))
        name, start = found[1].decode(), found.end()
        if name == "endmesh":
            return sections | {name: Span(data, start)}
    # Old versions write no endmesh, but then the points come after the elements, and are counted.
    if b"facedescriptors" in data or not data[-1:].isspace():
        raise cut_off("before endmesh")
    sections.setdefault(name, Span(data, start))
    return sections


def _rows(sections: dict[str, Span], *names: str) -> NumberLines:
    """The lines, after their count, of whichever of these sections the file has."""
    span = next((sections[name] for name in names if name in sections), Span(b"0"))
    return span.rows(float, blanked(span.text, b"#")).counted(names[0])


def _add_elements(
    raw: RawMesh, nodes: Numbering, rows: NumberLines, count_column: int, shapes: dict[int, str]
) -> _Tagged:
    """Add a section's elements. A volume's region is its first number, and a surface's is its second."""
    heads = rows.integers(rows.columns(count_column + 1, "an element"))
    rows.require(np.isin(heads[:, -1], list(shapes)), "an element with a number of nodes that Netgen knows")
    tagged = []
    for count, members in split_by(heads[:, -1]):
        some = rows[members]
        listed = some.integers(some.columns(count_column + 1 + count, f"{count} nodes")[:, -count:])
        if count == 7:  # a hexahedron whose last two corners are one
            listed = listed[:, [*range(7), 6]]
        indices, regions = nodes.find(listed, members + 1), heads[members, 0 if count_column == 1 else 1]
        kinds = {shapes[count]: np.ones(len(members), dtype=bool)}
        if (shapes[count], count) == ("triangle", 6):
            is_quadrilateral = _are_quadrilaterals(raw.points[indices])
            kinds = {"triangle": ~is_quadrilateral, "quadrilateral": is_quadrilateral}
        for shape, chosen in kinds.items():
            elements = raw.add(shape, indices[chosen], members[chosen] + 1, _ORDER)
            tagged.append((elements, regions[chosen]))
    return tagged


def _are_quadrilaterals(places: np.ndarray) -> np.ndarray:
    """(face,) bool: which faces (face, 6, 3) are sides of wedges of 12 nodes, and not curved triangles."""

    def misfit(ends: list[list[int]]) -> np.ndarray:
        return np.square(places[:, -len(ends) :] - places[:, ends].mean(axis=2)).sum(axis=(1, 2))

    return misfit([[0, 1], [2, 3]]) < misfit([[1, 2], [0, 2], [0, 1]])


def _by_descriptor(faces: _Tagged, sections: dict[str, Span]) -> _Tagged:
    """Plane cells with their materials' numbers, which are the places of any listed face descriptors."""
    descriptors = _rows(sections, "facedescriptors")
    known = descriptors.integers(descriptors.columns(5, "a face descriptor"))[:, 4].tolist()
    if len(set(known)) < len(known) or not all(np.isin(tags, known).all() for _, tags in faces):
        return faces
    return [(elements, Numbering(np.array(known)).search(tags) + 1) for elements, tags in faces]


def _add_segments(raw: RawMesh, nodes: Numbering, sections: dict[str, Span]) -> _Tagged:
    if "edgesegmentsgi3" in sections:
        rows = _rows(sections, "edgesegmentsgi3")
        table = rows.integers(rows.columns(7, "a segment")[:, [6, 0, 1]] + [1, 0, 0])
    else:
        rows = _rows(sections, "edgesegmentsgi2", "edgesegmentsgi", "edgesegments")
        table = rows.integers(rows.columns(4, "a segment")[:, [0, 2, 3]])
    numbers = np.arange(1, len(table) + 1)
    return [(raw.add("line", nodes.find(table[:, 1:], numbers), numbers), table[:, 0])]


def _names(sections: dict[str, Span], section: str) -> dict[int, str]:
    lines = sections[section].text.split(b"\n") if section in sections else []
    entries = [entry for line in lines if (entry := re.fullmatch(rb"(\d{1,18})\s+(.+)", line.strip()))]
    return {int(entry[1]): decode(entry[2]) for entry in entries if entry[2] != b"default"}


def _add_groups(raw: RawMesh, tagged: _Tagged, names: dict[int, str]) -> None:
    """Add a group for each region, and one for each name that several regions share."""
    regions = defaultdict(list)
    for elements, tags in tagged:
        for tag, members in split_by(tags):
            regions[tag].append(elements[members])
    uses = Counter(names.get(tag) for tag in regions)
    shared: dict[str, RawGroup] = {}
    for tag in sorted(regions):
        name = names.get(tag)
        if name and uses[name] > 1:
            shared.setdefault(name, RawGroup(name, None)).elements += regions[tag]
        raw.groups.append(RawGroup(None if name in shared else name, tag, regions[tag]))
    raw.groups += shared.values()
