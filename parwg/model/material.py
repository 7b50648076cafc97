"""An isotropic material, from any of the usual pairs of constants."""

import math

from parwg.model.validation import bad_value, validated
from parwg.model.values import Condition, Groups, Modulus, Name, Number, Positive
from parwg.wording import listed

_PAIRS = (["E", "nu"], ["lam", "mu"], ["bulk", "shear"])
_MODULI = (1e-100, 1e100)
"""Squares and products of moduli must stay within floating point."""


@validated
class Material:
    """An isotropic, linear elastic material, on the cells that `on` and `where` select, or on all.

    Give `E` and `nu`, with −1 < nu ≤ 0.5; or `lam` and `mu`; or `bulk` and `shear`. They are the 3D
    constants, in plane stress too. Gravity needs `density`, and a temperature change needs the linear
    `expansion`. A later material replaces an earlier one on the cells that they share.
    """

    on: Groups | None = None
    where: Condition | None = None
    E: Positive | None = None
    nu: Number | None = None
    lam: Modulus | None = None
    mu: Positive | None = None
    bulk: Modulus | None = None
    shear: Positive | None = None
    density: Number | None = None
    expansion: Number | None = None
    name: Name | None = None

    def __post_init__(self) -> None:
        given = [key for pair in _PAIRS for key in pair if getattr(self, key) is not None]
        if given not in _PAIRS:
            has = (
                f"has {listed(given)}{' alone' * (len(given) == 1)}" if given else "has no elastic constants"
            )
            raise bad_value(None, f"{has}. Give exactly one pair: E and nu, lam and mu, or bulk and shear.")
        if self.nu is not None and not -1 < self.nu <= 0.5:
            raise bad_value(
                "nu", f"Poisson's ratio must be above -1 and at most 0.5 (incompressible). It is {self.nu}."
            )
        if self.lam is not None and 3 * self.lam + 2 * shear_modulus(self) <= 0:
            raise bad_value("lam", f"must be above -2/3 of mu for a stable material, and it is {self.lam:g}.")
        if self.bulk is not None and self.bulk <= 0:
            raise bad_value("bulk", f"must be above 0, and it is {self.bulk:g}.")
        if not _MODULI[0] <= shear_modulus(self) <= _MODULI[1]:
            key = "E" if self.E is not None else given[1]
            span = f"from {_MODULI[0]:g} to {_MODULI[1]:g}"
            raise bad_value(key, f"the shear modulus must be {span}. Choose other units.")
        if self.density is not None and self.density < 0:
            raise bad_value("density", f"cannot be negative, and it is {self.density:g}.")


def shear_modulus(material: Material) -> float:
    """μ"""
    if material.E is not None and material.nu is not None:
        return material.E / (2 * (1 + material.nu))
    return material.mu or material.shear or math.nan


def bulk_compliance(material: Material) -> float:
    """One over the 3D bulk modulus. It is exactly 0 for an incompressible material."""
    if material.E is not None and material.nu is not None:
        return 3 * (1 - 2 * material.nu) / material.E
    if material.lam is not None:
        return 3 / (3 * material.lam + 2 * shear_modulus(material))
    return 1 / (material.bulk or math.nan)


def compliance(material: Material, model: str, form: str) -> float:
    """1/κ, where κ is the stiffness that multiplies div u in the given form."""
    mu, bulk = shear_modulus(material), bulk_compliance(material)
    if model == "plane-stress":  # 2(1 − ν)/E, which is 1/(λ + μ) of the plane too
        return (3 + 4 * mu * bulk) / (9 * mu)
    return bulk if form == "strain" else bulk / (1 + mu * bulk / 3)
