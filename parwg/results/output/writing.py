"""Choosing a writer by the file's extension, and checking beforehand that it can write."""

import os
from pathlib import Path

from mpi4py import MPI

from parwg import files, parallel
from parwg.errors import InputError
from parwg.results.output.grid import Grid
from parwg.results.output.vtkhdf import write_vtkhdf
from parwg.results.output.vtu import piece_of, write_pvtu, write_vtu
from parwg.results.state import State

_WRITERS = {"vtu": write_vtu, "pvtu": write_pvtu, "vtkhdf": write_vtkhdf}


def check_destination(name: str, comm: MPI.Comm, mesh_file: str | None) -> None:
    """Collective. Of a result file or a picture, on each rank that will write to it."""
    kind = _kind(name)
    with parallel.agreed(comm):
        if comm.rank == 0 or kind == "vtkhdf":
            files.check_writable(name)
        if kind == "pvtu":
            files.check_writable(piece_of(Path(name), comm.rank))
        if mesh_file and os.path.realpath(name) == os.path.realpath(mesh_file):
            raise InputError(f"{name}: the results would overwrite the mesh. Choose another name.")
        if kind in _WRITERS and files.is_stream(name):
            raise InputError(f"{name}: cannot be written, as it is a pipe or a device. Name a plain file.")


def write_results(state: State, name: str) -> None:
    """Collective."""
    _WRITERS[_kind(name)](Grid(state), Path(name))


def _kind(name: str) -> str:
    return name.rpartition(".")[2].lower()
