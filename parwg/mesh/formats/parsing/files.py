"""Getting a file's bytes, however they were packed."""

import codecs
import gzip
import io
import mmap
import os
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import cast

from parwg.errors import InputError
from parwg.support.text import decode

HDF5_MARK = b"\x89HDF"
MOST_EXPANSION = 1100
"""How many times larger than their file compressed data may be. Deflate cannot exceed 1032."""
CONVERT_WITH_GMSH = "Save it in format 4.1 or 2.2: gmsh OLD.msh -save -format msh41 -o NEW.msh."
_MOST_GZIP_EXPANSION = 100
_opened: ContextVar[set[str] | None] = ContextVar("opened", default=None)
on_opening: list[Callable[[Path], None]] = []
"""The functions that are told of a file before the HDF5 library or meshio sees it."""


@contextmanager
def noting_files() -> Iterator[set[str]]:
    """Collect the real path of every file that is read within the block."""
    paths: set[str] = set()
    token = _opened.set(paths)
    try:
        yield paths
    finally:
        _opened.reset(token)


def cut_off(where: str) -> InputError:
    return InputError(f"the file is cut off: it ends {where}. Save or copy it again.")


def damaged(cause: str) -> InputError:
    return InputError(f"{cause}. The file is damaged or incomplete: save it again.")


def require_file(path: Path) -> int:
    """The size of an ordinary file. A pipe or a device might never end."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError("there is no such file. Check its name and its folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(
            f"it is {'a folder' if stat.S_ISDIR(status.st_mode) else 'a pipe or device'}, not a file."
        )
    return status.st_size


def read_bytes(path: Path, count: int = -1, start: int = 0) -> bytes:
    require_file(path)
    if (paths := _opened.get()) is not None:
        paths.add(os.path.realpath(path))
    try:
        with path.open("rb") as file:
            if file.read(23) == b"version https://git-lfs":
                raise InputError(
                    "it is a Git LFS pointer, not the file itself. Fetch that with `git lfs pull`."
                )
            file.seek(start)
            return file.read(count)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None


def mapped(path: Path) -> bytes:
    """A binary file's bytes, without copying them. They can be sliced and searched, and no more."""
    with path.open("rb") as file:
        try:
            return cast(bytes, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except OSError:  # Not every file system can map.
            return file.read()


def companion(name: str, *folders: Path) -> Path:
    """The file that another names. One from Windows may have backslashes, and the wrong letter case."""
    spellings = [name, name.replace("\\", "/")]
    paths = [folder / spelling for folder in folders for spelling in spellings]
    for path in paths:
        if os.path.exists(path):
            return path
    for path in paths:
        with suppress(OSError, ValueError):
            alike = [entry for entry in path.parent.iterdir() if entry.name.lower() == path.name.lower()]
            if len(alike) == 1:
                return alike[0]
    return paths[0]


def contents(path: Path) -> bytes:
    """The bytes, unpacked if they are gzipped. Text comes with no byte-order mark, and lines end in LF."""
    data = read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        data = _unzip(data)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = decode(data).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    start = data[:4096]
    if b"\r" in start and b"\n" not in start and b"\0" not in start:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _unzip(packed: bytes) -> bytes:
    room = _MOST_GZIP_EXPANSION * len(packed) + 2**24
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(packed)).read(room + 1)
    except EOFError:
        raise cut_off("inside its gzip data") from None
    except (gzip.BadGzipFile, zlib.error):
        raise damaged("its gzip data cannot be unpacked") from None
    if len(data) > room:
        raise InputError(f"it unpacks to over {_MOST_GZIP_EXPANSION} times its size. Unpack it yourself.")
    return data
