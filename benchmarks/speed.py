"""parwg's time to an accurate answer, beside that of NGSolve and FEniCSx, each on one core.

    scripts/with-env python benchmarks/speed.py [--rows 3 4] [--repeats 1] [--plot FILE.png]

It wants an idle machine with 8 GB of memory.
"""

import json
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from install import Installation
from speed_limits import report_limits
from speed_runs import ROOT, Run, comparison_flags, process_seconds, quickest, run_parwg, run_peer

FLAGS = json.loads(Path(__file__).with_suffix(".json").read_text())
"""parwg's flags for each row. Of a mesh's path, only the file's name counts."""


@dataclass(frozen=True)
class Row:
    peers: tuple[str, ...]
    """The contenders for the fastest, as "peer method mesh order rtol"."""
    l2: float | None = None
    """The accuracy to reach. Without it, 1.5 times the peer's error, and then in 1.6 GB."""


ROWS = [
    Row(
        ("ngsolve taylor-hood-direct cube-3.msh 8 1e-8", "fenicsx taylor-hood-direct cube-8.msh 5 1e-8"), 1e-5
    ),
    Row(("ngsolve lagrange-bddc cube-8.msh 5 1e-6",), 1e-5),
    Row(("fenicsx taylor-hood-minres cube-16.msh 3 1e-5", "fenicsx taylor-hood-direct cube-16.msh 3 1e-8")),
    Row(("fenicsx lagrange-gamg cube-16.msh 3 1e-6",)),
    Row(("fenicsx taylor-hood-direct square:256 3 1e-8",)),
    Row(("ngsolve lagrange-bddc square:256 3 1e-10",)),
]

SWEEP = {3: (4, 8, 12), 4: (4, 6, 8), 5: (3, 4, 6)}
"""The cube-N.msh that each order runs on, for the plot."""
SWEPT_METHODS = {
    "1": {"ngsolve": "lagrange-bddc", "fenicsx": "lagrange-gamg"},
    "1e6": {"ngsolve": "taylor-hood-direct", "fenicsx": "taylor-hood-direct"},
}


@dataclass(frozen=True)
class Runner:
    installation: Installation
    alone: bool

    def parwg(self, flags: list[str]) -> Run:
        run = run_parwg([self._located(flag) for flag in flags])
        settings, solver = run.record["settings"], run.record["solver"]
        label = f"parwg {solver['name']}, order {settings['order']}, {Path(settings['mesh']).name}"
        return replace(run, code=f"{label}, {solver['iterations']} iterations")

    def peer(self, problem: str, lam: str, name: str, method: str, mesh: str, order: str, rtol: str) -> Run:
        flags = [f"--problem={problem}", f"--lam={lam}", f"--method={method}", f"--order={order}"]
        flags += [f"--rtol={rtol}", f"--mesh={self._located(mesh)}"]
        run = run_peer(self.installation.programs(name), f"problem_{name}.py", *flags)
        if not run.record["converged"]:
            sys.exit(f"{run.code} did not converge with {' '.join(flags)}")
        return replace(run, code=f"{run.code} {method}, order {order}, {mesh}")

    def _located(self, word: str) -> str:
        return str(self.installation.cube(Path(word).name)) if word.endswith(".msh") else word


def value_of(flag: str, flags: list[str]) -> str:
    return flags[flags.index(flag) + 1]


def l2(run: Run) -> float:
    return run.record.get("errors", run.record)["l2"]


def check(fair: bool, text: str) -> None:
    """A condition without which the times could not be compared."""
    print(f"  {'fair  ' if fair else 'UNFAIR'}  {text}", flush=True)


def time_row(number: int, runner: Runner, repeats: int) -> None:
    row, flags = ROWS[number - 1], FLAGS[number - 1]
    problem, lam = value_of("--problem", flags), value_of("--lam", flags)
    print(f"\nRow {number}: {problem}, λ = {lam}", flush=True)
    own, *peers = quickest(
        repeats,
        partial(runner.parwg, flags),
        *(partial(runner.peer, problem, lam, *peer.split()) for peer in row.peers if not runner.alone),
    )
    for run in (*peers, own):
        print(f"  {run.seconds:6.2f} s {run.megabytes:6,.0f} MB  L2 {l2(run):.2e}  {run.code}")
    if peers:
        best = min(peers, key=lambda run: run.seconds)
        print(f"          time ratio {own.seconds / best.seconds:.3f}")
        check(l2(own) <= (row.l2 or 1.5 * l2(best)), f"error ratio {l2(own) / l2(best):.2f}")
        check(bool(row.l2) or own.megabytes <= 1600, f"memory ratio {own.megabytes / best.megabytes:.2f}")
    excess = l2(own) / l2(runner.parwg([*flags, "--rtol", "1e-12"]))
    check(abs(excess - 1) <= 0.02, f"the error is {excess:.3f} times its converged value")
    strain = runner.parwg([*flags, "--form", "strain"])
    print(f"          one run in the strain form takes {strain.seconds / own.seconds:.2f} times as long")
    print(f"          the whole process takes {own.whole / own.seconds:.2f} times seconds.solution")
    report_limits(own.record)


def time_small_jobs() -> None:
    print("\nFrom the command's start to its end")
    for words in (["run", str(ROOT / "examples/cook/cook.toml")], ["--help"]):
        print(f"  {process_seconds(*words):6.2f} s  parwg {' '.join(Path(word).name for word in words)}")


def plot(runner: Runner, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    for axes, (lam, methods) in zip(figure.subplots(1, 2, sharey=True), SWEPT_METHODS.items(), strict=True):
        for (order, sizes), marker in zip(SWEEP.items(), "os^", strict=True):
            meshes = [f"cube-{size}.msh" for size in sizes]
            element = f"--order {order} --facet-order {order - 1} --stabilizer 20"
            flags = f"--problem locking3d --lam {lam} {element} --rtol 1e-6".split()
            series = {"parwg": [runner.parwg([*flags, "--mesh", mesh]) for mesh in meshes]}
            for peer, method in () if runner.alone else methods.items():
                series[peer] = [
                    runner.peer("locking3d", lam, peer, method, mesh, str(order), "1e-6") for mesh in meshes
                ]
            for colour, (name, runs) in enumerate(series.items()):
                seconds, errors = [run.seconds for run in runs], [l2(run) for run in runs]
                axes.loglog(
                    seconds, errors, marker=marker, color=f"C{colour}", label=f"{name}, order {order}"
                )
        axes.set(title=f"locking3d, λ = {lam}", xlabel="seconds on one core")
        axes.grid(alpha=0.3, which="both")
    figure.axes[0].set_ylabel("L2 error")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = comparison_flags(__doc__, "take cube-N.msh from here")
    numbers = range(1, len(ROWS) + 1)
    parser.add_argument(
        "--rows", type=int, nargs="*", choices=numbers, default=numbers, help="(default: all)"
    )
    parser.add_argument("--plot", metavar="FILE.png", help="also draw error against time, at orders 3 to 5")
    options = parser.parse_args()
    runner = Runner(Installation(options.environments, options.meshes), options.alone)
    for number in options.rows:
        time_row(number, runner, options.repeats)
    time_small_jobs()
    if options.plot:
        plot(runner, Path(options.plot))
        print(f"\nWrote {options.plot}")


if __name__ == "__main__":
    main()
