"""From a graph to the machine's tables: dropping what no result needs, and giving each value a slot."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parwg.linalg.bundles import aligned
from parwg.linalg.compiled.machine_code import compiled
from parwg.linalg.lanes.graph import ZERO, Graph, Node
from parwg.linalg.lanes.machine import ELEMENTWISE, OPERATIONS, PRODUCTS, Machine, Registers

_CACHED_SLOTS = 4096
"""A product takes this much of its right factor through all rows, before it goes on to the next part."""


class Program(NamedTuple):
    instructions: np.ndarray  # (instruction, 5)
    tables: np.ndarray  # bytes
    constants: np.ndarray  # those of the first slots
    slots: np.ndarray  # their number

    def run(self, registers: Registers, addresses: Sequence[np.ndarray], widest: int) -> None:
        """Run on all cells. Each port has an address for each cell, and moves at most `widest` numbers."""
        lanes, cells = registers.lanes, len(addresses[0])
        # Lanes beyond the last cell work on a spare row.
        spare = np.ones(widest)
        ports = np.full((len(addresses), cells + 2 * lanes), spare.ctypes.data)
        ports[:, :cells] = addresses
        scratch = aligned((int(self.slots) * lanes,))
        scratch[: len(self.constants) * lanes] = self.constants.repeat(lanes)
        code = self.instructions.ctypes.data, len(self.instructions), self.tables.ctypes.data
        compiled(Machine, registers)(cells, ports.shape[1], *code, scratch.ctypes.data, ports.ctypes.data)


class Encoder:
    """Makes a graph's `program`. A dead value's slot is used again, which keeps the scratch in the cache."""

    def __init__(self, graph: Graph, registers: Registers) -> None:
        self._registers, self._tables, constants = registers, bytearray(), np.array(list(graph.constants))
        self._slots = np.zeros(graph.size, dtype=np.int32)
        self._slots[list(graph.constants.values())] = np.arange(len(constants))
        self._waste = len(constants)
        """The slot for results that nothing needs."""
        self._used = self._waste + 1
        is_free, instructions = np.arange(graph.size + 1) >= self._used, []
        for step, last_read in _needed_steps(graph):
            results = step.results[step.results != ZERO]
            slots = np.flatnonzero(is_free[: self._used + len(results)])[: len(results)]
            self._slots[results], is_free[slots] = slots, False
            self._used = max(self._used, int(slots.max(initial=0)) + 1)
            operation, *words = self._encode(step)
            instructions.append([OPERATIONS.index(operation), *words, 0, 0][:5])
            is_free[self._slots[last_read]] = True
        tables = np.frombuffer(self._tables, np.uint8)
        self.program = Program(np.array(instructions, np.int64), tables, constants, np.array(self._used))

    def _encode(self, step: Node) -> tuple:
        if step.operation == "product":
            return self._encode_product(step)
        results, operands = self._targets(step.results), [self._offsets(each) for each in step.operands]
        if step.operation in ELEMENTWISE:
            return step.operation, len(results), self._keep(np.stack([results, *operands], axis=1))
        if step.operation == "inverse cholesky":
            return step.operation, len(results), self._keep(np.stack([results, *operands]))
        moved = operands[0] if operands else results
        filler = self._targets(np.full(self._registers.lanes, ZERO))
        return step.operation, len(moved), self._keep(np.append(moved, filler)), step.port

    def _encode_product(self, step: Node) -> tuple:
        is_shared, is_narrow = step.shared is not None, step.results.shape[2] == 1
        height, width = self._registers.height, 1 if is_narrow else self._registers.width
        left = _panels(step.operands[0] if step.shared is None else step.shared, height)
        right = _panels(step.operands[-1].swapaxes(1, 2), width)
        batch, rows, terms, _ = left.shape
        columns = right.shape[1]
        results = np.full((batch, rows * height, columns * width), ZERO)
        results[:, : step.results.shape[1], : step.results.shape[2]] = step.results
        tiles = results.reshape(batch, rows, height, columns, width).swapaxes(2, 3)
        each, row, column = np.nonzero(tiles.any(axis=(3, 4)))
        order = np.argsort(column // max(_CACHED_SLOTS // (terms * width), 1), kind="stable")
        each, row, column = each[order], row[order], column[order]

        # A tile skips the leading and trailing terms that are 0, as in a triangular factor.
        (left_first, left_stop), (right_first, right_stop) = _extent(left), _extent(right)
        first = np.maximum(left_first[each, row], right_first[each, column])
        stop = np.minimum(left_stop[each, row], right_stop[each, column])
        heads = [stop - first, (each * rows + row) * terms + first, (each * columns + column) * terms + first]
        table = np.column_stack([*heads, self._targets(tiles[each, row, column]).reshape(len(first), -1)])
        tables = table.astype(np.int32), left if is_shared else self._offsets(left), self._offsets(right)
        return PRODUCTS[is_shared, is_narrow], len(table), *map(self._keep, tables)

    def _offsets(self, values: np.ndarray) -> np.ndarray:
        return self._slots[values] * np.int32(8 * self._registers.lanes)

    def _targets(self, values: np.ndarray) -> np.ndarray:
        waste = np.int32(8 * self._registers.lanes * self._waste)
        return np.where(values == ZERO, waste, self._offsets(values))

    def _keep(self, table: np.ndarray) -> int:
        """Add a table to the program's, and return its offset among them."""
        offset = len(self._tables)
        self._tables += table.tobytes() + bytes(-table.nbytes % 8)
        return offset


def _needed_steps(graph: Graph) -> list[tuple[Node, np.ndarray]]:
    """The steps, cut down to what the stores need, and the values that each is the last to read."""
    is_needed, steps = np.zeros(graph.size, dtype=bool), []
    is_needed[list(graph.constants.values())] = True
    for step in reversed(graph.steps):
        wanted = is_needed[step.results] & (step.results != ZERO)
        if step.results.size and not wanted.any():
            continue
        read = step.operands
        if step.operation == "inverse cholesky":  # It reads its own results.
            read = (*read, step.results)
        elif step.operation in ELEMENTWISE:
            read = tuple(each[wanted] for each in read)
            step = Node(step.operation, step.results[wanted], read)
        elif step.operation == "product":
            if not wanted.any():
                continue
            step = _cut_product(step, wanted)
            read = step.operands
        else:
            step = replace(step, results=step.results * wanted)
        values = np.concatenate([np.zeros(0, dtype=int), *(each.ravel() for each in read)])
        steps.append((step, values[~is_needed[values]]))
        is_needed[values] = True
    return steps[::-1]


def _cut_product(step: Node, wanted: np.ndarray) -> Node:
    """A product, cut down to the rows and columns that have a wanted entry."""
    rows, columns = wanted.any(axis=(0, 2)), wanted.any(axis=(0, 1))
    results, right = (step.results * wanted)[:, rows][:, :, columns], step.operands[-1][:, :, columns]
    if step.shared is not None:
        return Node("product", results, (right,), step.shared[:, rows])
    return Node("product", results, (step.operands[0][:, rows], right))


def _panels(factor: np.ndarray, size: int) -> np.ndarray:
    """A factor (batch, row, term) cut into panels (batch, panel, term, size), filled up with zeros."""
    batch, rows, terms = factor.shape
    filled = np.zeros((batch, -(-rows // size) * size, terms), dtype=factor.dtype)
    filled[:, :rows] = factor
    return filled.reshape(batch, -1, size, terms).swapaxes(2, 3)


def _extent(panels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(batch, panel): the first term that is not 0, and the one after the last."""
    is_used = panels.any(axis=3)
    return is_used.argmax(axis=2), is_used.shape[2] - is_used[..., ::-1].argmax(axis=2)
