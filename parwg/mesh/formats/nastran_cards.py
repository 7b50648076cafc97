"""Cutting a Nastran deck into the cards of its bulk data, in small, large and free field."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from parwg.errors import InputError
from parwg.mesh.formats.decks import Includes
from parwg.mesh.formats.files import cut_off
from parwg.mesh.formats.text import Span, decode
from parwg.wording import quoted

_INCLUDE = re.compile(
    rb"^[ \t]*INCLUDE[ \t]+(?:'([^']{0,4096})'|\"(.*)\"|(\S+)).*", re.IGNORECASE | re.MULTILINE
)
_BEGIN = re.compile(rb"^[ \t]*BEGIN[ \t]+BULK.*", re.IGNORECASE | re.MULTILINE)
_BARE_EXPONENT = re.compile(r"(?<=[0-9.])(?:D|(?=[-+]))", re.IGNORECASE)
_SMALL = [slice(start, start + 8) for start in range(8, 72, 8)]
_LARGE = [slice(start, start + 16) for start in range(8, 72, 16)]


@dataclass(slots=True)
class Card:
    name: str
    fields: list[str]
    """Those after the name, without the marks of continuation."""
    line: int
    file: str

    @property
    def where(self) -> str:
        return f"line {self.line} of {quoted(self.file)}" if self.file else f"line {self.line}"

    def word(self, index: int) -> str:
        return self.fields[index].strip().upper() if index < len(self.fields) else ""

    def integers(self, count: int, start: int = 0) -> list[int]:
        """A blank field is 0."""
        values = [0] * count
        for index, field in enumerate(self.fields[start : start + count]):
            try:
                values[index] = int(field.strip() or 0)
            except ValueError:
                raise self._refusal(field) from None
        return values

    def real(self, index: int) -> float:
        """A blank field is 0, and 1.5-3 is 1.5e-3."""
        word = self.word(index)
        try:
            return float(_BARE_EXPONENT.sub("e", word, count=1) or 0)
        except ValueError:
            raise self._refusal(word) from None

    def _refusal(self, field: str) -> InputError:
        return InputError(
            f"{self.where}: {quoted(field.strip())} is not the number that {self.name} needs there. Fields "
            "are 8 columns wide, 16 after a star, or parted by commas. parwg does not repeat fields for = "
            "or *."
        )


class Deck:
    def __init__(self, data: bytes, path: Path) -> None:
        self.spans = list(_expand(data, "", Includes(path)))
        self.has_end = self._has_begin = False
        for index, span in enumerate(self.spans):
            if begin := _BEGIN.search(span.data, span.start, span.stop or 0):
                self.spans[: index + 1] = [Span(span.data, begin.end(), span.stop, span.file)]
                self._has_begin = True
                break

    def cards(self) -> Iterator[Card]:
        card, room = None, 0
        for number, file, line in self._lines():
            head, fields, width = _split(line)
            if card and head[:1] in ("", "+", "*"):
                # In free field a line may stop short, or end in its mark.
                if len(card.fields) <= room + 1:
                    card.fields[room:] = [""] * (room - len(card.fields))
                card.fields += fields
                room += width
                continue
            if card:
                yield card
            if head.startswith("ENDDATA"):
                self.has_end = True
                return
            card, room = Card(head.rstrip("*_ "), fields, number, file), width
        if self._has_begin:
            raise cut_off("before ENDDATA")
        if card:
            yield card

    def _lines(self) -> Iterator[tuple[int, str, str]]:
        for span in self.spans:
            first = span.data.count(b"\n", 0, span.start) + 1
            for number, line in enumerate(span.text.decode("latin-1").split("\n"), first):
                if line := line.partition("$")[0].rstrip():
                    yield number, span.file, line


def _split(line: str) -> tuple[str, list[str], int]:
    """A line's first field, its others, and how many of those a full line has."""
    if "," in line[:10] or "," in line.split(None, 1)[0]:
        head, *fields = line.split(",")
        if fields[-1].strip()[:1] in ("+", "*") and not re.fullmatch(r"\s*\+\d*\.\S*", fields[-1]):
            fields[-1] = fields[-1] if len(fields) != 9 and fields[-1].strip()[1:].isdecimal() else ""
        return head.strip().upper(), fields, 4 if "*" in head else 8
    line = line.expandtabs(8)
    columns = _LARGE if "*" in line[:8] else _SMALL
    return line[:8].strip().upper(), [line[column] for column in columns], len(columns)


def _expand(data: bytes, file: str, includes: Includes) -> Iterator[Span]:
    position = 0
    for found in _INCLUDE.finditer(data):
        yield Span(data, position, found.start(), file)
        position = found.end()
        # A long name runs over several lines.
        name = "".join(part.strip() for part in decode(found[1] or found[2] or found[3] or b"").split("\n"))
        with includes.opened(name, Span(data, found.start(), None, file).line()) as included:
            yield from _expand(included, name, includes)
    yield Span(data, position, len(data), file)
