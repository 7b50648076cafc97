"""`parwg run`: solve one problem."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from parwg.cli.arguments import Parser, add_case_flags, case_from
from parwg.cli.launch import launch
from parwg.cli.session import Session
from parwg.model.deck import is_deck

_EPILOG = """\
Options with one dash, such as -ksp_view, go to PETSc.

exit status:
  0 solved   2 bad input   3 not converged   4 too large for the memory
  5 solved and written, but not to be trusted as asked: the summary says why

examples:
  parwg run seal.toml --report seal.html
  parwg run seal.toml --output seal.vtu --plot seal.png
  parwg run seal.toml --accuracy 1% --plot seal.png --plot-material rubber
  parwg run seal.toml --save seal.h5
  parwg run seal.toml --refine 4 --dry-run
  parwg run job.inp --accuracy 2% --output job.frd
  mpirun -n 4 parwg run --problem locking3d --order 3 --lam 1e6 --json -"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run `parwg run`, and return the exit status."""
    parser = Parser(
        "parwg run",
        "Solve one problem of elasticity: a case file, an Abaqus or CalculiX deck, or a built-in one.",
        _EPILOG,
        usage="%(prog)s [CASE.toml | JOB.inp] [flags] [PETSc options]",
    )
    add_case_flags(parser)
    words = sys.argv[1:] if argv is None else argv
    return launch(parser, words, partial(_run, command=shlex.join(["parwg", "run", *words])))


def _run(flags: argparse.Namespace, session: Session, command: str = "") -> int:
    with session.importing():
        import parwg.model.case  # noqa: F401
        from parwg.support import parallel

    if flags.case and is_deck(flags.case):  # It holds a whole mesh.
        case = parallel.from_first(session.comm, lambda: case_from(flags))
    else:
        with parallel.agreed(session.comm):
            case = case_from(flags)
    case = replace(case, place=replace(case.place, command=command))
    session.send_record_to(case.settings.json)

    # Only now, so that a mistake in the flags is answered at once.
    with session.importing():
        from parwg.cli.solving import run_case

    return run_case(case, session)
