"""The check that a run's outputs destroy nothing.

An output may replace an empty file, or an earlier one of its own kind. It may never replace a file that the
run reads, nor another of its outputs.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from parwg.errors import InputError
from parwg.files import whole
from parwg.files.kinds import Kind

Inputs = Mapping[str, str]
"""The name of each file that a run reads, and what a message calls it."""


@dataclass(frozen=True)
class Output:
    """A file that a run will write or remove."""

    name: str
    writer: str
    """The flag or the argument that asks for it."""
    kind: Kind | None
    """The kind of file that it may replace. None if the file is only added to."""


def check_outputs(outputs: Iterable[Output], inputs: Inputs) -> None:
    """Refuse an output that cannot be written, or would destroy a file. Not collective."""
    taken = {identity(name): title for name, title in inputs.items()}
    for output in dict.fromkeys(outputs):
        whole.check_writable(output.name)
        if whole.is_stream(output.name):
            continue
        file = identity(output.name)
        loss = taken.get(file) or _foreign_file(output)
        if loss:
            raise InputError(f"{output.name}: {output.writer} would overwrite {loss}. Choose another name.")
        taken[file] = f"the output of {output.writer}"


def identity(name: str) -> tuple[int, int] | str:
    """A key that all names of one file share: through links of both sorts, and where case is ignored."""
    try:
        status = os.stat(name)
    except OSError:
        return os.path.realpath(name)
    # Some file systems number no file.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(name)


def _foreign_file(output: Output) -> str | None:
    name, kind = output.name, output.kind
    if kind is None or not os.path.isfile(name) or os.path.getsize(name) == 0 or kind.describes(name):
        return None
    return f"this file, which is not {kind.title}"
