"""Removing half-written files, however the process ends.

A signal handler cannot be trusted with that: Python's does not run during a call into PETSc or MPI, and
once one rank is gone, mpirun ends the others with SIGKILL. So a small process waits for this one's end.
"""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parwg.files import whole

_REMOVE_AT_END_OF_INPUT = "trap '' HUP INT TERM; exec xargs -0 rm -f -- 2>/dev/null"


@contextmanager
def sweeping() -> Iterator[None]:
    """Keep a sweeper for the block. Enter before MPI starts, as some networks do not survive a fork."""
    reading, writing = os.pipe()
    # It keeps standard output open, so whoever waits for the end of that waits for the sweep too.
    sweeper = subprocess.Popen(
        ["/bin/sh", "-c", _REMOVE_AT_END_OF_INPUT],
        stdin=reading,
        env={"PATH": os.defpath},
        start_new_session=True,
    )

    def note(draft: Path) -> None:
        with suppress(OSError):
            os.write(writing, os.fsencode(draft) + b"\0")

    # The reading end stays open here too, or a sweeper that has failed would end the run with SIGPIPE.
    os.set_blocking(writing, False)
    whole.draft_watchers.append(note)
    try:
        yield
    finally:
        whole.draft_watchers.remove(note)
        os.close(writing)
        os.close(reading)
        sweeper.wait()
