"""Result files that meshio writes, on rank 0. Each format gets the arrays in a form that its readers take."""

import gc
import io
import shutil
import tempfile
from contextlib import redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from parwg import files, parallel
from parwg.element import tensors
from parwg.file_kinds import MESHIO_RESULTS, XDMF_WRITER, extension
from parwg.results.nodes import mirrored
from parwg.results.output.shared_nodes import as_meshio
from parwg.results.state import State

if TYPE_CHECKING:
    import meshio

_FIRST_ORDER_ONLY = ("avsucd", "tecplot")
_SUFFIXES = {
    "displacement": ["X", "Y", "Z"],
    "principal_stresses": ["_1", "_2", "_3"],
    **dict.fromkeys(("strain", "stress"), ("_xx", "_yy", "_zz", "_xy", "_yz", "_xz")),
}


def heavy_data_of(name: str) -> str | None:
    """The HDF5 file that goes with an XDMF file."""
    return str(Path(name).with_suffix(".h5")) if MESHIO_RESULTS.get(extension(name)) == "xdmf" else None


def write_through_meshio(state: State, name: str) -> None:
    """Collective."""
    file_format = MESHIO_RESULTS[extension(name)]
    mesh = as_meshio(state, 1 if file_format in _FIRST_ORDER_ONLY else 2)
    with parallel.agreed(state.mesh.comm):
        if mesh is not None:
            _write(_adapted(mesh, file_format), name, file_format)


def _adapted(mesh: "meshio.Mesh", file_format: str) -> "meshio.Mesh":
    import meshio

    block, values = mesh.cells[0], mesh.point_data
    if file_format in ("xdmf", "gmsh22"):  # XDMF has another order for six components, and Gmsh has none.
        values |= {name: tensors.as_matrices(values[name]).reshape(-1, 9) for name in ("strain", "stress")}
    if file_format in ("exodus", "tecplot"):  # Their variables are scalars.
        for name, suffixes in _SUFFIXES.items():
            values |= dict(zip((name + suffix for suffix in suffixes), values.pop(name).T, strict=True))
    if file_format == "med" and block.dim == 3:  # Its tetrahedra turn the other way.
        block.data = block.data[:, mirrored(3, 1 if block.type == "tetra" else 2)]
    material = mesh.cell_data["material"][0]
    if file_format == "gmsh22":
        mesh.cell_data |= {name: [material + 1] for name in ("gmsh:physical", "gmsh:geometrical")}
    if file_format == "exodus":  # meshio writes no cell data here.
        blocks = [(block.type, block.data[material == each]) for each in np.unique(material)]
        return meshio.Mesh(mesh.points, blocks, values)
    return mesh


def _write(mesh: "meshio.Mesh", name: str, file_format: str) -> None:
    """An XDMF file names its HDF5 file, so both are drafted under their own names, in a hidden folder."""
    import meshio

    heavy = heavy_data_of(name)
    with files.explained(name), tempfile.TemporaryDirectory(".part", ".parwg-", Path(name).parent) as folder:
        with redirect_stderr(io.StringIO()):
            meshio.write(Path(folder, Path(name).name), mesh, file_format)
        if heavy:
            _sign(Path(folder, Path(heavy).name))
        if file_format == "exodus":
            _complete_exodus(Path(folder, Path(name).name))
        for destination in filter(None, (heavy, name)):
            with files.written_whole(destination) as draft:
                shutil.copyfile(Path(folder, Path(destination).name), draft)


def _sign(heavy: Path) -> None:
    """Nothing else in it shows that a later run may replace it."""
    import h5py

    gc.collect()  # meshio leaves it to the collector to close the file.
    with h5py.File(heavy, "r+") as file:
        file.attrs[XDMF_WRITER] = 1


def _complete_exodus(path: Path) -> None:
    """meshio mixes the format's two layouts, so that the Exodus library would read every value as 0."""
    import netCDF4

    with netCDF4.Dataset(path, "a") as file:
        file.file_size = np.int32(1)
        for axis, values in zip("xyz", file["coord"], strict=True):
            file.createVariable(f"coord{axis}", "f8", "num_nodes")[:] = values
        file["eb_prop1"][:] += 1  # Blocks count from 1.
        file["eb_prop1"].setncattr("name", "ID")
