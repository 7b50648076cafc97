"""parwg's time to an accurate answer, beside that of NGSolve and FEniCSx, each on one core.

    scripts/with-env python benchmarks/speed.py [--peers FOLDER] [--rows 3 4] [--repeats 1] [--plot FILE.png]

FOLDER holds the peers' scripts and their Gmsh meshes. Without it parwg is timed alone, on boxes of about
the same size where those meshes are missing. It wants an idle machine with 8 GB of memory.
"""

import argparse
import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from speed_limits import report_limits
from speed_runs import ROOT, Runner, process_seconds, quickest

FLAGS = json.loads(Path(__file__).with_suffix(".json").read_text())
"""parwg's flags for each row."""


@dataclass(frozen=True)
class Row:
    peers: tuple[str, ...]
    """The contenders for the fastest, as "peer method mesh order rtol"."""
    time_ratio: float
    l2: float | None = None
    """The accuracy to reach. Without it, 1.5 times the peer's error, and then in 1.6 GB."""


ROWS = [
    Row(
        ("ngsolve taylor-hood-direct cube-3.msh 8 1e-8", "fenicsx taylor-hood-direct cube-8.msh 5 1e-8"),
        1 / 3,
        1e-5,
    ),
    Row(("ngsolve lagrange-bddc cube-8.msh 5 1e-6",), 1, 1e-5),
    Row(
        ("fenicsx taylor-hood-minres cube-16.msh 3 1e-5", "fenicsx taylor-hood-direct cube-16.msh 3 1e-8"),
        1 / 4,
    ),
    Row(("fenicsx lagrange-gamg cube-16.msh 3 1e-6",), 1 / 2),
    Row(("fenicsx taylor-hood-direct square:256 3 1e-8",), 1 / 4),
    Row(("ngsolve lagrange-bddc square:256 3 1e-10",), 1 / 2),
]

SWEEP = {3: (4, 8, 12), 4: (4, 6, 8), 5: (3, 4, 6)}
"""The cube-N.msh that each order runs on, for the plot."""
SWEPT_METHODS = {
    "1": {"ngsolve": "lagrange-bddc", "fenicsx": "lagrange-gamg"},
    "1e6": {"ngsolve": "taylor-hood-direct", "fenicsx": "taylor-hood-direct"},
}


def value_of(flag: str, flags: list[str]) -> str:
    return flags[flags.index(flag) + 1]


def verdict(holds: bool, text: str) -> None:
    print(f"    {'holds ' if holds else 'MISSES'}  {text}", flush=True)


def time_row(number: int, runner: Runner, repeats: int) -> None:
    row, flags = ROWS[number - 1], FLAGS[number - 1]
    problem, lam = value_of("--problem", flags), value_of("--lam", flags)
    print(f"\nRow {number}: {problem}, λ = {lam}", flush=True)
    own, strain, *peers = quickest(
        repeats,
        partial(runner.parwg, flags),
        partial(runner.parwg, [*flags, "--form", "strain"]),
        *(partial(runner.peer, problem, lam, *peer.split()) for peer in row.peers if runner.peers),
    )
    converged = runner.parwg([*flags, "--rtol", "1e-12"])
    for run in (*peers, own):
        print(f"  {run.seconds:6.2f} s {run.megabytes:6,.0f} MB  L2 {run.l2:.2e}  {run.label}")
    verdict(
        abs(own.l2 / converged.l2 - 1) <= 0.02,
        f"the error is {own.l2 / converged.l2:.3f} times its converged value",
    )
    verdict(
        strain.seconds <= 1.3 * own.seconds,
        f"the strain form takes {strain.seconds / own.seconds:.2f} times as long",
    )
    print(f"            the whole process takes {own.whole / own.seconds:.2f} times seconds.solution")
    if peers:
        best = min(peers, key=lambda run: run.seconds)
        ratio = own.seconds / best.seconds
        verdict(ratio <= row.time_ratio, f"time ratio {ratio:.3f}, for at most {row.time_ratio:.3f}")
        verdict(own.l2 <= (row.l2 or 1.5 * best.l2), f"error ratio {own.l2 / best.l2:.2f}")
        verdict(bool(row.l2) or own.megabytes <= 1600, f"memory ratio {own.megabytes / best.megabytes:.2f}")
    report_limits(own.record)


def time_small_jobs() -> None:
    print("\nFrom the command's start to its end")
    for words, most in ((["run", str(ROOT / "examples/cook/cook.toml")], 2), (["--help"], 0.5)):
        seconds = process_seconds(*words)
        verdict(seconds < most, f"{seconds:.2f} s for parwg {' '.join(Path(word).name for word in words)}")


def plot(runner: Runner, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    for axes, (lam, methods) in zip(figure.subplots(1, 2, sharey=True), SWEPT_METHODS.items(), strict=True):
        for (order, sizes), marker in zip(SWEEP.items(), "os^", strict=True):
            meshes, tuning = [f"cube-{size}.msh" for size in sizes], ["--stabilizer", "20", "--rtol", "1e-6"]
            flags = [
                "--problem",
                "locking3d",
                "--lam",
                lam,
                "--order",
                str(order),
                "--facet-order",
                str(order - 1),
            ]
            series = {"parwg": [runner.parwg([*flags, *tuning, "--mesh", mesh]) for mesh in meshes]}
            for peer, method in methods.items() if runner.peers else ():
                series[peer] = [
                    runner.peer("locking3d", lam, peer, method, mesh, str(order), "1e-6") for mesh in meshes
                ]
            for colour, (name, runs) in enumerate(series.items()):
                seconds, errors = [run.seconds for run in runs], [run.l2 for run in runs]
                axes.loglog(
                    seconds, errors, marker=marker, color=f"C{colour}", label=f"{name}, order {order}"
                )
        axes.set(title=f"locking3d, λ = {lam}", xlabel="seconds on one core")
        axes.grid(alpha=0.3, which="both")
    figure.axes[0].set_ylabel("L2 error")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--peers", type=Path, metavar="FOLDER")
    parser.add_argument(
        "--environments",
        type=Path,
        default=Path(__file__).resolve().parent.parent / ".env.peers",
        help="where the peers are installed, on first use (default: .env.peers)",
    )
    parser.add_argument("--rows", type=int, nargs="*", choices=range(1, 7), default=range(1, 7))
    parser.add_argument(
        "--plot", default="speed.png", help='error against time; "" for none (default: speed.png)'
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the best counts (default: 3)")
    options = parser.parse_args()
    runner = Runner(options.peers, options.environments)
    for number in options.rows:
        time_row(number, runner, max(1, options.repeats))
    time_small_jobs()
    if options.plot:
        plot(runner, Path(options.plot))
        print(f"\nWrote {options.plot}")


if __name__ == "__main__":
    main()
