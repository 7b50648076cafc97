"""Updating some rows of an array in one pass. NumPy would copy them out and back, through temporaries."""

from math import prod

import numpy as np

from parwg.linalg.compiled.machine_code import INDEX, POINTER, REAL, Writer, compiled, flat_address


def update_rows(target: np.ndarray, rows: np.ndarray, kept: float, factor: float, source: np.ndarray) -> None:
    """Set target[rows] = kept · target[rows] + factor · source[rows], for distinct rows of (row, ...)."""
    if not len(rows):
        return
    if rows.min() < 0 or rows.max() >= len(target) or source.shape != target.shape:
        raise ValueError(f"these are not rows of both {target.shape} and {source.shape}")
    arrays = (
        flat_address(rows, np.int64, 0),
        flat_address(target, float, 0, True),
        flat_address(source, float, 0),
    )
    compiled(_Update, prod(target.shape[1:]))(len(rows), kept, factor, *arrays)


class _Update(Writer):
    def __init__(self, size: int) -> None:
        super().__init__([INDEX, REAL, REAL, POINTER, POINTER, POINTER])
        count, kept, factor, rows, *arrays = self.arguments
        with self.loop(INDEX(0), count) as turn:
            row, start = self.item(rows, turn.index, INDEX), 0
            while start < size:
                lanes = max(lanes for lanes in (1, 2, 4) if lanes <= size - start)
                target, source = (self.at(self.at(array, row, size), start) for array in arrays)
                before = self.code.fmul(self.broadcast(kept, lanes), self.load(target, lanes))
                added = self.broadcast(factor, lanes), self.load(source, lanes)
                self.store(self.multiply_add(*added, before), target)
                start += lanes
