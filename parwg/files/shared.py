"""Files that all ranks write at the same time. Every function here is collective.

Rank 0 lays an HDF5 file out, and each rank writes its own bytes into that. So h5py needs no MPI of its own.
"""

import io
import os
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

from parwg.errors import InputError
from parwg.files import whole
from parwg.support import parallel

Starts = dict[str, int]
"""The place in a file of the first byte of each array."""
Patch = Iterable[tuple[int, Any]]
"""Places in a file, and the bytes that go there."""


def check_shared(path: str | Path, comm: MPI.Comm) -> None:
    """Refuse a file unless all ranks mean the same folder by its name. Rank 0 can write it."""
    if comm.size > 1:
        with _draft_of(path, comm):
            pass


def write_hdf5(
    path: Path,
    comm: MPI.Comm,
    lay_out: Callable[[Any], Starts],
    patch: Callable[[Starts], Patch],
    libver: Any = None,
) -> None:
    """Rank 0 calls `lay_out` with a new h5py.File. Then each rank calls `patch`, which is not collective."""
    starts: Starts = {}
    with _draft_of(path, comm) as draft:
        with parallel.agreed(comm), whole.explained(path):
            if comm.rank == 0:
                import h5py

                frame = _Frame()
                with h5py.File(frame, "w", libver=libver) as file:
                    starts = lay_out(file)
                os.truncate(draft, frame.size)
                _apply(frame.patch, draft)
        starts = comm.bcast(starts)
        with parallel.agreed(comm), whole.explained(path):
            _apply(patch(starts), draft)
        with parallel.agreed(comm), whole.explained(path):
            if comm.rank == 0:
                whole.publish(draft, path)


def reserve(group: Any, name: str, shape: tuple[int, ...], dtype: str) -> Any:
    """Not collective. A dataset that has its place in the file at once."""
    import h5py

    at_once = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    at_once.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return group.create_dataset(name, shape, dtype, dcpl=at_once)


@contextmanager
def _draft_of(path: str | Path, comm: MPI.Comm) -> Iterator[Path]:
    """Yield an empty draft of a file, which rank 0 has made and every rank has seen."""
    own = whole.draft_of(path)
    name, host = comm.bcast((own.name, socket.gethostname()))
    with whole.discarding(own.with_name(name)) as draft:
        with parallel.agreed(comm), whole.explained(path):
            if comm.rank == 0:
                whole.create_draft(draft, path)
        with parallel.agreed(comm):
            if not os.path.exists(draft):
                raise InputError(
                    f"{path}: every rank writes a part of this, but rank {comm.rank} on "
                    f"{socket.gethostname()} does not share its folder with rank 0 on {host}. Choose a "
                    "folder on a shared file system."
                )
        yield draft


def _apply(patch: Patch, draft: Path) -> None:
    with open(os.open(draft, os.O_WRONLY), "wb") as file:
        for place, data in patch:
            file.seek(place)
            file.write(data)
        file.flush()
        os.fsync(file.fileno())  # Or a host that dies could leave a hole in a file that has been published.


class _Frame(io.RawIOBase):
    """A file that only notes what is written to it, since HDF5 crashes when a real write fails."""

    def __init__(self) -> None:
        self.patch: list[tuple[int, bytes]] = []
        self.size = self._place = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._place = offset + (0, self._place, self.size)[whence]
        return self._place

    def write(self, data: Any, /) -> int:
        self.patch.append((self._place, bytes(data)))
        self.size = max(self.size, self.seek(len(data), os.SEEK_CUR))
        return len(data)

    def readinto(self, buffer: Any, /) -> int:
        content = bytearray(len(buffer))
        for place, data in self.patch:
            start, end = max(place, self._place), min(place + len(data), self._place + len(content))
            if start < end:
                content[start - self._place : end - self._place] = data[start - place : end - place]
        memoryview(buffer)[:] = content
        self._place += len(content)
        return len(content)

    def truncate(self, size: int | None = None, /) -> int:
        self.size = self._place if size is None else size
        return self.size
