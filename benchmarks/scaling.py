"""How parwg scales to many ranks and to large meshes, measured through the JSON records of `parwg run`.

    scripts/with-env python benchmarks/scaling.py [ROW...] [--large-mesh FILE]

It wants an idle machine with two cores or more, and about 20 GB of memory.
"""

import argparse
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from scaling_model import model
from scaling_runs import LOWEST, ORDER_3, TOY, Sizes, converted, counted_run, run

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


def iterations(sizes: Sizes) -> Iterator[str]:
    """Iterations from 1 to 64 ranks, at 2,000 cells a rank or more."""
    for lam in LAMBDAS:
        flags = f"{LIGHT} --lam {lam} --mesh cube:{sizes.for_many_ranks} --refine 1 --rtol 1e-8"
        records = [run(flags, ranks) for ranks in sizes.many_ranks]
        counts = [f"{r['solver']['iterations']} ({r['solver']['name']}) on {r['ranks']}" for r in records]
        yield f"λ = {lam}, {records[0]['mesh']['cells']:,} cells: {', '.join(counts)}"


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
    square = f"--problem locking2d --order 3 --facet-order 2 --lam 1e6 --mesh square:{sizes.square}"
    cube = f"{ORDER_3} --lam 1e6 --mesh cube:{sizes.cube}"
    for flags in (square, cube, shlex.quote(str(BRACKET))):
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


ROWS = {
    row.__name__.replace("_", "-"): row
    for row in (iterations, thin, balance, parallel_start, loading, size, model)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)} (default: all)")
    parser.add_argument("--large-mesh", help=f"for parallel-start and model (default: {Sizes.large_mesh})")
    parser.add_argument("--toy", action="store_true", help="tiny sizes, to try the benchmark itself")
    flags = parser.parse_args()
    if unknown := set(flags.rows) - set(ROWS):
        parser.error(f"there is no row {unknown.pop()}. Choose from {', '.join(ROWS)}")
    sizes = TOY if flags.toy else Sizes()
    sizes = replace(sizes, large_mesh=flags.large_mesh or sizes.large_mesh)
    for name in flags.rows or ROWS:
        lines = list(ROWS[name](sizes))
        print(f"{name}: {ROWS[name].__doc__}", *(f"  {line}" for line in lines), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
