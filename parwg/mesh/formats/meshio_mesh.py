"""A meshio.Mesh as a raw mesh. Its elements are numbered from 0, block after block."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.tags import add_groups, add_node_array
from parwg.mesh.raw import Numbering, RawGroup, RawMesh, split_by
from parwg.mesh.shapes import GMSH_ORDER, PATRAN_ORDER, SHAPES, VTK_ORDER
from parwg.support.wording import quoted

_SHAPES = {
    **{shape: shape for shape in SHAPES},
    **{"vertex": "point", "curve": "line", "quad": "quadrilateral", "tetra": "tetrahedron"},
}
_NO_GROUP = "gmsh:bounding_entities"


def raw_from_meshio(mesh: Any) -> RawMesh:
    points = np.asarray(mesh.points)
    if points.size and (points.dtype.kind not in "iuf" or points.shape[1:] not in ((2,), (3,))):
        raise InputError(f"its points must be numbers of the shape (n, 2) or (n, 3), not {points.shape}.")
    raw = RawMesh(points.astype(float) if points.size else np.zeros((0, 3)))
    raw.repeats_cells = "gmsh:physical" in mesh.cell_data
    blocks = [_add_block(raw, block.type, block.data) for block in mesh.cells]
    _add_tags(raw, mesh, blocks)
    _add_sets(raw, mesh, blocks)
    for name, data in mesh.point_data.items():
        values = np.asarray(data)
        if values.size == len(raw.points) and values.dtype.kind in "iuf":
            add_node_array(raw, str(name), values.ravel())
    return raw


def _add_block(raw: RawMesh, kind: str, data: Any) -> np.ndarray:
    """Add one of meshio's blocks, and return its elements."""
    numbers = raw.element_count + np.arange(len(data))
    if not len(numbers):
        return numbers
    shape = _SHAPES.get(re.sub(r"^vtk_lagrange_|\d+$", "", kind.lower()))
    if kind.startswith("polygon"):
        shape = {3: "triangle", 4: "quadrilateral"}.get(len(data[0]))
    if shape is None:
        raise InputError(
            f"element {numbers[0]} is a {quoted(kind)}, which parwg does not read. It needs triangles, "
            "quadrilaterals, tetrahedra, pyramids, wedges or hexahedra, of first or second order."
        )
    nodes = np.asarray(data)
    if nodes.dtype.kind not in "iu" or nodes.ndim != 2 or nodes.shape[1] < SHAPES[shape].corners:
        raise InputError(
            f"its cells of type {quoted(kind)} must be rows of {SHAPES[shape].corners} or more integers."
        )
    nodes = Numbering(range(len(raw.points))).find(nodes.astype(np.int64), numbers)
    # meshio means to give VTK's order, but leaves some elements of Gmsh and Exodus in their own.
    return raw.add(shape, nodes, numbers, VTK_ORDER, GMSH_ORDER, PATRAN_ORDER)


def _add_tags(raw: RawMesh, mesh: Any, blocks: list[np.ndarray]) -> None:
    """Groups from integer cell data. As in Gmsh, the field data name a tag within one dimension."""
    names = {
        (int(pair[1]), int(pair[0])): str(name)
        for name, value in mesh.field_data.items()
        if (pair := np.asarray(value)).shape == (2,) and pair.dtype.kind in "iu"
    }
    by_dim = defaultdict(list)
    for name, arrays in mesh.cell_data.items():
        for block, elements, data in zip(mesh.cells, blocks, arrays, strict=False):
            values = np.asarray(data)
            is_family = name == "cell_tags" and hasattr(mesh, "cell_tags")
            if values.size == len(elements) > 0 and values.dtype.kind in "iuf" and not is_family:
                by_dim[block.dim].append((str(name), elements, values.ravel()))
    for dim, arrays in sorted(by_dim.items()):
        before = len(raw.groups)
        add_groups(raw, arrays)
        for group in raw.groups[before:]:
            group.name = group.name or names.get((dim, group.number or 0))
    raw.warnings = list(dict.fromkeys(raw.warnings))


def _add_sets(raw: RawMesh, mesh: Any, blocks: list[np.ndarray]) -> None:
    """Add each set to the tagged group of its name: an element has one tag, but may be in many sets."""
    named = {group.name: group for group in raw.groups}

    def group_called(name: object) -> RawGroup:
        if str(name) not in named:
            named[str(name)] = RawGroup(str(name), None)
            raw.groups.append(named[str(name)])
        return named[str(name)]

    for name, parts in mesh.cell_sets.items():
        if name != _NO_GROUP:
            group_called(name).elements += _cell_set(mesh, name, list(parts), blocks)
    if "cell_tags" in mesh.cell_data and blocks:  # MED's families, each of which is in some groups
        for family, members in split_by(np.concatenate(mesh.cell_data["cell_tags"])):
            for name in getattr(mesh, "cell_tags", {}).get(family, ()):
                group_called(name).elements.append(members)
    for name, part in mesh.point_sets.items():
        nodes = _members(part, len(raw.points), name, "point")
        raw.groups.append(RawGroup(str(name), None, nodes=[nodes]))


def _cell_set(mesh: Any, name: object, parts: list[Any], blocks: list[np.ndarray]) -> list[np.ndarray]:
    if len(parts) > len(blocks) or any(part is not None and np.ndim(part) == 0 for part in parts):
        raise InputError(f"its cell set {quoted(name)} must have one array of indices for each block.")
    if "cell_ids" in mesh.cell_data and str(name).startswith(("zone:", "face:")):
        blocks = [np.concatenate(blocks)] * len(blocks)  # meshio's sets of FLAC3D count through all blocks.
    return [
        elements[_members(part, len(elements), name, "cell")]
        for elements, part in zip(blocks, parts, strict=False)
        if part is not None
    ]


def _members(indices: Any, count: int, name: object, noun: str) -> np.ndarray:
    members = np.ravel(indices)
    if members.size and members.dtype.kind not in "iu":
        raise InputError(f"its {noun} set {quoted(name)} must hold indices, not {members.dtype}.")
    return Numbering(range(count), noun).find(members.astype(np.int64), f"its {noun} set {quoted(name)}")
