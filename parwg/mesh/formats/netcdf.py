"""The classic netCDF container, in its versions 1, 2 and 5.

SciPy's reader lacks version 5, and the C library reads a file that is cut off as if zeros followed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from parwg.mesh.formats.parsing.files import cut_off, damaged

_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), start=1))
_MOST_AXES = 32


@dataclass(frozen=True)
class _Variable:
    shape: tuple[int, ...]
    dtype: np.dtype
    start: int
    attributes: dict[str, bytes]


class ClassicFile:
    """Only what is asked for is read, since results may follow the mesh."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        version, self._position = self._data[3], 4
        self._width = 8 if version == 5 else 4
        self._number()  # of records
        lengths = [self._number() for _ in self._names()]
        self._attributes()
        self._variables = {}
        for name in self._names():
            axes = [self._number() for _ in range(min(self._number(), _MOST_AXES))]
            if any(axis >= len(lengths) for axis in axes):
                raise damaged(f"byte {self._position:,}: a variable has an unknown dimension")
            attributes, dtype, _ = self._attributes(), self._dtype(), self._number()
            start = self._number(4 if version == 1 else 8)
            self._variables[name] = _Variable(tuple(lengths[axis] for axis in axes), dtype, start, attributes)

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def array(self, name: str) -> np.ndarray:
        if name not in self:
            raise damaged(f"it has no variable {name}")
        variable = self._variables[name]
        self._position = variable.start
        values = self._take(
            prod(variable.shape) * variable.dtype.itemsize, f"before its variable {name} does"
        )
        return np.frombuffer(values, variable.dtype).reshape(variable.shape)

    def text(self, name: str, attribute: str) -> bytes:
        return self._variables[name].attributes.get(attribute, b"")

    def _take(self, size: int, where: str = "inside its header") -> bytes:
        if self._position + size > len(self._data):
            raise cut_off(where)
        start, self._position = self._position, self._position + size + -size % 4
        return self._data[start : start + size]

    def _number(self, width: int = 0) -> int:
        return int.from_bytes(self._take(width or self._width))

    def _dtype(self) -> np.dtype:
        code = self._number(4)
        if code not in _TYPES:
            raise damaged(f"byte {self._position:,}: {code} is no type of number")
        return np.dtype(_TYPES[code])

    def _names(self) -> Iterator[str]:
        """The name of each entry of a list. The caller reads the rest of the entry."""
        self._number(4)  # which list it is
        for _ in range(self._number()):
            name = self._take(self._number())
            if not name:
                raise damaged(f"byte {self._position:,}: an entry of its header has no name")
            yield name.decode("latin-1")

    def _attributes(self) -> dict[str, bytes]:
        return {name: self._take(self._dtype().itemsize * self._number()) for name in self._names()}
