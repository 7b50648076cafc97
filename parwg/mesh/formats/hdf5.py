"""Telling a MED mesh from an Exodus one, which are both HDF5 files. See apart.py for where this runs."""

from functools import partial
from pathlib import Path

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats import exodus, med
from parwg.mesh.formats.parsing.hdf5_files import array, opened
from parwg.mesh.raw import RawMesh


def read(data: bytes, path: Path) -> RawMesh:
    def element_type(name: str) -> bytes:
        value = np.ravel(file[name].attrs.get("elem_type", b""))[0]
        return value.encode(errors="replace") if isinstance(value, str) else bytes(value)

    with opened(path) as file:
        if "ENS_MAA" in file:
            return med.read_tree(file)
        if "coord" in file or "coordx" in file:
            return exodus.read_variables(exodus.Variables(file, partial(array, file), element_type))
    raise InputError(
        "it is an HDF5 file, but holds no MED or Exodus mesh. If an .xdmf file goes with it, give that "
        "instead."
    )
