"""Turn the JSON records of a strong or a weak scaling job into a table and a plot.

python jobs/scaling_report.py strong-123/ranks-*.json --output scaling.csv --plot scaling.png
"""

import argparse
import json
import sys
from pathlib import Path

from parwg.cli.study_flags import FORMATS, PLOTS, check_names, format_of
from parwg.convergence import formats
from parwg.convergence.table import Column, Table
from parwg.errors import InputError
from parwg.files import whole
from parwg.files.kinds import Kind, kind_of
from parwg.files.overwriting import Output, check_outputs
from parwg.support.columns import as_csv

SHOWN = {"seconds": "{:.2f}", "speedup": "{:.2f}", "efficiency": "{:.0%}", "MB a rank": "{:,.0f}"}
TABLE = Kind("a table of this script's", rb"(?s).{0,300}ranks\W+cells\W+unknowns\W+iterations\W+MB a rank")


def read(path: str) -> dict | None:
    """A row of the table, or None for a run that did not converge."""
    try:
        record = json.loads(Path(path).read_bytes())
        row = {
            "ranks": int(record["ranks"]),
            "cells": int(record["mesh"]["cells"]),
            "unknowns": int(record["unknowns"]["total"]),
            "iterations": int(record["solver"]["iterations"]),
            "MB a rank": float(record["peak_memory_mb"]["max"]),
            "seconds": float(record["seconds"]["solution"]),
        }
        return row if record["solver"]["converged"] else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: this is not the record of a solve by parwg run.") from None


def scaling(paths: list[str]) -> list[dict]:
    """Speed is cells solved in a second, which serves both kinds of scaling."""
    read_rows = {path: read(path) for path in paths}
    for path in (path for path, row in read_rows.items() if row is None):
        print(f"warning: {path} is left out, as its run did not converge.", file=sys.stderr)
    rows = sorted(filter(None, read_rows.values()), key=lambda row: row["ranks"])
    if not rows:
        raise InputError("no run converged, so there is nothing to compare.")
    first = rows[0]
    for row in rows:
        row["speedup"] = (row["cells"] / row["seconds"]) / (first["cells"] / first["seconds"])
        row["efficiency"] = row["speedup"] * first["ranks"] / row["ranks"]
    return rows


def title(rows: list[dict]) -> str:
    return "Strong scaling" if len({row["cells"] for row in rows}) == 1 else "Weak scaling"


def written(rows: list[dict], kind: str) -> str:
    if kind == "csv":
        return as_csv(rows)
    cells = [[SHOWN.get(name, "{:,}").format(value) for name, value in row.items()] for row in rows]
    return formats.WRITERS[kind](Table(title(rows), list(map(Column, rows[0])), {"": cells}))


def plot(rows: list[dict], path: str) -> None:
    from parwg.convergence.plots import drawing

    ranks, first = [row["ranks"] for row in rows], rows[0]
    ideal = {
        "seconds": [row["seconds"] * row["efficiency"] for row in rows],
        "efficiency": [1.0] * len(rows),
        "iterations": [first["iterations"]] * len(rows),
    }
    with drawing(path, 11, 3.8) as figure:
        figure.suptitle(title(rows))
        for axes, name in zip(figure.subplots(1, 3), ideal, strict=True):
            axes.plot(ranks, [row[name] for row in rows], marker="o", label="measured")
            axes.plot(ranks, ideal[name], color="0.35", linestyle="dotted", label="ideal")
            axes.set(xscale="log", xlabel="ranks", ylabel=name)
            axes.set_xticks(ranks, map(str, ranks))
            axes.minorticks_off()
            axes.grid(color="0.9")
            if name == "seconds" and max(ideal[name]) > 10 * min(ideal[name]):
                axes.set_yscale("log")
            else:
                axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.legend(frameon=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("records", nargs="+", help="files from parwg run --json")
    parser.add_argument("--output", nargs="+", default=[], help="write the table: " + ", ".join(FORMATS))
    parser.add_argument("--plot", help="draw it: " + ", ".join(PLOTS))
    flags = parser.parse_args()
    try:
        check_names(flags.output, flags.plot)
        outputs = [Output(path, "--output", TABLE) for path in flags.output]
        if flags.plot:
            outputs.append(Output(flags.plot, "--plot", kind_of(flags.plot)))
        check_outputs(outputs, dict.fromkeys(flags.records, "a record"))
        rows = scaling(flags.records)
        print(written(rows, "text"), end="")
        for path in flags.output:
            whole.write_text(path, written(rows, format_of(path)))
        if flags.plot:
            plot(rows, flags.plot)
    except InputError as error:
        parser.exit(error.status, f"error: {error}\n")


if __name__ == "__main__":
    main()
