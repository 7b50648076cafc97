"""Real parts: parwg with its default settings, beside NGSolve and CalculiX, each on one core.

    scripts/with-env python benchmarks/parts.py [--parts sheet mount] [--repeats 1]

Prints a Markdown table. The ratio is parwg's time over the peer's: from the mesh in memory to the solution
for NGSolve, and the whole process for CalculiX. It wants an idle machine with 8 GB of memory.
"""

from dataclasses import dataclass
from functools import partial

from install import Installation
from speed_runs import Run, comparison_flags, quickest, run_parwg, run_peer


@dataclass(frozen=True)
class Part:
    strain_energy: float
    """The reference, in N mm."""
    solver: str
    """The faster of NGSolve's two."""


# The references are NGSolve 6.2's. The bracket's is at order 5 on the true shape. The sheet's and the mount's
# are extrapolated from orders 3 and 5, and 3 and 4. The bearing's is at order 5 on graded hexahedra: a force
# of 181.2 kN through 0.5 mm, so the error of its energy is also that of the force.
PARTS = {
    "bracket": Part(239.5, "direct"),
    "bracket-fine": Part(239.5, "bddc"),
    "sheet": Part(12.72, "direct"),
    "mount": Part(606, "direct"),
    "bearing": Part(181.2e3 * 0.5 / 2, "direct"),
}
COLUMNS = ("Part", "Code", "Solution, s", "Process, s", "Iterations", "MB", "Energy", "Error", "Time ratio")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def time_part(name: str, installation: Installation, solvers: list[str], alone: bool, repeats: int) -> None:
    case, runs = installation.case(name), []
    if not alone:
        peer = partial(run_peer, installation.programs("ngsolve"))
        runs += [partial(peer, "part_ngsolve.py", case, "--solver", solver) for solver in solvers]
        runs += [partial(peer, "part_calculix.py", case, "--ccx", installation.programs("calculix") / "ccx")]
    own, *peers = quickest(repeats, partial(run_parwg, [str(case)]), *runs)

    def outcome(run: Run) -> tuple[str, str, str]:
        energy = run.record["strain_energy"]
        return f"{run.megabytes:,.0f}", f"{energy:,.5g}", f"{energy / PARTS[name].strain_energy - 1:+.2%}"

    title, solver = f"`{name}`, {own.record['mesh']['cells']:,} cells", own.record["solver"]
    cost = f"{own.seconds:.2f}", f"{own.whole:.2f}", solver["iterations"]
    print_row(title, f"parwg, {solver['name']}", *cost, *outcome(own), "")
    for run in peers:
        if run.record["peer"] == "CalculiX":
            code, cost, ratio = run.code, ("", f"{run.seconds:.2f}", ""), own.whole / run.seconds
        else:
            code, ratio = f"{run.code}, {run.record['solver']}", own.seconds / run.seconds
            cost = f"{run.seconds:.2f}", "", run.record["iterations"] or ""
        print_row(
            "", code, *cost, *outcome(run), f"{ratio:.3f}" if run.record["converged"] else "unconverged"
        )


def main() -> None:
    parser = comparison_flags(__doc__, "take PART.toml and its mesh from here")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="(default: all)")
    parser.add_argument(
        "--solvers",
        nargs="+",
        choices=["direct", "bddc"],
        help="NGSolve's (default: the faster on each part)",
    )
    options = parser.parse_args()
    installation = Installation(options.environments, options.meshes)
    # Whatever is missing is made, or refused, before the table starts.
    for name in options.parts:
        installation.case(name)
    for peer in () if options.alone else ("ngsolve", "calculix"):
        installation.programs(peer)
    print_row(*COLUMNS)
    print_row(*["---"] * len(COLUMNS))
    for name in options.parts:
        time_part(name, installation, options.solvers or [PARTS[name].solver], options.alone, options.repeats)


if __name__ == "__main__":
    main()
