"""Files that appear whole or not at all, and the check that one can be written."""

import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parwg.errors import InputError

draft_watchers: list[Callable[[Path], None]] = []
"""The functions that are told of each draft before it exists, so that it is removed even after SIGKILL."""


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
            create_draft(draft, path)
            yield draft
            publish(draft, path)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8, whole or not at all."""
    with (
        written_whole(path) as draft,
        # A stream may lead to a log, which must keep what it holds.
        open(draft, "a", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.write(text)


def is_stream(path: str | Path) -> bool:
    """A pipe, a device or an open descriptor such as /dev/stderr, which is written to and never replaced."""
    if os.path.isfile(path):
        return _is_descriptor(Path(path))
    return os.path.exists(path) and not os.path.isdir(path)


def _is_descriptor(path: Path) -> bool:
    """Whether a path leads to an open descriptor. It must exist, so that its links come to an end."""
    if re.fullmatch(r"(/dev|/proc/.*)/fd", os.path.realpath(path.parent)):
        return True
    return path.is_symlink() and _is_descriptor(path.parent / path.readlink())


def draft_of(path: str | Path) -> Path:
    """A fresh hidden name in the folder of the file that `path` leads to."""
    return Path(os.path.realpath(path)).with_name(f".parwg-{os.urandom(6).hex()}.part")


def create_draft(draft: Path, *models: str | Path) -> None:
    """Give a new, empty draft the owners and the permissions of the first model that exists."""
    model = next(filter(os.path.exists, models), None)
    if model is None:
        draft.touch(exist_ok=False)
        return
    status = os.stat(model)
    draft.touch(0o600, exist_ok=False)
    # Only root may give a file away, and some file systems have neither owners nor modes.
    for owner, group in (-1, status.st_gid), (status.st_uid, -1):
        with suppress(OSError):
            os.chown(draft, owner, group)
    # The mode of a file with an ACL gives its group too much without it. So if that fails, it stays private.
    with suppress(OSError):
        _copy_acl(model, draft)
        draft.chmod(stat.S_IMODE(status.st_mode))


def _copy_acl(model: str | Path, draft: Path) -> None:
    """Give a draft its model's ACL. If that has none, the draft loses the one inherited from its folder."""
    acls = _acls_of(model)
    for name in acls:
        os.setxattr(draft, name, os.getxattr(model, name))
    for name in _acls_of(draft) - acls:
        os.removexattr(draft, name)


def _acls_of(path: str | Path) -> set[str]:
    """The names of the extended attributes that hold a file's ACL. Python reads those only on Linux."""
    try:
        return set(os.listxattr(path)) & {"system.posix_acl_access", "system.nfs4_acl"}
    except (OSError, AttributeError):
        return set()


def publish(draft: Path, path: str | Path) -> None:
    """Put a finished draft in its place, in one step. A symbolic link there stays one."""
    with open(os.open(draft, os.O_WRONLY), "wb") as file:
        os.fsync(file.fileno())  # Or a host that dies could leave the name with no content.
    os.replace(draft, os.path.realpath(path))


def watch(draft: Path) -> None:
    for watcher in draft_watchers:
        watcher(draft)


@contextmanager
def discarding(draft: Path) -> Iterator[Path]:
    """Remove `draft` when the block ends, if it is still there."""
    watch(draft)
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
