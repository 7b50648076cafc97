"""The law of Mooney and Rivlin."""

from typing import Any

from parwg.materials.law import Constants, InvariantLaw


def _energy(constants: Constants, i1: Any, i2: Any) -> Any:
    return constants["c10"] * (i1 - 3) + constants["c01"] * (i2 - 3)


LAWS = (InvariantLaw("mooney-rivlin", {"c10": "number", "c01": "number"}, _energy),)
