"""From the user's description of a mesh to a checked one."""

import os
from pathlib import Path

from parwg.errors import about
from parwg.mesh.boxes import build_box, parse_box
from parwg.mesh.serial import SerialMesh


def load_mesh(
    spec: str | os.PathLike[str], geometry: str = "curved", merge_nodes: bool = False
) -> SerialMesh:
    """Build a box, or read and check a file. Not collective."""
    if box := parse_box(spec):
        return build_box(box)
    from parwg.mesh.checks.check import check
    from parwg.mesh.formats.detect import read_file

    source = os.fspath(spec)
    with about(source):
        return check(read_file(Path(source)), source, geometry, merge_nodes)
