"""Private: what can go wrong, and the exit status of each. Users reach the classes through `parwg`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class ParwgError(Exception):
    """A failure that one message explains. Every rank raises it."""

    status = 1
    solution: Any = None
    """The `Solution`, if the solve succeeded and only some of its files could not be written."""


class InputError(ParwgError, ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy."""

    status = 2


class ConvergenceError(ParwgError):
    """The solver did not reach the accuracy that was asked for."""

    status = 3

    def __init__(self, message: str, solver: str = "", iterations: int = 0) -> None:
        super().__init__(message)
        self.solver = solver
        self.iterations = iterations


class TooLargeError(ParwgError):
    """The problem does not fit in memory, or in PETSc's indices."""

    status = 4


def out_of_memory(rank: int) -> TooLargeError:
    """What a MemoryError becomes."""
    return TooLargeError(f"rank {rank} ran out of memory. Use more nodes or a smaller problem.")


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put a file's name, a flag or a place before any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
