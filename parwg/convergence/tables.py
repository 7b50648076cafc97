"""The table of one series: its errors and their rates, or else the quantities that it follows."""

from collections.abc import Mapping, Sequence
from typing import Any

from parwg.convergence.formats import WRITERS
from parwg.convergence.series import NORMS, Series, describe
from parwg.convergence.table import Column, Filled, Formula, Table, percent, rate_cell
from parwg.convergence.verdict import Verdict
from parwg.support.columns import as_csv

NORM_NAMES = {
    "l2": Formula("L2 error", r"$\|u - u_0\|$"),
    "l2_projected": Formula("L2 projected", r"$\|Q_0 u - u_0\|$"),
    "energy": Formula("energy error", r"$|\!|\!|Q_h u - u_h|\!|\!|$"),
}


def error_table(series: Series) -> Table:
    runs = series.runs
    columns = [
        (Column("level"), [str(run.level) for run in runs]),
        (Column("h"), [f"{run.h:.3e}" for run in runs]),
        (Column("cells"), [f"{run.cells:,}" for run in runs]),
        (Column("unknowns"), [f"{run.unknowns:,}" for run in runs]),
    ]
    for norm in NORMS:
        columns += with_rates(Column(NORM_NAMES[norm]), series.errors(norm), series.rates(norm))
    columns.append((Column("iterations"), [str(run.iterations) for run in runs]))
    columns.append((Column("seconds"), [f"{run.seconds:.2f}" for run in runs]))
    return Table.of_columns(describe(series.labels), {"": columns})


def with_rates(column: Column, errors: list[float], rates: list[float | None]) -> list[Filled]:
    return [
        (column, [f"{error:.4e}" for error in errors]),
        (Column("rate", column.band), list(map(rate_cell, rates))),
    ]


def quantity_table(verdict: Verdict) -> Table:
    series, runs = verdict.series, verdict.series.runs
    columns = [Column("", is_text=True), *(Column(f"level {run.level}") for run in runs)]
    columns += [Column("rate"), Column("error left")]
    rows = [
        ["cells", *(f"{run.cells:,}" for run in runs), "", ""],
        ["unknowns", *(f"{run.unknowns:,}" for run in runs), "", ""],
    ]
    for name in verdict.names:
        one = verdict.followed.get(name)
        estimate = ["", ""]
        if one is not None:
            # The rate of what is only noise means nothing.
            is_settled = max(one.errors.values()) < 1e-5
            estimate = [
                rate_cell(None if is_settled else one.rate),
                "unknown" if one.is_lost else percent(one.errors[runs[-1].level]),
            ]
        rows.append([name, *(f"{run.quantities[name].value:#.6g}".rstrip(".") for run in runs), *estimate])
    return Table(describe(series.labels), columns, {"": rows}, verdict.paragraphs)


def written_sizes(records: Sequence[Mapping[str, Any]], kind: str) -> str:
    """What a dry run tells of each solve, in one of the formats."""
    rows = [
        {
            "series": describe(record["series"]),
            "level": record["level"],
            "cells": record["mesh"]["cells"],
            "unknowns": record["unknowns"]["total"],
            "MB in all": round(record["peak_memory_mb"]["sum"]),
        }
        for record in records
    ]
    if kind == "csv":
        return as_csv(rows)
    columns = [Column(name, is_text=name == "series") for name in rows[0]]
    cells = [[value if isinstance(value, str) else f"{value:,}" for value in row.values()] for row in rows]
    return WRITERS[kind](Table("The input is in order, and nothing was solved", columns, {"": cells}))
