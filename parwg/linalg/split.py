"""Doubles that are stored in two halves, of which the first is the number in single precision.

A sweep reads the first halves alone, and a product reads both. So one matrix serves for two.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from llvmlite import ir

from parwg.linalg.compiled.machine_code import INDEX, REAL, Writer

REST = ir.IntType(32)


@dataclass(frozen=True)
class SplitArray:
    """Indexing gives and takes doubles. They are exact within the range of single precision."""

    rounded: np.ndarray  # float32
    rests: np.ndarray
    """int32: how many doubles further from 0 each number lies than its rounded value."""

    @classmethod
    def empty(cls, *shape: int) -> Self:
        return cls(np.empty(shape, dtype=np.float32), np.empty(shape, dtype=np.int32))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rounded.shape

    def __len__(self) -> int:
        return len(self.rounded)

    def __getitem__(self, where: Any) -> np.ndarray:
        return (self.rounded[where].astype(float).view(np.int64) + self.rests[where]).view(float)

    def __setitem__(self, where: Any, values: np.ndarray) -> None:
        self.rounded[where] = rounded = values.astype(np.float32)
        self.rests[where] = (values.view(np.int64) - rounded.astype(float).view(np.int64)) * (rounded != 0)

    def view(self, rows: slice) -> Self:
        return type(self)(self.rounded[rows], self.rests[rows])


def write_join(writer: Writer, rounded: Any, rests: Any) -> Any:
    """Write the code that joins the two halves of a SplitArray's vector. `rounded` has been made double."""
    code, bits = writer.code, ir.VectorType(INDEX, rounded.type.count)
    return code.bitcast(code.add(code.bitcast(rounded, bits), code.sext(rests, bits)), rounded.type)


def write_rests(writer: Writer, values: Any) -> Any:
    """Write the code that gives the rests of a vector of doubles."""
    code, lanes = writer.code, values.type.count
    rounded = code.fpext(
        code.fptrunc(values, ir.VectorType(ir.FloatType(), lanes)), ir.VectorType(REAL, lanes)
    )
    steps = code.sub(*(code.bitcast(each, ir.VectorType(INDEX, lanes)) for each in (values, rounded)))
    rests = ir.VectorType(REST, lanes)
    return code.select(
        code.fcmp_ordered("==", rounded, rounded.type(None)), rests(None), code.trunc(steps, rests)
    )
