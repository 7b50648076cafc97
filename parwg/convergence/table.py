"""A table of finished cells, which every format can write."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby


class Formula(str):
    """Text of parwg's own that LaTeX sets as mathematics. Any other text is escaped."""

    latex: str

    def __new__(cls, text: str, latex: str) -> Formula:
        formula = super().__new__(cls, text)
        formula.latex = latex
        return formula


@dataclass(frozen=True)
class Column:
    name: str
    band: str = ""
    """A heading over neighbouring columns."""
    is_text: bool = False
    """Text is set flush left, and numbers flush right."""


Filled = tuple[Column, list[str]]
"""A column and its cells."""


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    sections: dict[str, list[list[str]]]
    """Rows under a heading, which may be blank."""
    notes: Sequence[str] = ()

    @classmethod
    def of_columns(cls, title: str, sections: dict[str, list[Filled]], notes: Sequence[str] = ()) -> Table:
        """A table from each section's filled columns, which are the same in all."""
        columns = [column for column, _ in next(iter(sections.values()))]
        rows = {
            heading: [list(row) for row in zip(*(cells for _, cells in filled), strict=True)]
            for heading, filled in sections.items()
        }
        return cls(title, columns, rows, notes)

    @property
    def bands(self) -> list[tuple[str, int]]:
        """Each band and the number of columns under it, or nothing if all are blank."""
        bands = [(band, len(list(under))) for band, under in groupby(column.band for column in self.columns)]
        return bands if any(band for band, _ in bands) else []


def rate_cell(rate: float | None) -> str:
    return "" if rate is None else f"{rate:.2f}"


def percent(share: float) -> str:
    """A share as a percentage of two digits, down to a thousandth of a percent."""
    if share < 1e-5:
        return "<0.001%"
    return f"{share:.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"
