"""The course of `parwg study`: check every solve, make them in turn, and report."""

import argparse
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from parwg import __version__, resources
from parwg.cli import study_flags
from parwg.cli.session import Session
from parwg.convergence import published, sweep
from parwg.convergence.merge import merge
from parwg.convergence.report import Report
from parwg.convergence.series import in_series
from parwg.convergence.tables import written_sizes
from parwg.errors import ConvergenceError, TooLargeError
from parwg.files import whole
from parwg.files.failures import Failures
from parwg.files.kinds import kind_of, kind_of_tables
from parwg.files.overwriting import Inputs, Output, check_outputs
from parwg.report.record import dry_run_record, unconverged_record
from parwg.results.quantities import Record
from parwg.support import doubts, parallel

_SHARE = re.compile(r"[\d.]+%")
_PUBLISHED_FIGURE = "published-figure.png"


class Study:
    """One run of `parwg study`, with its records and its warnings so far. Calls are collective."""

    def __init__(self, flags: argparse.Namespace, session: Session) -> None:
        study_flags.check_names(flags.output, flags.plot)
        self.flags, self.session, self.comm = flags, session, session.comm
        self.is_published = bool(flags.published)
        self.outputs = [Output(name, "--output", kind_of_tables(name)) for name in flags.output]
        self.runs: list[Record] = []
        self.warnings: dict[str, str] = {}

    def merge(self) -> int:
        """Report on the records of --merge, and return the exit status."""
        with parallel.agreed(self.comm):
            self.runs, self.is_published, warnings = merge(study_flags.records_from(self.flags))
        records = dict.fromkeys(self.flags.merge, "a record that --merge reads")
        self._declare(records, {run["level"] for run in self.runs})
        self._warn(warnings)
        return self._report()

    def solve(self) -> int:
        """Check every solve, make them in turn, and return the exit status."""
        with parallel.agreed(self.comm):
            steps = study_flags.steps_from(self.flags)
        files = {name: title for step in steps for name, title in step.case.files.items()}
        self._declare(files, {step.level for step in steps})
        with self.session.progress("checking") as progress:
            solves = list(zip(steps, sweep.prepare(steps, self.comm, progress), strict=True))
        self.session.declare({name: title for _, each in solves for name, title in each.mesh.files.items()})
        self._warn(warning for _, prepared in solves for warning in prepared.warnings)

        if steps[0].case.settings.dry_run:
            for step, prepared in solves:
                obstacles = resources.obstacles(prepared.estimate, self.comm)
                self._warn(f"{step.title}: {obstacle}" for obstacle in obstacles)
                self.runs.append(step.labelled(dry_run_record(prepared)))
            self._write_record({"converged": None, "runs": self.runs})
            self.session.say(written_sizes(self.runs, self.flags.format).rstrip())
            return 0

        for step, prepared in solves:
            with _naming(step):
                resources.check_fits(prepared.estimate, self.comm)
        for number, (step, prepared) in enumerate(solves, start=1):
            try:
                with _naming(step), self.session.progress(f"{number}/{len(solves)} {step.title}") as progress:
                    self.runs.append(step.labelled(sweep.solve(prepared, progress)))
            except ConvergenceError as error:  # The record still keeps the solves before it, for --merge.
                self.runs.append(step.labelled(unconverged_record(prepared, error, progress)))
                self._write_record({"converged": False, "runs": self.runs})
                raise
            self._warn(self.runs[-1]["warnings"])
        self._warn(self.session.petsc_warnings())
        return self._report()

    def _declare(self, inputs: Inputs, levels: Collection[int]) -> None:
        # One level makes no curve, and the tasks of a job array would overwrite each other's figure.
        if self.is_published and self.flags.plot is None and len(levels) > 1:
            self.flags.plot = _PUBLISHED_FIGURE
        if self.flags.plot:
            self.outputs.append(Output(self.flags.plot, "--plot", kind_of(self.flags.plot)))
        self.session.declare(inputs, self.outputs)

    def _report(self) -> int:
        """Report, and return the exit status. A doubt counts if it is still there on the finest level."""
        flags, series = self.flags, in_series(self.runs)
        report = Report(series, self.is_published, flags.tolerance)
        with Failures() as failures:
            with failures.held():
                self._write_record(report.record())
            for output in self.outputs:
                with failures.held(), parallel.agreed(self.comm):
                    if self.comm.rank == 0:
                        _write(report, output)
            with failures.held(), parallel.agreed(self.comm):
                self.session.say(report.written(flags.format).rstrip())
                if flags.plot == _PUBLISHED_FIGURE and flags.format == "text" and not failures.errors:
                    self.session.say(f"\nThe figure is in {flags.plot}.")
        if self.is_published:
            published.check_agreement(series)
        causes = {cause for each in series for cause in each.runs[-1].record.get("doubts", ())}
        return doubts.STATUS if causes - {"element"} else 0  # What the element does is for the study to find.

    def _write_record(self, keys: Record) -> None:
        record: Record = {"format": 1, "version": __version__, "ranks": self.comm.size}
        record |= {"warnings": list(self.warnings.values()), "published": self.is_published}
        self.session.write_record(record | {"converged": True, "verdicts": None, "deviations": None} | keys)

    def _warn(self, warnings: Iterable[str]) -> None:
        """Give each warning once, whatever shares it quotes."""
        for warning in warnings:
            self.warnings.setdefault(_SHARE.sub("", warning), warning)
        self.session.warn(self.warnings.values())


def _write(report: Report, output: Output) -> None:
    check_outputs([output], {})  # Hours may have passed.
    if output.writer == "--plot":
        report.plot(output.name)
    else:
        whole.write_text(output.name, report.written(study_flags.format_of(output.name)))


@contextmanager
def _naming(step: sweep.PlannedSolve) -> Iterator[None]:
    """Say which solve a failure is of."""
    try:
        yield
    except (ConvergenceError, TooLargeError) as error:
        error.args = (f"{step.title}: {error}",)
        raise
