"""Timing one run of parwg or of a peer, under the same conditions."""

import argparse
import json
import os
import shlex
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from install import SCRIPTS, command_line

ROOT = Path(__file__).resolve().parent.parent

for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


@dataclass(frozen=True)
class Run:
    code: str
    seconds: float
    """From the mesh in memory to the solution. For CalculiX, its whole process."""
    whole: float
    megabytes: float
    record: dict[str, Any]


def comparison_flags(description: str, meshes_help: str) -> argparse.ArgumentParser:
    parser = command_line(description)
    parser.add_argument("--meshes", type=Path, metavar="FOLDER", help=meshes_help)
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the best counts (default: 3)")
    parser.add_argument("--alone", action="store_true", help="time parwg without the peers")
    return parser


def run_parwg(flags: list[str]) -> Run:
    record, whole = parwg_record(flags)
    return Run("parwg", record["seconds"]["solution"], whole, record["peak_memory_mb"]["max"], record)


def run_peer(programs: Path, script: str, *arguments: str | Path) -> Run:
    """Runs a script of benchmarks/peers with the Python in the folder `programs`."""
    command = [str(word) for word in (programs / "python", "-B", SCRIPTS / script, *arguments)]
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    record, whole = _timed(command, {**os.environ, "PATH": path, "CONDA_PREFIX": str(programs.parent)})
    return Run(f"{record['peer']} {record['version']}", record["seconds"], whole, record["peak_mb"], record)


def quickest(repeats: int, *runs: Callable[[], Run]) -> list[Run]:
    """Each one's best times. They take turns, so that a slow spell of the machine falls on all."""
    rounds = [[run() for run in runs] for _ in range(max(1, repeats))]
    return [
        replace(min(tries, key=lambda run: run.seconds), whole=min(run.whole for run in tries))
        for tries in zip(*rounds, strict=True)
    ]


def process_seconds(*words: str) -> float:
    """The best of five, from the start of `parwg` to its end."""
    command = [sys.executable, "-m", "parwg", *words]
    return min(timeit.repeat(lambda: subprocess.run(command, capture_output=True, check=True), number=1))


def parwg_record(flags: list[str]) -> tuple[dict[str, Any], float]:
    """The record of `parwg run`, and the seconds of its whole process."""
    return _timed([sys.executable, "-m", "parwg.run", *flags, "--json", "-"], dict(os.environ))


def _timed(command: list[str], environment: dict[str, str]) -> tuple[dict[str, Any], float]:
    start = time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{shlex.join(command)} ended with status {done.returncode}:\n{done.stderr}")
    return json.loads(done.stdout[done.stdout.index("{") :]), time.perf_counter() - start
