"""The clock of a run's phases, and the hooks through which a display follows them."""

from collections.abc import Iterator
from contextlib import contextmanager

from parwg.support import coroutines


class Progress:
    """A clock of phases, which shows nothing. A display overrides the hooks. No call is collective."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the block's time to `seconds[name]`. Phases may nest and repeat."""
        start = coroutines.clock()
        try:
            with self.titled(name):
                yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + coroutines.clock() - start

    @contextmanager
    def titled(self, title: str) -> Iterator[None]:
        """Show a title during the block. Those of calls that run side by side would only flicker."""
        if coroutines.lane():
            yield
            return
        self.started(title)
        try:
            yield
        finally:
            self.finished(title)

    def started(self, name: str) -> None:
        """A phase begins."""

    def finished(self, name: str) -> None:
        """A phase ends."""

    def note(self, line: str) -> None:
        """Something has been achieved that is worth a line of its own."""

    def advanced(self, done: int, of: int) -> None:
        """The innermost phase has worked through `done` of this rank's cells."""

    def iterated(self, iteration: int, residual: float) -> None:
        """The solver has spent `iteration` cycles, and its relative residual is `residual`."""


class Unannounced(Progress):
    """A clock for phases that are too many to show. Their time, and the solver's count, go to another."""

    def __init__(self, shown: Progress) -> None:
        self.seconds, self._shown = shown.seconds, shown

    def iterated(self, iteration: int, residual: float) -> None:
        self._shown.iterated(iteration, residual)
