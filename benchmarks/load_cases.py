"""What six loads cost beside one, on the rubber mount: as load cases, and as a stiffness matrix."""

from functools import partial
from pathlib import Path

from runs import Conditions, Table, quickest, run_parwg

TRACTIONS = {
    "x": "[0.1, 0, 0]",
    "y": "[0, 0.1, 0]",
    "z": "[0, 0, 0.1]",
    "about x": '[0, 0, "y / 100"]',
    "about y": '[0, 0, "-x / 100"]',
    "about z": '["-y / 100", "x / 100", 0]',
}
SIX_CASES = "".join(
    f'[[load]]\non = "top"\ncase = "{name}"\ntraction = {each}\n' for name, each in TRACTIONS.items()
)
STIFFNESS = '[[coupling]]\non = "top"\nstiffness = true\n'
TOY = 'mesh = "cube:2"\n[[material]]\nE = 3\nnu = 0.5\n[[support]]\non = "zmin"\ndisplacement = [0, 0, 0]\n'


def variant(case: Path, name: str, body: str) -> Path:
    path = case.with_name(f"{case.stem}-{name}.toml")
    path.write_text(body)
    return path


def table(conditions: Conditions) -> Table:
    case = conditions.installation.case("mount")
    body = case.read_text().partition("[[load]]")[0]
    cases = {
        "One case": case,
        "Six cases": variant(case, "six", body + SIX_CASES),
        "The stiffness matrix": variant(case, "stiffness", body + STIFFNESS),
    }
    if conditions.toy:
        cases = {"Six cases": variant(case, "toy", TOY + SIX_CASES.replace("top", "zmax"))}
    calls = [partial(run_parwg, each, "--theory", "linear") for each in cases.values()]
    runs = quickest(2 * conditions.repeats, *calls)
    yield ["Job", "Cycles", "Seconds", "MB", "Over one case"]
    for title, run in zip(cases, runs, strict=True):
        cycles, ratio = run.record["solver"]["iterations"], run.process_seconds / runs[0].process_seconds
        yield [title, str(cycles), f"{run.process_seconds:.1f}", f"{run.megabytes:.0f}", f"{ratio:.1f}"]
