"""Telling a MED mesh from an Exodus one, which are both HDF5 files. See apart.py for where this runs."""

from pathlib import Path

import h5py
import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats import exodus, med
from parwg.mesh.formats.parsing.hdf5_files import array, opened
from parwg.mesh.raw import RawMesh


def read(data: bytes, path: Path) -> RawMesh:
    with opened(path) as file:
        if "ENS_MAA" in file:
            return med.read_tree(file)
        if "coord" in file or "coordx" in file:
            return exodus.read_variables(_Variables(file))
    raise InputError(
        "it is an HDF5 file, but holds no MED or Exodus mesh. If an .xdmf file goes with it, give that "
        "instead."
    )


class _Variables:
    """A netCDF-4 file, as the Exodus reader sees it."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file

    def __contains__(self, name: str) -> bool:
        return name in self._file

    def array(self, name: str) -> np.ndarray:
        return array(self._file, name)

    def text(self, name: str, attribute: str) -> bytes:
        value = np.ravel(self._file[name].attrs.get(attribute, b""))[0]
        return value.encode(errors="replace") if isinstance(value, str) else bytes(value)
