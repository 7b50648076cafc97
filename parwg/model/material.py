"""An isotropic material, from any of the usual pairs of constants."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from parwg.model.validation import bad_value, validated
from parwg.model.values import CellModulus, CellNumber, CellPositive, Condition, Groups, Name
from parwg.support.wording import listed

_PAIRS = (["E", "nu"], ["lam", "mu"], ["bulk", "shear"])
_MODULI = (1e-100, 1e100)
"""Squares and products of moduli must stay within floating point."""
CONSTANTS = ("E", "nu", "lam", "mu", "bulk", "shear", "density", "expansion")

Constants = Mapping[str, Any]
"""Those that a material has, by their keys. Each is a number, or an array with one for each cell or point."""


@validated
class Material:
    """An isotropic, linear elastic material, on the cells that `on` and `where` select, or on all.

    Give `E` and `nu`, with −1 < nu ≤ 0.5; or `lam` and `mu`; or `bulk` and `shear`. They are the 3D
    constants, in plane stress too. Gravity needs `density`, and a temperature change needs the linear
    `expansion`. A later material replaces an earlier one on the cells that they share.

    A constant may vary from point to point, as an expression or a function of points (point, dim). It may
    also be an array with a value for each element, or {"field": name} for a cell array of the mesh file.
    """

    on: Groups | None = None
    where: Condition | None = None
    E: CellPositive | None = None
    nu: CellNumber | None = None
    lam: CellModulus | None = None
    mu: CellPositive | None = None
    bulk: CellModulus | None = None
    shear: CellPositive | None = None
    density: CellNumber | None = None
    expansion: CellNumber | None = None
    name: Name | None = None

    def __post_init__(self) -> None:
        given = [key for pair in _PAIRS for key in pair if getattr(self, key) is not None]
        if given not in _PAIRS:
            has = (
                f"has {listed(given)}{' alone' * (len(given) == 1)}" if given else "has no elastic constants"
            )
            raise bad_value(None, f"{has}. Give exactly one pair: E and nu, lam and mu, or bulk and shear.")
        constants = {key: value for key in CONSTANTS if isinstance(value := getattr(self, key), float)}
        for key, is_sound, rule in limits(constants):
            if not is_sound:
                raise bad_value(key, f"{rule} It is {constants[key]:g}.")


def limits(constants: Constants) -> Iterator[tuple[str, Any, str]]:
    """Each limit that these constants can be held to: the key to blame, where it holds, and the rule."""
    for key, values in constants.items():
        yield (
            key,
            ~np.isnan(values) if key in ("lam", "bulk") else np.isfinite(values),
            "must be a finite number.",
        )
        if key in ("E", "mu", "shear", "bulk"):
            yield key, values > 0, "must be above 0."
    if "nu" in constants:
        nu = constants["nu"]
        yield (
            "nu",
            (nu > -1) & (nu <= 0.5),
            "Poisson's ratio must be above -1 and at most 0.5 (incompressible).",
        )
    if "density" in constants:
        yield "density", constants["density"] >= 0, "cannot be negative."
    for pair in (pair for pair in _PAIRS if constants.keys() >= set(pair)):
        shear = shear_modulus(constants)
        if "lam" in pair:
            yield (
                "lam",
                3 * constants["lam"] + 2 * shear > 0,
                "must be above -2/3 of mu for a stable material.",
            )
        rule = f"the shear modulus must be from {_MODULI[0]:g} to {_MODULI[1]:g}. Choose other units."
        yield "E" if "E" in pair else pair[1], (shear >= _MODULI[0]) & (shear <= _MODULI[1]), rule


def shear_modulus(constants: Constants) -> Any:
    """μ"""
    if "E" in constants:
        return constants["E"] / (2 * (1 + constants["nu"]))
    return constants["mu" if "mu" in constants else "shear"]


def bulk_compliance(constants: Constants) -> Any:
    """One over the 3D bulk modulus. It is exactly 0 for an incompressible material."""
    if "E" in constants:
        return 3 * (1 - 2 * constants["nu"]) / constants["E"]
    if "lam" in constants:
        return 3 / (3 * constants["lam"] + 2 * constants["mu"])
    return 1 / constants["bulk"]


def compliance(constants: Constants, model: str, form: str) -> Any:
    """1/κ, where κ is the stiffness that multiplies div u in the given form."""
    mu, bulk = shear_modulus(constants), bulk_compliance(constants)
    if model == "plane-stress":  # 2(1 − ν)/E, which is 1/(λ + μ) of the plane too
        return (3 + 4 * mu * bulk) / (9 * mu)
    return bulk if form == "strain" else bulk / (1 + mu * bulk / 3)
