"""A rank's sparse matrix of dense blocks, with a block row for each facet."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from parwg.skeleton.kernel import Variant, compiled

Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class BlockRows:
    starts: np.ndarray  # (row + 1,) int64, as in CSR
    columns: np.ndarray  # (entry,) int64
    blocks: np.ndarray  # (entry, width, height): each block is stored transposed

    @property
    def rows(self) -> np.ndarray:
        """(entry,)"""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def in_single_precision(self) -> "BlockRows":
        return replace(self, blocks=self.blocks.astype(np.float32))

    def run(
        self,
        gather: Pair | None = None,
        scatter: Pair | None = None,
        sign: float = 1,
        rows: range | None = None,
    ) -> None:
        """Row by row: y += sign · M x for gather = (x, y), then z += sign · Mᵀw for scatter = (w, z)."""
        rows = range(len(self.starts) - 1) if rows is None else rows
        if not rows or not len(self.blocks):
            return
        vectors = [*(gather or [None, None]), *(scatter or [None, None])]
        assert all(v is None or (v.flags.c_contiguous and v.dtype == np.float64) for v in vectors)
        _, width, height = self.blocks.shape
        variant = Variant(height, width, self.blocks.dtype == np.float32)
        arrays = [self.starts, self.columns, self.blocks, *vectors]
        compiled(variant)(
            rows.start, len(rows), rows.step, sign, *(a if a is None else a.ctypes.data for a in arrays)
        )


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
    """target[rows] += values, where a row may stand more than once. NumPy's `add.at` is far slower."""
    blocks = np.ascontiguousarray(values).reshape(rows.size, prod(target.shape[1:]), 1)
    one_row = BlockRows(np.array([0, rows.size]), rows.astype(np.int64).ravel(), blocks)
    one_row.run(scatter=(np.ones(1), target))
