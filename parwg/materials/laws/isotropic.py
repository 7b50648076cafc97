"""Isotropic materials, by any of the usual pairs of constants."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parwg.materials.forms import Form, Model
from parwg.materials.law import Constants, Limit, LinearLaw

MODULI = (1e-100, 1e100)
"""Squares and products of moduli must stay within floating point."""


def shear_modulus(constants: Constants) -> Any:
    """The shear modulus μ."""
    if "law" in constants:
        return constants["law"].shear(constants)
    if "E" in constants:
        return constants["E"] / (2 * (1 + constants["nu"]))
    return constants["mu" if "mu" in constants else "shear"]


def solid_inverse_bulk(constants: Constants) -> Any:
    """One over the 3D bulk modulus. It is exactly 0 for an incompressible material."""
    if "E" in constants:
        return 3 * (1 - 2 * constants["nu"]) / constants["E"]
    if "lam" in constants:
        return 3 / (3 * constants["lam"] + 2 * constants["mu"])
    return 1 / constants["bulk"]


def inverse_bulk(constants: Constants, model: Model, form: Form) -> Any:
    """1/κ, where κ is the stiffness that multiplies div u in a model and a form."""
    shear, of_solid = shear_modulus(constants), solid_inverse_bulk(constants)
    if model == "plane-stress":  # 2(1 − ν)/E, which is 1/(λ + μ) of the plane too
        return (3 + 4 * shear * of_solid) / (9 * shear)
    if form == "grad-div":
        return of_solid / (1 + shear * of_solid / 3)
    return of_solid


def compliance_of(shear: Any, of_solid: Any) -> np.ndarray:
    """The compliance (..., 6, 6), from μ and one over the 3D bulk modulus."""
    trace = np.outer([1, 1, 1, 0, 0, 0], [1, 1, 1, 0, 0, 0])
    deviator = np.diag([1, 1, 1, 2, 2, 2]) - trace / 3
    return np.multiply.outer(1 / (2 * shear), deviator) + np.multiply.outer(of_solid / 9, trace)


def _compliance(constants: Constants) -> np.ndarray:
    return compliance_of(shear_modulus(constants), solid_inverse_bulk(constants))


def _limits(constants: Constants) -> Iterator[Limit]:
    shear = shear_modulus(constants)
    if "lam" in constants:
        is_stable = 3 * constants["lam"] + 2 * shear > 0
        yield Limit("lam", is_stable, "must be above -2/3 of mu for a stable material.")
    key = next(key for key in ("E", "mu", "shear") if key in constants)
    rule = f"the shear modulus must be from {MODULI[0]:g} to {MODULI[1]:g}. Choose other units."
    yield Limit(key, (shear >= MODULI[0]) & (shear <= MODULI[1]), rule)


LAWS = (
    LinearLaw({"E": "positive", "nu": "poisson"}, _compliance, _limits),
    LinearLaw({"lam": "modulus", "mu": "positive"}, _compliance, _limits),
    LinearLaw({"bulk": "positive modulus", "shear": "positive"}, _compliance, _limits),
)
