"""MED, the format of Salome and Code_Aster. A family is the elements or nodes that are in the same groups."""

import h5py
import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.decks import SOLIDS_ONLY
from parwg.mesh.formats.parsing.files import damaged
from parwg.mesh.formats.parsing.hdf5_files import array
from parwg.mesh.formats.parsing.text import integers
from parwg.mesh.raw import Numbering, RawGroup, RawMesh, split_by
from parwg.mesh.shapes import NodeOrder
from parwg.support.text import decode
from parwg.support.wording import listed, quoted

_TYPES = {
    **{"PO1": ("point", 1), "SE2": ("line", 2), "SE3": ("line", 3), "SE4": ("line", 4)},
    **{f"TR{nodes}": ("triangle", nodes) for nodes in (3, 6, 7)},
    **{f"QU{nodes}": ("quadrilateral", nodes) for nodes in (4, 8, 9)},
    **{"TE4": ("tetrahedron", 4), "T10": ("tetrahedron", 10), "PY5": ("pyramid", 5), "P13": ("pyramid", 13)},
    **{"PE6": ("wedge", 6), "P15": ("wedge", 15), "P18": ("wedge", 18)},
    **{"HE8": ("hexahedron", 8), "H20": ("hexahedron", 20), "H27": ("hexahedron", 27)},
}
_ORDER: NodeOrder = {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 3047 4567 01234567",
}
_NAME_LENGTH = 80


def read_tree(file: h5py.File) -> RawMesh:
    names = list(file["ENS_MAA"])
    if len(names) != 1:
        titles = listed([quoted(str(name)) for name in names], limit=6)
        raise InputError(f"it holds {len(names)} meshes, {titles}. Export one alone.")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
        raise InputError(
            "its mesh is a structured grid, or not Cartesian. Export an unstructured one in x, y, z."
        )
    # From version 3 on, the mesh lies under its first step in time.
    step = mesh if "NOE" in mesh else mesh[min(mesh)]
    dim = int(mesh.attrs.get("ESP", mesh.attrs.get("DIM", 3)))
    if dim not in (2, 3):
        raise InputError(f"its points have {dim} coordinates, and parwg needs two or three.")
    raw = RawMesh(_table(step, "NOE/COO", dim).astype(float))
    families = mesh["FAS"] if "FAS" in mesh else file.get("FAS", {}).get(names[0], {})
    element_groups: dict[str, RawGroup] = {}
    of_elements, nodes = _families(families.get("ELEME", {})), Numbering(range(1, len(raw.points) + 1))
    for kind, block in step.get("MAI", {}).items():
        if kind not in _TYPES:
            what = {"POG": "polygons", "POE": "polyhedra"}.get(kind, f"elements of type {quoted(str(kind))}")
            raise InputError(f"it holds {what}. {SOLIDS_ONLY}")
        shape, width = _TYPES[kind]
        table = integers(_table(block, "NOD", width), "nodes")
        numbers = _column(block, "NUM", raw.element_count + 1 + np.arange(len(table)))
        elements = raw.add(shape, nodes.find(table, numbers), numbers, _ORDER)
        for family, members in split_by(_column(block, "FAM", np.zeros(len(table), dtype=int))):
            for name in of_elements.get(family, []):
                element_groups.setdefault(name, RawGroup(name, None)).elements.append(elements[members])
    node_groups: dict[str, RawGroup] = {}
    of_nodes = _families(families.get("NOEUD", {}))
    for family, members in split_by(_column(step["NOE"], "FAM", np.zeros(len(raw.points), dtype=int))):
        for name in of_nodes.get(family, []):
            node_groups.setdefault(name, RawGroup(name, None)).nodes.append(members)
    raw.groups += [*element_groups.values(), *node_groups.values()]
    return raw


def _table(group: h5py.Group, name: str, width: int) -> np.ndarray:
    """(row, width), from an array that is stored column after column."""
    values = array(group, name).ravel()
    if len(values) % width:
        raise damaged(f"its array {quoted(name)} does not have {width} numbers to a row")
    return values.reshape(width, -1).T


def _column(group: h5py.Group, name: str, default: np.ndarray) -> np.ndarray:
    values = integers(array(group, name).ravel(), name) if name in group else default
    if len(values) != len(default):
        raise damaged(f"its array {quoted(group.name + '/' + name)} has the wrong length")
    return values


def _families(families: h5py.Group) -> dict[int, list[str]]:
    """The names of each family's groups."""
    found = {}
    for family in families.values():
        text = array(family, "GRO/NOM").tobytes() if "GRO" in family else b""
        names = [text[start : start + _NAME_LENGTH] for start in range(0, len(text), _NAME_LENGTH)]
        found[int(family.attrs["NUM"])] = [decode(name.split(b"\0")[0]).strip() for name in names]
    return found
