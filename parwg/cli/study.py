"""`parwg study`: check every solve, make them in turn, and report."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from parwg import __version__
from parwg.cli import study_flags
from parwg.cli.launch import launch
from parwg.cli.session import Session, importing
from parwg.errors import ConvergenceError, ParwgError, TooLargeError
from parwg.files import whole
from parwg.files.failures import Failures
from parwg.files.kinds import kind_of
from parwg.files.overwriting import Output, check_outputs

if TYPE_CHECKING:
    from parwg.convergence.report import Report
    from parwg.convergence.sweep import PlannedSolve
    from parwg.results.prepared import Prepared
    from parwg.results.quantities import Record

_SHARE = re.compile(r"[\d.]+%")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `parwg study`, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # A list before the case file would take it for one more value.
    if len(words) > 1 and words[-1].lower().endswith(".toml") and not words[-2].startswith("--"):
        words.insert(0, words.pop())
    return launch(study_flags.parser(), words, _study)


def _study(flags: argparse.Namespace, session: Session) -> int:
    with importing(session.own_process):
        from parwg import resources
        from parwg.convergence import sweep
        from parwg.convergence.merge import merge
        from parwg.support import parallel

    study_flags.check_names(flags.output, flags.plot)
    if flags.merge:
        with parallel.agreed(session.comm):
            runs, flags.published, warnings = merge(study_flags.records_from(flags))
        _name_figure(flags, {run["level"] for run in runs})
        session.declare(dict.fromkeys(flags.merge, "a record that --merge reads"), _outputs(flags))
        return _finish(flags, session, runs, _warned(session, warnings))

    with parallel.agreed(session.comm):
        steps = study_flags.steps_from(flags)
    _name_figure(flags, {step.level for step in steps})
    session.declare(
        {name: title for step in steps for name, title in step.case.files.items()}, _outputs(flags)
    )
    with session.progress("checking") as progress:
        solves = list(zip(steps, sweep.prepare(steps, session.comm, progress), strict=True))
    session.declare({name: title for _, prepared in solves for name, title in prepared.mesh.files.items()})
    warnings = _warned(session, [warning for _, prepared in solves for warning in prepared.warnings])
    if steps[0].case.settings.dry_run:
        _dry_run(flags, session, solves, warnings)
        return 0
    for step, prepared in solves:
        with _naming(step):
            resources.check_fits(prepared.estimate, session.comm)
    runs = _solve_all(flags, session, solves, warnings)
    return _finish(flags, session, runs, _warned(session, session.petsc_warnings(), warnings))


def _name_figure(flags: argparse.Namespace, levels: set[int]) -> None:
    # One level makes no curve, and the tasks of a job array would overwrite each other's figure.
    if flags.published and flags.plot is None and len(levels) > 1:
        flags.plot = study_flags.PUBLISHED_FIGURE


def _outputs(flags: argparse.Namespace) -> list[Output]:
    named = [*(("--output", name) for name in flags.output), ("--plot", flags.plot)]
    return [Output(name, flag, kind_of(name)) for flag, name in named if name]


def _solve_all(
    flags: argparse.Namespace,
    session: Session,
    solves: list[tuple[PlannedSolve, Prepared]],
    warnings: list[str],
) -> list[Record]:
    """Make each solve in turn. If one fails, the record still keeps those before it, for --merge."""
    from parwg.convergence import sweep
    from parwg.report.record import unconverged_record

    runs: list[Record] = []
    for number, (step, prepared) in enumerate(solves, start=1):
        try:
            with _naming(step), session.progress(f"{number}/{len(solves)} {step.title}") as progress:
                runs.append(step.labelled(sweep.solve(prepared, progress)))
        except ConvergenceError as error:
            runs.append(step.labelled(unconverged_record(prepared, error, progress)))
            _write_record(flags, session, warnings, {"converged": False, "runs": runs})
            raise
        _warned(session, runs[-1]["warnings"], warnings)
    return runs


def _dry_run(
    flags: argparse.Namespace,
    session: Session,
    solves: list[tuple[PlannedSolve, Prepared]],
    warnings: list[str],
) -> None:
    from parwg import resources
    from parwg.convergence.tables import written_sizes
    from parwg.report.record import dry_run_record

    for step, prepared in solves:
        for obstacle in resources.obstacles(prepared.estimate, session.comm):
            _warned(session, [f"{step.title}: {obstacle}"], warnings)
    runs = [step.labelled(dry_run_record(prepared)) for step, prepared in solves]
    _write_record(flags, session, warnings, {"converged": None, "runs": runs})
    session.say(written_sizes(runs, flags.format or "text").rstrip())


def _finish(flags: argparse.Namespace, session: Session, runs: list[Record], warnings: list[str]) -> int:
    """Report, and return the exit status. A doubt counts if it is still there on the finest level."""
    from parwg.convergence.report import Report
    from parwg.convergence.series import in_series
    from parwg.support import doubts, parallel

    series = in_series(runs)
    report = Report(series, bool(flags.published), flags.tolerance or 0.01)
    with Failures() as failures:
        with failures.held():
            _write_record(flags, session, warnings, report.record())
        for output in _outputs(flags):
            with failures.held(), parallel.agreed(session.comm):
                if session.comm.rank == 0:
                    _write(report, output)
        with failures.held(), parallel.agreed(session.comm):
            session.say(report.written(flags.format or "text").rstrip())
            is_default = flags.plot == study_flags.PUBLISHED_FIGURE
            if is_default and flags.format in (None, "text") and not failures.errors:
                session.say(f"\nThe figure is in {flags.plot}.")
    _check_agreement(report)
    causes = {cause for each in series for cause in each.runs[-1].record.get("doubts", ())}
    return doubts.STATUS if causes - {"element"} else 0  # What the element does is for the study to find.


def _write(report: Report, output: Output) -> None:
    check_outputs([output], {})  # Hours may have passed.
    if output.writer == "--plot":
        report.plot(output.name)
    else:
        whole.write_text(output.name, report.written(study_flags.format_of(output.name)))


def _check_agreement(report: Report) -> None:
    from parwg.convergence.published import AGREEMENT

    for norm, worst in report.deviations.items():
        if worst.value > AGREEMENT:
            raise ParwgError(
                f"{worst.where}: the {norm} error deviates by {worst.value:.1e}, which is more than "
                f"{AGREEMENT:g}. These are not the paper's results."
            )


def _write_record(
    flags: argparse.Namespace, session: Session, warnings: list[str], keys: dict[str, Any]
) -> None:
    record = {"format": 1, "version": __version__, "ranks": session.comm.size, "warnings": warnings}
    record |= {"published": bool(flags.published), "converged": True, "verdicts": None, "deviations": None}
    session.write_record(record | keys)


def _warned(session: Session, new: Sequence[str], known: list[str] | None = None) -> list[str]:
    """Give each warning once, whatever shares it quotes. Returns `known`, with the new ones added."""
    known = [] if known is None else known
    seen = {_SHARE.sub("", warning) for warning in known}
    for warning in new:
        if (gist := _SHARE.sub("", warning)) not in seen:
            seen.add(gist)
            known.append(warning)
            session.warn(warning)
    return known


@contextmanager
def _naming(step: PlannedSolve) -> Iterator[None]:
    """Say which solve a failure is of."""
    try:
        yield
    except (ConvergenceError, TooLargeError) as error:
        error.args = (f"{step.title}: {error}",)
        raise
