"""Private: what can go wrong, and the exit status of each. Users reach the classes through `parwg`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class ParwgError(Exception):
    """A failure that one message explains. Every rank raises it, and `status` is the command's exit status.

    >>> try:
    ...     parwg.solve("absent.toml")
    ... except parwg.ParwgError as error:
    ...     print(error.status, error)
    2 absent.toml: cannot read the case file: No such file or directory.
    """

    status = 1
    solution: Any = None
    """The `Solution`, if the solve succeeded and only some of its files could not be written."""


class InputError(ParwgError, ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy.

    >>> parwg.Mesh("absent.msh")
    Traceback (most recent call last):
    parwg.errors.InputError: absent.msh: there is no such file. Check its name and its folder.
    """

    status = 2


class ConvergenceError(ParwgError):
    """The solver did not reach the accuracy that was asked for.

    `solver` is the one that was tried last, and `iterations` is how many it took.

    >>> hair = "box:2x1x1:1e6x1x0.01"  # Far too slender for double precision.
    >>> clamp, tip = parwg.Support(on="xmin", displacement=[0, 0, 0]), parwg.Load(on="xmax", force=[0, 0, 1])
    >>> try:
    ...     parwg.solve(hair, materials=parwg.Material(E=1, nu=0.3), supports=clamp, loads=tip)
    ... except parwg.ConvergenceError as error:
    ...     print(error.status, error.solver)
    3 direct
    """

    status = 3

    def __init__(self, message: str, solver: str = "", iterations: int = 0) -> None:
        super().__init__(message)
        self.solver = solver
        self.iterations = iterations


class TooLargeError(ParwgError):
    """The problem does not fit in memory, or in PETSc's indices. That is found before the mesh is refined.

    >>> held = parwg.Support(on="*", displacement=["x", 0, 0])
    >>> try:
    ...     parwg.solve("cube:1", materials=parwg.Material(E=1, nu=0.3), supports=held, refine=15)
    ... except parwg.TooLargeError as error:
    ...     print(error.status)
    4
    """

    status = 4


def out_of_memory(rank: int) -> TooLargeError:
    """The error that a MemoryError on a rank becomes."""
    return TooLargeError(f"rank {rank} ran out of memory. Use more nodes or a smaller problem.")


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put a file's name, a flag or a place before any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
