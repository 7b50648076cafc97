"""Getting a file's bytes, however they were packed."""

import codecs
import stat
import zlib
from pathlib import Path

from parwg.errors import InputError

MOST_EXPANSION = 1100
"""How many times larger than their file compressed data may be. Deflate cannot exceed 1032."""
_MOST_GZIP_EXPANSION = 100


def cut_off(where: str) -> InputError:
    return InputError(f"the file is cut off: it ends {where}. Save or copy it again.")


def damaged(cause: str) -> InputError:
    return InputError(f"{cause}. The file is damaged or incomplete: save it again.")


def require_file(path: Path) -> int:
    """The size of an ordinary file. A pipe or a device might never end."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(
            f"it is {'a folder' if stat.S_ISDIR(status.st_mode) else 'a pipe or device'}, not a file."
        )
    return status.st_size


def refuse_pointer(start: bytes) -> None:
    if start.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, not the file itself. Fetch that with `git lfs pull`.")


def contents(path: Path) -> bytes:
    """The bytes, unpacked if they are gzipped. Text comes with no byte-order mark, and lines end in LF."""
    require_file(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    if data.startswith(b"\x1f\x8b"):
        data = _unzip(data)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if data.startswith(codecs.BOM_UTF32_LE) else "utf-16"
        data = data.decode(encoding, errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    refuse_pointer(data)
    start = data[:4096]
    if b"\r" in start and b"\n" not in start and b"\0" not in start:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _unzip(packed: bytes) -> bytes:
    room = _MOST_GZIP_EXPANSION * len(packed) + 2**24
    parts = []
    while packed.startswith(b"\x1f\x8b"):
        stream = zlib.decompressobj(zlib.MAX_WBITS + 16)
        try:
            parts.append(stream.decompress(packed, room + 1))
        except zlib.error:
            raise damaged("its gzip data cannot be unpacked") from None
        room -= len(parts[-1])
        if room < 0:
            raise InputError(f"it unpacks to over {_MOST_GZIP_EXPANSION} times its size. Unpack it yourself.")
        if not stream.eof:
            raise cut_off("inside its gzip data")
        packed = stream.unused_data
    return b"".join(parts)
