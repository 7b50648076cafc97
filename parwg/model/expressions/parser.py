"""From text to a tree, by recursive descent. The grammar is Python's, with ^ for a power too."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NoReturn

from parwg.errors import InputError
from parwg.model.expressions.operations import COMPARISONS, FUNCTIONS
from parwg.model.expressions.tree import AXES, Node, apply, number
from parwg.support.wording import DECIMAL_COMMA, listed, quoted, suggestion

MAX_LENGTH = 20_000
MAX_NESTING = 50

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]\w*|\*\*|[<>=!]=|\S")
_WORD = re.compile(rf"{_NUMBER}|[^\W\d]\w*", re.IGNORECASE)
_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"π": " pi ", "λ": " lam ", "μ": " mu ", "µ": " mu ", "\u200b": "", "\ufeff": ""}
)
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴-⁹]+")
_ALIASES = {"ln": "log", "lambda": "lam", "**": "^"} | {
    f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
}
_ANY_COUNT = ("min", "max", "hypot")
_KEYWORDS = ("if", "else", "and", "or", "not")
RESERVED = {*AXES, "pi", "π", "e", "inf", *FUNCTIONS, *_ALIASES, *_KEYWORDS} - {"lambda"}
"""The names that no parameter may have."""
_REMEDIES = {
    ",": f"If the comma is part of a number, it is ambiguous: {DECIMAL_COMMA}.",
    "=": "Write == to compare.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(...) for an absolute value.",
    "!": "Write 'not'.",
    "°": "Angles are in radians: write 30*pi/180.",
    ")": "Check the brackets.",
}


def parse(text: str, constants: Mapping[str, float] | None = None, variables: Sequence[str] = AXES) -> Node:
    """Parse a text in some variables, pi, e and `constants`. With inf among those, parts may be infinite."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.")
    return _Parser(text, {"pi": math.pi, "e": math.e, **(constants or {})}, variables).whole()


def _tokens(text: str) -> list[str]:
    # Superscripts go first, since normalisation would turn x² into x2.
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^(\g<0>)", text)).lower().translate(_TYPESET)
    return [_ALIASES.get(token, token) for token in _TOKEN.findall(text)]


class _Parser:
    """A parser with one method for each level of precedence, from the loosest down."""

    def __init__(self, text: str, constants: Mapping[str, float], variables: Sequence[str]) -> None:
        self._text = text
        self._variables = variables
        self._constants = constants
        self._tokens = [*_tokens(text), ""]
        self._position = 0
        self._nesting = 0

    def whole(self) -> Node:
        if not self._next:
            self._refuse("it is empty.")
        if "E" in _WORD.findall(self._text):
            self._refuse(
                "'E' is not a known name. Define it under [parameters], or write e for Euler's number."
            )
        node = self._conditional()
        self._expect("")
        return node

    def _conditional(self) -> Node:
        # A chain of `else`s is a table of values, so it does not count as nesting.
        branches = []
        node = self._disjunction()
        while self._accept("if"):
            branches.append((self._disjunction(), node))
            self._expect("else")
            node = self._disjunction()
        for condition, chosen in reversed(branches):
            node = self._apply("if", condition, chosen, node)
        return node

    def _disjunction(self) -> Node:
        return self._chain(("or",), self._conjunction)

    def _conjunction(self) -> Node:
        return self._chain(("and",), self._negation)

    def _negation(self) -> Node:
        return self._apply("not", self._nested(self._negation)) if self._accept("not") else self._comparison()

    def _comparison(self) -> Node:
        left, links = self._sum(), []
        while operation := self._accept(*COMPARISONS):
            right = self._sum()
            links.append(self._apply(operation, left, right))
            left = right
        return reduce(lambda first, second: self._apply("and", first, second), links) if links else left

    def _sum(self) -> Node:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Node:
        return self._chain(("*", "/", "%"), self._signed)

    def _signed(self) -> Node:
        if sign := self._accept("+", "-"):
            operand = self._nested(self._signed)
            return operand if sign == "+" else self._apply("negative", operand)
        base = self._atom()
        return self._apply("pow", base, self._nested(self._signed)) if self._accept("^") else base

    def _atom(self) -> Node:
        token = self._next
        if self._accept("("):
            node = self._nested(self._conditional)
            self._expect(")")
            return node
        if self._accept(*FUNCTIONS):
            return self._call(token)
        if self._accept(*self._variables, *self._constants):
            return Node(token, constant=self._constants.get(token))
        if re.fullmatch(_NUMBER, token):
            self._position += 1
            return self._finite(number(float(token)))
        self._unexpected("a value")

    def _call(self, name: str) -> Node:
        self._expect("(")
        operands = [self._nested(self._conditional)]
        while self._accept(","):
            operands.append(self._nested(self._conditional))
        self._expect(")")
        count = FUNCTIONS[name].nin
        if name in _ANY_COUNT and len(operands) >= count:
            return reduce(lambda left, right: self._apply(name, left, right), operands)
        if len(operands) != count:
            wanted = "one argument" if count == 1 else "two arguments"
            if name in _ANY_COUNT:
                wanted += " or more"
            self._refuse(f"{name} takes {wanted}. {_REMEDIES[','] if len(operands) > count else ''}".strip())
        return self._apply(name, *operands)

    def _chain(self, operations: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        node = operand()
        while operation := self._accept(*operations):
            node = self._apply(operation, node, operand())
        return node

    def _nested(self, part: Callable[[], Node]) -> Node:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            self._refuse(f"it is nested more than {MAX_NESTING} deep, which is the limit.")
        node = part()
        self._nesting -= 1
        return node

    def _apply(self, operation: str, *operands: Node) -> Node:
        if operation in ("/", "%") and operands[1].constant == 0:
            self._refuse("it divides by 0, so it is not finite.")
        return self._finite(apply(operation, *operands))

    def _finite(self, node: Node) -> Node:
        if node.constant is None or (math.isinf(node.constant) and math.inf in self._constants.values()):
            return node
        if not math.isfinite(node.constant):
            self._refuse("a part of it is not finite. Look for an overflow, or a root of a negative.")
        return node

    @property
    def _next(self) -> str:
        return self._tokens[self._position]

    def _accept(self, *tokens: str) -> str:
        token = self._next
        if token not in tokens:
            return ""
        self._position += 1
        return token

    def _expect(self, token: str) -> None:
        if self._next != token:
            self._unexpected(quoted(token) if token else "an operator")
        self._position += 1

    def _unexpected(self, wanted: str) -> NoReturn:
        token, names = self._next, [*self._variables, *self._constants]
        if not token:
            self._refuse(f"it ends where {wanted} should follow.")
        is_value = token in (*names, *FUNCTIONS, "(") or re.fullmatch(_NUMBER, token)
        if token == "inf" and not is_value:
            self._refuse("inf, and a parameter that is inf, can only stand where the result is one number.")
        if token.isidentifier() and not is_value and token not in _KEYWORDS:
            if self._position and re.fullmatch(_NUMBER, self._tokens[self._position - 1]):
                self._refuse(
                    f"{quoted(token)} follows a number. Leave units out: they need only be consistent."
                )
            self._refuse(
                f"{quoted(token)} is not a known name.{suggestion(token, [*names, *FUNCTIONS])} "
                f"An expression may use {listed(names)}, and the functions {listed(list(FUNCTIONS))}."
            )
        remedy = _REMEDIES.get(token, "")
        if is_value and wanted != "'('":
            remedy = "Write * for a product, and a number with no gaps or separators."
        self._refuse(f"{quoted(token)} stands where {wanted} should. {remedy}".strip())

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"cannot read the expression {quoted(self._text)}: {cause}")
