"""A card of Nastran's bulk data, and cutting a line into fields: small, large or free."""

import re
from dataclasses import dataclass

from parwg.errors import InputError
from parwg.support.wording import quoted

_BARE_EXPONENT = re.compile(r"(?<=[0-9.])(?:D|(?=[-+]))", re.IGNORECASE)
_SMALL = [slice(start, start + 8) for start in range(8, 72, 8)]
_LARGE = [slice(start, start + 16) for start in range(8, 72, 16)]
# What ends a free-field line and is no mark: in field 10, and in a field before or after it.
_DATA_IN_TENTH = re.compile(r"[-\d.]|\+\d*\.|THRU$")
_DATA_ELSEWHERE = re.compile(r"[^+*]|[+*][-+(]*[\d.]")


@dataclass(slots=True)
class Card:
    """A whole card, or the lines of one that have been joined so far."""

    name: str
    """Field 1. That of a continuation is blank, or a mark that begins with + or *."""
    fields: list[str]
    """The fields after the name, without the marks of continuation."""
    mark: str
    """Field 10 of its last line, by which a continuation may name that line."""
    room: int
    """How many fields it has when its last line is full."""
    line: int
    file: str

    @property
    def where(self) -> str:
        return f"line {self.line} of {quoted(self.file)}" if self.file else f"line {self.line}"

    @property
    def title(self) -> str:
        return f"{self.name} on {self.where}"

    @property
    def is_continuation(self) -> bool:
        return self.name[:1] in ("", "+", "*")

    @property
    def promises_more(self) -> bool:
        """Whether a continuation is due. A mark with no + or * may be a label, such as the line's number."""
        return self.mark[:1] in ("+", "*")

    def extend(self, continuation: "Card") -> None:
        """Add a continuation's fields. A line in free field may stop short of its room, or run past it."""
        self.fields += [""] * (self.room - len(self.fields))
        self.room, self.mark = len(self.fields) + continuation.room, continuation.mark
        self.fields += continuation.fields

    def word(self, index: int) -> str:
        return self.fields[index].strip().upper() if index < len(self.fields) else ""

    def integers(self, count: int, start: int = 0) -> list[int]:
        """Some fields as integers. A blank field is 0."""
        values = [0] * count
        for index, field in enumerate(self.fields[start : start + count]):
            try:
                values[index] = int(field.strip() or 0)
            except ValueError:
                raise self._refusal(field) from None
        return values

    def real(self, index: int) -> float:
        """A field as a number. A blank field is 0."""
        word = self.word(index)
        try:
            return float(with_plain_exponent(word) or 0)
        except ValueError:
            raise self._refusal(word) from None

    def _refusal(self, field: str) -> InputError:
        start = f"{self.where}: {quoted(field.strip())} is not the number that {self.name} needs there."
        if field.strip()[:1] in ("=", "*", "%", "/"):
            return InputError(f"{start} {REPLICATION}")
        return InputError(f"{start} Fields are 8 columns wide, 16 after a star, or parted by commas.")


REPLICATION = (
    "parwg reads replication by =, ==, *x and =(n), of a like card just above that has no continuation. "
    "Write this card in full."
)


def with_plain_exponent(word: str) -> str:
    """A number as Python reads it: 1.5-3 and 1.5D-3 become 1.5e-3."""
    return _BARE_EXPONENT.sub("e", word, count=1)


def split_line(text: str, line: int, file: str) -> Card:
    if "," in text[:10] or "," in text.split(None, 1)[0]:
        head, *fields = text.rstrip(", \t").split(",")
        room, mark = 4 if "*" in head else 8, ""
        is_data = _DATA_IN_TENTH if len(fields) == room + 1 else _DATA_ELSEWHERE
        if fields and not is_data.match(fields[-1].strip().upper()):
            mark = fields.pop()
    else:
        text = text.expandtabs(8)
        head, mark = text[:8], text[72:80]
        fields = [text[column] for column in (_LARGE if "*" in head else _SMALL)]
        room = len(fields)
    head, mark = head.strip().upper(), mark.rstrip().upper()
    if mark.lstrip()[:1] in ("+", "*"):
        mark = mark.lstrip()
    return Card(head[:1] + head[1:].rstrip("*_ "), fields, mark, room, line, file)
