"""Evaluating trees at many points: a list of NumPy calls, run on blocks that stay in the cache."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parwg.model.expressions.operations import OPERATIONS, Operation
from parwg.model.expressions.tree import AXES, Node, walk

_BLOCK = 8192
_LARGEST_UNROLLED_POWER = 64

Operand = int | np.float64
"""The index of the step that gives a value, or a constant."""


class _Step(NamedTuple):
    operation: str
    operands: tuple[Operand, ...]


class _Layout(NamedTuple):
    scratch: np.ndarray  # (row, point); the first rows take the coordinates
    calls: list[tuple[Operation, tuple[np.ndarray, ...]]]
    results: list[np.ndarray]


class Program:
    """Several expressions, with each part that they share computed once."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self._steps = [_Step(axis, ()) for axis in AXES]
        self._known: dict[tuple[str, ...], int] = {}
        values: dict[Node, Operand] = {}
        for node in walk(*roots, into=lambda node: node.operands if node.constant is None else ()):
            if node.constant is not None:
                values[node] = np.float64(node.constant)
            elif node.operation in AXES:
                values[node] = AXES.index(node.operation)
            else:
                values[node] = self._lower(node.operation, *(values[operand] for operand in node.operands))
        self._results = [values[root] for root in roots]
        self._rows = self._assign_rows()
        self._layouts: dict[int, _Layout] = {}

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """From (point, dim) to (point, expression). Values that are not defined come out as NaN or inf."""
        count, dim = points.shape
        results = np.empty((count, len(self._results)))
        # Blocks of one size, of which the last overlaps its neighbour, let the calls be laid out once.
        size = -(-count // max(-(-count // _BLOCK), 1))
        layout = self._layouts.pop(size, None) or self._lay_out(size)
        with np.errstate(all="ignore"):
            for start in range(0, count, max(size, 1)):
                block = slice(min(start, count - size), start + size)
                layout.scratch[:dim] = points[block].T
                for operation, arguments in layout.calls:
                    operation(*arguments)
                for column, result in enumerate(layout.results):
                    results[block, column] = result
        self._layouts = {size: layout}  # the next chunk of cells is likely to be as large
        return results

    def _lay_out(self, size: int) -> _Layout:
        scratch = np.empty((max(self._rows) + 1, size))
        rows = list(scratch)

        def place(operand: Operand) -> np.ndarray:
            return rows[self._rows[operand]] if isinstance(operand, int) else np.asarray(operand)

        calls = [
            (OPERATIONS[step.operation], (*map(place, step.operands), place(index)))
            for index, step in enumerate(self._steps)
            if step.operands
        ]
        return _Layout(scratch, calls, [place(result) for result in self._results])

    def _lower(self, operation: str, *operands: Operand) -> Operand:
        exponent = operands[-1]
        is_small_power = not isinstance(exponent, int) and 0 < abs(exponent) <= _LARGEST_UNROLLED_POWER
        if operation == "pow" and is_small_power and exponent % 1 == 0:
            power = self._power(operands[0], int(abs(exponent)))
            return power if exponent > 0 else self._emit("/", np.float64(1), power)
        return self._emit(operation, *operands)

    def _power(self, base: Operand, exponent: int) -> Operand:
        if exponent == 1:
            return base
        if exponent % 2:
            return self._emit("*", self._power(base, exponent - 1), base)
        half = self._power(base, exponent // 2)
        return self._emit("*", half, half)

    def _emit(self, operation: str, *operands: Operand) -> int:
        names = [str(operand) for operand in operands]  # "1" is a step and "1.0" a constant
        key = (operation, *(sorted(names) if operation in ("+", "*") else names))
        if key not in self._known:
            self._known[key] = len(self._steps)
            self._steps.append(_Step(operation, operands))
        return self._known[key]

    def _assign_rows(self) -> list[int]:
        """A row of scratch space for each step. A row is used again once its value is dead."""
        last_use = {o: index for index, s in enumerate(self._steps) for o in s.operands if isinstance(o, int)}
        last_use |= {result: len(self._steps) for result in self._results if isinstance(result, int)}
        rows: list[int] = []
        free: list[int] = []
        used = 0
        for index, step in enumerate(self._steps):
            free += {rows[o] for o in step.operands if isinstance(o, int) and last_use[o] == index}
            if not free:
                free, used = [used], used + 1
            rows.append(free.pop())
        return rows
