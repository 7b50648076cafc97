"""What every program runs inside: the start of MPI and PETSc, the streams, and the way out.

Nothing here imports NumPy or MPI before the flags are read and the libraries' settings made.
"""

from __future__ import annotations

import argparse
import faulthandler
import gc
import io
import os
import signal
import sys
import time
import traceback
from array import array
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING

from parwg.cli import launcher, petsc_options
from parwg.cli.arguments import Parser
from parwg.cli.session import Session, tell
from parwg.cli.sweeper import sweeping
from parwg.errors import InputError, ParwgError, out_of_memory

if TYPE_CHECKING:
    from mpi4py import MPI

Program = Callable[[argparse.Namespace, Session], int | None]

_PATIENCE_SECONDS = 2.0
"""How long a rank that has failed waits for the others to fail too, before it ends them."""


def launch(parser: Parser, argv: Sequence[str] | None, program: Program) -> int:
    """Read the flags, call `program(flags, session)` on every rank, and return the exit status.

    The program imports NumPy and the rest of parwg only once it is called. It raises its failures, on all
    ranks or on one, and each becomes one message and a status. If MPI is loaded already, as in a test, the
    process is somebody else's: its signals, its descriptors and PETSc's options are then left alone.
    """
    origin = time.perf_counter()
    own_process = "mpi4py.MPI" not in sys.modules
    if own_process:
        _set_streams()
        _set_signals()
        launcher.set_library_defaults()
        try:
            launcher.check_address_space()
        except ParwgError as error:  # MPI could not start, so only the launcher knows which rank this is.
            if launcher.claimed_rank() > 0:
                time.sleep(1)
            else:
                tell("error", str(error))
            return error.status

    failure: BaseException | None = None
    try:
        flags, petsc_words = parser.read(sys.argv[1:] if argv is None else argv)
    except InputError as error:
        # MPI starts all the same. A launcher may end the job as one rank leaves, before rank 0 has spoken.
        flags, petsc_words, failure = argparse.Namespace(), [], error

    with sweeping() if own_process else nullcontext():
        from mpi4py import MPI

        ending = MPI.COMM_WORLD.Dup()  # Apart from any collective call that the program leaves open.
        session = Session(MPI.COMM_WORLD, parser, origin, own_process, sys.stdout)
        status = 0
        try:
            if own_process:
                name, version = MPI.get_vendor()
                launcher.check_world(ending.size, f"{name} {'.'.join(map(str, version))}")
            if failure is None:
                session.send_record_to(getattr(flags, "json", None))
                if own_process:
                    with session.importing():
                        session.petsc_options = petsc_options.start(session.comm, petsc_words)
                    session.declare(
                        petsc_options.option_files(petsc_words), petsc_options.reports(session.petsc_options)
                    )
                status = program(flags, session) or 0
        except Exception as error:
            failure = petsc_options.explain(error, session.petsc_options)
        if own_process:
            gc.freeze()  # Or Python, as it ends, spends 0.1 s on looking for garbage.
        return _end_together(ending, status, failure)


def _set_signals() -> None:
    """Let the system end the process, which it can do inside any call. The launcher then ends the others."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    faulthandler.enable(2, all_threads=False)


def _set_streams() -> None:
    # The next file to be opened would take a closed stream's number, and receive what is printed.
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            setattr(sys, name, os.fdopen(number, "w" if number else "r"))
    # A name that the locale cannot spell must not cost the run its summary.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _describe(failure: BaseException, comm: MPI.Comm) -> tuple[int, str]:
    """The exit status and the message."""
    if isinstance(failure, MemoryError):
        failure = out_of_memory(comm.rank)
    if isinstance(failure, ParwgError):
        return failure.status, str(failure)
    trace = "".join(traceback.format_exception(failure)).rstrip()
    return 1, f"an unexpected failure on rank {comm.rank} of {comm.size}.\n{trace}"


def _end_together(comm: MPI.Comm, status: int, failure: BaseException | None) -> int:
    """Agree on the status of the lowest rank that failed, which speaks, and aborts any that never come."""
    from mpi4py import MPI

    message = ""
    if failure is not None:
        status, message = _describe(failure, comm)
    first = array("q", [256 * (comm.rank if status else comm.size) + status])
    request = comm.Iallreduce(MPI.IN_PLACE, first, op=MPI.MIN)
    # Higher ranks wait longer, so that only one of several speaks.
    deadline = time.monotonic() + _PATIENCE_SECONDS * (1 + min(comm.rank, 8) / 4)
    while not request.Test():
        if message and time.monotonic() > deadline:
            tell("error", message)
            time.sleep(0.2)  # For the launcher to pass the message on.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI's own notice would add nothing.
            MPI.COMM_WORLD.Abort(status)
        time.sleep(0.001)
    speaker, status = divmod(first[0], 256)
    if comm.size == 1 and launcher.claimed_rank() > 0:
        time.sleep(1)  # One of several separate worlds. The first speaks for all, and needs the time.
    elif speaker == comm.rank and message:
        tell("error", message)
    comm.Free()
    return status
