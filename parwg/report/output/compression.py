"""An array of a .vtu file, compressed as it comes, in the blocks that VTK's zlib compressor makes."""

import shutil
import tempfile
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

_BLOCK = 1 << 18
_LEVEL = 1
"""zlib's quickest."""


class Compressed:
    """The blocks wait in a nameless file, since the header that lists their sizes must go before them."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._waiting, self._sizes, self._header = bytearray(), list[int](), b""

    def add(self, data: np.ndarray) -> None:
        self._waiting += data.data
        while len(self._waiting) >= _BLOCK:
            self._compress()

    def _compress(self) -> None:
        self._sizes.append(self._file.write(zlib.compress(self._waiting[:_BLOCK], _LEVEL)))
        del self._waiting[:_BLOCK]

    def finish(self) -> int:
        """Compress what is left, and return how many bytes the array will take."""
        if last := len(self._waiting):
            self._compress()
        self._header = np.array([len(self._sizes), _BLOCK, last, *self._sizes], dtype="<u8").tobytes()
        return len(self._header) + sum(self._sizes)

    def move_to(self, file: BinaryIO) -> None:
        file.write(self._header)
        self._file.seek(0)
        shutil.copyfileobj(self._file, file, 4 * _BLOCK)
        self.close()

    def close(self) -> None:
        self._file.close()
