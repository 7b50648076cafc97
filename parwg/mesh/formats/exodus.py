"""Exodus II. Blocks, element sets, side sets and node sets are groups."""

from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.decks import SOLIDS_ONLY
from parwg.mesh.formats.parsing.files import cut_off, damaged
from parwg.mesh.formats.parsing.text import integers
from parwg.mesh.raw import Numbering, RawGroup, RawMesh, SideTable, joined
from parwg.mesh.shapes import PATRAN_ORDER, SHAPES, VTK_ORDER
from parwg.support.text import decode
from parwg.support.wording import quoted

# A type is known by its first three letters.
_SHAPES = {
    **{"TET": "tetrahedron", "TRI": "triangle", "QUA": "quadrilateral"},
    **{"HEX": "hexahedron", "WED": "wedge", "PYR": "pyramid"},
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD"), "line"),
    **dict.fromkeys(("SPH", "CIR"), "point"),
}
_SOLID_SIDES: SideTable = {
    "tetrahedron": "013 123 032 021",
    "pyramid": "014 124 234 043 0321",
    "wedge": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}
_PLANE_SIDES: SideTable = {"triangle": "01 12 20", "quadrilateral": "01 12 23 30"}


@dataclass(frozen=True)
class Variables:
    """The variables of a netCDF file, which may be classic or HDF5."""

    names: Container[str]
    array: Callable[[str], np.ndarray]
    element_type: Callable[[str], bytes]

    def __contains__(self, name: str) -> bool:
        return name in self.names


def read(data: bytes, path: Path) -> RawMesh:
    """Read classic netCDF from memory. Given a path, the library would fill up a cut-off file with 0s."""
    import netCDF4

    def array(name: str) -> np.ndarray:
        if name not in file.variables:
            raise damaged(f"it has no variable {name}")
        if prod(file[name].shape) <= len(data):
            with suppress(RuntimeError):
                return file[name][...]
        raise cut_off(f"before its variable {name} does")

    def element_type(name: str) -> bytes:
        return str(getattr(file[name], "elem_type", "")).encode()

    try:
        file = netCDF4.Dataset("in memory", memory=data)
    except OSError:
        raise damaged("its netCDF header cannot be read") from None
    with file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        return read_variables(Variables(file.variables, array, element_type))


def read_variables(file: Variables) -> RawMesh:
    if "coord" not in file and "coordx" not in file:
        raise InputError("it is a netCDF file, but holds no Exodus mesh.")
    if "el_blk_ids_global" in file:
        raise InputError(
            "it holds one processor's share of a mesh. Join the shares into one file, as epu does."
        )
    if "coord" in file:
        points = file.array("coord").T
    else:
        points = np.stack([file.array(f"coord{axis}") for axis in "xyz" if f"coord{axis}" in file], axis=1)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError("its points do not have two or three coordinates.")
    raw, nodes = RawMesh(points.astype(float), is_deck=True), Numbering(range(1, len(points) + 1))
    _add_blocks(file, raw, nodes)
    elements = Numbering(range(1, raw.element_count + 1), "element")
    for name, group in _groups(file, "els", "elem_els"):
        members = elements.find(_list(file, name), f"element set {group.title}")
        # Its number would clash with a block's.
        raw.groups.append(RawGroup(group.name or f"elemset {group.number}", None, [members]))
    _add_side_sets(file, raw, elements)
    for name, group in _groups(file, "ns", "node_ns"):
        group.nodes.append(nodes.find(_list(file, name), f"node set {group.title}"))
        raw.groups.append(group)
    return raw


def _list(file: Variables, name: str) -> np.ndarray:
    return integers(file.array(name), name).ravel()


def _groups(file: Variables, kind: str, variable: str) -> Iterator[tuple[str, RawGroup]]:
    """For each block or set that is not empty: the name of its variable, and a group with no members yet."""
    numbers = _list(file, f"{kind}_prop1").tolist() if f"{kind}_prop1" in file else []
    names = file.array(f"{kind}_names") if f"{kind}_names" in file else np.zeros(0)
    status = _list(file, f"{kind}_status") if f"{kind}_status" in file else np.zeros(0)
    for index, number in enumerate(numbers):
        name = decode(names[index].tobytes().split(b"\0")[0]).strip() if index < len(names) else ""
        if f"{variable}{index + 1}" in file or (index < len(status) and status[index] == 1):
            yield f"{variable}{index + 1}", RawGroup(name or None, number)
    if f"{variable}{len(numbers) + 1}" in file:
        raise damaged(f"{variable}{len(numbers) + 1} has no number in {kind}_prop1")


def _add_blocks(file: Variables, raw: RawMesh, nodes: Numbering) -> None:
    labels = _list(file, "elem_num_map") if "elem_num_map" in file else np.zeros(0, dtype=int)
    shells = []
    for name, group in _groups(file, "eb", "connect"):
        table = integers(file.array(name), name)
        kind = decode(file.element_type(name).split(b"\0")[0]).strip().upper()
        shape = _SHAPES.get(kind[:3])
        if kind.startswith("SHE") and table.ndim == 2:
            shape = {2: "line", 3: "triangle", 6: "triangle"}.get(table.shape[1], "quadrilateral")
        if shape is None:
            raise InputError(f"block {group.title} has elements of type {quoted(kind)}. {SOLIDS_ONLY}")
        if table.ndim != 2 or table.shape[1] < SHAPES[shape].corners:
            raise damaged(f"block {group.title} has too few nodes to an element")
        if "SHE" in kind and shape != "line":
            shells.append(group)
        indices = raw.element_count + np.arange(len(table))
        numbers = labels[indices] if len(labels) >= raw.element_count + len(table) else indices + 1
        # meshio and ParaView's older writer leave the nodes in VTK's order.
        group.elements.append(raw.add(shape, nodes.find(table, numbers), numbers, PATRAN_ORDER, VTK_ORDER))
        raw.groups.append(group)
    if shells and not raw.is_solid:
        raise InputError(f"the elements of block {shells[0].title} are shells, on a surface. {SOLIDS_ONLY}")


def _add_side_sets(file: Variables, raw: RawMesh, elements: Numbering) -> None:
    sets = []
    for name, group in _groups(file, "ss", "elem_ss"):
        members = elements.find(_list(file, name), f"side set {group.title}")
        sides = _list(file, name.replace("elem", "side"))
        if len(members) != len(sides):
            raise damaged(f"side set {group.title} does not have one side to each element")
        sets.append((group, members, sides))
    table = _SOLID_SIDES if raw.is_solid else _PLANE_SIDES
    # Among three coordinates a triangle's edges are its sides 3 to 5, though some programs keep to 1 to 3.
    is_triangle = np.zeros(raw.element_count, dtype=bool)
    for block in raw.blocks:
        is_triangle[block.start : block.start + len(block.nodes)] = block.shape == "triangle"
    every_side = joined([sides[is_triangle[members]] for _, members, sides in sets])
    as_shell = raw.points.shape[1] == 3 and not raw.is_solid and len(every_side) > 0
    as_shell = as_shell and (every_side.max() > 3 or every_side.min() == 3)
    for group, members, sides in sets:
        skipped = 2 * (is_triangle[members] & as_shell)
        is_edge = (sides > skipped) | (skipped == 0)
        raw.add_sides(group, members[is_edge], (sides - skipped)[is_edge], table)
        raw.groups.append(group)
