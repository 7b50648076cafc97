"""The arithmetic of one cell, as steps on numbered values. Each value is written once.

Arrays here hold the values' numbers. Whatever is known to be 0 is the value ZERO, and costs nothing.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

ZERO, ONE = 0, 1


@dataclass(frozen=True)
class Node:
    operation: str
    results: np.ndarray
    operands: tuple[np.ndarray, ...] = ()
    shared: np.ndarray | None = None
    """A product's left factor, if all cells have the same."""
    port: int = 0
    """Which of a cell's addresses a load or a store takes."""


class Graph:
    def __init__(self) -> None:
        self.steps: list[Node] = []
        self.constants = {0.0: ZERO, 1.0: ONE}
        self.size, self._ports = 2, 0

    def constant(self, values: np.ndarray | float) -> np.ndarray:
        distinct, places = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        for value in distinct.tolist():
            if value not in self.constants:
                self.constants[value] = int(self._new(1)[0])
        numbers = np.array([self.constants[value] for value in distinct.tolist()], dtype=np.int64)
        return numbers[places].reshape(np.shape(values))

    def load(self, operation: str, *shape: int) -> np.ndarray:
        """Numbers that lie in a row, at the next port. The operation is one of the machine's transfers."""
        values = self._new(*shape)
        self._transfer(Node(operation, values.ravel().copy(), port=self._ports))
        return values

    def store(self, operation: str, values: np.ndarray) -> None:
        """Put values into a row at the next port. The operation is one of the machine's transfers."""
        self._transfer(Node(operation, self._new(0), (values.ravel().copy(),), port=self._ports))

    def _transfer(self, step: Node) -> None:
        self.steps.append(step)
        self._ports += 2 if step.operation.endswith("split") else 1

    def elementwise(self, operation: str, *operands: np.ndarray) -> np.ndarray:
        """The operands are broadcast."""
        operands = tuple(np.broadcast_arrays(*operands))
        results = np.array(_known_results(operation, *operands), order="C")
        unknown = results < 0
        if count := int(unknown.sum()):
            results[unknown] = new = self._new(count)
            self.steps.append(Node(operation, new, tuple(each[unknown] for each in operands)))
        return results

    def product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """(batch, row, term) times (batch, term, column). A left factor of floats is shared by all cells."""
        is_shared = left.dtype == float
        if not is_shared and left.shape[1] < right.shape[2]:  # A narrow tile is a column.
            return self.product(right.swapaxes(1, 2), left.swapaxes(1, 2)).swapaxes(1, 2)
        terms = (left != ZERO).astype(np.float32) @ (right != ZERO).astype(np.float32)
        results = np.where(terms > 0, self._new(*terms.shape), ZERO)
        operands = (right.copy(),) if is_shared else (left.copy(), right.copy())
        self.steps.append(Node("product", results.copy(), operands, left.copy() if is_shared else None))
        return results

    def inverse_cholesky(self, matrix: np.ndarray) -> np.ndarray:
        """The inverse of the Cholesky factor of one small matrix, whose lower triangle is read."""
        results = np.tril(self._new(*matrix.shape))
        self.steps.append(Node("inverse cholesky", results.copy(), (np.tril(matrix),)))
        return results

    def _new(self, *shape: int) -> np.ndarray:
        first, self.size = self.size, self.size + prod(shape)
        return np.arange(first, self.size).reshape(shape)


def _known_results(operation: str, *operands: np.ndarray) -> np.ndarray:
    """The results that are known to be 0 or an operand, and -1 for the others."""
    first, last = operands[0], operands[-1]
    match operation:
        case "add":
            return np.where(first == ZERO, last, np.where(last == ZERO, first, -1))
        case "subtract":
            return np.where(last == ZERO, first, -1)
        case "multiply":
            known = np.where(first == ONE, last, np.where(last == ONE, first, -1))
            return np.where((first == ZERO) | (last == ZERO), ZERO, known)
        case "divide":
            return np.where(first == ZERO, ZERO, -1)
        case "where":
            return np.where(operands[1] == last, last, -1)
    return np.full(first.shape, -1)
