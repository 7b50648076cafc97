"""The user's options for PETSc: handing them over, and telling which were wrong or not used."""

import re
import sys
from collections.abc import Sequence

from parwg.errors import InputError, ParwgError, TooLargeError

_OUT_OF_MEMORY = 55
_WRONG_INPUT = {56, 60, 62, 63, 65, 66, 73, 75, 79, 83, 85, 86, 92, 95}
"""The codes of petscerror.h that an option can cause: a wrong argument, type or file, and the like."""
_READ_AT_EXIT = re.compile(
    r"options_|log_|malloc_|memory_view|objects_dump|citations|get_total_flops|mpi_|nox"
)


def start(words: Sequence[str]) -> dict[str, str]:
    """Collective. Start PETSc, and return the options: from the command line, PETSC_OPTIONS or a file."""
    import petsc4py

    petsc4py.init([sys.argv[0], "-no_signal_handler", *words])
    from parwg.petsc import PETSc

    database = PETSc.Options()
    options = {name: value or "" for name, value in database.getAll().items() if name != "no_signal_handler"}
    if "options_left" not in options:
        # Only an older petsc4py cannot say which options were used. PETSc then lists the others as it ends.
        database.setValue("options_left", bool(options) and not hasattr(database, "used"))
    return options


def unused(options: dict[str, str]) -> list[str]:
    """The names of those of the options that nothing on this rank has read."""
    from parwg.petsc import PETSc

    used = getattr(PETSc.Options(), "used", lambda name: True)
    return [name for name in options if not _READ_AT_EXIT.match(name) and not used(name)]


def explain(error: BaseException, options: dict[str, str]) -> ParwgError | None:
    """PETSc's error as one message, if the memory or the user's options are to blame."""
    code = getattr(error, "ierr", None)
    if code == _OUT_OF_MEMORY:
        return TooLargeError("PETSc ran out of memory. Use more nodes or a smaller problem.")
    if code not in _WRONG_INPUT or not options:
        return None
    lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()[1:]]
    cause = ": ".join(line.rstrip(".") for line in lines if not re.search(r"\(\) at .*:\d+$", line))
    words = set(re.findall(r"[\w.+/-]*\w", cause))
    named = {name: value for name, value in options.items() if value in words or f"-{name}" in words}
    spelt = " ".join(f"-{name} {value}".rstrip() for name, value in (named or options).items())
    return InputError(
        f"PETSc cannot work with {spelt}: {cause or error}. Correct the option, or leave it out."
    )
