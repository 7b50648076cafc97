"""The course of `parwg run` once its case is known: the solve or the dry run, the record and the summary."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from parwg import pipeline, resources
from parwg.analyses.sequence import destinations
from parwg.cli.large_box import prepare_unbuilt
from parwg.cli.session import Session
from parwg.errors import ConvergenceError, ParwgError
from parwg.files.failures import Failures
from parwg.files.overwriting import Inputs
from parwg.model.case import Case
from parwg.report.output.writing import Destinations, outputs_of
from parwg.report.record import dry_run_record, unconverged_record
from parwg.report.summary import contents
from parwg.results.quantities import Record, Results
from parwg.support import doubts
from parwg.support.wording import flag_name


def run_case(case: Case, session: Session, write_more: Callable[[Results], None] | None = None) -> int:
    """Collective. Solve a case or make its dry run, report on it, and return the exit status.

    `write_more` writes a file that no setting asks for.
    """
    comm, settings = session.comm, case.settings

    def declare(inputs: Inputs, files: Destinations) -> None:
        by_flag = {flag_name(key): names for key, names in files.items()}
        session.declare(inputs, outputs_of(by_flag, comm.size) if comm.rank == 0 else ())

    declare(case.files, destinations(case, bool(case.loads)))
    failures = Failures()
    with session.progress() as progress:
        unbuilt = prepare_unbuilt(case, comm)
        if unbuilt and not settings.dry_run:
            resources.check_fits(unbuilt.estimate, comm)
        prepared = unbuilt if unbuilt and settings.dry_run else pipeline.prepare(case, comm, progress)
        prepared = replace(prepared, keeps_shapes=bool(prepared.destinations or write_more))
        declare(prepared.mesh.files, prepared.destinations)
        session.warn(prepared.warnings)  # At once, so that the user can stop a long run that they concern.
        try:
            solution = None if settings.dry_run else pipeline.solve(prepared, progress)
        except ConvergenceError as error:
            failures.errors.append(error)
            with failures, failures.held():
                _conclude(unconverged_record(prepared, error, progress), session)
        except ParwgError as error:
            if error.solution is None:
                raise
            failures.errors.append(error)
            solution = error.solution
        if solution and write_more:
            with progress.phase("output"), failures.held():
                write_more(solution)

    if solution is None:
        record = dry_run_record(prepared)
        record["warnings"] += resources.obstacles(prepared.estimate, comm)
    else:
        record = solution.record()
    with failures:
        with failures.held():
            _conclude(record, session, failures.errors)
        if session.speaks:
            seconds = time.perf_counter() - session.origin
            sections = contents.of_run(prepared, solution, record["warnings"], seconds, not failures.errors)
            with failures.held():
                session.summarise(contents.printed(sections, settings.verbose))
    return doubts.STATUS if solution and solution.doubts else 0


def _conclude(record: Record, session: Session, unwritten: Sequence[ParwgError] = ()) -> None:
    """Give the remaining warnings, and write the record, which also tells of missing files."""
    record["warnings"] += session.petsc_warnings(solved=record["solver"] is not None)
    session.warn(record["warnings"])
    session.write_record(record | {"warnings": [*record["warnings"], *map(str, unwritten)]})
