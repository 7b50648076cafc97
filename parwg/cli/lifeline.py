"""Ending a job that has lost one of its hosts, for which MPI and mpirun would wait for ever.

Each rank keeps an idle TCP connection to the next host, which the two kernels test from time to time, however
busy the ranks are. A thread could not act on a failure while PETSc holds the GIL, so a small process does.
"""

from __future__ import annotations

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from parwg.errors import InputError
from parwg.support.wording import quoted

if TYPE_CHECKING:
    from mpi4py import MPI

_VARIABLE = "PARWG_HOST_TIMEOUT"
_DEFAULT_SECONDS = 300
"""As long as SLURM waits for a node, unless its site says otherwise."""
_MOST_SECONDS = 86400
_PROBES = 4
_SECONDS_TO_CONNECT = 2
_WATCH = """
import os, signal, sys
os.closerange(3, os.sysconf("SC_OPEN_MAX"))
try:
    while os.read(0, 4096):
        pass
except ConnectionError:
    pass
except OSError:
    if os.getppid() == int(sys.argv[1]):
        try:
            os.write(2, os.fsencode(sys.argv[2]))
        finally:
            os.kill(os.getppid(), signal.SIGKILL)
"""
"""A rank that ends, in whatever way, closes or resets its connections. The launcher sees to that."""


@contextmanager
def holding(comm: MPI.Comm) -> Iterator[None]:
    """Entering is collective. A rank that cannot reach the next host by its name goes without."""
    names, own = comm.allgather(socket.gethostname()), socket.gethostname()
    hosts = list(dict.fromkeys(names))
    with ExitStack() as stack:
        if len(hosts) > 1 and (seconds := _patience(comm.bcast(os.environ.get(_VARIABLE)))):
            following, is_first = hosts[hosts.index(own) - len(hosts) + 1], comm.rank == names.index(own)
            if line := _connect(comm, is_first, following, names.index(following), stack):
                message = f"parwg: error: {own} has lost contact with {following}, so the job ends.\n"
                with suppress(OSError, AttributeError):
                    _watch(line, seconds, message if is_first else "", stack)
        yield


def _patience(text: str | None) -> int:
    if not text:
        return _DEFAULT_SECONDS
    if not text.isdecimal() or int(text) > _MOST_SECONDS:
        raise InputError(f"{_VARIABLE} is {quoted(text)}. Give whole seconds, up to {_MOST_SECONDS}.")
    return int(text)


def _connect(comm: MPI.Comm, listens: bool, host: str, rank: int, stack: ExitStack) -> socket.socket | None:
    """Collective. To that rank on that host. The port is open during this call alone."""
    server = line = None
    with suppress(OSError):
        if listens:
            server = socket.create_server(("", 0), backlog=comm.size)
            server.setblocking(False)
    port = comm.allgather(server and server.getsockname()[1])[rank]
    with suppress(OSError):
        if port:
            line = stack.enter_context(socket.create_connection((host, port), _SECONDS_TO_CONNECT))
    comm.Barrier()
    if server:
        with server, suppress(OSError):
            while True:
                stack.enter_context(server.accept()[0])
    return line


def _watch(line: socket.socket, seconds: int, message: str, stack: ExitStack) -> None:
    pause = max(seconds // (_PROBES + 1), 1)
    line.setblocking(True)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, pause)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, pause)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT, _PROBES)
    # Not a fork, which some networks' libraries do not survive.
    watcher = os.posix_spawn(
        sys.executable,
        [sys.executable, "-I", "-S", "-c", _WATCH, str(os.getpid()), message],
        os.environ,
        file_actions=[(os.POSIX_SPAWN_DUP2, line.fileno(), 0)],
    )

    def let_go() -> None:
        with suppress(OSError):
            line.shutdown(socket.SHUT_RDWR)
            os.waitpid(watcher, 0)

    stack.callback(let_go)
