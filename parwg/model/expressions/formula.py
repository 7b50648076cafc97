"""Trees as a function of points, with each part that they share computed once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from parwg.model.expressions.operations import OPERATIONS
from parwg.model.expressions.tree import AXES, Node, degree, walk
from parwg.support.chunks import slices

_BLOCK = 8192
"""The values at so many points stay in the cache."""
_UNROLLED_POWERS = range(1, 65)
"""These powers become products, which are far quicker."""

Operand = int | np.float64
"""The index of the step that gives a value, or a constant."""


class Formula:
    """A scalar or a vector's components, as one list of NumPy calls. Its first steps are the coordinates."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots = tuple(roots)
        self._steps: list[tuple[str, tuple[Operand, ...]]] = [(axis, ()) for axis in AXES]
        self._known: dict[tuple[str, ...], int] = {}
        self._last_use: dict[int, int | None] = {}
        """For each value, the last step that needs it. It is None for a result."""
        values: dict[Node, Operand] = {}
        for node in walk(*roots, into=lambda node: node.operands if node.constant is None else ()):
            if node.constant is not None:
                values[node] = np.float64(node.constant)
            elif node.operation in AXES:
                values[node] = AXES.index(node.operation)
            elif node.operation == "pow":
                values[node] = self._power(*(values[operand] for operand in node.operands))
            else:
                values[node] = self._step(node.operation, *(values[operand] for operand in node.operands))
        self._results = [values[root] for root in roots]
        self._last_use |= {result: None for result in self._results if isinstance(result, int)}

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The values (point, expression) at points (point, dim). Those not defined come out as NaN or inf."""
        results = np.empty((len(points), len(self._results)))
        with np.errstate(all="ignore"):
            for block in slices(len(points), _BLOCK):
                for column, values in enumerate(self._evaluate(points[block])):
                    results[block, column] = values
        return results

    @cached_property
    def degree(self) -> int | None:
        """An upper bound on the degree, if every component is a polynomial."""
        bound = max(map(degree, self.roots), default=0)
        return int(bound) if bound < np.inf else None

    def _evaluate(self, points: np.ndarray) -> list[Any]:
        values = dict(enumerate(np.ascontiguousarray(points.T, dtype=float)))

        def value_of(operand: Operand) -> Any:
            return values[operand] if isinstance(operand, int) else operand

        for index in range(len(AXES), len(self._steps)):
            operation, operands = self._steps[index]
            values[index] = OPERATIONS[operation](*map(value_of, operands))
            for operand in operands:
                if isinstance(operand, int) and self._last_use[operand] == index:
                    values.pop(operand, None)
        return [value_of(result) for result in self._results]

    def _power(self, base: Operand, exponent: Operand) -> Operand:
        if isinstance(exponent, int) or abs(exponent) not in _UNROLLED_POWERS:
            return self._step("pow", base, exponent)
        if exponent < 0:
            return self._step("/", np.float64(1), self._power(base, -exponent))
        if exponent == 1:
            return base
        if exponent % 2:
            return self._step("*", self._power(base, exponent - 1), base)
        half = self._power(base, exponent / 2)
        return self._step("*", half, half)

    def _step(self, operation: str, *operands: Operand) -> int:
        """The index of the step that computes this, which is added unless there is one already."""
        names = [str(operand) for operand in operands]  # "1" is a step, and "1.0" a constant.
        if operation in ("+", "*"):
            names.sort()
        index = self._known.setdefault((operation, *names), len(self._steps))
        if index == len(self._steps):
            self._steps.append((operation, operands))
            self._last_use |= {operand: index for operand in operands if isinstance(operand, int)}
        return index
