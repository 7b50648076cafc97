"""Rewriting polynomials in sines and cosines of the coordinates, so that they are cheap to evaluate.

Most manufactured solutions are of this kind, and their loads are needed at millions of points.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np

from parwg.model.expressions import tree
from parwg.model.expressions.tree import AXES, Node, apply, number

Polynomial = dict[tuple[int, ...], float]
"""From the exponents of sin ωx, cos ωx, sin ωy, … to a coefficient. No cosine is squared."""

_ONE = (0,) * 6
_HIGHEST_POWER = 6
"""Beyond this, coefficients grow and cancel, and digits would be lost."""


class _OtherKind(Exception):
    """The expression is no such polynomial."""


def quicken(roots: Sequence[Node]) -> tuple[Node, ...]:
    """The same functions, with one sine and cosine for each coordinate; or else the roots as they are."""
    try:
        waves = {node: _frequency(node.operands[0]) for node in tree.walk(*roots) if _is_wave(node)}
        lowest = {
            axis: min(abs(rate) for along, rate in waves.values() if along == axis)
            for axis, _ in waves.values()
        }
        leaves = {
            node: _harmonic(node.operation, axis, rate / lowest[axis]) for node, (axis, rate) in waves.items()
        }
        polynomials = [_expand(root, leaves) for root in roots]
    except _OtherKind:
        return tuple(roots)
    pairs = {axis: _sine_and_cosine(Node(AXES[axis]), rate) for axis, rate in lowest.items()}
    return tuple(_nested(polynomial, pairs) for polynomial in polynomials)


def _is_wave(node: Node) -> bool:
    return node.operation in ("sin", "cos") and node.constant is None


def _frequency(angle: Node) -> tuple[int, float]:
    """The axis and the rate of an angle that is a multiple of one coordinate."""
    rate = 1.0
    while angle.operation not in AXES:
        first, last = angle.operands[0], angle.operands[-1]
        if angle.operation == "*" and first.constant:
            rate, angle = rate * first.constant, last
        elif angle.operation in ("*", "/") and last.constant:
            rate, angle = rate * last.constant if angle.operation == "*" else rate / last.constant, first
        else:
            raise _OtherKind
    if not 1e-100 < abs(rate) < 1e100:
        raise _OtherKind
    return AXES.index(angle.operation), rate


def _harmonic(name: str, axis: int, multiple: float) -> Polynomial:
    """sin or cos of a whole multiple of the axis's lowest frequency."""
    count = round(abs(multiple))
    if count > _HIGHEST_POWER or abs(abs(multiple) - count) > 1e-15 * count:
        raise _OtherKind
    unit = np.eye(6, dtype=int).tolist()
    first_sine = {tuple(unit[2 * axis]): math.copysign(1, multiple)}
    first_cosine = {tuple(unit[2 * axis + 1]): 1.0}
    sine, cosine = first_sine, first_cosine
    for _ in range(count - 1):
        sine, cosine = (
            _add(_multiply(sine, first_cosine), _multiply(cosine, first_sine)),
            _add(_multiply(cosine, first_cosine), _multiply(sine, first_sine), -1),
        )
    return sine if name == "sin" else cosine


def _expand(root: Node, leaves: dict[Node, Polynomial]) -> Polynomial:
    known = dict(leaves)
    for node in tree.walk(root, into=lambda n: () if n in leaves or n.constant is not None else n.operands):
        if node not in known:
            is_constant = node.constant is not None
            known[node] = {_ONE: node.constant or 0.0} if is_constant else _combine(node, known)
    return {powers: value for powers, value in known[root].items() if value}


def _combine(node: Node, known: dict[Node, Polynomial]) -> Polynomial:
    operands = [known[operand] for operand in node.operands]
    last = node.operands[-1].constant if node.operands else None
    match node.operation:
        case "+" | "-":
            return _add(operands[0], operands[1], 1 if node.operation == "+" else -1)
        case "negative":
            return _add({}, operands[0], -1)
        case "*":
            return _multiply(*operands)
        case "/" if last:
            return _add({}, operands[0], 1 / last)
        case "pow" if last in range(1, _HIGHEST_POWER + 1):
            return reduce(_multiply, operands[:1] * int(last or 0))
    raise _OtherKind


def _add(first: Polynomial, second: Polynomial, factor: float = 1) -> Polynomial:
    return first | {powers: first.get(powers, 0.0) + factor * value for powers, value in second.items()}


def _multiply(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > 2000:
        raise _OtherKind
    product: Polynomial = defaultdict(float)
    pending = [([*map(int.__add__, p, q)], a * b) for p, a in first.items() for q, b in second.items()]
    for powers, value in pending:
        if max(powers) > _HIGHEST_POWER:
            raise _OtherKind
        if 2 not in powers[1::2]:
            product[tuple(powers)] += value
            continue
        cosine = 2 * powers[1::2].index(2) + 1  # cos² = 1 − sin²
        powers[cosine] = 0
        raised = powers.copy()
        raised[cosine - 1] += 2
        pending += [(powers, value), (raised, -value)]
    return dict(product)


def _nested(polynomial: Polynomial, pairs: dict[int, tuple[Node, Node]], axis: int = 0) -> Node:
    """Each function of x times a sum, in which each function of y is times a sum of functions of z."""
    if not polynomial or axis == len(AXES):
        return number(sum(polynomial.values()))
    groups: dict[tuple[int, ...], Polynomial] = defaultdict(dict)
    for powers, value in sorted(polynomial.items()):
        groups[powers[2 * axis : 2 * axis + 2]][powers] = value
    terms = []
    for (sines, cosines), group in groups.items():
        factors = [pairs[axis][which] for which in [0] * sines + [1] * cosines]
        rest = _nested(group, pairs, axis + 1)
        terms.append(_product(*factors, rest) if rest.constant != 1 or not factors else _product(*factors))
    return reduce(lambda a, b: apply("+", a, b), terms)


def _product(*factors: Node) -> Node:
    return reduce(lambda a, b: apply("*", a, b), factors)


def _sine_and_cosine(x: Node, rate: float) -> tuple[Node, Node]:
    """sin ωx and cos ωx to a few units of round-off, in arithmetic that NumPy does in vector registers.

    A Taylor series gives the sine of a quarter of the angle, which is then doubled twice.
    """
    turns = _product(number(rate / math.tau), x)
    turns = apply("-", turns, apply("rint", turns))  # from −½ to ½
    square = _product(turns, turns)
    # Of twice the sine, which saves multiplications below.
    series = [2 * (-1) ** n * (math.pi / 2) ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(8)]
    total = number(series[-1])
    for coefficient in reversed(series[:-1]):
        total = apply("+", _product(total, square), number(coefficient))
    quarter = _product(total, turns)  # 2 sin(θ/4)
    quarter_squared = _product(quarter, quarter)
    half = _product(quarter, apply("sqrt", apply("-", number(4), quarter_squared)))  # 2 sin(θ/2)
    half_cosine = apply("-", number(1), _product(number(0.5), quarter_squared))
    return _product(half, half_cosine), apply("-", number(1), _product(half, half, number(0.5)))
