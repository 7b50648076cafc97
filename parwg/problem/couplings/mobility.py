"""The motions that are left to a coupling, and what holds the others.

Vectors (motion,) follow reference.motions, about the coupling's point. A *row* is a linear function of one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.problem.constraints.constraint import Constraints

_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class Hold:
    """Some rows whose values are given."""

    support: str | None
    """The support whose reaction holds them, or None for the coupling's own prescribed motions."""
    rows: np.ndarray  # (row, motion)
    metric: np.ndarray
    """(motion, motion): the squared size of a motion."""
    noise: float
    """A motion is not held if the rows' values are under this share of its size."""
    given: Callable[[str | None, Constraints], np.ndarray] | None = None
    """Collective. From a load case's name and its supports to the rows' values. None if those are 0."""

    def values(self, name: str | None, fixed: Constraints) -> np.ndarray:
        return np.zeros(len(self.rows)) if self.given is None else self.given(name, fixed)


@dataclass(frozen=True)
class Mobility:
    """The columns of `free` and `driven` together span the motions that the supports allow."""

    free: np.ndarray  # (motion, free motion)
    driven: np.ndarray  # (motion, prescribed motion)
    prescribed: np.ndarray
    """(prescribed motion, motion): the rows that the coupling fixes. `driven` is their dual basis."""
    by_support: dict[str, np.ndarray]
    """(motion, motion): the projector onto the part of a motion that each support holds."""
    meeting: np.ndarray
    """(motion, row): takes the values of all holds' rows to a motion that has them."""

    @classmethod
    def unheld(cls, has_motion: np.ndarray) -> Self:
        """The mobility of a coupling that nothing holds."""
        none = np.zeros((len(has_motion), 0))
        return cls(np.eye(len(has_motion))[:, has_motion], none, none.T, {}, none)

    @property
    def allowed(self) -> np.ndarray:
        return np.hstack([self.free, self.driven])

    @property
    def by_coupling(self) -> np.ndarray:
        """(motion, motion): the projector onto the prescribed part of a motion."""
        return self.driven @ self.prescribed

    def mapped(self, matrix: np.ndarray) -> "Mobility":
        """The same in other coordinates, to which `matrix` (motion, motion) takes a motion."""
        inverse = np.linalg.inv(matrix)
        by_support = {name: matrix @ each @ inverse for name, each in self.by_support.items()}
        free, driven, meeting = matrix @ self.free, matrix @ self.driven, matrix @ self.meeting
        return Mobility(free, driven, self.prescribed @ inverse, by_support, meeting)


def find_mobility(has_motion: np.ndarray, holds: Sequence[Hold]) -> Mobility:
    """What some holds leave. Each takes from what the earlier leave, and the last is the coupling's own."""
    left, mixes = np.eye(len(has_motion))[:, has_motion], []
    for hold in holds:
        left = left @ np.linalg.inv(np.linalg.cholesky(left.T @ hold.metric @ left)).T
        rows, sizes, motions = np.linalg.svd(hold.rows @ left, full_matrices=len(hold.rows) < left.shape[1])
        count = int((sizes > hold.noise).sum())
        mixes.append(along_axes(rows[:, :count]).T)
        left = left @ motions[count:].T

    metric = holds[-1].metric
    lengths = np.sqrt(metric.diagonal())[:, None]
    free = along_axes(np.linalg.qr(lengths * left)[0]) / lengths
    free /= np.abs(free).max(axis=0)
    taken = [mix @ hold.rows for mix, hold in zip(mixes, holds, strict=True)]
    inverse = np.linalg.inv(np.vstack([*taken, free.T @ metric, np.eye(len(has_motion))[~has_motion]]))
    duals = np.split(inverse, np.cumsum([len(each) for each in taken]), axis=1)[:-1]

    by_support: dict[str, np.ndarray] = {}
    for hold, dual, own in zip(holds, duals, taken, strict=True):
        if hold.support is not None and len(own):
            by_support[hold.support] = by_support.get(hold.support, 0) + dual @ own
    meeting = np.hstack([dual @ mix for dual, mix in zip(duals, mixes, strict=True)])
    return Mobility(free, duals[-1], taken[-1], by_support, meeting)


def along_axes(basis: np.ndarray) -> np.ndarray:
    """Another orthonormal basis of what orthonormal columns span, which has the axes that lie in it."""
    rest, columns = basis.copy(), np.zeros_like(basis)
    for column in columns.T:
        nearest = rest[np.round((rest**2).sum(axis=1), 9).argmax()]
        direction = rest @ nearest
        direction[np.abs(direction) < _ROUND_OFF] = 0
        column[...] = direction / np.linalg.norm(direction)
        rest -= np.outer(column, column @ rest)
    return columns
