"""A rank's sparse matrix of dense blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Generic, TypeVar

import numpy as np

from parwg.linalg.compiled.block_kernel import Pass, Variant
from parwg.linalg.compiled.machine_code import compiled, flat_address
from parwg.linalg.compiled.wide_kernel import WidePass
from parwg.linalg.dense import flat
from parwg.linalg.split import SplitArray

Blocks = TypeVar("Blocks", np.ndarray, SplitArray)
Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class BlockRows(Generic[Blocks]):
    starts: np.ndarray  # (row + 1,) int64, as in CSR
    columns: np.ndarray  # (entry,) int64
    blocks: Blocks  # (entry, width, height): each block is stored transposed

    @property
    def rows(self) -> np.ndarray:
        """(entry,): the row of each block."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def rounded(self: "BlockRows[SplitArray]") -> "BlockRows[np.ndarray]":
        """A view in single precision, which has half as much to read."""
        return BlockRows(self.starts, self.columns, self.blocks.rounded)

    def run(
        self,
        gather: Pair | None = None,
        scatter: Pair | None = None,
        sign: float = 1,
        rows: range | None = None,
    ) -> None:
        """Row by row: y += sign · M x for gather = (x, y), then z += sign · Mᵀw for scatter = (w, z).

        Vectors with three axes are several at once, as (row, entry, lane).
        """
        self.bound(gather, scatter, sign)(range(len(self.starts) - 1) if rows is None else rows)

    def bound(
        self, gather: Pair | None = None, scatter: Pair | None = None, sign: float = 1
    ) -> Callable[[range], None]:
        """Make `run` a function of the rows alone, so that the vectors are checked only once."""
        if not len(self.blocks):
            return lambda _: None
        count, (layout, pattern, column_count) = len(self.starts) - 1, self._checked
        lanes = lanes_of(*(gather or ()), *(scatter or ()))
        sizes = column_count * self.blocks.shape[1] * lanes, count * self.blocks.shape[2] * lanes
        vectors = [
            pair and flat_address(pair[is_result], float, size, bool(is_result))
            for pair, both in ((gather, sizes), (scatter, sizes[::-1]))
            for is_result, size in enumerate(both)
        ]
        phases = tuple(name for name, pair in (("gather", gather), ("scatter", scatter)) if pair)
        if gather and scatter:
            (x, y), (w, z) = gather, scatter
            if not (np.may_share_memory(y, w) or np.may_share_memory(z, x)):  # Neither waits for the other.
                phases = ("gather and scatter",)
        writer = Pass if lanes == 1 else WidePass
        variants = {step: Variant(*layout, phases, step, lanes) for step in (1, -1)}

        def run(rows: range, _kept: object = (self, gather, scatter)) -> None:
            if rows and not (0 <= rows[0] < count and 0 <= rows[-1] < count):
                raise ValueError(f"{rows} is not within the matrix's {count} rows")
            if rows:
                compiled(writer, variants[rows.step])(rows.start, len(rows), sign, *pattern, *vectors)

        return run

    @cached_property
    def _checked(self) -> tuple[tuple[int, int, bool, bool], list[int | None], int]:
        """A Variant's first fields, the arrays' addresses once they are known to fit, and the columns."""
        stored: Any = self.blocks
        (entries, width, height), is_split = stored.shape, isinstance(stored, SplitArray)
        blocks = stored.rounded if is_split else stored
        rests = flat_address(stored.rests, np.int32, blocks.size) if is_split else None
        if self.starts.min() < 0 or self.starts.max() > entries or self.columns.min() < 0:
            raise ValueError(f"the pattern points outside the matrix's {entries} blocks")
        is_single = blocks.dtype == np.float32
        precision = np.float32 if is_single or is_split else float
        arrays = (self.starts, np.int64), (self.columns, np.int64), (blocks, precision)
        addresses: list[int | None] = [flat_address(array, dtype, 0) for array, dtype in arrays]
        if len(self.columns) != entries:
            raise ValueError(f"{len(self.columns)} columns are given for {entries} blocks")
        return (height, width, is_single, is_split), [*addresses, rests], int(self.columns.max()) + 1


def lanes_of(*vectors: np.ndarray) -> int:
    """How many vectors each of these stands for. It must be the same for all."""
    (lanes,) = {prod(each.shape[2:]) for each in vectors}
    return lanes


def sparse_pattern(
    rows: np.ndarray, columns: np.ndarray, row_count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `starts` and `columns` of these entries, and the place that each takes among the blocks."""
    order = np.argsort(rows, kind="stable")
    places = np.empty(len(order), dtype=np.int64)
    places[order] = np.arange(len(order))
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=row_count))]).astype(np.int64)
    return starts, columns[order].astype(np.int64), places


def add_to_rows(target: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """Do target[rows] += values, where a row may stand more than once. NumPy's `add.at` is far slower."""
    blocks = np.ascontiguousarray(values).reshape(rows.size, prod(target.shape[1:]), 1)
    one_row = BlockRows(np.array([0, rows.size]), rows.astype(np.int64).ravel(), blocks)
    flat_address(target, float, 0)  # `flat` would copy any other array, and the sums would be lost.
    one_row.run(scatter=(np.ones(1), flat(target)))
