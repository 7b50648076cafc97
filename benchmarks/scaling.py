"""How parwg scales with ranks and with cells, measured through the JSON records of `parwg run`.

    scripts/with-env python benchmarks/scaling.py [ROW...] [--mesh FILE] [--large-mesh FILE]

It wants an idle machine with two cores or more, and about 20 GB of memory.
"""

import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean

from install import Installation, command_line
from scaling_model import model
from scaling_runs import LOWEST, ORDER_3, TOY, Sizes, converted, counted_run, finish, run, smallest_run, start

LAMBDAS = ("1", "1e6")
LIGHT = "--problem locking3d --order 2 --facet-order 1"
"""For the rows that need many cells."""
BRACKET = Path(__file__).parent.parent / "examples/bracket/bracket.toml"
PLATE = """
mesh = "box:{0}x{0}x1:{0}x{0}x0.2"
material = [{{E = 2e5, nu = 0.3}}]
support = [{{on = ["xmin", "xmax", "ymin", "ymax"], displacement = [0, 0, 0]}}]
load = [{{on = "zmax", pressure = 1e-6}}]
"""
TIMED = """
from parwg.cli.launcher import set_library_defaults
set_library_defaults()
import sys, time, h5py, parwg
from mpi4py import MPI
call = getattr(parwg, sys.argv[1])
MPI.COMM_WORLD.Barrier()
began = time.perf_counter()
call(sys.argv[2])
MPI.COMM_WORLD.Barrier()
print(time.perf_counter() - began if MPI.COMM_WORLD.rank == 0 else "")
"""


def timed(call: str, path: Path, ranks: int = 1) -> float:
    """One of parwg's functions on a file, after the imports, with its programs' settings of the libraries."""
    command = ["mpirun", "-n", str(ranks), sys.executable, "-c", TIMED, call, path]
    return float(subprocess.check_output(command, stdin=subprocess.DEVNULL))


def two_ranks(sizes: Sizes) -> Iterator[str]:
    """Two ranks against one, beside what two independent runs get."""

    def seconds(flags: str, *ranks: int) -> float:
        """Of runs that go at the same time."""
        processes = [start(flags, count) for count in ranks]
        return mean(finish(process)["seconds"]["solution"] for process in processes)

    for lam in LAMBDAS:
        flags = f"{ORDER_3} --lam {lam} --mesh {shlex.quote(sizes.mesh)}"
        rounds = [(seconds(flags, 1), seconds(flags, 2), seconds(flags, 1, 1)) for _ in range(sizes.repeats)]
        one, two, pair = map(min, zip(*rounds, strict=True))
        speedup, control = one / two, 2 * one / pair
        yield f"λ = {lam}: {one:.2f} s and {two:.2f} s, {speedup:.2f} times; two runs at once: {control:.2f}"


def iterations(sizes: Sizes) -> Iterator[str]:
    """Iterations from 1 to 64 ranks, at 2,000 cells a rank or more."""
    for lam in LAMBDAS:
        flags = f"{LIGHT} --lam {lam} --mesh cube:{sizes.for_many_ranks} --refine 1 --rtol 1e-8"
        records = [run(flags, ranks) for ranks in sizes.many_ranks]
        counts = [f"{r['solver']['iterations']} ({r['solver']['name']}) on {r['ranks']}" for r in records]
        yield f"λ = {lam}, {records[0]['mesh']['cells']:,} cells: {', '.join(counts)}"


def tenfold_flags(sizes: Sizes) -> dict[str, list[str]]:
    square = "--problem locking2d --order 3 --facet-order 2"
    return {
        "2D": [f"{square} --lam 1e6 --mesh square:{n}" for n in sizes.squares],
        "3D": [f"{ORDER_3} --lam 1e6 --mesh cube:{n}" for n in sizes.cubes],
    }


def tenfold(sizes: Sizes) -> Iterator[str]:
    """The time and the memory of ten times the cells."""
    idle = smallest_run()["peak_memory_mb"]["max"]
    for name, flags in tenfold_flags(sizes).items():
        records = list(map(run, flags))
        cells, seconds, memory = (
            [record[part][key] for record in records]
            for part, key in (("mesh", "cells"), ("seconds", "solution"), ("peak_memory_mb", "max"))
        )
        per_ten = 10 * cells[0] / cells[1]
        slower, larger = per_ten * seconds[1] / seconds[0], per_ten * memory[1] / memory[0]
        own = per_ten * (memory[1] - idle) / max(memory[0] - idle, 1)
        yield (
            f"{name}, {cells[0]:,} and {cells[1]:,} cells: {seconds[0]:.2f} s and {seconds[1]:.2f} s, "
            f"{memory[0]:,.0f} MB and {memory[1]:,.0f} MB. For ten times the cells, {slower:.1f} times the "
            f"time and {larger:.1f} times the memory ({own:.1f} above the {idle:.0f} MB of an empty run)"
        )


def thin(sizes: Sizes) -> Iterator[str]:
    """A clamped plate, one flat cell thick: ever larger on one rank, and then on ever more ranks."""
    runs = [(side, 1) for side in sizes.plates] + [(sizes.plates[1], ranks) for ranks in sizes.counted_ranks]
    for side, ranks in runs:
        with tempfile.TemporaryDirectory() as folder:
            (case := Path(folder, "plate.toml")).write_text(PLATE.format(side))
            record = run(shlex.quote(str(case)), ranks)
        cells, seconds, cycles = record["mesh"]["cells"], record["seconds"], record["solver"]["iterations"]
        yield f"{cells:,} cells on {ranks}: {cycles} cycles" + (
            f", {seconds['solution']:.1f} s. For each cell: set-up {1e6 * seconds['setup'] / cells:.0f} µs, "
            f"a cycle {1e6 * seconds['iteration'] / cycles / cells:.1f} µs, "
            f"{1024 * record['peak_memory_mb']['max'] / cells:.0f} kB"
        ) * (ranks == 1)


def balance(sizes: Sizes) -> Iterator[str]:
    """The largest peak memory of 8 ranks against their mean, with --refine 2 and output."""
    for suffix in ("vtkhdf", "pvtu"):
        with tempfile.TemporaryDirectory() as folder:
            output = shlex.quote(f"{folder}/u.{suffix}")
            flags = f"{LIGHT} --lam 1e6 --mesh cube:{sizes.balanced} --refine 2 --output {output}"
            record = run(flags, sizes.balanced_ranks)
        largest, average = record["peak_memory_mb"]["max"], record["peak_memory_mb"]["sum"] / record["ranks"]
        yield (
            f".{suffix}, {record['mesh']['cells']:,} cells: "
            f"{largest:,.0f} MB, {largest / average:.2f} times the mean"
        )


def parallel_start(sizes: Sizes) -> Iterator[str]:
    """A converted mesh of a million cells: the time to read and share it, and the memory of 8 ranks."""
    path = converted(sizes.large_mesh)
    rounds = [[timed("Mesh", path, ranks) for ranks in (1, 2)] for _ in range(sizes.repeats)]
    yield "{:.2f} s on one rank, and {:.2f} s on two".format(*map(min, zip(*rounds, strict=True)))
    record, counts = counted_run(f"{LOWEST} --mesh {shlex.quote(str(path))}", sizes.balanced_ranks)
    peaks = record["peak_memory_mb"]
    yield f"{record['mesh']['cells']:,} cells on {record['ranks']} ranks"
    for when, largest, average in (
        ("before assembly", counts["peak before assembly"], counts["mean before assembly"]),
        ("at the end", peaks["max"], peaks["sum"] / record["ranks"]),
    ):
        yield f"{when}: {largest:,.0f} MB, {largest / average:.2f} times the mean"


def loading(sizes: Sizes) -> Iterator[str]:
    """Saving a solution and loading it from the file system's cache, against its solve."""
    for flags in (*(each[1] for each in tenfold_flags(sizes).values()), shlex.quote(str(BRACKET))):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "run.h5")
            record = run(f"{flags} --save {shlex.quote(str(path))}")
            loaded = timed("load", path)
            seconds, megabytes = record["seconds"], path.stat().st_size / 2**20
        yield (
            f"{record['mesh']['cells']:,} cells, {megabytes:,.0f} MB: solved in {seconds['solution']:.2f} s, "
            f"saved in {seconds['save']:.2f} s, loaded in {loaded:.2f} s, "
            f"or {loaded / seconds['solution']:.1%}: {flags}"
        )


def size(sizes: Sizes) -> Iterator[str]:
    """Thirty million unknowns in 3D, at order 3 and λ = 1e6."""
    record = run(f"{ORDER_3} --lam 1e6 --mesh cube:{sizes.largest}")
    yield (
        f"{record['unknowns']['total']:,} unknowns on one rank: {record['seconds']['solution']:.1f} s, "
        f"{record['solver']['iterations']} iterations, {record['peak_memory_mb']['max']:,.0f} MB, "
        f"L2 error {record['errors']['l2']:.2e}"
    )


def dry_run(sizes: Sizes) -> Iterator[str]:
    """The memory that --dry-run gives, against the measured peak."""
    runs = [(flags, 1) for pair in tenfold_flags(sizes).values() for flags in pair]
    runs.append((f"{LIGHT} --lam 1e6 --mesh cube:{sizes.balanced} --refine 2", sizes.balanced_ranks))
    for flags, ranks in runs:
        estimate, peak = (run(flags + dry, ranks)["peak_memory_mb"]["sum"] for dry in (" --dry-run", ""))
        yield f"{estimate:,.0f} MB for {peak:,.0f} MB, {estimate / peak - 1:+.0%}: {ranks} x {flags}"


ROWS = {
    row.__name__.replace("_", "-"): row
    for row in (two_ranks, iterations, tenfold, thin, balance, parallel_start, loading, size, dry_run, model)
}


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)} (default: all)")
    parser.add_argument("--mesh", help=f"a unit cube for two-ranks (default: Gmsh's {Sizes.mesh})")
    parser.add_argument("--large-mesh", help=f"for parallel-start and model (default: {Sizes.large_mesh})")
    parser.add_argument("--toy", action="store_true", help="tiny sizes, to try the benchmark itself")
    flags = parser.parse_args()
    if unknown := set(flags.rows) - set(ROWS):
        parser.error(f"there is no row {unknown.pop()}. Choose from {', '.join(ROWS)}")
    sizes = TOY if flags.toy else Sizes()
    sizes = replace(sizes, large_mesh=flags.large_mesh or sizes.large_mesh)
    rows = flags.rows or ROWS
    if flags.mesh:
        sizes = replace(sizes, mesh=flags.mesh)
    elif "two-ranks" in rows and not flags.toy:
        sizes = replace(sizes, mesh=str(Installation(flags.environments).cube(sizes.mesh)))
    for name in rows:
        lines = list(ROWS[name](sizes))
        print(f"{name}: {ROWS[name].__doc__}", *(f"  {line}" for line in lines), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
