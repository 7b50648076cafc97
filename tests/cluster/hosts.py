"""What goes wrong with the hosts of scripts/private-hosts.

As a program, this is `parwg run`, but it stops for ever in the middle of a result file, and says so.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

HALTING = [sys.executable, __file__, "--mesh", "square:8"]
HALTED = "halted"


def processes_on(host):
    """The private hosts have a namespace of processes, so these are all of this test's making."""
    network = subprocess.check_output(["on-host", host, "readlink /proc/self/ns/net"], text=True).strip()
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.readlink(folder / "ns/net") == network:
                found[int(folder.name)] = (folder / "cmdline").read_text()
    return found


def ranks_on(host):
    start = "\0".join(HALTING)
    return [pid for pid, command in processes_on(host).items() if command.startswith(start)]


def kill(pids):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def _halt(flags, session):
    from parwg.cli.run import _run
    from parwg.report.output.grid import Grid

    contents = Grid.contents

    def halting(grid, first_cell):
        yield from contents(grid, first_cell)
        grid.comm.Barrier()
        session.say(HALTED)
        grid.comm.recv(source=(grid.comm.rank + 1) % grid.comm.size)

    Grid.contents = halting
    return _run(flags, session)


if __name__ == "__main__":
    from parwg.cli.arguments import Parser, add_case_flags
    from parwg.cli.launch import launch

    parser = Parser("hosts.py", __doc__)
    add_case_flags(parser)
    raise SystemExit(launch(parser, None, _halt))
