"""Evaluating trees at many points, in blocks that stay in the cache.

A program begins as a list of NumPy calls. Once it has had enough points to repay the compiling, loops take
the place of most of them.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from parwg.model.expressions import loops
from parwg.model.expressions.operations import OPERATIONS
from parwg.model.expressions.steps import Operand, Steps
from parwg.model.expressions.tree import AXES, Node

_BLOCK = 8192
_FEW_POINTS = 30_000
"""Up to so many, compiling is not even considered."""


class Program:
    """Several expressions, with each part that they share computed once."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self._steps = Steps(roots)
        self._plain = _Plan(self._steps, range(len(AXES), len(self._steps)))
        self._points = 0

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """From (point, dim) to (point, expression). Values that are not defined come out as NaN or inf."""
        self._points += len(points)
        if self._points > _FEW_POINTS and self._points > self._points_to_repay:
            results, largest_angle = self._compiled.run(points)
            if largest_angle <= loops.LARGEST_ANGLE:
                return results
            self._points_to_repay = np.inf  # NumPy can reduce any angle.
        return self._plain.run(points)[0]

    @cached_property
    def _points_to_repay(self) -> float:
        runs = [each for each in loops.schedule(self._steps) if isinstance(each, list)]
        return loops.points_to_repay(self._steps, runs)

    @cached_property
    def _compiled(self) -> "_Plan":
        return _Plan(self._steps, loops.schedule(self._steps))


class _Plan:
    """Does the `work` in its order: a list of steps by a compiled loop, and a single one by NumPy."""

    def __init__(self, steps: Steps, work: Sequence[list[int] | int]) -> None:
        order = [index for each in work for index in ([each] if isinstance(each, int) else each)]
        self._steps, self._rows = steps, steps.rows(order)
        self._work: list[int | loops.Loop] = []
        last_uses = steps.last_uses(order)
        for each in work:
            if isinstance(each, int):
                self._work.append(each)
            else:
                end = order.index(each[-1])
                kept = [index for index in each if last_uses[index] > end]
                self._work.append(loops.compile_run(steps, each, self._rows, kept))
        self._layouts: dict[int, _Layout] = {}

    def run(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        """The results, and the size of the largest angle that a loop met."""
        count, dim = points.shape
        results = np.empty((count, len(self._steps.results)))
        # Blocks of one size, of which the last overlaps its neighbour, let the calls be laid out once.
        size = -(-count // max(-(-count // _BLOCK), 1))
        layout = self._layouts.pop(size, None) or _Layout(self._steps, self._work, self._rows, size)
        with np.errstate(all="ignore"):
            for start in range(0, count, max(size, 1)):
                block = slice(min(start, count - size), start + size)
                layout.scratch[:dim, :size] = points[block].T
                layout.scratch[:dim, size:] = points[block.start, :, None]
                for call in layout.calls:
                    call()
                for column, result in enumerate(layout.results):
                    results[block, column] = result
        self._layouts = {size: layout}  # the next chunk of cells is likely to be as large
        return results, layout.largest_angles.max()


class _Layout:
    """Scratch space for a block of points, and the calls that work on it."""

    def __init__(
        self, steps: Steps, work: Sequence[int | loops.Loop], rows: dict[int, int], size: int
    ) -> None:
        padded = size + -size % loops.LANES
        self.scratch = np.empty((max(rows.values()) + 1, padded))  # (row, point); the coordinates come first
        self.largest_angles = np.zeros(loops.LANES)
        views = list(self.scratch)

        def place(operand: Operand) -> np.ndarray:
            return views[rows[operand]] if isinstance(operand, int) else np.asarray(operand)

        self.calls = [
            partial(OPERATIONS[steps[each].operation], *map(place, steps[each].operands), place(each))
            if isinstance(each, int)
            else partial(each, self.scratch.ctypes.data, padded, self.largest_angles.ctypes.data)
            for each in work
        ]
        self.results = [
            place(result)[:size] if isinstance(result, int) else result for result in steps.results
        ]
