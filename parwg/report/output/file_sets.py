"""The files that one name stands for, one for each case and mode, and the end of an earlier such set.

Every file carries a mark, which says what set it was written in and under what name. A run that replaces
a file of an earlier set removes the rest of that set, which would pass for its own results.
"""

import os
import re
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from mpi4py import MPI

from parwg.files.failures import Failures
from parwg.files.kinds import SIGNATURE, search
from parwg.files.overwriting import Inputs, identity
from parwg.report.output.writing import outputs_of
from parwg.support import parallel

Part = TypeVar("Part")

_MARK = re.compile(SIGNATURE.encode() + rb" ([0-9a-f]{8})-([0-9a-f]{8})")


@dataclass(frozen=True)
class FileSet(Generic[Part]):
    asked: str
    """The name that the user gave, such as out.vtu."""
    parts: Mapping[str, Part]
    """What each file shows, by its name, such as out-wind.vtu."""
    inputs: Inputs
    comm: MPI.Comm

    def write(self, write_part: Callable[[Part, str, str], None]) -> None:
        """Collective. Call `write_part(part, name, mark)` for each file, also after one has failed."""
        with parallel.agreed(self.comm):
            leftovers = self._leftovers() if self.comm.rank == 0 else []
        whole = _digest(*self.parts)
        with Failures() as failures:
            for name, part in self.parts.items():
                with failures.held():
                    write_part(part, name, f"{SIGNATURE} {whole}-{_digest(self.asked, name)}")
            is_any_written = len(failures.errors) < len(self.parts)
            with parallel.agreed(self.comm):
                for name in leftovers if is_any_written else ():
                    with suppress(OSError):
                        os.unlink(name)

    def _leftovers(self) -> list[str]:
        """The other files of the sets that this one replaces a part of, with their pieces and their data."""
        replaced = {self._set_of(name) for name in self.parts} - {None}
        if not replaced:
            return []
        stem = Path(self.asked).name.rpartition(".")[0]
        own = {Path(name).name for name in self.parts}
        others = [path for path in _beside(self.asked) if path.name.startswith(stem) and path.name not in own]
        kept = {identity(name) for name in (*self.inputs, *self.parts)}
        leftovers = []
        for path in others:
            if self._set_of(str(path)) in replaced:
                names = _with_companions(str(path))
                if all(identity(name) not in kept and os.access(name, os.W_OK) for name in names):
                    leftovers += names
        return leftovers

    def _set_of(self, name: str) -> bytes | None:
        """The set of an earlier file, unless that was asked for by another name, or has been renamed."""
        if not name.endswith(Path(self.asked).suffix) or not os.path.isfile(name):
            return None
        mark = search(_MARK, name)
        if mark is None or mark[1].decode() != _digest(self.asked, name):
            return None
        return mark[0]


def _beside(name: str) -> list[Path]:
    """The entries of a file's folder, if that may be listed."""
    try:
        return list(Path(name).parent.iterdir())
    except OSError:
        return []


def _with_companions(name: str) -> list[str]:
    """A result or a picture, and those of its pieces and its data that are still parwg's."""
    outputs = outputs_of({"": [name]}, ranks=0)
    return [output.name for output in outputs if output.kind and output.kind.describes(output.name)]


def _digest(*names: str) -> str:
    """Eight digits that stand for some files' names, in any folder."""
    text = "/".join(Path(name).name for name in names)
    return f"{zlib.crc32(os.fsencode(text)):08x}"
