"""Reading a saved solution, a case file or a deck, for a Python caller."""

import os
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

from parwg.api.mesh import FilePath, communicator
from parwg.errors import InputError
from parwg.model import case_file
from parwg.model.case import (
    Case,
)
from parwg.model.deck import is_deck
from parwg.report.storage.loading import load_solution
from parwg.solution import Solution
from parwg.support import parallel, wording


def load(path: FilePath, *, comm: MPI.Comm | None = None) -> Solution:
    """Collective. The solution that was saved under rank 0's `path`, on any number of ranks.

    >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
    >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held, save="run.h5")
    >>> parwg.load("run.h5").strain_energy == solution.strain_energy
    True
    """
    comm = communicator(comm)
    with parallel.agreed(comm):
        if comm.rank == 0 and not isinstance(path, str | os.PathLike):
            raise InputError(f"load: the path must be a file's name, and it is {wording.quoted(path)}.")
    return load_solution(Solution, comm.bcast(os.fspath(path) if comm.rank == 0 else None), comm)


def read_case(
    path: FilePath, *, parameters: Mapping[str, float | str] | None = None, comm: MPI.Comm | None = None
) -> Case:
    """Collective. Read a case file or a deck, for `solve`. The result's attributes are private.

    `parameters` replace the values of some of the file's, as --set does.

    >>> text = '''
    ... mesh = "square:1"
    ... model = "plane-stress"
    ... parameters = {pull = 1}
    ... material = {E = 200, nu = 0}
    ... support = {on = "xmin", displacement = [0, 0]}
    ... load = {on = "xmax", traction = ["pull", 0]}
    ... '''
    >>> with open("bar.toml", "w") as file:
    ...     print(text, file=file)
    >>> case = parwg.read_case("bar.toml", parameters={"pull": 2})
    >>> round(parwg.solve(case).max_displacement.value, 4)
    0.01
    """
    if is_deck(path):
        if parameters:
            raise InputError(f"read_case: only a case file has parameters, and {os.fspath(path)} is a deck.")
        return case_of_deck(path, {}, communicator(comm))
    with parallel.agreed(communicator(comm)):
        case = case_file.read_case(os.fspath(path), None, parameters)
    return case


def case_of_deck(path: FilePath, flags: Mapping[str, Any], comm: MPI.Comm) -> Case:
    """Collective. `flags` are settings, which win over the deck's."""
    from parwg.model.deck.reading import read_deck  # It loads the mesh readers.

    return read_deck(path, flags, comm).case
