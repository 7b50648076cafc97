"""The one place that imports PETSc, and the orderly end of its objects."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
import petsc4py
from mpi4py import MPI  # noqa: F401  mpi4py starts MPI, so that it also ends it, after PETSc.

from parwg.errors import InputError, ParwgError

if "petsc4py.PETSc" not in sys.modules:
    petsc4py.init(["parwg", "-no_signal_handler"])  # Or PETSc would take over a script's signals.

PETSc: Any = import_module("petsc4py.PETSc")
Keep = Callable[[Any], Any]
"""A function that hands an object to a Keeper, and returns it."""


def check_scalars() -> None:
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError(
            f"this PETSc was built for {np.dtype(PETSc.ScalarType)} numbers, and parwg needs real ones in "
            "double precision. Load another PETSc, with its own petsc4py."
        )


def has_cholmod() -> bool:
    """Whether PETSc has CHOLMOD, which its older releases list only as a part of SuiteSparse."""
    return PETSc.Sys.hasExternalPackage("cholmod") or PETSc.Sys.hasExternalPackage("suitesparse")


def has_options(*prefixes: str) -> bool:
    """Whether PETSc's database has an option that starts with one of these."""
    return any(key.startswith(prefixes) for key in PETSc.Options().getAll())


class Keeper:
    """An owner of PETSc's objects, which destroys them last first.

    The garbage collector would do so in another order on each rank, and destruction is collective.
    """

    def __init__(self) -> None:
        self._kept: list[Any] = []

    def __enter__(self) -> Keep:
        return self.keep

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.destroy(error)

    def keep(self, thing: Any) -> Any:
        self._kept.append(thing)
        return thing

    def destroy(self, error: BaseException | None = None) -> None:
        """Collective. Destroy the objects. `error` is the one that is being raised, if any."""
        kept, self._kept = self._kept, []
        # Any other failure may be this rank's alone, and MUMPS's end would wait for the rest for ever.
        if error is None or isinstance(error, ParwgError) or (kept and kept[0].comm.size == 1):
            for thing in reversed(kept):
                thing.destroy()


@contextmanager
def errors_of_callbacks() -> Iterator[None]:
    """Let what a callback raises, such as Ctrl-C, leave the block as itself. PETSc would wrap it."""
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ is None:
            raise
        raise error.__cause__ from None


@contextmanager
def default_options(options: dict[str, Any]) -> Iterator[None]:
    """Put options into PETSc's database for the length of the block, unless the user has set them."""
    database = PETSc.Options()
    given = database.getAll()
    ours = [name for name in options if name not in given]
    for name in ours:
        database[name] = options[name]
    try:
        yield
    finally:
        for name in ours:
            del database[name]
