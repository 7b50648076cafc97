"""VTKHDF: one HDF5 file that all ranks write at the same time, with a partition for each that has cells."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parwg.files.shared import Patch, Starts, reserve, write_hdf5
from parwg.report.output.grid import Grid


def write_vtkhdf(grid: Grid, path: Path, mark: str) -> None:
    """Collective. Each rank writes its own cells into the one file."""
    counts = np.array(grid.comm.allgather(grid.cells), dtype=np.int64)
    before = counts[: grid.comm.rank]

    def patch(starts: Starts) -> Patch:
        # Unlike the XML files' offsets, those of each partition start with 0.
        starts = starts | {"offsets": starts["offsets"] + 8 * (int(np.count_nonzero(before)) + 1)}
        for cells, contents in zip(grid.chunks, grid.contents(first_cell=0), strict=True):
            first_cell = int(before.sum() + cells[0])
            places = (starts[array.name] + grid.bytes(array, first_cell) for array in grid.arrays)
            yield from zip(places, contents, strict=True)

    write_hdf5(path, grid.comm, partial(_lay_out, grid, counts[counts > 0], mark), patch)


def _lay_out(grid: Grid, partitions: np.ndarray, mark: str, file: Any) -> Starts:
    """Room for every array, which reads as 0 until it is written. `partitions` are their counts of cells."""
    file.attrs["title"] = np.bytes_(mark)
    root, starts = file.create_group("VTKHDF"), {}
    root.attrs["Version"] = (1, 0)  # Later versions add nothing that is used here, and older readers warn.
    root.attrs["Type"] = np.bytes_("UnstructuredGrid")
    root["NumberOfCells"] = partitions
    root["NumberOfPoints"] = root["NumberOfConnectivityIds"] = partitions * grid.nodes
    for array in grid.arrays:
        is_data = array.section.endswith("Data")
        name = f"{array.section}/{array.name}" if is_data else array.name.capitalize()
        rows = grid.rows(array, grid.all_cells)
        if array.name == "offsets":
            rows += len(partitions)
        shape = (rows, array.components) if array.components > 1 else (rows,)
        starts[array.name] = reserve(root, name, shape, array.dtype).id.get_offset()
    return starts
