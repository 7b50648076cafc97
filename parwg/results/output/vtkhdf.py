"""VTKHDF: one HDF5 file that all ranks write at the same time.

Rank 0 lays the datasets out, and each rank fills its part of them through MPI-IO. So h5py needs no
MPI of its own, and the other ranks never load it.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from mpi4py import MPI

from parwg import files, parallel
from parwg.results.output.grid import ARRAYS, Grid, Starts


def write_vtkhdf(grid: Grid, path: Path) -> None:
    """Collective."""
    comm = grid.comm
    first_cell, starts = parallel.count_before(comm, grid.cells), {}
    with files.discarding(comm.bcast(files.draft_of(path))) as draft:
        with _agreed_on(path, comm):
            if comm.rank == 0:
                starts = _lay_out(grid, draft)
        starts = comm.bcast(starts)
        # Each rank opens the file for itself, so that one which cannot leaves none waiting.
        with _agreed_on(path, comm), _opened(draft) as file:
            for patch in grid.patches(starts, first_cell):
                for place, data in patch:
                    _write(file, place, data)
        with _agreed_on(path, comm):
            if comm.rank == 0:
                files.publish(draft, path)


def _lay_out(grid: Grid, draft: Path) -> Starts:
    """Make the file with room for every array, as one partition, whatever the number of ranks."""
    import h5py

    cells, starts = grid.all_cells, {}
    with h5py.File(draft, "w", locking=False) as file:
        root = file.create_group("VTKHDF")
        root.attrs["Version"] = (2, 0)
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")
        root["NumberOfCells"] = np.array([cells], dtype=np.int64)
        root["NumberOfPoints"] = root["NumberOfConnectivityIds"] = np.array([cells * grid.nodes], np.int64)
        for array in ARRAYS:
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
    return starts


@contextmanager
def _opened(draft: Path) -> Iterator[MPI.File]:
    file = MPI.File.Open(MPI.COMM_SELF, os.fspath(draft), MPI.MODE_WRONLY)
    try:
        yield file
    finally:
        file.Close()


def _write(file: MPI.File, place: int, data: bytes | np.ndarray) -> None:
    status = MPI.Status()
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
