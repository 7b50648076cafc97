"""Arrays that record what NumPy is asked to do with them.

Their entries are the numbers of a graph's values, so slicing, reshaping, joining and assigning are NumPy's
own, and leave no step behind. Arithmetic adds steps. Anything else raises a TypeError.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from math import prod
from string import ascii_uppercase
from typing import Any

import numpy as np

from parwg.linalg.lanes.graph import ZERO, Graph

_OPAQUE = np.dtype("V8")
"""NumPy cannot take this type for a number by mistake."""
_ELEMENTWISE = {np.add, np.subtract, np.multiply, np.divide, np.minimum, np.maximum, np.sqrt}
_MOVES = {np.moveaxis, np.roll, np.broadcast_to, np.take}
_JOINS = {np.concatenate, np.stack}


class Symbolic(np.ndarray):
    """An array that stands for a stack of one cell."""

    graph: Graph

    def __array_finalize__(self, source: Any) -> None:
        self.graph = getattr(source, "graph", None)  # type: ignore[assignment]

    def __setitem__(self, where: Any, values: Any) -> None:
        numbers_of(self, self.graph)[where] = numbers_of(values, self.graph)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "reduce":
            return _reduce(ufunc, inputs[0], options["axis"], options.get("keepdims", False))
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        if ufunc in _ELEMENTWISE:
            result = self._elementwise(ufunc.__name__, *inputs)
        elif ufunc in _COMPOSED:
            result = _COMPOSED[ufunc](*inputs)
        else:
            return NotImplemented
        for target in options.get("out", ()):
            target[...] = result
            return target
        return result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        graph, first = self.graph, arguments[0]
        if function in _MOVES:
            return symbolic(function(numbers_of(first, graph), *arguments[1:], **options), graph)
        if function in _JOINS:
            parts = [numbers_of(part, graph) for part in first]
            return symbolic(function(parts, *arguments[1:], **options), graph)
        if function in (np.zeros_like, np.empty_like):
            return symbolic(np.full(options.get("shape", first.shape), ZERO), graph)
        if function is np.where and isinstance(first, Symbolic):
            return self._elementwise("where", *arguments)
        if function is np.where:
            return symbolic(np.where(first, *(numbers_of(each, graph) for each in arguments[1:])), graph)
        if function in _CONTRACTIONS:
            return _CONTRACTIONS[function](*arguments, **options)
        return NotImplemented

    def _elementwise(self, operation: str, *operands: Any) -> np.ndarray:
        numbers = (numbers_of(each, self.graph) for each in operands)
        return symbolic(self.graph.elementwise(operation, *numbers), self.graph)


def symbolic(numbers: np.ndarray, graph: Graph) -> np.ndarray:
    """A view of some values' numbers."""
    array = numbers.view(_OPAQUE).view(Symbolic)
    array.graph = graph
    return array


def numbers_of(values: Any, graph: Graph) -> np.ndarray:
    """A view of a symbolic array's numbers. Anything else is a constant."""
    return values.view(np.int64, np.ndarray) if isinstance(values, Symbolic) else graph.constant(values)


def _reduce(ufunc: np.ufunc, array: np.ndarray, axis: int, keepdims: bool) -> np.ndarray:
    if ufunc is np.add:
        result = np.tensordot(array, np.ones(array.shape[axis]), (axis, 0))
    else:
        result = reduce(ufunc, np.moveaxis(array, axis, 0))
    return np.moveaxis(result[None], 0, axis) if keepdims else result


def _einsum(formula: str, *operands: np.ndarray) -> np.ndarray:
    """Record np.einsum, with one or two operands and no ellipsis."""
    given, wanted = formula.split("->")
    if len(operands) == 2:
        return _contract(*zip(given.split(","), operands, strict=True), wanted=wanted)
    (array,) = operands
    assert isinstance(array, Symbolic)
    summed = "".join(sorted(set(given) - set(wanted)))
    result = symbolic(np.einsum(f"{given}->{wanted}{summed}", numbers_of(array, array.graph)), array.graph)
    return result.reshape(*result.shape[: len(wanted)], -1).sum(axis=-1) if summed else result


def _tensordot(first: np.ndarray, second: np.ndarray, axes: int | Sequence[int]) -> np.ndarray:
    """Record np.tensordot, over one pair of axes."""
    own, other = (-1, 0) if axes == 1 else axes  # type: ignore[misc]
    letters: Iterator[str] = iter(ascii_uppercase)
    names = [
        "".join("k" if axis == summed % array.ndim else next(letters) for axis in range(array.ndim))
        for array, summed in ((first, own), (second, other))
    ]
    return _contract((names[0], first), (names[1], second), wanted="".join(names).replace("k", ""))


def _matmul(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    batch = ascii_uppercase[: max(first.ndim, second.ndim) - 2]
    left, right = (batch + "ik")[-first.ndim :], (batch + "kj")[-second.ndim :]
    return _contract((left, first), (right, second), wanted=batch + "ij")


def _contract(*factors: tuple[str, np.ndarray], wanted: str) -> np.ndarray:
    """The product of two arrays with named axes, summed over the names that are not wanted."""
    (left_names, left), (right_names, right) = sorted(factors, key=lambda each: isinstance(each[1], Symbolic))
    assert isinstance(right, Symbolic)
    graph = right.graph
    of_left, of_right = (
        {name: length for name, length in zip(names, array.shape, strict=True) if length != 1}
        for names, array in ((left_names, left), (right_names, right))
    )
    lengths = of_right | of_left
    batch = [name for name in wanted if name in of_left and name in of_right]
    rows, columns = (
        [name for name in wanted if name in own and name not in batch] for own in (of_left, of_right)
    )
    terms = [name for name in lengths if name not in wanted]

    def arranged(array: np.ndarray, own: dict[str, int], *groups: list[str]) -> np.ndarray:
        order = [list(own).index(name) for group in groups for name in group]
        shape = [prod(lengths[name] for name in group) for group in groups]
        return array.reshape(list(own.values())).transpose(order).reshape(shape)

    product = graph.product(
        arranged(
            numbers_of(left, graph) if isinstance(left, Symbolic) else left * 1.0, of_left, batch, rows, terms
        ),
        arranged(numbers_of(right, graph), of_right, batch, terms, columns),
    )
    found = {name: lengths[name] for name in batch + rows + columns}
    return symbolic(arranged(product, found, *([name] if name in found else [] for name in wanted)), graph)


_CONTRACTIONS: dict[Any, Callable[..., np.ndarray]] = {np.einsum: _einsum, np.tensordot: _tensordot}
_COMPOSED: dict[Any, Callable[..., np.ndarray]] = {
    np.matmul: _matmul,
    np.negative: lambda x: 0 - x,
    np.absolute: lambda x: np.maximum(x, -x),
    np.sign: lambda x: np.where(x, x / abs(x), 0),
}
