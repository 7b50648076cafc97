"""What a deck gives to each node, face or set, and how that carries over from step to step."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Clock:
    """The times of one step."""

    start: float = 0.0
    """The total time at its start."""
    period: float = 1.0


@dataclass(frozen=True, eq=False)
class Amplitude:
    times: np.ndarray
    factors: np.ndarray
    is_total: bool
    """Whether its times are total ones, so that it goes on in later steps."""

    def step_times(self, clock: Clock) -> np.ndarray:
        return self.times - clock.start * self.is_total

    def at(self, time: float, clock: Clock) -> float:
        return float(np.interp(time, self.step_times(clock), self.factors))


@dataclass(frozen=True, eq=False)
class Given:
    """Values under integer keys, such as a node's index times 6 plus a direction."""

    keys: np.ndarray
    values: np.ndarray
    """A displacement is NaN if it stays where a step has left it, which only the solve can tell."""
    sources: np.ndarray
    """The index of each one's `Source`. Later lines have higher ones."""
    amplitudes: np.ndarray
    """The index of each one's amplitude, or −1."""

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        none = np.zeros(0, dtype=np.int64)
        parts = [cls(none, np.zeros(0), none, none), *parts]
        return cls(*(np.concatenate([getattr(each, key.name) for each in parts]) for key in fields(cls)))

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, key.name)[rows] for key in fields(self)))

    def merged(self, adds: bool = False) -> Self:
        """The same with each key once, ascending. Its last entry counts, or else the sum."""
        _, last, which = np.unique(self.keys[::-1], return_index=True, return_inverse=True)
        merged = self[len(self.keys) - 1 - last]
        if adds:
            return replace(merged, values=np.bincount(which, self.values[::-1], len(last)).astype(float))
        return merged

    def at(self, keys: np.ndarray) -> np.ndarray:
        """The values under some keys, or NaN where there is none. Its own keys must ascend."""
        rows = np.searchsorted(self.keys, keys)
        return np.where(np.append(self.keys, -1)[rows] == keys, np.append(self.values, np.nan)[rows], np.nan)

    def zeroed(self) -> Self:
        return replace(self, values=np.zeros(len(self.keys)), amplitudes=np.full(len(self.keys), -1))


class History:
    """The values of one kind of keyword. A later step replaces a value. Within a step, loads add up."""

    def __init__(self, adds: bool, initial: np.ndarray | None = None) -> None:
        """`initial` (key,) has the values before any is given, unless those are 0."""
        self._adds, self._initial, self._amplitudes = adds, initial, list[Amplitude]()
        self._carried = self._before = Given.joined([])
        self._new: list[Given] = []

    def add(
        self, keys: np.ndarray, values: np.ndarray, sources: np.ndarray, amplitude: Amplitude | None
    ) -> None:
        index = -1
        if amplitude:
            index = len(self._amplitudes)
            self._amplitudes.append(amplitude)
        self._new.append(Given(keys, values, sources, np.full(len(keys), index)))

    def freeze(self, keys: np.ndarray, sources: np.ndarray) -> None:
        """Keep some keys at what they came to in the step before. That is NaN if none was given."""
        self.add(keys, self._before.at(keys), sources, None)

    def remove(self) -> None:
        """Remove all that was given so far."""
        self._carried, self._new = Given.joined([]), []

    def zero(self) -> None:
        """Give all that was given so far the value 0."""
        self._carried, self._new = self._stated().zeroed(), []

    def _stated(self) -> Given:
        return Given.joined([self._carried, Given.joined(self._new).merged(self._adds)]).merged()

    def at(self, time: float, clock: Clock) -> Given:
        """The values at some time of the step. One with no amplitude goes evenly from what it was before."""
        now, before = self._stated(), self._before
        if self._adds and time < clock.period:  # A load that was removed fades.
            now = Given.joined([before.zeroed(), now]).merged()
        start = np.zeros(len(now.keys)) if self._initial is None else self._initial[now.keys]
        _, ours, theirs = np.intersect1d(now.keys, before.keys, assume_unique=True, return_indices=True)
        start[ours] = np.nan_to_num(before.values[theirs])
        share = time / clock.period
        factors = np.array([*(each.at(time, clock) for each in self._amplitudes), share])
        return replace(
            now, values=factors[now.amplitudes] * now.values + (1 - share) * start * (now.amplitudes < 0)
        )

    @property
    def has_new_keys(self) -> bool:
        """Whether this step gives a value with no amplitude to a key whose own was not known."""
        stated = self._stated()
        ramped = stated[(stated.amplitudes < 0) & ~np.isnan(stated.values)]
        return bool(np.isnan(self._before.at(ramped.keys)).any())

    def turns(self, clock: Clock) -> np.ndarray:
        """The times of the step at which an amplitude starts or turns."""
        used = [self._amplitudes[index] for index in np.unique(self._stated().amplitudes) if index >= 0]
        times = np.concatenate([np.zeros(min(len(used), 1)), *(each.step_times(clock) for each in used)])
        return times[(times >= 0) & (times < clock.period)]

    def end_step(self, clock: Clock) -> None:
        """An amplitude leaves its last value, unless it runs by the total time."""
        stated, self._before = self._stated(), self.at(clock.period, clock)
        goes_on = np.array([*(each.is_total for each in self._amplitudes), False])[stated.amplitudes]
        self._new, self._carried = (
            [],
            replace(
                stated,
                values=np.where(goes_on, stated.values, self._before.values),
                amplitudes=np.where(goes_on, stated.amplitudes, -1),
            ),
        )
