"""Runs of `parwg run` for the scaling benchmark, and the sizes of its problems.

As a program, this is `parwg run` with a count of the messages that do not pass through PETSc:
    python scaling_runs.py FOLDER FLAG...
"""

import json
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from weakref import WeakSet

from runs import run_parwg

ORDER_3 = "--problem locking3d --order 3 --facet-order 2"
LOWEST = "--problem locking3d --order 1 --facet-order 0"


@dataclass(frozen=True)
class Sizes:
    """Divisions of boxes, unless a name says otherwise."""

    repeats: int = 5
    many_ranks: tuple[int, ...] = (1, 8, 64)
    for_many_ranks: int = 14
    square: int = 253
    cube: int = 26
    balanced_ranks: int = 8
    balanced: int = 6
    counted_ranks: tuple[int, ...] = (8, 16, 32, 64)
    counted: int = 6
    """Of each rank's cube."""
    modelled: int = 124
    large_mesh: str = "cube:56"
    largest: int = 38
    plates: tuple[int, ...] = (50, 100, 200)


TOY = Sizes(
    repeats=1,
    many_ranks=(1, 3),
    for_many_ranks=2,
    square=19,
    cube=4,
    balanced_ranks=3,
    balanced=1,
    counted_ranks=(2, 4),
    counted=2,
    modelled=40,
    large_mesh="cube:6",
    largest=4,
    plates=(4, 8),
)
"""To try the benchmark itself. Its figures mean nothing."""


def run(flags: str, ranks: int = 1, program: tuple[str, ...] = ("-m", "parwg.run")) -> dict:
    """The record, with the whole process's time as "wall"."""
    print(f"  {ranks:2} x parwg run {flags}", file=sys.stderr, flush=True)
    done = run_parwg(*shlex.split(flags), ranks=ranks, program=program)
    return done.record | {"wall": done.process_seconds}


@cache
def converted(mesh: str) -> Path:
    """That mesh as parwg's own file, for as long as this program runs."""
    path = Path(_scratch().name, f"{converted.cache_info().misses}.h5")
    subprocess.run([sys.executable, "-m", "parwg.convert", mesh, path], check=True, capture_output=True)
    return path


@cache
def _scratch() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()


def smallest_run() -> dict:
    """What a process costs with next to no cells."""
    return run(f"{ORDER_3} --lam 1e6 --mesh cube:2")


@cache
def counted_run(flags: str, ranks: int) -> tuple[dict, dict[str, float]]:
    """The record, and each count's largest value on any rank."""
    with tempfile.TemporaryDirectory() as folder:
        view = shlex.quote(f":{folder}/petsc.py:ascii_info_detail")
        record = run(f"{flags} -log_view {view}", ranks, (__file__, folder))
        log = Path(folder, "petsc.py").read_text()
        own = [json.loads(path.read_text()) for path in Path(folder).glob("*.json")]
    counts = {name: max(rank.get(name, 0) for rank in own) for rank in own for name in rank}
    counts["mean before assembly"] = sum(rank["peak before assembly"] for rank in own) / ranks

    def event(name: str, key: str) -> float:
        return max(map(float, re.findall(rf'\["{name}"\]\[\d+\] = .*"{key}" : ([^,]+)', log)), default=0.0)

    def in_all(name: str) -> float:
        return max(map(float, re.findall(rf"{name}\[\d+\] = (\S+)", log)))

    messages, size = event("KSPSolve", "numMessages"), event("KSPSolve", "messageLength")
    # PETSc's own count of reductions leaves out those of norms and inner products.
    products = ("VecNorm", "VecDot", "VecTDot", "VecMDot", "VecMTDot", "VecReduceComm")
    return record, counts | {
        "solve messages": messages,
        "solve bytes": size,
        "solve reductions": sum(event(name, "count") for name in products),
        "set-up messages": in_all("LocalMessages") - messages,
        "set-up bytes": in_all("LocalMessageLens") - size,
        "set-up reductions": in_all("LocalReductions"),
    }


def count_into(counts: Counter) -> None:
    """Wrap the few functions through which parwg's own messages pass."""
    from parwg.mesh.distribution import cutting
    from parwg.mesh.halo import Halo
    from parwg.resources.limits import usage
    from parwg.support import parallel
    from parwg.support.progress import Progress

    swap, exchange, reduce = Halo.swap, parallel.Delivery._exchange, parallel._reduce
    bisect, phase, deliveries = cutting._bisect, Progress.phase, WeakSet()

    def counted_swap(halo, values):
        counts.update({"halo messages": len(halo.neighbours), "halo bytes": values.nbytes})
        return swap(halo, values)

    def counted_exchange(delivery, values, sent, received):
        ranks = int((sent > 0).sum())
        is_new = delivery not in deliveries
        deliveries.add(delivery)
        counts.update({"exchanges": int(is_new), "exchange messages": ranks, "exchange bytes": values.nbytes})
        return exchange(delivery, values, sent, received)

    def counted_reduce(comm, values, operation):
        result = reduce(comm, values, operation)
        counts.update({"cut reductions": 1, "cut bytes": result.nbytes})
        return result

    def counted_bisect(comm, centres):
        parallel._reduce, began = counted_reduce, time.perf_counter()
        parts = bisect(comm, centres)
        parallel._reduce, counts["cut seconds"] = reduce, time.perf_counter() - began
        return parts

    def noted_phase(progress, name):
        if name == "assembly":
            counts.setdefault("peak before assembly", usage().peak / 2**20)
        return phase(progress, name)

    Halo.swap, parallel.Delivery._exchange = counted_swap, counted_exchange
    cutting._bisect, Progress.phase = counted_bisect, noted_phase


def run_and_count(folder: str, argv: list[str]) -> int:
    from parwg.cli.arguments import Parser, add_case_flags
    from parwg.cli.launch import launch
    from parwg.cli.run import _run

    def program(flags, session):
        count_into(counts := Counter())
        _run(flags, session)
        Path(folder, f"{session.comm.rank}.json").write_text(json.dumps(counts))

    parser = Parser("scaling_runs.py", "")
    add_case_flags(parser)
    return launch(parser, argv, program)


if __name__ == "__main__":
    sys.exit(run_and_count(sys.argv[1], sys.argv[2:]))
