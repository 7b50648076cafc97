"""Calling a formula on stacks of cells, either across the lanes or in NumPy. Both give the same results.

A formula treats each cell alone, and returns a tuple of stacks. Its arguments are stacks (cell, ...), Rows,
or dataclasses of those. Anything else among them is a setting: it must be hashable, and each value of it
gets a program of its own, as each shape does.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np

from parwg.linalg.blocks import add_to_rows
from parwg.linalg.compiled.kernel_cache import Arrays, cached
from parwg.linalg.compiled.machine_code import flat_address
from parwg.linalg.lanes.graph import ZERO, Graph
from parwg.linalg.lanes.machine import Registers, host_registers
from parwg.linalg.lanes.program import Encoder, Program
from parwg.linalg.lanes.symbolic import numbers_of, symbolic
from parwg.linalg.split import SplitArray

Formula = Callable[..., tuple[np.ndarray, ...]]


class Rows(NamedTuple):
    """Some rows of an array, as an argument or as the place for a result, with no copy in between."""

    array: np.ndarray | SplitArray
    indices: np.ndarray  # (cell,) or (cell, n)
    adds: bool = False
    """Whether a result is added to the rows, which may then repeat."""


Runner = Callable[[Formula, Sequence[Any], Sequence[Rows | None]], list[np.ndarray]]


def known_zeros(*shape: int) -> np.ndarray:
    """A stack that takes no memory, and no work in a formula."""
    return np.broadcast_to(0.0, shape)


def is_known_zero(stack: np.ndarray) -> bool:
    return not any(stack.strides) and not stack[:1].any()


def in_numpy(formula: Formula, arguments: Sequence[Any], out: Sequence[Rows | None]) -> list[np.ndarray]:
    """Run a formula in NumPy. `out` has a place for each result, and those with None there are returned."""
    results = formula(*(each.array[each.indices] if isinstance(each, Rows) else each for each in arguments))
    for result, rows in zip(results, out, strict=True):
        if rows is not None and rows.adds and isinstance(rows.array, np.ndarray):
            add_to_rows(rows.array, rows.indices, result)
        elif rows is not None:
            rows.array[rows.indices] = result.reshape(*rows.indices.shape, *rows.array.shape[1:])
    return [result for result, rows in zip(results, out, strict=True) if rows is None]


def in_lanes(formula: Formula, arguments: Sequence[Any], out: Sequence[Rows | None]) -> list[np.ndarray]:
    """Run a formula across the lanes, as `in_numpy` does. It is far quicker on small matrices."""
    inputs: list[Rows] = []
    outline = tuple(_outline(each, inputs) for each in arguments)
    count, registers = len(inputs[0].indices), host_registers()
    program, shapes = _program(formula, outline, tuple(map(_place, out)), registers)
    results = [np.empty((count, *shape)) for shape in shapes]
    unplaced = (Rows(result, np.arange(count)) for result in results)
    outputs = [next(unplaced) if rows is None else rows for rows in out]
    if count:
        addresses = [port for rows in inputs for port in _addresses(rows, count, False)]
        addresses += [port for rows in outputs for port in _addresses(rows, count, True)]
        program.run(registers, addresses, max(prod(rows.array.shape[1:]) for rows in inputs + outputs))
    return results


def _addresses(rows: Rows, count: int, is_written: bool) -> np.ndarray:
    """(port, cell): the checked address of each row. The machine checks nothing itself."""
    array, indices = rows.array, rows.indices
    if len(indices) != count or indices.min() < 0 or indices.max() >= len(array):
        raise ValueError(f"a kernel on {count} cells cannot take these rows of {array.shape}")
    halves: list[tuple[np.ndarray, type]]
    if isinstance(array, SplitArray):
        halves = [(array.rounded, np.float32), (array.rests, np.int32)]
    else:
        is_single = is_written and array.dtype == np.float32 and not rows.adds
        halves = [(array, np.float32 if is_single else float)]
    offsets = indices.reshape(count, -1).T * np.int64(halves[0][0].nbytes // len(array))
    firsts = [flat_address(half, kind, prod(array.shape), is_written) for half, kind in halves]
    return (offsets[:, None] + np.array(firsts)[:, None]).reshape(-1, count)


@dataclass(frozen=True)
class _Stack:
    """What a program must know of an argument or of a result's place."""

    ports: tuple[int, ...]
    """The shape of a cell's indices."""
    row: tuple[int, ...]
    operation: str | None
    """The machine's transfer for it, or None for known zeros."""


@dataclass(frozen=True)
class _Record:
    kind: type
    members: tuple[Hashable, ...]


def _outline(argument: Any, inputs: list[Rows]) -> Hashable:
    """An argument without its numbers, which are appended to `inputs`."""
    if isinstance(argument, np.ndarray):
        if is_known_zero(argument):
            return _Stack((), argument.shape[1:], None)
        argument = Rows(np.ascontiguousarray(argument, dtype=float), np.arange(len(argument)))
    if isinstance(argument, Rows):
        inputs.append(argument)
        operation = "load split" if isinstance(argument.array, SplitArray) else "load"
        return _Stack(argument.indices.shape[1:], argument.array.shape[1:], operation)
    if is_dataclass(argument) and not isinstance(argument, type):
        members = (_outline(getattr(argument, field.name), inputs) for field in fields(argument))
        return _Record(type(argument), tuple(members))
    return argument


def _place(rows: Rows | None) -> _Stack | None:
    if rows is None:
        return None
    if isinstance(rows.array, SplitArray):
        operation = "store split"
    elif rows.adds:
        operation = "accumulate"
    else:
        operation = "store single" if rows.array.dtype == np.float32 else "store"
    return _Stack(rows.indices.shape[1:], rows.array.shape[1:], operation)


def _symbolic_argument(outline: Hashable, graph: Graph) -> Any:
    if isinstance(outline, _Record):
        members = zip(fields(outline.kind), outline.members, strict=True)
        return outline.kind(**{field.name: _symbolic_argument(member, graph) for field, member in members})
    if not isinstance(outline, _Stack):
        return outline
    if outline.operation is None:
        return symbolic(np.full((1, *outline.row), ZERO), graph)
    rows = np.array([graph.load(outline.operation, *outline.row) for _ in range(prod(outline.ports))])
    return symbolic(rows.reshape(1, *outline.ports, *outline.row), graph)


@lru_cache(maxsize=128)
def _program(*call: Hashable) -> tuple[Program, Arrays]:
    arrays, count = cached(_trace, *call), len(Program._fields)
    return Program(*arrays[:count]), arrays[count:]


def _trace(
    formula: Formula, arguments: tuple[Hashable, ...], out: tuple[_Stack | None, ...], registers: Registers
) -> Arrays:
    """A program, and then the shape, for one cell, of each result that has no place."""
    graph, shapes = Graph(), []
    results = formula(*(_symbolic_argument(each, graph) for each in arguments))
    for result, place in zip(results, out, strict=True):
        if place is None:
            shapes.append(np.array(result.shape[1:], dtype=int))
            place = _Stack((), result.shape[1:], "store")
        assert place.operation
        for row in numbers_of(result, graph).reshape(prod(place.ports), prod(place.row)):
            graph.store(place.operation, row)
    return [*Encoder(graph, registers).program, *shapes]
