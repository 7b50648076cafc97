"""Taking numbers one array after another, alike from text and from binary data."""

from abc import ABC, abstractmethod

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.files import damaged
from parwg.mesh.formats.parsing.text import Span, integers


class Stream(ABC):
    """Numbers in a row. Nothing is allocated for a count until the data are known to be there."""

    def __init__(self, what: str) -> None:
        self.what = what

    @abstractmethod
    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """Rows of several fields, each given as a dtype and a width. Returns (count, width) for each."""

    @abstractmethod
    def where(self) -> str: ...

    def take(self, count: int, dtype: str) -> np.ndarray:
        """The next numbers, which a binary file stores as a `dtype` such as "i4". Integers come as int64."""
        return self.records(count, (dtype, 1))[0][:, 0]

    def one(self, dtype: str) -> int:
        return int(self.take(1, dtype)[0])

    def _short(self, count: int) -> InputError:
        return InputError(
            f"{self.where()}: {self.what} promises {count:,} more entries than it goes on to hold in full. "
            "The file is cut off or damaged: save or copy it again."
        )


class TextStream(Stream):
    def __init__(self, span: Span, kind: type, what: str) -> None:
        super().__init__(what)
        self._span, self._values = span, span.numbers(kind)
        self._next = 0

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        width = sum(size for _, size in fields)
        if not 0 <= count * width <= self.left:
            raise self._short(count)
        rows = self._values[self._next : self._next + count * width].reshape(count, width)
        columns = []
        for dtype, size in fields:
            part, rows = rows[:, :size], rows[:, size:]
            try:
                columns.append(part if dtype[0] == "f" else integers(part, ""))
            except InputError:
                raise damaged(
                    f"from {self.where()} on, {self.what} has a number too many or too few"
                ) from None
        self._next += count * width
        return columns

    def where(self) -> str:
        return self._span.line_of_word(self._next)

    @property
    def left(self) -> int:
        """How many numbers have not been taken."""
        return len(self._values) - self._next

    def finish(self) -> None:
        if self.left:
            raise damaged(f"{self.where()}: {self.what} holds more than its header promises")


class BinaryStream(Stream):
    def __init__(self, data: bytes, position: int, byte_order: str, what: str) -> None:
        super().__init__(what)
        self.data, self.position, self.byte_order = data, position, byte_order

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        layout = np.dtype([("", self.byte_order + dtype, (size,)) for dtype, size in fields])
        if not 0 <= count * layout.itemsize <= len(self.data) - self.position:
            raise self._short(count)
        rows = np.frombuffer(self.data, layout, count, self.position)
        self.position += rows.nbytes
        columns = [rows[name] for name in layout.names or ()]
        return [each.astype(float if each.dtype.kind == "f" else np.int64, copy=False) for each in columns]

    def where(self) -> str:
        return f"byte {self.position:,}"
