"""`parwg study`: convergence tables and plots."""

import argparse
import sys
from collections.abc import Sequence

from parwg.cli import study_flags
from parwg.cli.launch import launch
from parwg.cli.session import Session


def main(argv: Sequence[str] | None = None) -> int:
    """Run `parwg study`, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # A list before the case file would take it for one more value.
    if len(words) > 1 and words[-1].lower().endswith(".toml") and not words[-2].startswith("--"):
        words.insert(0, words.pop())
    return launch(study_flags.parser(), words, _study)


def _study(flags: argparse.Namespace, session: Session) -> int:
    from parwg.cli.studying import Study

    study = Study(flags, session)
    return study.merge() if flags.merge else study.solve()
