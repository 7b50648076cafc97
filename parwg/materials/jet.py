"""Numbers that carry their first and second derivatives, so that a law need state only its energy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

K = TypeVar("K")


@dataclass(frozen=True, eq=False)
class Jet(NDArrayOperatorsMixin):
    """A value with its derivatives by a few variables. Arithmetic and NumPy's smooth functions work on it.

    Each entry is a number or an array. A derivative that is known to be 0 is left out, and costs nothing.
    """

    value: Any
    first: dict[int, Any] = field(default_factory=dict)
    second: dict[tuple[int, int], Any] = field(default_factory=dict)
    """Both (i, j) and (j, i) are there."""

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__":
            return NotImplemented
        if function in _SLOPES:
            value = function(self.value)
            return _chained(self, value, *_SLOPES[function](self.value, value))
        if function in _RULES:
            return _RULES[function](*map(as_jet, operands))
        return NotImplemented

    # A jet never changes, so `+=` and the like must make a new one.
    __iadd__ = NDArrayOperatorsMixin.__add__
    __isub__ = NDArrayOperatorsMixin.__sub__
    __imul__ = NDArrayOperatorsMixin.__mul__
    __itruediv__ = NDArrayOperatorsMixin.__truediv__


def variable(value: Any, index: int = 0) -> Any:
    """The jet of the variable with this index, at some values."""
    return Jet(np.asarray(value, dtype=float), {index: 1.0})


def as_jet(value: Any) -> Jet:
    """A jet as it is, and anything else as a constant."""
    if isinstance(value, Jet):
        return value
    return Jet(np.asarray(value, dtype=float))


def _summed(*groups: Iterable[tuple[K, Any]]) -> dict[K, Any]:
    sums: dict[K, Any] = {}
    for group in groups:
        for key, term in group:
            if key in sums:
                term = sums[key] + term
            sums[key] = term
    return sums


def _times(factor: Any, derivatives: dict[K, Any]) -> list[tuple[K, Any]]:
    return [(key, factor * each) for key, each in derivatives.items()]


def _outer(left: Jet, right: Jet) -> dict[tuple[int, int], Any]:
    return {(i, j): a * b for i, a in left.first.items() for j, b in right.first.items()}


def _chained(inner: Jet, value: Any, slope: Any, curvature: Any) -> Jet:
    """A function of a jet, from that function's value and its two derivatives."""
    second = _summed(_times(slope, inner.second), _times(curvature, _outer(inner, inner)))
    return Jet(value, dict(_times(slope, inner.first)), second)


def _add(a: Jet, b: Jet) -> Jet:
    first = _summed(a.first.items(), b.first.items())
    return Jet(a.value + b.value, first, _summed(a.second.items(), b.second.items()))


def _multiply(a: Jet, b: Jet) -> Jet:
    first = _summed(_times(b.value, a.first), _times(a.value, b.first))
    second = _summed(
        _times(b.value, a.second), _times(a.value, b.second), _outer(a, b).items(), _outer(b, a).items()
    )
    return Jet(a.value * b.value, first, second)


def _power(base: Any, exponent: Jet) -> Any:
    if exponent.first:
        return np.exp(exponent * np.log(base))
    x, n = base.value, exponent.value
    if np.ndim(n) == 0 and n == 0:
        return as_jet(1.0)
    if np.ndim(n) == 0 and n == 1:
        return base
    return _chained(base, x**n, n * x ** (n - 1), n * (n - 1) * x ** (n - 2))


_RULES: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _add,
    np.multiply: _multiply,
    np.power: _power,
    np.negative: lambda a: -1.0 * a,
    np.subtract: lambda a, b: a + -b,
    np.divide: lambda a, b: a * np.reciprocal(b),
    np.square: lambda a: a * a,
    np.hypot: lambda a, b: np.sqrt(a * a + b * b),
    np.log2: lambda a: np.log(a) / np.log(2),
    np.log10: lambda a: np.log(a) / np.log(10),
}
_SLOPES: dict[np.ufunc, Callable[[Any, Any], tuple[Any, Any]]] = {
    np.reciprocal: lambda x, y: (-y * y, 2 * y * y * y),
    np.sqrt: lambda x, y: (0.5 / y, -0.25 / (x * y)),
    np.exp: lambda x, y: (y, y),
    np.expm1: lambda x, y: (y + 1, y + 1),
    np.log: lambda x, y: (1 / x, -1 / x**2),
    np.log1p: lambda x, y: (1 / (1 + x), -1 / (1 + x) ** 2),
    np.sin: lambda x, y: (np.cos(x), -y),
    np.cos: lambda x, y: (-np.sin(x), -y),
    np.tan: lambda x, y: (1 + y * y, 2 * y * (1 + y * y)),
    np.sinh: lambda x, y: (np.cosh(x), y),
    np.cosh: lambda x, y: (np.sinh(x), y),
    np.tanh: lambda x, y: (1 - y * y, -2 * y * (1 - y * y)),
    np.arcsin: lambda x, y: ((1 - x * x) ** -0.5, x * (1 - x * x) ** -1.5),
    np.arccos: lambda x, y: (-((1 - x * x) ** -0.5), -x * (1 - x * x) ** -1.5),
    np.arctan: lambda x, y: (1 / (1 + x * x), -2 * x / (1 + x * x) ** 2),
    np.arcsinh: lambda x, y: ((x * x + 1) ** -0.5, -x * (x * x + 1) ** -1.5),
    np.arccosh: lambda x, y: ((x * x - 1) ** -0.5, -x * (x * x - 1) ** -1.5),
    np.arctanh: lambda x, y: (1 / (1 - x * x), 2 * x / (1 - x * x) ** 2),
}
"""The first and the second derivative of y = f(x), from x and y."""
SMOOTH = frozenset({*_RULES, *_SLOPES})
"""The NumPy functions that take a jet."""
