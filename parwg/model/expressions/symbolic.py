"""From a tree to SymPy and back. SymPy never sees the user's text."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy

from parwg.errors import InputError
from parwg.model.expressions import tree
from parwg.model.expressions.operations import FUNCTIONS, JUMPS, KINKS
from parwg.model.expressions.tree import AXES, Node, apply, number

COORDINATES = sympy.symbols(AXES, real=True)
LAM = sympy.Symbol("lam", real=True)
MU = sympy.Symbol("mu", positive=True)

_LEAVES = {"pi": sympy.pi, "e": sympy.E, "lam": LAM, "mu": MU} | dict(zip(AXES, COORDINATES, strict=True))
_MAX_BITS = 10_000
"""SymPy works out powers of fractions exactly, however many digits that takes."""


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    bits = max((max(abs(n.p), n.q).bit_length() for n in base.atoms(sympy.Rational)), default=1)
    if any(bits * abs(n) > _MAX_BITS for n in exponent.atoms(sympy.Rational)):
        raise InputError("a power in it is too high to differentiate.")
    return base**exponent


_SPECIAL: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
    "pow": _power,
    "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
    "log10": lambda a: sympy.log(a, 10),
    "log2": lambda a: sympy.log(a, 2),
}


def to_sympy(root: Node) -> sympy.Expr:
    """For a smooth expression. Decimals become exact fractions, so that what should cancel does."""

    def combine(node: Node, operands: list[sympy.Expr]) -> sympy.Expr:
        if node.operation in _LEAVES:
            return _LEAVES[node.operation]
        if node.operation in ("number", *JUMPS, *KINKS):
            return sympy.Rational(repr(node.constant))
        return (_SPECIAL.get(node.operation) or getattr(sympy, node.operation))(*operands)

    return tree.fold(root, combine)


def from_sympy(expression: sympy.Expr, known: dict[sympy.Expr, Node]) -> Node:
    """`known` holds the trees of the symbols other than x, y and z, and grows by each part that is met."""
    if expression not in known:
        known[expression] = _convert(expression, known)
    return known[expression]


def _convert(expression: sympy.Expr, known: dict[sympy.Expr, Node]) -> Node:
    if expression in COORDINATES:
        return Node(expression.name)
    if not expression.args:
        return number(float(expression) if expression.is_real else float("nan"))
    operands = [from_sympy(argument, known) for argument in expression.args]
    if expression.is_Add or expression.is_Mul:
        operands.sort(key=lambda operand: operand.constant is None)  # constants first, so that they merge
        return reduce(lambda a, b: apply("+" if expression.is_Add else "*", a, b), operands)
    name = type(expression).__name__.lower()
    if name not in FUNCTIONS:
        raise InputError(f"its derivatives need the function {name}, which parwg cannot evaluate.")
    return apply(name, *operands)
