"""Real parts: parwg with its default settings, beside NGSolve and CalculiX, each on one core."""

from dataclasses import dataclass
from functools import partial

from runs import Conditions, Run, Table, peer_name, percent, quickest, run_parwg, run_peer


@dataclass(frozen=True)
class Part:
    """A case file of benchmarks/parts."""

    title: str
    name: str
    strain_energy: float
    """The reference, in N mm."""
    solver: str
    """The faster of NGSolve's two solvers."""

    def error(self, run: Run) -> str:
        return percent(run.record["strain_energy"], self.strain_energy)


# The references are NGSolve 6.2's. The bracket's is at order 5 on the true shape. The sheet's and the mount's
# are extrapolated from orders 3 and 5, and 3 and 4. The bearing's is at order 5 on graded hexahedra: a force
# of 181.2 kN through 0.5 mm, so the error of its energy is also that of the force.
SHEET = Part("Bent sheet", "sheet", 12.72, "direct")
PARTS = [
    Part("Steel bracket", "bracket", 239.5, "direct"),
    Part("The same, finer", "bracket-fine", 239.5, "bddc"),
    SHEET,
    Part("Rubber mount", "mount", 606, "direct"),
    Part("Laminated bearing", "bearing", 181.2e3 * 0.5 / 2, "direct"),
]
SHEETS = {SHEET.name: 1, "sheet-half": 0.5, "sheet-quarter": 0.25}
"""The thickness of each sheet, in mm."""


def compare(part: Part, conditions: Conditions) -> list[Run]:
    """The runs of parwg, NGSolve and CalculiX."""
    installation = conditions.installation
    case = installation.case(part.name)
    peer = partial(run_peer, installation.programs("ngsolve"))
    run_parwg(case)  # This fills the cache of kernels, since the peers' compiling is not timed either.
    return quickest(
        conditions.repeats,
        partial(run_parwg, case),
        partial(peer, "part_ngsolve.py", case, "--solver", part.solver),
        partial(peer, "part_calculix.py", case, "--ccx", installation.programs("calculix") / "ccx"),
    )


def table(conditions: Conditions) -> Table:
    chosen = [SHEET] if conditions.toy else PARTS
    for part in chosen:
        own, ngsolve, calculix = compare(part, conditions)
        if part is chosen[0]:
            yield [
                "Part",
                "Cells",
                "parwg: s, MB, error",
                f"{peer_name(ngsolve)}: s, MB, error",
                "Times as fast",
                "parwg's process, s",
                f"{peer_name(calculix)}: s, error",
            ]
        yield [
            part.title,
            f"{own.record['mesh']['cells']:,}",
            f"{own.seconds:.1f}, {own.megabytes:.0f}, {part.error(own)}",
            f"{ngsolve.seconds:.1f}, {ngsolve.megabytes:.0f}, {part.error(ngsolve)}",
            f"{ngsolve.seconds / own.seconds:.1f}",
            f"{own.process_seconds:.1f}",
            f"{calculix.seconds:.1f}, {part.error(calculix)}",
        ]


def sheets(conditions: Conditions) -> Table:
    """The whole process on the bent sheet, as it gets thinner, beside CalculiX's. The best of three runs."""
    installation = conditions.installation
    ccx = installation.programs("calculix") / "ccx"
    for name, thickness in list(SHEETS.items())[: 1 if conditions.toy else None]:
        case = installation.case(name)
        own, calculix = quickest(
            3 * conditions.repeats,
            partial(run_parwg, case, "--theory", "linear"),
            partial(run_peer, installation.programs("ngsolve"), "part_calculix.py", case, "--ccx", ccx),
        )
        if name == SHEET.name:
            yield ["Thickness, mm", "Cells", "parwg: cycles, s, MB", f"{peer_name(calculix)}: s, MB", "Ratio"]
        yield [
            f"{thickness:g}",
            f"{own.record['mesh']['cells']:,}",
            f"{own.record['solver']['iterations']}, {own.process_seconds:.1f}, {own.megabytes:.0f}",
            f"{calculix.seconds:.1f}, {calculix.megabytes:.0f}",
            f"{own.process_seconds / calculix.seconds:.1f}",
        ]
