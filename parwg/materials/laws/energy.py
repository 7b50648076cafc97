"""A law whose energy the user types."""

from typing import Any

from parwg.materials.law import Constants, InvariantLaw


def _energy(constants: Constants, i1: Any, i2: Any) -> Any:
    return constants["energy"](i1, i2)


LAWS = (InvariantLaw("energy", {"energy": "energy"}, _energy),)
