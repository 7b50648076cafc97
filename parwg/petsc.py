"""Private: the one place that imports PETSc, and the orderly end of its objects."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from mpi4py import MPI  # noqa: F401  mpi4py starts MPI, so that it also ends it, after PETSc.
from petsc4py import PETSc as _PETSc

from parwg.errors import ParwgError

PETSc: Any = _PETSc


@contextmanager
def destroying() -> Iterator[Callable[[Any], Any]]:
    """Destroy the objects that are passed through the yielded function, last first.

    The garbage collector would do so in another order on each rank, and destruction is collective.
    """
    with ExitStack() as stack:

        def keep(thing: Any) -> Any:
            stack.callback(thing.destroy)
            return thing

        try:
            yield keep
        except BaseException as error:
            # Any other failure may be this rank's alone, and MUMPS's end would wait for the rest for ever.
            if not isinstance(error, ParwgError):
                stack.pop_all()
            raise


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
