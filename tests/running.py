"""Running parwg's programs as a user does."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def launch(program, *arguments, ranks=1, cwd=None, env=None, timeout=300):
    """Run `python -m parwg.PROGRAM`, under mpirun if there are several ranks."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", f"parwg.{program}", *map(str, arguments)]
    environment = {**os.environ, **(env or {})}
    return subprocess.run(
        command,
        cwd=cwd,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def record_of(program, *arguments, **options):
    """The JSON record of a run that must succeed."""
    done = launch(program, *arguments, "--json", "-", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
