"""What a program is handed: its communicator, and the ways to speak to the user. Only rank 0 prints."""

from __future__ import annotations

import gc
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal, TextIO

from parwg.cli import display, petsc_options
from parwg.cli.arguments import Parser
from parwg.errors import InputError, ParwgError
from parwg.files import whole
from parwg.files.kinds import RECORD
from parwg.files.overwriting import Inputs, Output, check_outputs
from parwg.support.columns import Section, render
from parwg.support.progress import Progress
from parwg.support.wording import printable

if TYPE_CHECKING:
    from mpi4py import MPI


def tell(kind: Literal["error", "warning"], message: str) -> None:
    """Print an error or a warning on this rank's standard error."""
    label = f"{kind}:"
    if display.is_styled(sys.stderr):
        label = f"\x1b[1;{31 if kind == 'error' else 33}m{label}\x1b[0m"
    wipe = display.WIPE if display.is_terminal(sys.stderr) else ""
    with suppress(OSError):  # A log that is full must not cost the run.
        sys.stderr.write(f"{wipe}parwg: {label} {printable(message)}\n")
        sys.stderr.flush()


@dataclass
class Session:
    """One run of a program: its ranks, its streams, and the files that it reads and writes."""

    comm: MPI.Comm
    parser: Parser
    origin: float
    """When the program began, by time.perf_counter."""
    own_process: bool
    out: TextIO
    """The true standard output."""
    record_path: str | None = None
    petsc_options: dict[str, str] = field(default_factory=dict)
    _inputs: dict[str, str] = field(default_factory=dict)
    _outputs: list[Output] = field(default_factory=list)
    _warned: set[str] = field(default_factory=set)

    @property
    def speaks(self) -> bool:
        """Whether `say` prints: on rank 0, unless the record is to stand alone."""
        return self.comm.rank == 0 and self.record_path != "-"

    @contextmanager
    def importing(self) -> Iterator[None]:
        """A block that loads libraries. What they make lasts, so Python need not search it for garbage."""
        if not self.own_process:
            yield
            return
        gc.disable()
        try:
            yield
        finally:
            gc.freeze()
            gc.enable()

    def say(self, text: str) -> None:
        """Print results, as they are. Pass a user's text through wording.printable first."""
        if self.speaks:
            self._print(text)

    def summarise(self, sections: Sequence[Section]) -> None:
        """Print a summary, with bold headings if the terminal takes them."""
        self.say(render(sections, display.is_styled(self.out)))

    def warn(self, warnings: Iterable[str]) -> None:
        """Print, on standard error, those of the warnings that have not been given yet."""
        for warning in warnings:
            if self.comm.rank == 0 and warning not in self._warned:
                self._warned.add(warning)
                tell("warning", warning)

    def progress(self, title: str = "") -> AbstractContextManager[Progress]:
        """A fresh clock and display, for one solve. Print results only after the block."""
        if self.comm.rank != 0:
            return nullcontext(Progress())
        # PETSc's monitors would print into a live line.
        live = display.is_terminal(sys.stderr) and not self.petsc_options
        return display.showing(sys.stderr, title, self.origin, live)

    def declare(self, inputs: Inputs | None = None, outputs: Iterable[Output] = ()) -> None:
        """Collective. Add to the files that rank 0 reads and writes, and refuse if any would be lost."""
        from parwg.support import parallel

        self._inputs |= inputs or {}
        self._outputs += outputs
        with parallel.agreed(self.comm):
            if self.comm.rank == 0:
                check_outputs([*self._outputs, *self._record_files()], self._inputs)

    def _record_files(self) -> list[Output]:
        path = self.record_path
        return [] if path is None or path == "-" else [Output(path, "--json", RECORD)]

    def send_record_to(self, path: str | None) -> None:
        """Collective. Choose where the record goes, by --json or a case file's key. The first path stands."""
        if path is None or self.record_path is not None:
            return
        self.record_path = "-" if path == "/dev/stdout" else path
        if self.record_path != "-":
            if not path or path.lower().endswith(".toml"):
                raise InputError(f"--json needs a name for the record, such as run.json or -, not {path!r}.")
            self.declare()
        elif self.own_process:
            # Whatever else is printed, by PETSc's C too, now goes to standard error.
            self.out = os.fdopen(os.dup(1), "w", encoding="utf-8")
            os.dup2(2, 1)

    def write_record(self, record: Any) -> None:
        """Collective. Write rank 0's record where --json says, if anywhere."""
        from parwg.support import parallel

        with parallel.agreed(self.comm):
            if self.comm.rank == 0 and self.record_path is not None:
                text = json.dumps(record, indent=2, allow_nan=False)
                if self.record_path == "-":
                    self._print(text)
                else:
                    check_outputs(self._record_files(), self._inputs)  # Hours may have passed.
                    whole.write_text(self.record_path, text + "\n")

    def petsc_warnings(self, solved: bool = True) -> list[str]:
        """Collective. A warning for each PETSc option that no rank has used. Ask when the work is done."""
        from parwg.support import parallel

        names = sorted(self.petsc_options)
        unused = petsc_options.unused(self.petsc_options)
        warnings = []
        for name in compress(names, parallel.smallest(self.comm, [name in unused for name in names])):
            option = f"-{name} {self.petsc_options[name]}".rstrip()
            warning = f"{option} went to PETSc, and was not used."
            if flag := self.parser.nearest_flag(name, cutoff=0.8):
                warning += f" Did you mean {flag}?"
            elif not solved:
                warning += " Nothing was solved."
            warnings.append(warning)
        return warnings

    def _print(self, text: str) -> None:
        try:
            print(text, file=self.out, flush=True)
        except OSError as error:
            # Or Python would try again as it ends, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.out.fileno())
            raise ParwgError(f"standard output cannot be written: {error.strerror}.") from None
