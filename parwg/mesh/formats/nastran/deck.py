"""Finding the bulk data of a Nastran deck, through its includes, and handing out its cards."""

import re
from collections.abc import Iterator
from pathlib import Path

from parwg.mesh.formats.nastran.cards import Card, split_line
from parwg.mesh.formats.nastran.continuations import join_adjacent, join_distant
from parwg.mesh.formats.nastran.replication import replicate
from parwg.mesh.formats.parsing.decks import Includes, ends_within_a_line
from parwg.mesh.formats.parsing.text import Span
from parwg.support.text import decode

_INCLUDE = re.compile(
    rb"^[ \t]*INCLUDE[ \t]+(?:'([^']{0,4096})'|\"(.*)\"|(\S+)).*", re.IGNORECASE | re.MULTILINE
)
_BEGIN = re.compile(rb"^[ \t]*BEGIN[ \t]+BULK.*", re.IGNORECASE | re.MULTILINE)
_DATA_FIRST = re.compile(r"(?: {0,7}|\s*(?=\S*,))(?:-?\.?\d|THRU\b)", re.IGNORECASE)
"""A line whose first field is neither a name nor a mark, nor blank."""
_LONG_MARK = re.compile(r"\+E\d{7,}")


class Deck:
    """A deck's bulk data. What it tells of its ends is known once `cards` has given the last."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.spans = list(_expand(data, "", Includes(path)))
        for index, span in enumerate(self.spans):
            if begin := _BEGIN.search(span.data, span.start, span.stop or 0):
                self.spans[: index + 1] = [Span(span.data, begin.end(), span.stop, span.file)]
                break
        self.end: Card | None = None
        """The deck's ENDDATA."""
        self.beyond_end: Card | None = None
        """The first line that an included file's ENDDATA hides in another file."""
        self.last_names: dict[str, str] = {}
        """For each file that has no ENDDATA, the name of its last card."""
        self.unfinished = {span.file for span in self.spans if ends_within_a_line(span, b"$")}
        """The files whose last line lacks its end."""

    def cards(self) -> Iterator[Card]:
        return join_distant(replicate(join_adjacent(self._bulk_lines())))

    def _bulk_lines(self) -> Iterator[Card]:
        lines = (line for span in self.spans for line in _lines(span))
        for line in lines:
            if line.name.startswith("ENDDATA"):
                self.end = line
                self.last_names.pop(line.file, None)
                later = (other for other in lines if other.file != line.file) if line.file else ()
                self.beyond_end = next((one for one in later if not one.name.startswith("ENDDATA")), None)
                return
            if line.name[:1].isalpha():
                self.last_names[line.file] = line.name
            yield line


def _lines(span: Span) -> Iterator[Card]:
    """Each line that is no comment. One that ends in a comma runs on, if the next begins with data."""
    parts: list[str] = []
    start = 0
    lines = span.text.decode("latin-1").split("\n")
    for number, line in enumerate(lines, span.data.count(b"\n", 0, span.start) + 1):
        text = line.partition("$")[0].rstrip()
        if not text or text.startswith(("#", "//")):
            continue
        if parts and parts[-1].endswith(",") and _DATA_FIRST.match(text):
            parts.append(text)
            continue
        if parts:
            yield split_line("".join(parts), start, span.file)
            # From element 1,000,000 on, Gmsh's marks overflow their field and push the others along.
            if (mark := _LONG_MARK.fullmatch(parts[0], 72)) and text.startswith(mark[0]) and "," not in text:
                text = text[:8] + text[len(mark[0]) :]
        parts, start = [text], number
    if parts:
        yield split_line("".join(parts), start, span.file)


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
