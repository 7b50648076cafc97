"""Timing one run of parwg or of a peer, under the same conditions."""

import json
import os
import shutil
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


@dataclass(frozen=True)
class Run:
    label: str
    seconds: float
    """From the mesh in memory to the solution."""
    whole: float
    megabytes: float
    l2: float
    record: dict[str, Any]


class Runner:
    def __init__(self, peers: Path | None, environments: Path) -> None:
        self.peers, self._environments = peers and peers.resolve(), environments.resolve()

    def parwg(self, flags: list[str]) -> Run:
        flags = [self._mesh(flag) if flag.endswith(".msh") else flag for flag in flags]
        record, whole = parwg_record(flags)
        settings, solver = record["settings"], record["solver"]
        label = (
            f"parwg {solver['name']}, order {settings['order']}, {Path(settings['mesh']).name}, "
            f"{solver['iterations']} iterations"
        )
        megabytes = record["peak_memory_mb"]["max"]
        return Run(label, record["seconds"]["solution"], whole, megabytes, record["errors"]["l2"], record)

    def peer(self, problem: str, lam: str, name: str, method: str, mesh: str, order: str, rtol: str) -> Run:
        assert self.peers
        programs = self._installed(name) / "bin"
        flags = {"problem": problem, "lam": lam, "method": method, "order": order, "rtol": rtol}
        flags["mesh"] = self._mesh(mesh) if mesh.endswith(".msh") else mesh
        command = [str(programs / "python"), "-B", str(self.peers / f"peer_{name}.py")]
        command += [f"--{flag}={value}" for flag, value in flags.items()]
        path = f"{programs}{os.pathsep}{os.environ['PATH']}"
        record, whole = _timed(command, {**os.environ, "PATH": path, "CONDA_PREFIX": str(programs.parent)})
        label = f"{name} {method}, order {order}, {mesh}"
        return Run(label, record["seconds"], whole, record["peak_mb"], record["l2"], record)

    def _mesh(self, name: str) -> str:
        """The peers' cube-N.msh, or a box with about as many cells."""
        path = self.peers / "meshes" / Path(name).name if self.peers else ROOT / name
        return str(path) if self.peers or path.exists() else f"cube:{path.stem.removeprefix('cube-')}"

    def _installed(self, name: str) -> Path:
        prefix = self._environments / name
        if prefix.exists():
            return prefix
        print(f"Installing {name} in {prefix}", file=sys.stderr, flush=True)
        if name == "ngsolve":
            packages = ["ngsolve", "sympy", "numpy", "scipy", "meshio"]
            steps = [[sys.executable, "-m", "venv", prefix], [prefix / "bin/pip", "install", "-q", *packages]]
        else:
            conda = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
            packages = ["fenics-dolfinx", "petsc=*=real*", "mpich", "sympy", "meshio", "libblas=*=*openblas"]
            if conda is None:
                sys.exit("FEniCSx comes from conda-forge: install micromamba, mamba or conda.")
            steps = [
                [conda, "create", "-qy", "--override-channels", "-c", "conda-forge", "-p", prefix, *packages]
            ]
        for step in steps:
            if subprocess.run(step, stdout=sys.stderr).returncode:
                shutil.rmtree(prefix, ignore_errors=True)
                sys.exit(f"{name} could not be installed.")
        return prefix


def quickest(repeats: int, *runs: Callable[[], Run]) -> list[Run]:
    """Each one's best time. They take turns, so that a slow spell of the machine falls on all."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    return [min(tries, key=lambda run: run.seconds) for tries in zip(*rounds, strict=True)]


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
        sys.exit(f"{' '.join(command)}\n{done.stderr}")
    return json.loads(done.stdout[done.stdout.index("{") :]), time.perf_counter() - start
