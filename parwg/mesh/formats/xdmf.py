"""XDMF, with tags as attributes of the mesh's grid or, as FEniCS writes them, in grids of their own."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing import xml_tree
from parwg.mesh.formats.parsing.files import damaged
from parwg.mesh.formats.parsing.tags import add_groups, add_node_array
from parwg.mesh.formats.parsing.text import integers, run_length
from parwg.mesh.formats.parsing.xml_tree import child, count, where
from parwg.mesh.formats.vtk.cells import NODE_COUNTS, add_cells
from parwg.mesh.formats.xdmf_items import read_item, resolved
from parwg.mesh.raw import Numbering, RawGroup, RawMesh, joined
from parwg.support.wording import quoted

MOST_GRID_DEPTH = 20
# Each topology's names, its code in a mixed one, and its VTK type.
_TOPOLOGIES = [
    ("polyvertex", 1, 2),
    ("polyline", 2, 4),
    ("polygon", 3, 7),
    ("triangle", 4, 5),
    ("quadrilateral", 5, 9),
    ("tetrahedron", 6, 10),
    ("pyramid", 7, 14),
    ("wedge", 8, 13),
    ("hexahedron", 9, 12),
    ("edge_3", 34, 21),
    ("quadrilateral_9 quad_9", 35, 28),
    ("triangle_6 tri_6", 36, 22),
    ("quadrilateral_8 quad_8", 37, 23),
    ("tetrahedron_10 tet_10", 38, 24),
    ("pyramid_13", 39, 27),
    ("wedge_15", 40, 26),
    ("wedge_18", 41, 32),
    ("hexahedron_20 hex_20", 48, 25),
    ("hexahedron_27 hex_27", 50, 29),
]
_BY_NAME = {name: kind for names, _, kind in _TOPOLOGIES for name in names.split()}
_BY_CODE = {code: kind for _, code, kind in _TOPOLOGIES}


class _Document:
    def __init__(self, data: bytes, path: Path) -> None:
        self.root, self._folder = xml_tree.parse(data), path.parent
        self.clouds: list[np.ndarray] = []
        """The distinct sets of points, (point, 3)."""

    def numbers(self, owner: Element) -> np.ndarray:
        return read_item(child(owner, "DataItem"), self.root, self._folder)

    def points_of(self, grid: Element, is_piece: bool) -> tuple[np.ndarray, int]:
        """A grid's points, and where they start. A grid with no geometry of its own has the first one's."""
        geometry = grid.find("Geometry")
        if geometry is None and self.clouds:
            return self.clouds[0], 0
        points, start = self._geometry(resolved(child(grid, "Geometry"), self.root)), 0
        for cloud in self.clouds:
            if np.array_equal(cloud, points):
                break
            start += len(cloud)
        else:
            if self.clouds and not is_piece:
                raise InputError(
                    f"{where(grid)}: it holds more than one mesh. Save each in a file of its own."
                )
            self.clouds.append(points)
        return points, start

    def _geometry(self, geometry: Element) -> np.ndarray:
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        columns = [read_item(item, self.root, self._folder) for item in geometry.findall("DataItem")]
        if kind in ("XY", "XYZ") and len(columns) == 1 and len(columns[0]) % len(kind) == 0:
            points = columns[0].reshape(-1, len(kind))
        elif (kind, len(columns)) in (("X_Y", 2), ("X_Y_Z", 3)) and len(set(map(len, columns))) == 1:
            points = np.stack(columns, axis=1)
        else:
            raise damaged(f"{where(geometry)}: expected the points of an XY, XYZ, X_Y or X_Y_Z geometry")
        return np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])


def read(data: bytes, path: Path) -> RawMesh:
    document = _Document(data, path)
    for element in document.root.iter():
        if element.tag.endswith(":include") and element.get("href"):
            raise InputError(
                f"{where(element)}: parwg does not include other XML files. Put the grids in one file."
            )
    raw, arrays = RawMesh(np.zeros((0, 3)), repeats_cells=True), []
    for grid, is_piece in _grids(child(document.root, "Domain")):
        points, start = document.points_of(grid, is_piece)
        topology = resolved(child(grid, "Topology"), document.root)
        elements = add_cells(raw, *_cells(topology, document), points, start)
        for attribute in grid.findall("Attribute"):
            is_scalar = attribute.get("AttributeType", attribute.get("Type", "Scalar")) == "Scalar"
            if is_scalar and attribute.get("Center") == "Cell":
                values = document.numbers(attribute)
                if len(values) != len(elements):
                    raise damaged(
                        f"{where(attribute)}: it has {len(values):,} values for {len(elements):,} cells"
                    )
                arrays.append((attribute.get("Name", ""), elements, values))
            elif is_scalar and attribute.get("Center", "Node") == "Node" and not attribute.get("ItemType"):
                values = document.numbers(attribute)
                if len(values) == len(points):
                    add_node_array(raw, attribute.get("Name", ""), values, start)
        raw.groups += _sets(grid, document, elements, range(start, start + len(points)))
    raw.points = joined(document.clouds, 3).astype(float)
    add_groups(raw, arrays)
    series = document.root.iterfind(".//Grid[@CollectionType='Temporal']")
    later = [grid for each in series for grid in each.findall("Grid")[1:]]
    raw.origin.series = sorted({each.get("Name", "") for grid in later for each in grid.iter("Attribute")})
    return raw


def _grids(parent: Element, depth: int = 0) -> Iterator[tuple[Element, bool]]:
    """Each grid that has cells, and whether it is one of a collection. Of a series in time, the first."""
    if depth > MOST_GRID_DEPTH:
        raise InputError(f"{where(parent)}: its grids are nested over {MOST_GRID_DEPTH} deep.")
    is_series = parent.get("CollectionType") == "Temporal"
    for grid in parent.findall("Grid")[: 1 if is_series else None]:
        if grid.find("Grid") is not None:
            yield from _grids(grid, depth + 1)
        elif grid.find("Topology") is not None:
            yield grid, depth > 0 and not is_series


def _cells(topology: Element, document: _Document) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """VTK's types, where each cell's nodes begin and end, and the nodes."""
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if name != "mixed" and name not in _BY_NAME:
        raise InputError(f"{where(topology)}: its topology is {quoted(name)}, which parwg does not read.")
    if "Order" in topology.attrib:
        raise InputError(f"{where(topology)}: parwg does not read Order. Save the nodes in XDMF's own order.")
    values = integers(document.numbers(topology), "a topology's nodes")
    if name == "mixed":
        types, counts, values = _unmix(values, topology)
    else:
        kind, usual = _BY_NAME[name], "2" if name == "polyline" else "1"
        width = NODE_COUNTS.get(kind) or count(topology, "NodesPerElement", usual) or 1
        types, counts = np.full(len(values) // width, kind), np.full(len(values) // width, width)
    if "NumberOfElements" in topology.attrib and count(topology, "NumberOfElements") != len(types):
        raise damaged(f"{where(topology)}: NumberOfElements is not the {len(types):,} cells that it holds")
    return types, np.append(0, np.cumsum(counts)), values - count(topology, "BaseOffset", "0")


def _unmix(values: np.ndarray, topology: Element) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take a mixed topology apart. A cell is a code, a count of nodes unless the code fixes it, and nodes."""
    types: list[np.ndarray] = []
    counts, nodes, position = [], [], 0
    while position < len(values):
        kind = _BY_CODE.get(int(values[position]), 0)
        head = 1 if kind in NODE_COUNTS else 2
        width = NODE_COUNTS.get(kind) or int(values[min(position + 1, len(values) - 1)])
        length = run_length(values[position:], head + width, list(range(head))) if kind and width > 0 else 0
        if length == 0:
            raise damaged(f"{where(topology)}: cell {len(joined(types))} is of no known type, or lacks nodes")
        table = values[position : position + length * (head + width)].reshape(length, -1)
        position += table.size
        types.append(np.full(length, kind))
        counts.append(np.full(length, width))
        nodes.append(table[:, head:].ravel())
    return joined(types), joined(counts), joined(nodes)


def _sets(grid: Element, document: _Document, elements: np.ndarray, points: range) -> Iterator[RawGroup]:
    for entry in grid.findall("Set"):
        kind, group = entry.get("SetType", entry.get("Type")), RawGroup(entry.get("Name") or "set", None)
        if kind in ("Cell", "Node"):
            listed, user = integers(document.numbers(entry), "a set's members"), f"set {group.title}"
            if kind == "Cell":
                group.elements.append(elements[Numbering(range(len(elements)), "cell").find(listed, user)])
            else:
                group.nodes.append(points.start + Numbering(range(len(points))).find(listed, user))
        yield group
