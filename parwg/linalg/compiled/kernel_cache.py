"""Keeping compiled kernels and traced formulas on disk, which saves each later run about half a second.

An entry is named after all that it depends on, so none is ever out of date. A run that cannot use the cache
makes its kernels itself, and gets the same ones.
"""

import hashlib
import os
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from io import BytesIO
from pathlib import Path

import basix
import llvmlite
import numpy as np

import parwg

Arrays = list[np.ndarray]

_MOST_BYTES = 200 << 20
_SECONDS_TO_WRITE = 60
"""An entry that is still not whole after so long has lost its writer."""
_SUFFIX = ".parwg-kernel"
_DIGEST_BYTES = 32


def cached(make: Callable[..., Arrays], *settings: Hashable) -> Arrays:
    """The result of make(*settings), which must depend on nothing else but parwg's code and libraries."""
    if (folder := _folder()) is None or (name := _name((make, *settings))) is None:
        return make(*settings)
    if (arrays := _read(folder / name)) is None:
        arrays = make(*settings)
        with suppress(OSError):
            if _is_unchanged():
                _write(folder / name, arrays)
                _trim(folder)
    return arrays


def _folder() -> Path | None:
    """The cache's folder. It holds machine code, so it must be the user's own and closed to other writers."""
    if (given := os.environ.get("PARWG_CACHE")) == "off":
        return None
    with suppress(OSError, RuntimeError):
        folder = Path(given or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "parwg")).expanduser()
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if status.st_uid == os.geteuid() and not status.st_mode & 0o022:
            return folder
    return None


def _name(call: tuple[Hashable, ...]) -> str | None:
    with suppress(LookupError, OSError):
        if code := _code_digest():
            return hashlib.sha256(code + _described(call).encode()).hexdigest() + _SUFFIX
    return None


def _described(value: object) -> str:
    """A value as text that is alike in every process. Raises LookupError if that would not say all of it."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, tuple):
        return f"({','.join(map(_described, value))})"
    if is_dataclass(value) and not isinstance(value, type):
        return _described((type(value), *(getattr(value, field.name) for field in fields(value))))
    name = f"{getattr(value, '__module__', '')}:{getattr(value, '__qualname__', '<')}"
    if not name.startswith("parwg.") or "<" in name or hasattr(value, "__self__"):
        raise LookupError(name)
    return name


@cache
def _code_digest() -> bytes | None:
    """A digest of all of parwg, since a formula may call any part of it.

    As for Python's own byte code, a file's size and time stand for its text, which is slow to read.
    """
    versions = [library.__version__ for library in (np, basix, llvmlite)]
    statuses = [(source, os.stat(source)) for source in _sources()]
    stamps = [(source, status.st_size, status.st_ctime_ns) for source, status in statuses]
    return hashlib.sha256(ascii([versions, stamps]).encode()).digest() if _is_unchanged() else None


@cache
def _sources() -> list[str]:
    folders = os.walk(os.path.dirname(parwg.__file__))
    return sorted(
        f"{folder}/{name}" for folder, _, names in folders for name in names if name.endswith(".py")
    )


def _is_unchanged() -> bool:
    """Whether the files are the code that runs, and have not been edited or upgraded since it began."""
    return bool(_sources()) and all(os.stat(source).st_ctime < parwg.IMPORTED_AT for source in _sources())


def _read(path: Path) -> Arrays | None:
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(memoryview(content)[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            stream, arrays = BytesIO(content), []
            stream.seek(_DIGEST_BYTES)
            while stream.tell() < len(content):
                arrays.append(np.load(stream, allow_pickle=False))
            return arrays
        if time.time() - path.stat().st_mtime > _SECONDS_TO_WRITE:
            path.unlink()
    return None


def _write(path: Path, arrays: Arrays) -> None:
    """Write an entry. Of many ranks that have made the same one, only the first does."""
    stream = BytesIO()
    for array in arrays:
        np.save(stream, array, allow_pickle=False)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(hashlib.sha256(stream.getbuffer()).digest() + stream.getbuffer())


def _trim(folder: Path) -> None:
    """Remove the oldest entries, until the cache is within its limit."""
    entries, total = [(path.stat(), path) for path in folder.glob(f"*{_SUFFIX}")], 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (total := total + max(status.st_size, _MOST_BYTES // 1000)) > _MOST_BYTES:
            path.unlink()
