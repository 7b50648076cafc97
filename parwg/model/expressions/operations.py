"""What each operation of an expression computes. Each takes arrays or numbers.

A condition is 1 or 0, or NaN where it compares a value that is not defined.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Operation = Callable[..., Any]

_TIE = 8 * np.finfo(float).eps
"""Values this close are equal, so that `x >= 1` holds at every quadrature point of the face x = 1."""


def _comparison(holds: np.ufunc) -> Operation:
    def compare(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        gap = left - right
        tied = np.abs(gap) <= _TIE * np.minimum(np.abs(left), np.abs(right))
        return np.where(np.isnan(gap), np.nan, holds(np.where(tied, 0.0, gap), 0.0))

    return compare


def _choose(condition: np.ndarray, chosen: Any, otherwise: Any) -> np.ndarray:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))


def _truth(value: np.ndarray) -> np.ndarray:
    return np.abs(np.sign(value))


COMPARISONS: dict[str, Operation] = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}
LOGIC: dict[str, Operation] = {
    "and": lambda left, right: _choose(left, _truth(right), 0.0),
    "or": lambda left, right: _choose(left, 1.0, _truth(right)),
    "not": lambda value: _choose(value, 0.0, 1.0),
}
FUNCTIONS: dict[str, np.ufunc] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "sqrt": np.sqrt,
    "pow": np.power,
    "hypot": np.hypot,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "min": np.minimum,
    "max": np.maximum,
}
OPERATIONS: dict[str, Operation] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "negative": np.negative,
    "if": _choose,
    **COMPARISONS,
    **LOGIC,
    **FUNCTIONS,
}
JUMPS = frozenset({"%", "if", "sign", "floor", "ceil", *COMPARISONS, *LOGIC})
"""The operations whose value may jump."""
KINKS = frozenset({"abs", "min", "max"})
"""The operations whose slope may jump."""
