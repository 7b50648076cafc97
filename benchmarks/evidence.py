"""Measure parwg, and write the tables of docs/evidence.

    scripts/with-env python benchmarks/evidence.py [SECTION ...]

Each table is written as soon as its section ends. The timed sections want an idle machine with two cores
and 8 GB of memory.
"""

import os
import platform
import re
import subprocess
import sys
import time
from datetime import date
from functools import partial
from pathlib import Path

import accuracy
import contact
import costs
import defaults
import finite_strain
import load_cases
import modes
import parts
import report
import speed
import survey
import verification
from install import Installation, command_line
from runs import Conditions, RunError, Table

PAGES = Path(__file__).resolve().parent.parent / "docs" / "evidence"
PERFORMANCE = PAGES / "performance.md"
VERIFICATION = PAGES / "verification.md"
SECTIONS = {
    "parts": (PERFORMANCE, parts.table),
    "cases": (PERFORMANCE, load_cases.table),
    "modes": (PERFORMANCE, modes.table),
    "twist": (PERFORMANCE, finite_strain.twist),
    "problems": (PERFORMANCE, speed.table),
    "thin": (PERFORMANCE, costs.thin_parts),
    "sheets": (PERFORMANCE, parts.sheets),
    "bars": (PERFORMANCE, costs.bars),
    "check": (PERFORMANCE, costs.linear_check),
    "pictures": (PERFORMANCE, costs.pictures),
    "report": (PERFORMANCE, report.table),
    "size": (PERFORMANCE, costs.size),
    "growth": (PERFORMANCE, costs.growth),
    "ranks": (PERFORMANCE, costs.two_ranks),
    "answers": (VERIFICATION, verification.table),
    "brackets": (VERIFICATION, accuracy.brackets),
    "machined": (VERIFICATION, accuracy.machined_parts),
    "defaults": (VERIFICATION, defaults.table),
    "finite": (VERIFICATION, finite_strain.answers),
    "bearing": (VERIFICATION, finite_strain.bearing_answers),
    "bearing-costs": (VERIFICATION, finite_strain.bearing_costs),
    "survey": (VERIFICATION, partial(survey.table, "parts")),
    "contact": (VERIFICATION, contact.answers),
    "contact-bars": (VERIFICATION, contact.bars),
    "contact-costs": (VERIFICATION, contact.costs),
    "seals": (VERIFICATION, partial(survey.table, "seals")),
}
"""Each section's page, and the function that measures its table."""

LIBRARIES = """
import petsc4py
from mpi4py import MPI
name, version = MPI.get_vendor()
print(f"PETSc {petsc4py.__version__} and {name} {version[0]}.{version[1]}")
"""


def find_block(text: str, name: str) -> re.Match[str]:
    """The part of a page from `<!-- NAME: DAY -->` to `<!-- end -->`. DAY is that of its measurement."""
    block = re.search(rf"<!-- {name}: (?P<day>.*?) -->\n.*?<!-- end -->", text, re.DOTALL)
    if block is None:
        sys.exit(f"The page has lost its marks <!-- {name}: DAY --> and <!-- end -->.")
    return block


def write_block(page: Path, name: str, content: str, day: str) -> None:
    text = page.read_text()
    start, end = find_block(text, name).span()
    page.write_text(f"{text[:start]}<!-- {name}: {day} -->\n{content}\n\n<!-- end -->{text[end:]}")


def processor() -> str:
    details = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", details)
    name = model[1] if model else platform.machine()
    if "avx512f" in details:
        name += " with AVX-512"
    if "hypervisor" in details:
        name += ", in a virtual machine"
    return name


def machine_line(day: str) -> str:
    """The sentence on the machine. It names any table that a partial run has left from another day."""
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    # In a process of its own, since one that has started MPI cannot start mpirun.
    libraries = subprocess.check_output([sys.executable, "-c", LIBRARIES], text=True).strip()
    line = f"Measured on {day}: {os.cpu_count()} cores of an {processor()}, {gigabytes:.0f} GB, {libraries}."
    text = PERFORMANCE.read_text()
    timed = [name for name, (page, _) in SECTIONS.items() if page == PERFORMANCE]
    older = [f"`{name}`" for name in timed if find_block(text, name)["day"] != day]
    if older:
        line += f"\nThese sections are from an earlier run: {', '.join(older)}."
    return line


def markdown(table: Table) -> str:
    """A table's text. Each row is also printed as it comes."""
    lines: list[str] = []
    for row in table:
        line = f"| {' | '.join(row)} |".replace("|  |", "| |")
        if not lines:
            line += "\n" + "| --- " * len(row) + "|"
        print(line, flush=True)
        lines.append(line)
    return "\n".join(lines)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}, or else all")
    parser.add_argument("--repeats", type=int, default=1, metavar="N", help="time N times as many runs")
    parser.add_argument("--toy", action="store_true", help="try the scripts at tiny sizes, and write nothing")
    flags = parser.parse_args()
    names = flags.sections or list(SECTIONS)
    if flags.repeats < 1:
        parser.error("--repeats must be at least 1")
    for name in names:
        if name not in SECTIONS:
            parser.error(f"there is no section {name}. Choose from {', '.join(SECTIONS)}")
        find_block(SECTIONS[name][0].read_text(), name)

    conditions = Conditions(Installation(flags.environments), flags.repeats, flags.toy)
    day = date.today().isoformat()
    failed = []
    for name in names:
        page, measure = SECTIONS[name]
        start = time.perf_counter()
        try:
            table = markdown(measure(conditions))
        except RunError as error:
            print(f"error: {error}\n", file=sys.stderr)
            failed.append(name)
            continue
        print(f"The section {name} took {time.perf_counter() - start:.0f} s.\n", flush=True)
        if flags.toy:
            continue
        write_block(page, name, table, day)
        if page == PERFORMANCE:
            write_block(page, "machine", machine_line(day), day)
    if failed:
        sys.exit(f"These sections failed, and their tables are as they were: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
