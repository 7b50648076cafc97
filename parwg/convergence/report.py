"""All that a study tells of its solves: tables, one flat row for each solve, a record and a plot."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from parwg.convergence import formats, published
from parwg.convergence.series import NORMS, Series
from parwg.convergence.table import Table
from parwg.convergence.tables import error_table, quantity_table
from parwg.convergence.verdict import Verdict
from parwg.results.quantities import Record
from parwg.support.columns import as_csv


@dataclass(frozen=True)
class Report:
    series: list[Series]
    is_published: bool
    tolerance: float

    @cached_property
    def verdicts(self) -> list[Verdict | None]:
        """The verdict on each series, or None for one that has an exact solution."""
        return [None if one.has_errors else Verdict(one, self.tolerance) for one in self.series]

    def tables(self) -> list[Table]:
        if self.is_published:
            figure = [error_table(one) for one in self.series if published.is_in_figure(one)]
            return published.tables(self.series) or figure
        pairs = zip(self.series, self.verdicts, strict=True)
        return [quantity_table(verdict) if verdict else error_table(one) for one, verdict in pairs]

    def written(self, kind: str) -> str:
        """The tables as "text", "markdown" or "latex", or the rows as "csv"."""
        if kind == "csv":
            return as_csv([self._row(one, i) for one in self.series for i in range(len(one.runs))])
        return "\n".join(map(formats.WRITERS[kind], self.tables()))

    def record(self) -> Record:
        """The keys of a study's record that follow from its solves."""
        runs = [
            {**run.record, "rates": {norm: one.rates(norm)[i] for norm in run.errors} or None}
            for one in self.series
            for i, run in enumerate(one.runs)
        ]
        verdicts = [
            {
                "series": verdict.series.flags,
                "tolerance": self.tolerance,
                "fine_enough_from_level": verdict.level,
                "estimated_errors": {
                    name: None if it.is_lost else it.errors for name, it in verdict.followed.items()
                },
                "text": " ".join(verdict.paragraphs),
            }
            for verdict in filter(None, self.verdicts)
        ]
        deviations = published.worst_deviations(self.series) if self.is_published else None
        return {"runs": runs, "verdicts": verdicts or None, "deviations": deviations or None}

    def plot(self, path: str) -> None:
        from parwg.convergence import plots  # matplotlib is slow to import

        with_errors = [one for one in self.series if one.has_errors]
        if self.is_published:
            in_figure = list(filter(published.is_in_figure, with_errors))
            plots.plot_errors(path, in_figure or with_errors, "l2_projected")
        elif with_errors:
            plots.plot_errors(path, with_errors)
        else:
            plots.plot_quantities(path, list(filter(None, self.verdicts)))

    def _row(self, series: Series, index: int) -> dict[str, Any]:
        run = series.runs[index]
        row = {**series.flags, "level": run.level, "h": run.h, "cells": run.cells, "unknowns": run.unknowns}
        for norm in NORMS if run.errors else ():
            row |= {norm: run.errors[norm], f"{norm}_rate": series.rates(norm)[index]}
        row |= {name: quantity.value for name, quantity in run.quantities.items()}
        if self.is_published:
            row |= published.values(series.flags, run.level)
        return row | {"iterations": run.iterations, "seconds": run.seconds}
