"""Reading a test's file as a test machine or a spreadsheet saves it.

Titles come first, then perhaps a header and its units, the rows of numbers, and perhaps closing words.
"""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parwg.errors import InputError
from parwg.support.text import decode
from parwg.support.wording import quoted

MAX_BYTES = 10 << 20
_SAMPLE = 500
"""The delimiter is judged by about so many lines."""
_SPACE = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACE)

_GROUPED = r"[1-9]\d{0,2}(?P<separator>[.,'’ ])\d{3}(?:(?P=separator)\d{3})*(?:(?!(?P=separator))[.,]\d+)?"
_NUMBER = re.compile(rf"[-+]?(?:\d+\.?|\d*[.,]\d+|{_GROUPED})(?:[eE][-+]?\d+)? ?%?")
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3} ?%?")
"""A number whose comma or point may be the decimal mark, or part the thousands."""
_UNIT_OF_STRESS = re.compile(r"(?<![a-z])(?:[kmg]?pa|[pk]si|n/mm?\^?[2²])(?![a-z])")
_STRESS = re.compile(rf"stress|spannung|contrainte|sigma|σ|{_UNIT_OF_STRESS.pattern}")
_STRETCH = re.compile(r"stretch|lambda|λ|extension.ratio")
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|percent|pct")
_STRAIN = re.compile(rf"strain(?!.rate)|dehnung|\beps|ε|mm/mm|in/in|{_STRETCH.pattern}|{_PERCENT.pattern}")
_NAME = re.compile(r"stress|strain|stretch|spannung|dehnung")
_NOT_NOMINAL = re.compile(
    r"(?<![a-z])(?:true|wahre|cauchy|log|logarithmic|hencky|green|micro|[µμu]m/m\b|[µμ]ε)"
)
_OTHER_QUANTITY = re.compile(r"force|load|kraft|displacement|travel|\bweg|\btime|\bzeit|\b(?:k?n|lbf|mm)\b")
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]+[!?]?$)")
"""A spreadsheet's error, such as #DIV/0!, is no comment."""
_COLUMNS = "engineering strain and nominal stress"


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class DataFile:
    """What a test's file holds."""

    points: np.ndarray
    """(point, 2): engineering strain and nominal stress."""
    unit: str | None
    """The unit of the stress, in small letters, if the header names one."""


@dataclass(frozen=True)
class _Layout:
    """Where a file's numbers are."""

    start: int
    """The index of the first row of numbers."""
    labels: list[str]
    """The name and the unit of each column, in small letters."""
    columns: tuple[int, int]
    """Those of the strain and of the stress."""


def read_data_file(name: str) -> DataFile:
    """Read a file. A refusal names the line, but not the file."""
    lines = _lines(name)
    sample = lines[:: len(lines) // _SAMPLE + 1]
    delimiter = max(_DELIMITERS, key=lambda each: _fitness(_split(sample, each)))
    rows = [Row(line, cells) for line, cells in enumerate(_split(lines, delimiter), 1) if any(cells)]
    layout = _named_layout(rows) or _plain_layout(rows)
    of_strain, of_stress = (layout.labels[column] for column in layout.columns)
    for label in (of_strain, of_stress):
        if _NOT_NOMINAL.search(label):
            raise InputError(f"it has {quoted(label)}, and parwg takes {_COLUMNS}. Convert that column.")

    pairs = _pairs(rows, layout)
    mark = _decimal_mark(pairs, delimiter)
    points = np.array([[_value(cell, mark, row.line) for cell in row.cells] for row in pairs])
    is_percent = [bool(_PERCENT.search(of_strain)) or row.cells[0].endswith("%") for row in pairs]
    points[is_percent, 0] /= 100
    if _STRETCH.search(of_strain):
        points[:, 0] -= 1
    if unit := _UNIT_OF_STRESS.search(of_stress):
        return DataFile(points, re.sub(r"n/mm.+", "mpa", unit[0]))
    return DataFile(points, None)


def _lines(name: str) -> list[str]:
    try:
        with open(name, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES >> 20} MB. Keep fewer of its rows.")
    text = decode(content).rstrip("\0\x1a")
    if "\0" in text or content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is not plain text. Save a spreadsheet as CSV.")
    text = re.sub("[\u200b\ufeff]", "", re.sub("[−–]", "-", text))
    return re.split(r"\r*\n|\r", re.sub(r"[^\S\t\r\n]", " ", text))


def _split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The cells of each line. A quote never reaches into the next one."""
    return [[cell.strip().strip("\"'“”").strip() for cell in _cells(line, delimiter)] for line in lines]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACE:  # The words of one label, such as "nominal stress in MPa", stay together.
        joined = re.sub(
            r"(?i)\b(engineering|eng\.?|nominal|tensile|axial|true|log|cauchy) +",
            r"\1_",
            line.strip().removeprefix("# ").strip(),
        )
        return re.split(r"\s+(?![\s(\[%/]|in\b)(?<!\bin )(?<!/ )", joined)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # A cell of absurd length
        return [line]


def _is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


def _is_all_numbers(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return len(filled) > 1 and all(map(_is_number, filled))


def _fitness(rows: list[list[str]]) -> tuple[int, int]:
    """How well a delimiter has split some lines: into numbers alone, or else into two numbers or more."""
    return sum(map(_is_all_numbers, rows)), sum(sum(map(_is_number, cells)) > 1 for cells in rows)


def _padded(row: Row, width: int) -> list[str]:
    return row.cells + [""] * (width - len(row.cells))


def _labels(rows: list[Row], start: int) -> list[str]:
    """The labels of the columns of a row: the text above each, after the name above that if it is a unit."""
    cells = rows[start].cells
    width = len(cells)
    labels = [""] * width
    for header in rows[max(start - 2, 0) : start][::-1]:
        is_too_short = len(header.cells) < 2 or any(map(_is_number, cells[len(header.cells) :]))
        if is_too_short or any(header.cells[width:]) or any(map(_is_number, header.cells)):
            break
        labels = [f"{a} {b}".strip().lower() for a, b in zip(_padded(header, width), labels, strict=False)]
        if any(map(_NAME.search, labels)):
            break
    return labels


def _named_layout(rows: list[Row]) -> _Layout | None:
    """The layout under the first header that names both a strain and a stress."""
    for start, row in enumerate(rows[:_SAMPLE]):
        if not any(map(_is_number, row.cells)):
            continue
        labels = _labels(rows, start)
        stress = [index for index, label in enumerate(labels) if _STRESS.search(label)]
        strain = [
            index for index, label in enumerate(labels) if _STRAIN.search(label) and index not in stress
        ]
        if stress and strain:
            return _Layout(start, labels, (_one_of(strain, labels), _one_of(stress, labels)))
    return None


def _one_of(columns: list[int], labels: list[str]) -> int:
    nominal = [column for column in columns if not _NOT_NOMINAL.search(labels[column])] or columns
    if len(nominal) > 1:
        first, second = (quoted(labels[column]) for column in nominal[:2])
        raise InputError(
            f"it has the columns {first} and {second}, and either may be meant. Keep one of them."
        )
    return nominal[0]


def _plain_layout(rows: list[Row]) -> _Layout:
    """The layout of two columns of numbers, where no header says which is which."""
    start = next((index for index, row in enumerate(rows) if _is_all_numbers(row.cells)), None)
    if start is None:
        raise InputError(f"it has no row of two numbers. A test's file has two columns: {_COLUMNS}.")
    line, cells = rows[start]
    columns, labels = [index for index, cell in enumerate(cells) if cell], _labels(rows, start)
    if len(columns) > 2:
        raise InputError(
            f'line {line} has {len(columns)} numbers. Head the two that count "strain" and "stress". If it '
            "has decimal commas, part its columns by semicolons."
        )
    for column, own, other in zip(columns, (_STRAIN, _STRESS), (_STRESS, _STRAIN), strict=True):
        label = labels[column]
        if not own.search(label) and (other.search(label) or _OTHER_QUANTITY.search(label)):
            raise InputError(
                f"it has {quoted(label)}, and its columns must be {_COLUMNS}. Convert them if they are "
                'not, and head them "strain" and "stress".'
            )
    return _Layout(start, labels, (columns[0], columns[1]))


def _pairs(rows: list[Row], layout: _Layout) -> list[Row]:
    """The cells of the strain and the stress in each row, but for comments and closing words."""
    width, pairs, words = len(layout.labels), list[Row](), None
    headers = [row.cells for row in rows[: layout.start]]
    for row in rows[layout.start :]:
        cells = [_padded(row, width)[column] for column in layout.columns]
        if _COMMENT.match(row.cells[0]) or row.cells in headers[-2:]:
            continue
        if not all(map(_is_number, cells)):
            words = words or Row(row.line, cells)
            if _is_number(cells[0]):
                break
        elif words:
            break
        elif any(row.cells[width:]):
            raise InputError(
                f"line {row.line} has more columns than the first row of numbers. If it has decimal commas, "
                "part its columns by semicolons."
            )
        else:
            pairs.append(Row(row.line, cells))
    else:
        if pairs:
            return pairs
    assert words is not None
    fault = next(cell for cell in words.cells if not _is_number(cell))
    raise InputError(
        f"line {words.line} has {quoted(fault)} where a number should be. Mend or delete that line."
    )


def _decimal_mark(pairs: list[Row], delimiter: str) -> str:
    """The point or the comma, as the numbers that can be read in only one way show it."""
    first: dict[str, tuple[int, str]] = {}
    for line, cells in pairs:
        for cell in cells:
            marks = re.findall("[.,]", cell)
            if _EITHER_MARK.fullmatch(cell):
                first.setdefault("either", (line, cell))
            elif marks[-2:] in ([",", ","], [".", "."]):  # These part the thousands.
                first.setdefault(".,".replace(marks[-1], ""), (line, cell))
            elif marks:
                first.setdefault(marks[-1], (line, cell))
    if "." in first and "," in first:
        (line, cell), (other_line, other) = first["."], first[","]
        raise InputError(
            f"line {line} has {quoted(cell)} and line {other_line} has {quoted(other)}. Write all "
            "decimals with a point, or all with a comma."
        )
    if "," in first:
        return ","
    if "." not in first and "either" in first and ("," in first["either"][1] or delimiter == ";"):
        line, cell = first["either"]
        raise InputError(
            f"{quoted(cell)} in line {line} is ambiguous: its mark may be for decimals or for thousands. "
            "Write one number with more or fewer than three decimals, and thousands with no separator."
        )
    return "."


def _value(cell: str, mark: str, line: int) -> float:
    value = float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
    if not np.isfinite(value):
        raise InputError(f"line {line} has {quoted(cell)}, which is no finite number.")
    return value
