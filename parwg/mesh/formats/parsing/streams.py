"""Taking numbers one array after another, alike from text and from binary data."""

from abc import ABC, abstractmethod

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.files import damaged
from parwg.mesh.formats.parsing.text import Span, integers


class Stream(ABC):
    """Nothing is allocated for a count until the data are known to be there."""

    def __init__(self, what: str) -> None:
        self.what = what

    @abstractmethod
    def take(self, count: int, dtype: str) -> np.ndarray:
        """The next numbers, which a binary file stores as a `dtype` such as "i4". Integers come as int64."""

    @abstractmethod
    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """Rows of several fields, each given as a dtype and a width. Returns (count, width) for each."""

    @abstractmethod
    def where(self) -> str: ...

    def one(self, dtype: str) -> int:
        return int(self.take(1, dtype)[0])

    def _short(self, count: int) -> InputError:
        return InputError(
            f"{self.where()}: {self.what} promises {count:,} more entries than it goes on to hold in full. "
            "The file is cut off or damaged: save or copy it again."
        )


class TextStream(Stream):
    def __init__(self, span: Span, kind: type, what: str, text: bytes | None = None) -> None:
        super().__init__(what)
        self._span, self._text = span, text
        self._values = span.numbers(kind, text)
        self._next = 0

    def take(self, count: int, dtype: str) -> np.ndarray:
        return self.records(count, (dtype, 1))[0][:, 0]

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        width = sum(size for _, size in fields)
        if not 0 <= count * width <= len(self._values) - self._next:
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
        return self._span.line_of_word(self._next, self._text)

    @property
    def left(self) -> int:
        """How many numbers have not been taken."""
        return len(self._values) - self._next

    def finish(self) -> None:
        if self._next < len(self._values):
            raise damaged(f"{self.where()}: {self.what} holds more than its header promises")


class BinaryStream(Stream):
    def __init__(self, data: bytes, position: int, byte_order: str, what: str) -> None:
        super().__init__(what)
        self.data, self.position, self.byte_order = data, position, byte_order

    def take(self, count: int, dtype: str) -> np.ndarray:
        return _native(self._view(count, np.dtype(self.byte_order + dtype)))

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        layout = np.dtype(
            [(f"f{i}", self.byte_order + dtype, (size,)) for i, (dtype, size) in enumerate(fields)]
        )
        rows = self._view(count, layout)
        return [_native(rows[f"f{i}"]) for i in range(len(fields))]

    def where(self) -> str:
        return f"byte {self.position:,}"

    def _view(self, count: int, dtype: np.dtype) -> np.ndarray:
        if not 0 <= count * dtype.itemsize <= len(self.data) - self.position:
            raise self._short(count)
        values = np.frombuffer(self.data, dtype, count, self.position)
        self.position += values.nbytes
        return values


def _native(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float64 if values.dtype.kind == "f" else np.int64, copy=False)
