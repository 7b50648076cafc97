"""Reading numbers in bulk, as text or binary, and finding the line of one that is wrong."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.files import damaged
from parwg.mesh.raw import split_by
from parwg.support.text import decode
from parwg.support.wording import quoted

_FORTRAN = bytes.maketrans(b"Dd", b"ee")
_WORD = re.compile(rb"\S+")
_CHUNK = re.compile(rb".{1,65536}\S*", re.DOTALL)
"""A wrong word is sought in such pieces first, since reading word by word is slow."""


def _parse(text: bytes, kind: type) -> np.ndarray | None:
    dtype = np.int64 if kind is int else np.float64
    if not _WORD.search(text):
        return np.zeros(0, dtype=dtype)
    if kind is float and (b"D" in text or b"d" in text):
        text = text.translate(_FORTRAN)
    # NumPy stops at a NUL as if the text ended there, and reads a lone sign as part of the next integer.
    has_signs = kind is int and (b"-" in text or b"+" in text)
    if b"\0" in text or (has_signs and re.search(rb"[-+](?![0-9])", text)):
        return None
    with warnings.catch_warnings(action="error", category=DeprecationWarning):
        try:
            return np.fromstring(text, dtype=dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            return None


@dataclass(frozen=True)
class Span:
    """A stretch of a text file."""

    data: bytes
    start: int = 0
    stop: int | None = None
    file: str = ""
    """The file's name, if it is not the one that the user gave."""

    @property
    def text(self) -> bytes:
        return self.data[self.start : self.stop]

    def line(self, offset: int = 0) -> str:
        """Where a byte of the stretch lies, for a message."""
        number = self.data[: self.start + offset].count(b"\n") + 1
        return f"line {number} of {quoted(self.file)}" if self.file else f"line {number}"

    def line_of_word(self, index: int) -> str:
        starts = word_starts(self.text)
        return self.line(int(starts[min(index, len(starts) - 1)]) if len(starts) else 0)

    def numbers(self, kind: type, text: bytes | None = None) -> np.ndarray:
        """The stretch's numbers, as int or float. `text` is the same with what is no number blanked out."""
        text = self.text if text is None else text
        values = _parse(text, kind)
        if values is not None:
            return values
        chunk = next(each for each in _CHUNK.finditer(text) if _parse(each[0], kind) is None)
        word = next(w for w in _WORD.finditer(text, *chunk.span()) if _parse(w[0], kind) is None)
        wanted = "a whole number" if kind is int else "a number"
        remedy = "Write decimals with a point" if re.fullmatch(rb"-?\d+,\d\S*", word[0]) else "Mend it"
        raise InputError(
            f"{self.line(word.start())}: {quoted(decode(word[0]))} is not {wanted}. {remedy}, or save the "
            "file again."
        )

    def rows(self, kind: type, text: bytes | None = None) -> "NumberLines":
        """The stretch's numbers, line by line. Blank lines do not count."""
        text = self.text if text is None else text
        values = self.numbers(kind, text)
        words = word_starts(text)
        line_ends = np.flatnonzero(np.frombuffer(text, dtype=np.uint8) == ord("\n"))
        bounds = np.concatenate([[0], np.searchsorted(words, line_ends), [len(words)]])
        counts = np.diff(bounds)
        starts = bounds[:-1][counts > 0]
        return NumberLines(self, values, starts, counts[counts > 0], words[starts])


def word_starts(text: bytes) -> np.ndarray:
    inked = np.frombuffer(b" " + text, dtype=np.uint8) > ord(" ")
    return np.flatnonzero(inked[1:] > inked[:-1])


@dataclass(frozen=True)
class NumberLines:
    """Lines of numbers, of any lengths."""

    span: Span
    values: np.ndarray
    starts: np.ndarray  # (row,) in `values`
    counts: np.ndarray  # (row,)
    offsets: np.ndarray  # (row,) in the span

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> "NumberLines":
        return NumberLines(self.span, self.values, self.starts[rows], self.counts[rows], self.offsets[rows])

    def line(self, row: int | np.integer) -> str:
        return self.span.line(int(self.offsets[row]))

    def require(self, sound: np.ndarray, wanted: str) -> None:
        if not sound.all():
            raise damaged(f"{self.line(sound.argmin())}: expected {wanted}")

    def counted(self, name: str) -> "NumberLines":
        """The rows after the first, which gives their number."""
        if len(self) == 0 or self.counts[0] != 1:
            raise damaged(f"{self.span.line()}: expected the number of entries in {name}")
        if self.values[0] != len(self) - 1:
            raise damaged(
                f"{self.line(0)}: {name} promises {self.values[0]:,.0f} entries, and holds {len(self) - 1:,}"
            )
        return self[1:]

    def columns(self, count: int, wanted: str) -> np.ndarray:
        """(row, count): the first numbers of each row."""
        self.require(self.counts >= count, wanted)
        return gather(self.values, self.starts, count)

    def integers(self, values: np.ndarray) -> np.ndarray:
        """Numbers (row, ...) of these rows that were read as floats."""
        whole = is_whole(values)
        self.require(whole.all(axis=tuple(range(1, whole.ndim))), "whole numbers")
        return values.astype(np.int64, copy=False)


def gather(values: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """(start, count): the values that follow each start."""
    if len(starts) == 0:
        return np.zeros((0, count), dtype=values.dtype)
    return np.lib.stride_tricks.sliding_window_view(values, count)[starts]


def run_length(values: np.ndarray, stride: int, columns: list[int], most: int | None = None) -> int:
    """How many whole records in a row agree with the first in these columns. 0 if the first is not whole."""
    count = len(values) // stride if most is None else min(most, len(values) // stride)
    if count == 0:
        return 0
    records = values[: count * stride].reshape(count, stride)
    length = 1
    while length < count:
        differs = (records[length : 8 * length, columns] != values[columns]).any(axis=1)
        if differs.any():
            return length + int(differs.argmax())
        length += len(differs)
    return length


def blanked(text: bytes, comment: bytes) -> bytes:
    """The text with spaces from each comment mark to the end of its line, so that nothing moves."""
    return re.sub(re.escape(comment) + rb".*", lambda found: b" " * len(found[0]), text)


def split_by_both(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each distinct pair of integers, with the places where it stands."""
    for one, places in split_by(first):
        for other, among in split_by(second[places]):
            yield one, other, places[among]


def is_whole(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "f":
        return np.ones(values.shape, dtype=bool)
    return (np.abs(values) < 2.0**53) & (values == np.rint(values))


def integers(values: np.ndarray, what: str) -> np.ndarray:
    if values.dtype.kind not in "biuf" or (values.dtype.kind == "f" and not is_whole(values).all()):
        raise damaged(f"{what} must be whole numbers")
    return values.astype(np.int64, copy=False)
