"""An energy that the user types, as a function of the invariants. The text is parsed, and never run."""

import re
from typing import Any

from parwg.errors import InputError
from parwg.materials.jet import SMOOTH
from parwg.model.expressions import tree
from parwg.model.expressions.operations import OPERATIONS
from parwg.model.expressions.parser import parse
from parwg.support.wording import quoted

_INVARIANTS = ("i1", "i2")


class EnergyExpression:
    """An expression in I1 and I2, which takes numbers, arrays or jets."""

    def __init__(self, text: str) -> None:
        if re.search(r"(?i)\b(j|i3)\b", text):
            raise InputError(
                f"{quoted(text)} depends on the volume. Write only the part in the isochoric I1 and I2, and "
                "give bulk, which adds bulk/2 (J - 1)^2."
            )
        if re.search(r"(?i)\b[xyz]\b", text):
            raise InputError(
                f"{quoted(text)} depends on the place, and an energy may depend only on I1 and I2. The "
                "constants of the named laws may vary."
            )
        self._root = parse(text, variables=_INVARIANTS)
        for node in tree.walk(self._root):
            if node.operands and node.constant is None and OPERATIONS[node.operation] not in SMOOTH:
                raise InputError(
                    f"{quoted(text)} uses {quoted(node.operation)}, so it may not be smooth. An energy needs "
                    "two derivatives: leave out abs, min, max, sign, floor, ceil, atan2, % and conditions."
                )

    def __call__(self, *invariants: Any) -> Any:
        def combine(node: tree.Node, operands: list[Any]) -> Any:
            if node.constant is not None:
                return node.constant
            if node.operation in _INVARIANTS:
                return invariants[_INVARIANTS.index(node.operation)]
            return OPERATIONS[node.operation](*operands)

        return tree.fold(self._root, combine)
