"""Lines in columns, and numbers for the eye. No line is wrapped, so a log can be searched."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from parwg.support.wording import one_line, to_bar, with_bar

_DIGITS = 6
_EXACT = 1e-5
"""A bar that is a smaller share of the largest value of its kind is not shown."""
_ROUND_OFF = 1e-12
"""An exact value that is a smaller share of it is 0."""


@dataclass(frozen=True)
class Section:
    """Its heading is bold; or, if it has none, its first column."""

    rows: Sequence[Sequence[str]]
    heading: Sequence[str] = ()


def render(sections: Sequence[Section], styled: bool) -> str:
    """Sections with no rows are left out, and so are columns with nothing in them."""

    def bold(text: str) -> str:
        return f"\x1b[1m{text}\x1b[0m" if styled else text

    blocks = []
    for section in (section for section in sections if section.rows):
        table = [section.heading, *section.rows]
        columns = [[one_line(text) for text in column] for column in zip_longest(*table, fillvalue="")]
        padded = [_padded(column) for column in columns if any(column[1:])]
        if not section.heading:
            padded[0] = [bold(text) for text in padded[0]]
        heading, *lines = ("   ".join(line).rstrip() for line in zip(*padded, strict=True))
        blocks.append("\n".join([bold(heading), *lines] if section.heading else lines))
    return "\n\n".join(blocks)


def _padded(column: list[str]) -> list[str]:
    widest = max(map(_width, column))
    return [text + " " * (widest - _width(text)) for text in column]


def aligned(rows: list[list[str]], alignments: str) -> str:
    """An indented table. `alignments` has "l" or "r" for each column."""
    widths = [min(max(map(_width, column)), 40) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - _width(text)) for text, width in zip(row, widths, strict=True)]
        cells = [
            t + gap if side == "l" else gap + t for t, gap, side in zip(row, gaps, alignments, strict=True)
        ]
        lines.append("  " + "  ".join(cells).rstrip())
    return "\n".join(lines)


def _width(text: str) -> int:
    """In columns of a terminal."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value + 0.0:.{_DIGITS}g}"


def vector(values: Collection[float] | None, scale: float = 0.0) -> str:
    """A component too small to show beside the largest, or beside `scale`, is written 0."""
    if values is None:
        return ""
    noise = 0.5 * 10**-_DIGITS * max(scale, *map(abs, values))
    parts = [figure(value if abs(value) > noise else 0.0) for value in values]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def barred(value: float, error: float | None, scale: float = 0.0) -> str:
    """As `with_bar`, but a value that is as good as exact is written without its bar."""
    if error is None or error > _EXACT * max(abs(value), scale):
        return with_bar(value, error)
    if abs(value) < _ROUND_OFF * scale:
        return "0"
    return figure(float(to_bar(value, error)))


def barred_vector(values: Collection[float] | None, errors: Collection[float] | None, scale: float) -> str:
    """Such as "(0.547 ± 0.003, 6)"."""
    if values is None:
        return ""
    bars = [None] * len(values) if errors is None else errors
    parts = [barred(value, error, scale) for value, error in zip(values, bars, strict=True)]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"
