"""Progress on standard error: one live line on a terminal, and plain lines with times in a log."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from parwg.cli.launcher import hides_the_terminal
from parwg.support.progress import Progress
from parwg.support.wording import printable

QUIET_SECONDS = 2.0
"""Work that ends sooner shows nothing."""
LOG_SECONDS = 5.0
"""The least time between two lines of a log on the same phase."""
WIPE = "\r\x1b[K"
"""The control codes that clear the live line."""
_TICK_SECONDS = 0.1


def is_terminal(stream: TextIO) -> bool:
    """Whether a line on the stream can be drawn again."""
    return stream.isatty() and os.environ.get("TERM") != "dumb" and not hides_the_terminal()


def is_styled(stream: TextIO) -> bool:
    """Whether the stream takes bold and colour."""
    return is_terminal(stream) and not os.environ.get("NO_COLOR")


class Display(Progress):
    """A record of what the run is doing, which a subclass draws."""

    def __init__(self, stream: TextIO, title: str, origin: float) -> None:
        """Start a display. `origin` is the program's start, by time.perf_counter."""
        super().__init__()
        self.stream, self.title, self.origin = stream, printable(title), origin
        self.began = time.perf_counter()
        self.phases: list[str] = []
        self.detail = ""
        self.fraction: float | None = None
        self._lock = threading.Lock()

    def started(self, name: str) -> None:
        self._update([*self.phases, name])

    def finished(self, name: str) -> None:
        with self._lock:
            self.phases, self.detail, self.fraction = self.phases[:-1], "", None

    def advanced(self, done: int, of: int) -> None:
        fraction = done / max(of, 1)
        self._update(self.phases, f"{fraction:.0%}", fraction)

    def iterated(self, iteration: int, residual: float) -> None:
        self._update(self.phases, f"cycle {iteration}, residual {residual:.1e}")

    def note(self, line: str) -> None:
        with self._lock, suppress(OSError):
            self.clear()
            print(printable(line), file=self.stream, flush=True)

    @property
    def activity(self) -> str:
        """The title and the open phases, outermost first."""
        return ": ".join(part for part in (self.title, *self.phases) if part)

    def tick(self) -> None:
        """Draw, unless the program has only just begun. A stream that fails must not cost the run."""
        with self._lock, suppress(OSError):
            elapsed = time.perf_counter() - self.origin
            if elapsed >= QUIET_SECONDS and self.phases:
                self.draw(elapsed)

    def draw(self, elapsed: float) -> None:
        """Show the present state, if it is due."""

    def clear(self) -> None:
        """Make room for other output."""

    def _update(self, phases: list[str], detail: str = "", fraction: float | None = None) -> None:
        with self._lock:
            self.phases, self.detail, self.fraction = phases, detail, fraction
        # Here as well as in the ticking thread, which stands still during a call into PETSc.
        self.tick()


class LogDisplay(Display):
    """A line as each phase begins, and now and then during a long one."""

    _shown = ("", "")
    _shown_at = 0.0

    def draw(self, elapsed: float) -> None:
        activity, detail = self._shown
        # Of the many short solves of a study, each gets one line.
        young = self.title and activity and time.perf_counter() - self.began < QUIET_SECONDS
        is_new = not activity.startswith(self.activity) and not young
        has_moved = self.detail not in ("", detail) and elapsed - self._shown_at >= LOG_SECONDS
        if is_new or has_moved:
            self._shown, self._shown_at = (self.activity, self.detail), elapsed
            line = f"{time.strftime('%H:%M:%S')} {elapsed:7.1f} s  {self.activity}  {self.detail}"
            print(line.rstrip(), file=self.stream, flush=True)


class TerminalDisplay(Display):
    """A line that is drawn again and again. The cursor is never hidden, since a signal would leave it so."""

    _shown = ""
    _shown_at = 0.0

    def draw(self, elapsed: float) -> None:
        if self.activity == self._shown and elapsed - self._shown_at < _TICK_SECONDS:
            return
        self._shown, self._shown_at = self.activity, elapsed

        from rich.console import Console
        from rich.progress_bar import ProgressBar
        from rich.text import Text

        console = Console(file=self.stream)
        spinner = "|/-\\" if console.options.ascii_only else "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏"
        frame = spinner[int(elapsed / _TICK_SECONDS) % len(spinner)]
        line = Text.assemble((frame, "cyan"), (f" {elapsed:5.1f} s  ", "dim"), self.activity, "  ")
        if self.fraction is not None:
            bar = console.render(
                ProgressBar(total=1, completed=self.fraction, width=24, complete_style="cyan")
            )
            line.append_tokens((piece.text, piece.style) for piece in bar).append(" ")
        line.append(self.detail, "dim")
        with console.capture() as drawn:
            console.print(line, end="", no_wrap=True, overflow="crop", width=console.width - 1)
        print(f"\r{drawn.get()}\x1b[K", end="", file=self.stream, flush=True)

    def clear(self) -> None:
        if self._shown:
            print(WIPE, end="", file=self.stream, flush=True)


@contextmanager
def showing(stream: TextIO, title: str, origin: float, live: bool) -> Iterator[Progress]:
    """A live line or a log, kept moving by a thread that makes no MPI call."""
    display = (TerminalDisplay if live else LogDisplay)(stream, title, origin)
    done = threading.Event()

    def keep_ticking() -> None:
        while not done.wait(_TICK_SECONDS):
            display.tick()

    thread = threading.Thread(target=keep_ticking, name="progress", daemon=True)
    thread.start()
    try:
        yield display
    finally:
        done.set()
        thread.join()
        with suppress(OSError):
            display.clear()
