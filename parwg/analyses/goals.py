"""A goal is what an accuracy asks of one number that has a bar."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from parwg.results.bars.totals import Totals

_AT_A_KINK = 1.5
"""The mesh's part of a bar stays near this multiple of the geometry's there, however small the cells."""

Finder = Callable[[Sequence["Goal"], float], np.ndarray]
"""From goals that fall short of an accuracy, to the cells (cell,) near their places that are to blame."""


@dataclass(frozen=True)
class Goal:
    """The error of one result, and the cells to blame for it. Errors are shares of `scale`.

    Refinement does not lessen the part from the geometry. Where that part alone is too large, the rest is
    only brought down to about its size.
    """

    subject: str
    error: float
    of_geometry: float
    from_afar: float
    """The part that the errors of the whole body cause."""
    causes: np.ndarray
    """(cell,): in proportion to what each cell adds to that part."""
    find_nearby: Finder | None = None
    key: str | int = 0
    """A probe's or a contact's name, or a material's number, for `find_nearby`."""
    scale: float = 1.0
    of_spared: float = 0.0
    """The part of `of_geometry` that is the error of cells which may not be refined."""

    def is_forbidden(self, asked: float) -> bool:
        """Whether the geometry leaves the mesh next to nothing."""
        return self.of_geometry > 0.9 * asked

    def allowance(self, asked: float) -> float:
        """What the mesh's part of the error should come down to."""
        return _AT_A_KINK * self.of_geometry if self.is_forbidden(asked) else asked - self.of_geometry

    def needs_work(self, asked: float) -> bool:
        return self.error > asked and self.error - self.of_geometry > self.allowance(asked)


def of_diagonal(subject: str, matrix: np.ndarray, bars: np.ndarray, columns: Sequence[Totals]) -> list[Goal]:
    """The goals for a stiffness matrix, given the errors of the field of each column."""
    goals, diagonals = [], np.abs([matrix.diagonal(), bars.diagonal()]).tolist()
    for value, error, totals in zip(*diagonals, columns, strict=True):
        share = error / value if error < totals.share * value else totals.share
        goals.append(from_afar(subject, share, totals))
    return goals


def from_afar(subject: str, bar: float, totals: Totals, is_motion: bool = False) -> Goal:
    """The goal for a bar, as a share, that the errors of the whole body cause."""
    of_mesh, causes = totals.of_mesh, totals.cell_errors
    if is_motion:
        of_mesh, causes = totals.motion_of_mesh, totals.in_motion
    size = bar / (of_mesh + totals.of_geometry + totals.of_rest)
    error = size * (of_mesh + totals.of_geometry)
    return Goal(subject, error, size * totals.of_geometry, size * of_mesh, causes)
