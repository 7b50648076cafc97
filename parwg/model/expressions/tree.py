"""The tree of an expression, and what can be read from it without evaluating it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from parwg.model.expressions.operations import COMPARISONS, JUMPS, LOGIC, OPERATIONS

T = TypeVar("T")

AXES = ("x", "y", "z")
_HIGHEST_DEGREE = 20
"""A polynomial above this degree is integrated like any other function."""


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    operation: str
    """A key of OPERATIONS; or, with no operands, "number" or the name of an axis or a constant."""
    operands: tuple["Node", ...] = ()
    constant: float | None = None
    """The value, if it is the same everywhere."""


def number(value: float) -> Node:
    return Node("number", constant=float(value))


def apply(operation: str, *operands: Node) -> Node:
    if any(operand.constant is None for operand in operands):
        return Node(operation, operands)
    with np.errstate(all="ignore"):
        value = OPERATIONS[operation](*(np.float64(operand.constant) for operand in operands))
    return Node(operation, operands, float(value))


def walk(*roots: Node, into: Callable[[Node], Sequence[Node]] = lambda node: node.operands) -> Iterator[Node]:
    """Each node once, after its operands. A long sum is a deep tree, so this does not recurse."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(into(node)))


def fold(root: Node, combine: Callable[[Node, list[T]], T]) -> T:
    """Combine each node with the results of its operands, from the leaves up."""
    results: dict[Node, T] = {}
    for node in walk(root):
        results[node] = combine(node, [results[operand] for operand in node.operands])
    return results[root]


def uses(root: Node, *operations: str) -> bool:
    return any(node.operation in operations and node.constant is None for node in walk(root))


def is_condition(root: Node) -> bool:
    def combine(node: Node, conditions: list[bool]) -> bool:
        return node.operation in COMPARISONS or (node.operation in (*LOGIC, "if") and all(conditions))

    return fold(root, combine)


def degree(root: Node) -> float:
    """An upper bound on the degree. It is infinite if the expression is no polynomial."""

    def combine(node: Node, degrees: list[float]) -> float:
        if node.constant is not None:
            return 0
        if node.operation in AXES:
            return 1
        if node.operation in ("+", "-", "negative"):
            return max(degrees)
        if node.operation == "*":
            return sum(degrees)
        last = node.operands[-1].constant
        if node.operation == "/" and last is not None:
            return degrees[0]
        if node.operation == "pow" and last is not None and last > 0 and last.is_integer():
            return degrees[0] * last
        return np.inf

    bound = fold(root, combine)
    if bound <= _HIGHEST_DEGREE:
        return bound
    return 1 if _vanishes(root) else np.inf


def _vanishes(root: Node) -> bool:
    """Whether a factor of 0 switches it off, as a parameter may."""

    def combine(node: Node, zeros: list[bool]) -> bool:
        match node.operation:
            case "*":
                return any(zeros)
            case "/" | "negative":
                return zeros[0]
            case "+" | "-":
                return all(zeros)
            case "if":
                return all(zeros[1:])
        return node.constant == 0

    return fold(root, combine)


def denominators(root: Node) -> list[Node]:
    """Continuous parts of the expression at whose zeros it has a pole, whatever its conditions say."""

    def always_evaluated(node: Node) -> Sequence[Node]:
        return node.operands[:1] if node.operation in ("if", "and", "or") else node.operands

    found = []
    for node in walk(root, into=always_evaluated):
        if node.operation == "/":
            found.append(node.operands[1])
        elif node.operation == "pow" and (node.operands[1].constant or 0) < 0:
            found.append(node.operands[0])
        elif node.operation == "tan":
            found.append(apply("cos", *node.operands))
    return [
        factor
        for factor in walk(*found, into=_vanishing_factors)
        if factor.constant is None and not _vanishing_factors(factor) and not uses(factor, *JUMPS, "atan2")
    ]


def _vanishing_factors(node: Node) -> Sequence[Node]:
    """The operands that make a node 0 by being 0. They change sign even where their square does not."""
    if node.operation in ("*", "abs", "sqrt", "negative"):
        return node.operands
    if node.operation == "/" or (node.operation == "pow" and (node.operands[1].constant or 0) > 0):
        return node.operands[:1]
    return ()
