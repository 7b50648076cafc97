"""VTKHDF: one HDF5 file that all ranks write at the same time.

Rank 0 lays the datasets out, and each rank fills its part of them through MPI-IO. So h5py needs no
MPI of its own, and the other ranks never load it.
"""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from parwg import files, parallel
from parwg.results.output.grid import Grid

Starts = dict[str, int]
"""The place in a file of the first byte of each array."""
Patch = list[tuple[int, Any]]
"""Places in a file, and the bytes that go there."""


def write_vtkhdf(grid: Grid, path: Path) -> None:
    """Collective."""
    comm = grid.comm
    first_cell = parallel.count_before(comm, grid.cells)
    starts: Starts = {}
    with files.discarding(comm.bcast(files.draft_of(path))) as draft:
        with _agreed_on(path, comm):
            if comm.rank == 0:
                frame, starts = _lay_out(grid)
                files.create_draft(draft, path)
                os.truncate(draft, frame.size)
                with _opened(draft) as file:
                    _apply(frame.patch, file)
        starts = comm.bcast(starts)
        # Each rank opens the file for itself, so that one which cannot leaves none waiting.
        with _agreed_on(path, comm), _opened(draft) as file:
            for cells, contents in zip(grid.chunks, grid.contents(first_cell), strict=True):
                places = (starts[a.name] + grid.bytes(a, first_cell + int(cells[0])) for a in grid.arrays)
                _apply(list(zip(places, contents, strict=True)), file)
        with _agreed_on(path, comm):
            if comm.rank == 0:
                files.publish(draft, path)


class _Frame(io.RawIOBase):
    """A file that only notes what is written to it, since HDF5 crashes when a real write fails."""

    def __init__(self) -> None:
        self.patch: Patch = []
        self.size = self._place = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._place = offset + (0, self._place, self.size)[whence]
        return self._place

    def write(self, data: Any, /) -> int:
        self.patch.append((self._place, bytes(data)))
        self.size = max(self.size, self.seek(len(data), os.SEEK_CUR))
        return len(data)

    def readinto(self, buffer: Any, /) -> int:
        content = bytearray(len(buffer))
        for place, data in self.patch:
            start, end = max(place, self._place), min(place + len(data), self._place + len(content))
            if start < end:
                content[start - self._place : end - self._place] = data[start - place : end - place]
        memoryview(buffer)[:] = content
        self._place += len(content)
        return len(content)

    def truncate(self, size: int | None = None, /) -> int:
        self.size = self._place if size is None else size
        return self.size


def _lay_out(grid: Grid) -> tuple[_Frame, Starts]:
    """A file with room for every array, as one partition, whatever the number of ranks."""
    import h5py

    cells, frame, starts = grid.all_cells, _Frame(), {}
    with h5py.File(frame, "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs["Version"] = (2, 0)
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")
        root["NumberOfCells"] = np.array([cells], dtype=np.int64)
        root["NumberOfPoints"] = root["NumberOfConnectivityIds"] = np.array([cells * grid.nodes], np.int64)
        for array in grid.arrays:
            is_data = array.section.endswith("Data")
            name = f"{array.section}/{array.name}" if is_data else array.name.capitalize()
            leading = int(array.name == "offsets")  # Unlike the XML files' offsets, these start with 0.
            shape = (leading + grid.rows(array, cells), array.components)[: 1 + (array.components > 1)]
            at_once = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            at_once.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            dataset = root.create_dataset(name, shape, array.dtype, dcpl=at_once)
            if leading:
                dataset[0] = 0
            starts[array.name] = dataset.id.get_offset() + leading * dataset.dtype.itemsize
    return frame, starts


@contextmanager
def _opened(draft: Path) -> Iterator[MPI.File]:
    file = MPI.File.Open(MPI.COMM_SELF, os.fspath(draft), MPI.MODE_WRONLY)
    try:
        yield file
    finally:
        file.Close()


def _apply(patch: Patch, file: MPI.File) -> None:
    status = MPI.Status()
    for place, data in patch:
        file.Write_at(place, data, status)
        if status.Get_count(MPI.BYTE) != len(data):
            raise OSError("only a part was written, so the disk may be full")


@contextmanager
def _agreed_on(path: Path, comm: MPI.Comm) -> Iterator[None]:
    with parallel.agreed(comm), files.explained(path):
        try:
            yield
        except MPI.Exception as error:
            raise OSError(MPI.Get_error_string(error.Get_error_class()).strip()) from None
