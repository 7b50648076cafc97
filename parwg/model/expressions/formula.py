"""A tree as a function of points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parwg.model.expressions import tree
from parwg.model.expressions.program import Program


@dataclass(frozen=True)
class Formula:
    """A scalar, or the components of a vector, which are evaluated together."""

    roots: tuple[tree.Node, ...]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The values (point, component) at points (point, dim)."""
        constants = [root.constant for root in self.roots]
        if None in constants:
            return self._program(points)
        return np.array([constants], dtype=float).repeat(len(points), axis=0)

    @cached_property
    def degree(self) -> int | None:
        degrees = [tree.degree(root) for root in self.roots]
        return None if None in degrees else max(degree or 0 for degree in degrees)

    @cached_property
    def _program(self) -> Program:
        return Program(self.roots)
