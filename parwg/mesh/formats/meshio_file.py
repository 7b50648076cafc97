"""The formats that parwg leaves to meshio, with guards where meshio would lose part of a mesh unsaid.

meshio may spin on a damaged file, so this runs apart. It gets a copy of a text file, unpacked and in UTF-8.
"""

import io
import os
import re
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from itertools import chain
from pathlib import Path

import meshio

from parwg.errors import InputError, about
from parwg.mesh.formats.detect import meshio_format
from parwg.mesh.formats.meshio_mesh import raw_from_meshio
from parwg.mesh.formats.parsing import xml_tree
from parwg.mesh.formats.parsing.files import companion, contents, damaged, on_opening
from parwg.mesh.raw import OpenEnd, RawMesh
from parwg.support.doubts import Doubt
from parwg.support.text import decode
from parwg.support.wording import quoted

_MOST_REMARKS = 3
_OF_NAMES = re.compile("tags of string type|Zone specification")
_UNCOUNTED = ("flac3d", "obj", "permas")
"""The formats that do not say how many elements follow."""


def read(data: bytes, path: Path) -> RawMesh:
    name, title = meshio_format(data, path) or ("", "")
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    notes: list[str] = []
    # UGRID has its byte order in the name.
    files = {"mesh" + "".join(plain.suffixes[-2 if name == "ugrid" else -1 :]).lower(): data}
    if name == "tetgen":
        files |= _tetgen_partner(plain)
    elif name == "dolfin-xml":
        files |= _dolfin_functions(data, plain, notes)
    elif name == "tecplot" and len(re.findall(rb"(?im)^\s*ZONE\b(?!TYPE)", data)) > 1:
        raise InputError("it has several zones, and meshio reads only the first. Join them into one.")
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, file) for file in files]
        for copy, content in zip(copies, files.values(), strict=True):
            copy.write_bytes(content if b"\0" in content else decode(content).replace("\r\n", "\n").encode())
        for watcher in on_opening:
            watcher(max(copies, key=os.path.getsize))
        mesh, remarks = _read_quietly(copies[0], name, title)
    remarks.sort(key=lambda remark: bool(_OF_NAMES.search(remark)))
    raw = raw_from_meshio(mesh)
    if name == "ansys" and raw.dim < raw.points.shape[1]:
        raise InputError(
            "it is an Ansys Fluent mesh that lists faces and no cells, which meshio cannot join. "
            "Export it as an Abaqus or Nastran deck."
        )
    raw.is_deck = name == "permas"
    raw.warnings += notes + [_warning(remark) for remark in remarks[:_MOST_REMARKS]]
    raw.open_ends += [
        OpenEnd("" if content is data else plain.stem + file[4:], name in _UNCOUNTED, content[-1:].isdigit())
        for file, content in files.items()
        if b"\0" not in content
    ]
    return raw


def _warning(remark: str) -> str:
    """A remark of meshio's as a doubt, since it skips what it cannot read. One on a name is a warning."""
    text = f"meshio says: {quoted(remark, 200)}."
    if _OF_NAMES.search(remark):
        return text
    return Doubt("mesh", f"{text} A part of the mesh may be missing: save it in another format.")


def _read_quietly(path: Path, name: str, title: str) -> tuple[meshio.Mesh, list[str]]:
    """The mesh, and what meshio printed. It prints some errors too, and then exits."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings(action="ignore"):
            mesh = meshio.read(path, name)
    except (Exception, SystemExit) as error:
        cause = printed.getvalue().partition("Error:")[0] if isinstance(error, SystemExit) else repr(error)
        cause = " ".join(cause.replace(str(path), "it").split())[:200]
        raise InputError(
            f"meshio cannot read it as {title}{f' ({cause})' if cause else ''}. It is damaged, or of a kind "
            "that meshio lacks: save it again, or in another format."
        ) from None
    remarks = re.split(r"Warning:|Info:", printed.getvalue())
    return mesh, list(dict.fromkeys(" ".join(remark.split()) for remark in remarks if remark.strip()))


def _tetgen_partner(path: Path) -> dict[str, bytes]:
    suffix = ".ele" if path.suffix.lower() == ".node" else ".node"
    partner = companion(path.stem + suffix, path.parent)
    with about(f"it goes with {partner.name}"):
        return {"mesh" + suffix: contents(partner)}


def _dolfin_functions(data: bytes, path: Path, notes: list[str]) -> dict[str, bytes]:
    """The files beside it that tag its cells, such as part_physical_region.xml."""
    mesh = xml_tree.child(_counted(data), "mesh")
    files, dim = {}, {"triangle": "2", "tetrahedron": "3"}.get(mesh.get("celltype", ""))
    for other in sorted(path.parent.iterdir()):
        found = re.fullmatch(rf"{re.escape(path.stem)}(_[^.]+\.xml)(\.gz)?", other.name)
        with about(other.name):
            if found and b"<mesh_function" in (text := contents(other)):
                function = xml_tree.child(_counted(text), "mesh_function")
                cells = len(xml_tree.child(mesh, "cells"))
                if function.get("dim") == dim and function.get("size") == str(cells):
                    files["mesh" + found[1]] = text
                else:
                    notes.append(f"{other.name} is left out, since meshio reads only one tag for each cell.")
    return files


def _counted(data: bytes) -> xml_tree.Element:
    """DOLFIN's XML, if every list is whole. meshio would fill the gaps with whatever is in memory."""
    root = xml_tree.parse(data)
    for entries in chain(root.iter("vertices"), root.iter("cells"), root.iter("mesh_function")):
        listed = sorted(xml_tree.count(entry, "index") for entry in entries if "size" in entries.attrib)
        size = xml_tree.count(entries, "size", "0")
        if len(listed) != size or listed != list(range(size)):
            raise damaged(f"{xml_tree.where(entries)}: <{entries.tag}> does not list each of its {size} once")
    return root
