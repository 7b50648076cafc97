"""From trees to a list of steps, in which each part that they share stands once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parwg.model.expressions.tree import AXES, Node, walk

_LARGEST_UNROLLED_POWER = 64

Operand = int | np.float64
"""The index of the step that gives a value, or a constant."""


class Instruction(NamedTuple):
    operation: str
    operands: tuple[Operand, ...]

    @property
    def inputs(self) -> list[int]:
        """The steps that it needs."""
        return [operand for operand in self.operands if isinstance(operand, int)]


class Steps(list[Instruction]):
    """Each comes after its inputs. The first three are the coordinates."""

    def __init__(self, roots: Sequence[Node]) -> None:
        super().__init__(Instruction(axis, ()) for axis in AXES)
        self._known: dict[tuple[str, ...], int] = {}
        values: dict[Node, Operand] = {}
        for node in walk(*roots, into=lambda node: node.operands if node.constant is None else ()):
            if node.constant is not None:
                values[node] = np.float64(node.constant)
            elif node.operation in AXES:
                values[node] = AXES.index(node.operation)
            else:
                values[node] = self._lower(node.operation, *(values[operand] for operand in node.operands))
        self.results = [values[root] for root in roots]

    def last_uses(self, order: Sequence[int]) -> dict[int, int]:
        """For each value, the place in `order` of the last step that needs it. A result outlives them all."""
        last = {needed: place for place, index in enumerate(order) for needed in self[index].inputs}
        return last | {result: len(order) for result in self.results if isinstance(result, int)}

    def rows(self, order: Sequence[int]) -> dict[int, int]:
        """A row of scratch space for each value. A row is used again once its value is dead."""
        last, used = self.last_uses(order), len(AXES)
        rows = {axis: axis for axis in range(used)}
        free: list[int] = []
        for place, index in enumerate(order):
            free += {rows[needed] for needed in self[index].inputs if last[needed] == place}
            if not free:
                free, used = [used], used + 1
            rows[index] = free.pop()
        return rows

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
            self._known[key] = len(self)
            self.append(Instruction(operation, operands))
        return self._known[key]
