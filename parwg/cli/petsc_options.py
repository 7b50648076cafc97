"""The user's options for PETSc: handing them over, and telling which were wrong or not used."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from itertools import pairwise, takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from parwg.errors import InputError, TooLargeError
from parwg.files.kinds import PETSC_HISTORY, PETSC_REPORT
from parwg.files.overwriting import Inputs, Output, check_outputs

if TYPE_CHECKING:
    from mpi4py import MPI

_OUT_OF_MEMORY = 55
_WRONG_INPUT = {56, 60, 62, 63, 65, 66, 73, 75, 79, 83, 85, 86, 92, 95}
"""The codes of petscerror.h that an option can cause: a wrong argument, type or file, and the like."""
_READ_AT_EXIT = re.compile(
    r"options_|log_|malloc_|memory_view|objects_dump|citations|get_total_flops|mpi_|nox"
)
_TAKES_VIEWER = re.compile(r"(_view|_monitor|_converged_reason)(_|$)")
_VIEWER_FILE = re.compile(r"(?:ascii|binary|hdf5|vtk)?:([^:]+)")


def start(comm: MPI.Comm, words: Sequence[str]) -> dict[str, str]:
    """Collective. Start PETSc, and return the options: from the command line, PETSC_OPTIONS or a file."""
    import petsc4py

    from parwg.support import parallel

    with parallel.agreed(comm):
        if comm.rank == 0:
            check_outputs(_histories(words), option_files(words))
    with _start_explained(words) if words or "PETSC_OPTIONS" in os.environ else nullcontext():
        petsc4py.init(
            ["parwg", "-no_signal_handler", *(word.encode(errors="replace").decode() for word in words)]
        )
    from parwg.support.petsc import PETSc

    database = PETSc.Options()
    options = {name: value or "" for name, value in database.getAll().items() if name != "no_signal_handler"}
    if "options_left" not in options:
        # Only an older petsc4py cannot say which options were used. PETSc then lists the others as it ends.
        database.setValue("options_left", bool(options) and not hasattr(database, "used"))
    # PETSc opens a viewer's file late and on rank 0 alone, where a failure leaves the others waiting.
    try:
        with parallel.agreed(comm):
            if comm.rank == 0:
                check_outputs(reports(options), option_files(words))
    except InputError:
        # Or PETSc would write some of them as it ends.
        for name in options:
            if _report_file(name, options[name]):
                database.delValue(name)
        raise
    return options


def option_files(words: Sequence[str]) -> Inputs:
    """The files of options that the command line or PETSC_OPTIONS names."""
    pairs = pairwise(_with_the_environments(words))
    return {value: f"the file of {name}" for name, value in pairs if name.startswith("-options_file")}


def _with_the_environments(words: Sequence[str]) -> list[str]:
    return [*_split(os.environ.get("PETSC_OPTIONS", "")), *words]


def _split(text: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', text)]


def _histories(words: Sequence[str]) -> list[Output]:
    """The files of -history. PETSc writes to them as it starts, before it can be asked for its options."""
    given = _with_the_environments(words)
    for name in filter(os.path.isfile, option_files(words)):
        with suppress(OSError):
            # PETSc takes a file's name byte for byte, whatever the encoding of the text round it.
            given += _split(re.sub("#.*", "", os.fsdecode(Path(name).read_bytes())))
    names = [value for name, value in pairwise(given) if name.lower() == "-history" and value[:1] != "-"]
    return [Output(name, "-history", PETSC_HISTORY) for name in names]


def reports(options: dict[str, str]) -> list[Output]:
    """The files that PETSc writes, as in -log_view :profile.txt. Several options may share one."""
    outputs = {}
    for name, value in options.items():
        if file := _report_file(name, value):
            kind = PETSC_HISTORY if name == "history" else PETSC_REPORT
            outputs[file] = Output(file, f"-{name}", None if value.endswith(":append") else kind)
    return list(outputs.values())


def _report_file(name: str, value: str) -> str | None:
    """The file that an option writes, if any."""
    if name in ("history", "citations"):
        return value
    viewer = _VIEWER_FILE.match(value)
    if viewer and _TAKES_VIEWER.search(name) and viewer[1] not in ("stdout", "stderr"):
        return viewer[1]
    return None


def unused(options: dict[str, str]) -> list[str]:
    """The names of those of the options that nothing on this rank has read."""
    from parwg.support.petsc import PETSc

    used = getattr(PETSc.Options(), "used", lambda name: True)
    return [name for name in options if not _READ_AT_EXIT.match(name) and not used(name)]


def explain(error: BaseException, options: dict[str, str]) -> BaseException:
    """What lies behind an error of PETSc's: the memory or the user's options."""
    code = getattr(error, "ierr", None)
    if code == _OUT_OF_MEMORY:
        return TooLargeError("PETSc ran out of memory. Use more nodes or a smaller problem.")
    if code not in _WRONG_INPUT or not options:
        return error
    return _refusal(re.findall(r"^\[\d+\] (.*)", str(error), re.MULTILINE), options)


def _refusal(report: list[str], options: dict[str, str]) -> InputError:
    """The refusal of an option, from the lines of PETSc's report less its call stack."""
    lines = [line.rstrip(". ") for line in report if line and not re.search(r"\(\) at .*:\d+$", line)]
    cause = ": ".join(lines[1:] or lines)  # The first line only names the kind of error.
    words = set(re.findall(r"[\w.+/-]*\w", cause.lower()))
    named = {name: value for name, value in options.items() if words & {value.lower(), f"-{name}"}}
    spelt = " ".join(f"-{name} {value}".rstrip() for name, value in (named or options).items())
    return InputError(f"PETSc refuses {spelt or 'an option'}: {cause}. Correct the option, or leave it out.")


@contextmanager
def _start_explained(words: Sequence[str]) -> Iterator[None]:
    """Turn a failure of PETSc's start into a message. It prints at length, and raises nothing of use."""
    import tempfile

    with tempfile.TemporaryFile() as held:
        stderr = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        except RuntimeError:
            held.seek(0)
            report = re.findall(r"PETSC ERROR: (?!---)(.*)", held.read().decode(errors="replace"))
            cause = takewhile(lambda line: not line.startswith(("WARNING!", "See http")), report)
            pairs = [(word, after) for word, after in pairwise([*words, "-"]) if word.startswith("-")]
            raise _refusal(list(cause), {w[1:]: "" if a.startswith("-") else a for w, a in pairs}) from None
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
        held.seek(0)
        with suppress(OSError):
            os.write(2, held.read())
