"""Yeoh's law, a cubic in the first invariant."""

from typing import Any

from parwg.materials.law import Constants, InvariantLaw


def _energy(constants: Constants, i1: Any, i2: Any) -> Any:
    x = i1 - 3
    return x * (constants["c10"] + x * (constants["c20"] + x * constants["c30"]))


LAWS = (InvariantLaw("yeoh", {"c10": "number", "c20": "number", "c30": "number"}, _energy),)
