"""Opening an HDF5 file that may be damaged, and reading its arrays within limits."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.files import MOST_EXPANSION, cut_off, damaged, on_opening, read_bytes
from parwg.support.wording import quoted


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
            # h5py's frames hold an object that would crash HDF5 if it outlived Python.
            traceback.clear_frames(error.__traceback__)
            raise (
                cut_off("early") if "truncated" in str(error) else damaged("it is no sound HDF5 file")
            ) from None
        with file:
            yield file


def array(group: h5py.Group, name: str) -> np.ndarray:
    return np.asarray(checked_dataset(group, name)[()])


def checked_dataset(group: h5py.Group, name: str) -> h5py.Dataset:
    """A dataset, which must lie in this file and be no larger than the file can hold."""
    dataset = group.get(name) if name else None
    if not isinstance(dataset, h5py.Dataset):
        raise damaged(f"it has no array {quoted(name)}")
    if dataset.is_virtual or dataset.external:
        raise InputError(f"its array {quoted(name)} lies in other files. Save the mesh as one file.")
    # An array that was never written reads as zeros, at any size.
    stored = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
    if dataset.nbytes > MOST_EXPANSION * stored + 2**16:
        raise damaged(f"its array {quoted(name)} promises {dataset.size:,} entries, more than the file holds")
    return dataset
