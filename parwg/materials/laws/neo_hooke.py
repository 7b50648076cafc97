"""The neo-Hookean law."""

from typing import Any

from parwg.materials.law import Constants, InvariantLaw


def _energy(constants: Constants, i1: Any, i2: Any) -> Any:
    return constants["shear"] / 2 * (i1 - 3)


LAWS = (InvariantLaw("neo-hooke", {"shear": "positive"}, _energy),)
