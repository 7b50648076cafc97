"""HDF5 files, which hold MED and Exodus meshes and the arrays of XDMF. See apart.py for where this runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.files import MOST_EXPANSION, cut_off, damaged, read_bytes
from parwg.mesh.raw import RawMesh
from parwg.wording import quoted

on_opening: list[Callable[[Path], None]] = []
"""Each is told of a file before the library sees it."""


def read(data: bytes, path: Path) -> RawMesh:
    from parwg.mesh.formats import exodus, med

    with opened(path) as file:
        if "ENS_MAA" in file:
            return med.read_tree(file)
        if "coord" in file or "coordx" in file:
            return exodus.read_variables(_Variables(file))
    raise InputError(
        "it is an HDF5 file, but holds no MED or Exodus mesh. If an .xdmf file goes with it, give that "
        "instead."
    )


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    read_bytes(path, 0)
    for watcher in on_opening:
        watcher(path)
    # Through a Python file, HDF5 takes no lock, which shared file systems often refuse.
    with path.open("rb") as stream:
        try:
            file = h5py.File(stream, "r")
        except (OSError, OverflowError, ValueError) as error:
            raise (
                cut_off("early") if "truncated" in str(error) else damaged("it is no sound HDF5 file")
            ) from None
        with file:
            yield file


def array(group: h5py.Group, name: str) -> np.ndarray:
    """A dataset, which must lie in this file, and be no larger than the file can hold."""
    dataset = group.get(name) if name else None
    if not isinstance(dataset, h5py.Dataset):
        raise damaged(f"it has no array {quoted(name)}")
    if dataset.is_virtual or dataset.external:
        raise InputError(f"its array {quoted(name)} lies in other files. Save the mesh as one file.")
    # An array that was never written reads as zeros, at any size.
    stored = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
    if dataset.nbytes > MOST_EXPANSION * stored + 2**16:
        raise damaged(f"its array {quoted(name)} promises {dataset.size:,} entries, more than the file holds")
    return np.asarray(dataset[()])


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
