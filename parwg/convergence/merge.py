"""The records of several studies as one, such as those of a job array's tasks."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from parwg.convergence.series import describe, in_series
from parwg.errors import InputError
from parwg.results.quantities import Record

MAX_BYTES = 2**28
_REMEDY = "--merge takes the files that parwg study --json wrote."


def merge(paths: Sequence[str]) -> tuple[list[Record], bool, list[str]]:
    """The solves in all the files, whether they are of --published, and the warnings."""
    runs: list[Record] = []
    kinds: dict[bool, str] = {}
    warnings: list[str] = []
    places: dict[tuple[frozenset[object], int], str] = {}
    for path in dict.fromkeys(paths):
        study, solved = _read(path)
        kinds[bool(study.get("published"))] = path
        if len(kinds) > 1:
            raise InputError(
                f"{kinds[True]} is of --published, and {kinds[False]} is not. Merge each kind alone."
            )
        warnings += study["warnings"]
        if study.get("converged") is False:
            warnings.append(f"{path} is of a study that ended early, so some of its solves are missing.")
        for run in solved:
            other = places.setdefault((frozenset(run["series"].items()), run["level"]), path)
            if other != path:
                raise InputError(
                    f"{other} and {path} both hold {describe(run['series'])}, level {run['level']}. "
                    "Leave out one of them."
                )
        runs += solved
    if not runs:
        raise InputError(f"{paths[0]}: no solve in it was finished, so there is nothing to merge.")
    for series in in_series(runs):
        for coarse, fine in pairwise(series.runs):
            if fine.cells <= coarse.cells or bool(fine.errors) != bool(coarse.errors):
                raise InputError(
                    f"{describe(series.flags)}: level {fine.level} does not continue level {coarse.level}. "
                    "The case or its mesh has changed between the studies, so run them again."
                )
            if fine.record.get("case_sha256") != coarse.record.get("case_sha256"):
                warnings.append(
                    f"{series.flags.get('case')} was edited between levels {coarse.level} and {fine.level}. "
                    "If its model changed, what is said of their convergence is wrong."
                )
            if fine.level > coarse.level + 1:
                warnings.append(f"No record holds level {coarse.level + 1} of {describe(series.flags)}.")
    return runs, next(iter(kinds)), warnings


def _read(path: str) -> tuple[Record, list[Record]]:
    """A study's record, and its finished solves."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. {_REMEDY}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES >> 20} MB. {_REMEDY}")
    try:
        study = json.loads(content)
        study["warnings"] = list(map(str, study["warnings"]))
        solved = [run for run in study["runs"] if run["solver"] and run["solver"]["converged"]]
        json.dumps(study, allow_nan=False)
        in_series(solved)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(f"{path}: this is not the record of a study, or it is damaged. {_REMEDY}") from None
    return study, solved
