"""Making several calls side by side, so that a step which they all take is done once for them all.

Each call has a *lane*, and runs as a coroutine until it asks for a shared step. The step that most of them
wait for comes next. Only one call runs at a time, and their order follows from their steps alone. So ranks
whose calls take the same steps also make their collective calls in the same order.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from greenlet import greenlet

T = TypeVar("T")
Step = Callable[[list[T]], None]
"""What is done for the requests of all the calls that wait for it."""
Errors = tuple[type[Exception], ...]


@dataclass
class _Lane:
    number: int
    scheduler: greenlet
    waited: float = 0.0
    """The seconds that it has spent on the other lanes' work."""


_LANE: ContextVar[_Lane | None] = ContextVar("lane", default=None)
_IS_ALONE = ContextVar("is_alone", default=False)


def lane() -> int:
    """The present call's lane, from 1 on, or 0 outside `side_by_side`."""
    own = _LANE.get()
    return own.number if own else 0


def clock() -> float:
    """Seconds that count only the present call's own work, and its share of the shared steps."""
    own = _LANE.get()
    return time.perf_counter() - (own.waited if own else 0.0)


def together(step: Step[T], request: T, is_last_resort: bool = False) -> None:
    """Have a step done for a request, and for those of the other calls that ask for it.

    A step that `is_last_resort` waits until no call needs any other.
    """
    own = _LANE.get()
    if own is None or _IS_ALONE.get():
        return step([request])
    before = time.perf_counter()
    share = own.scheduler.switch(step, request, is_last_resort)
    own.waited += time.perf_counter() - before - share
    return None


@contextmanager
def alone() -> Iterator[None]:
    """Let no other call run during the block."""
    token = _IS_ALONE.set(True)
    try:
        yield
    finally:
        _IS_ALONE.reset(token)


def side_by_side(calls: Sequence[Callable[[], T]], lanes: int, shared_errors: Errors) -> list[T]:
    """The results of some calls, of which so many run at once. Within such a call, they run in turn.

    Every rank raises the `shared_errors` together. After one of those no call begins, the others run to their
    end, and the earliest call's error is raised. Any other error ends them all at once.
    """
    if min(lanes, len(calls)) < 2 or lane():
        return [call() for call in calls]
    return _Scheduler(calls, shared_errors).run(lanes)


class _Scheduler:
    def __init__(self, calls: Sequence[Callable[[], Any]], shared_errors: Errors) -> None:
        self._left, self._shared_errors = list(enumerate(calls)), shared_errors
        self._results: list[Any] = [None] * len(calls)
        self._errors: dict[int, Exception] = {}
        self._waiting: dict[greenlet, tuple[Step[Any], Any, bool]] = {}

    def run(self, lanes: int) -> list[Any]:
        workers = [greenlet(self._work) for _ in range(lanes)]
        try:
            for number, worker in enumerate(workers, 1):
                worker.gr_context = copy_context()
                self._resume(worker, _Lane(number, worker.parent))
            while self._waiting:
                self._take_step()
        finally:
            for worker in workers:  # One that still waits would keep all that it holds, for ever.
                worker.throw()
        if self._errors:
            raise self._errors[min(self._errors)]
        return self._results

    def _take_step(self) -> None:
        """Do the step that most calls wait for, and let each of those go on to its next."""
        counts = Counter((not is_last, step) for step, _, is_last in self._waiting.values())
        _, step = max(counts, key=lambda key: (key[0], counts[key]))
        workers = [worker for worker, asked in self._waiting.items() if asked[0] == step]
        before = time.perf_counter()
        step([self._waiting.pop(worker)[1] for worker in workers])
        share = (time.perf_counter() - before) / len(workers)
        for worker in workers:
            self._resume(worker, share)

    def _resume(self, worker: greenlet, argument: Any) -> None:
        asked = worker.switch(argument)
        if not worker.dead:
            self._waiting[worker] = asked

    def _work(self, own: _Lane) -> None:
        """Make one call after another, in one lane."""
        _LANE.set(own)
        while self._left and not self._errors:
            index, call = self._left.pop(0)
            try:
                self._results[index] = call()
            except self._shared_errors as error:
                self._errors[index] = error
