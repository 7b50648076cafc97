"""Private: files that appear whole or not at all, and the check that one can be written."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parwg.errors import InputError

draft_watchers: list[Callable[[Path], None]] = []
"""Each is told of a draft before it exists, so that it can be removed even after SIGKILL."""


def check_writable(path: str | Path) -> None:
    """Refuse a path that `written_whole` would fail on. Nothing is left behind."""
    with explained(path):
        if os.path.isdir(path) or str(path).endswith(os.sep):
            raise InputError(f"{path}: cannot be written, as it is a folder. Name a file in it.")
        if not Path(path).parent.is_dir():
            raise InputError(
                f"{path}: cannot be written, as the folder {Path(path).parent} does not exist. "
                "Create it first."
            )
        with suppress(FileNotFoundError):
            os.stat(path)  # Fails on a name that is too long, which the draft's is not.
            if not os.access(path, os.W_OK):
                raise InputError(f"{path}: cannot be written, as it is read-only. Choose another name.")
        if not is_stream(path):
            with discarding(draft_of(path)) as draft:
                draft.touch(exist_ok=False)


def check_distinct(**names: str | None) -> None:
    """Refuse two flags that lead to one file. A .vtu may be a mesh or a result, and a record anything."""
    flags: dict[str, str] = {}
    for flag, name in names.items():
        if name is not None and (first := flags.setdefault(os.path.realpath(name), flag)) != flag:
            raise InputError(f"{name}: --{flag} would overwrite the {first} file. Choose another name.")


@contextmanager
def written_whole(path: str | Path) -> Iterator[Path]:
    """Yield a hidden name to write to, which becomes `path` if the block succeeds and is removed if not.

    That name has another extension, so name the format to a library that would guess it.
    """
    with explained(path):
        if is_stream(path):
            yield Path(path)
            return
        with discarding(draft_of(path)) as draft:
            yield draft
            publish(draft, path)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8, whole or not at all."""
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def is_stream(path: str | Path) -> bool:
    """A pipe or a device, such as /dev/stdout, which must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def draft_of(path: str | Path) -> Path:
    """A fresh hidden name in the folder of the file that `path` leads to."""
    return Path(os.path.realpath(path)).with_name(f".parwg-{os.urandom(6).hex()}.part")


def publish(draft: Path, path: str | Path) -> None:
    """Put a finished draft in its place, in one step. A symbolic link there stays one."""
    os.replace(draft, os.path.realpath(path))


@contextmanager
def discarding(draft: Path) -> Iterator[Path]:
    """Remove `draft` when the block ends, if it is still there."""
    for watcher in draft_watchers:
        watcher(draft)
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def explained(path: str | Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message about `path`."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"{path}: cannot be written: {cause}. Choose another place.") from None
