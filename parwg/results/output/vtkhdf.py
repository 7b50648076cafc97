"""VTKHDF: one HDF5 file that all ranks write at the same time."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parwg import parallel
from parwg.results.output.grid import Grid
from parwg.shared_files import Patch, Starts, reserve, write_hdf5


def write_vtkhdf(grid: Grid, path: Path) -> None:
    """Collective."""
    first_cell = parallel.count_before(grid.comm, grid.cells)

    def patch(starts: Starts) -> Patch:
        for cells, contents in zip(grid.chunks, grid.contents(first_cell), strict=True):
            places = (starts[a.name] + grid.bytes(a, first_cell + int(cells[0])) for a in grid.arrays)
            yield from zip(places, contents, strict=True)

    write_hdf5(path, grid.comm, partial(_lay_out, grid), patch)


def _lay_out(grid: Grid, file: Any) -> Starts:
    """Room for every array, as one partition, whatever the number of ranks."""
    cells, root, starts = grid.all_cells, file.create_group("VTKHDF"), {}
    root.attrs["Version"] = (2, 0)
    root.attrs["Type"] = np.bytes_("UnstructuredGrid")
    root["NumberOfCells"] = np.array([cells], dtype=np.int64)
    root["NumberOfPoints"] = root["NumberOfConnectivityIds"] = np.array([cells * grid.nodes], np.int64)
    for array in grid.arrays:
        is_data = array.section.endswith("Data")
        name = f"{array.section}/{array.name}" if is_data else array.name.capitalize()
        leading = int(array.name == "offsets")  # Unlike the XML files' offsets, these start with 0.
        shape = (leading + grid.rows(array, cells), array.components)[: 1 + (array.components > 1)]
        dataset = reserve(root, name, shape, array.dtype)
        if leading:
            dataset[0] = 0
        starts[array.name] = dataset.id.get_offset() + leading * dataset.dtype.itemsize
    return starts
