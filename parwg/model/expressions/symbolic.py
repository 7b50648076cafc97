"""From a tree to SymPy and back. SymPy never sees the user's text."""

import operator
from collections.abc import Callable
from functools import lru_cache, reduce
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
_MAX_FACTORS = 50
"""The second derivative of a product grows with the cube of their number."""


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
    """A smooth expression in SymPy. Decimals become exact fractions, so that what should cancel does."""

    def combine(node: Node, operands: list[sympy.Expr]) -> sympy.Expr:
        if node.operation in _LEAVES:
            return _LEAVES[node.operation]
        if node.operation in ("number", *JUMPS, *KINKS):
            return sympy.Rational(repr(node.constant))
        return (_SPECIAL.get(node.operation) or getattr(sympy, node.operation))(*operands)

    return tree.fold(root, combine)


@lru_cache(maxsize=4096)
def differentiate(expression: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """The derivative by x. sympy.diff would spend most of its time on asking whether each part is 0."""
    parts = expression.args
    if not expression.has(x) or not parts:
        return sympy.S.One if expression == x else sympy.S.Zero
    if isinstance(expression, sympy.Abs):  # what SymPy makes of sqrt(x^2)
        raise InputError("it has a kink, where its load is not a function. Choose a smooth solution.")
    slopes = {index: differentiate(part, x) for index, part in enumerate(parts) if part.has(x)}
    if expression.is_Add:
        return sympy.Add(*slopes.values())
    if expression.is_Mul:
        if len(slopes) > _MAX_FACTORS:
            raise InputError(
                f"a product in it, or in a derivative, has over {_MAX_FACTORS} factors, the limit."
            )
        return sympy.Add(*(sympy.Mul(*parts[:i], slope, *parts[i + 1 :]) for i, slope in slopes.items()))
    if expression.is_Pow:
        base, exponent = parts
        outer = [exponent * base ** (exponent - 1), expression * sympy.log(base) if 1 in slopes else 0]
        return sympy.Add(*(outer[index] * slope for index, slope in slopes.items()))
    return sympy.Add(*(expression.fdiff(index + 1) * slope for index, slope in slopes.items()))


def from_sympy(expression: sympy.Expr, known: dict[sympy.Expr, Node]) -> Node:
    """An expression as a tree. `known` has the trees of symbols besides x, y and z, and gains each part's."""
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
