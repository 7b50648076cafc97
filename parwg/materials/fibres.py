"""Families of fibres in a hyperelastic material, after Holzapfel, Gasser and Ogden. They only pull.

Among the constants, those of the first family are "fibres 1 k1", "fibres 1 x" and so on.
"""

from collections.abc import Iterator
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np

from parwg.materials.law import Constants, Limit

PARTS = ("x", "y", "z", "k1", "k2", "dispersion")
_ALIKE = 1e-6
"""Families whose constants differ by less than this share are alike."""
_MIRROR = np.outer([1, 1, -1], [1, 1, -1])


class Family(NamedTuple):
    """One family's constants. The first three are its direction, of any length."""

    x: Any
    y: Any
    z: Any
    k1: Any
    k2: Any
    dispersion: Any

    def structure(self) -> np.ndarray:
        """(..., 3, 3): the tensor M, of trace 1, by which the fibres' strain is M : C − 1."""
        x, y, z, dispersion = np.broadcast_arrays(self.x, self.y, self.z, self.dispersion)
        given, length = np.stack([x, y, z], axis=-1), np.hypot(np.hypot(x, y), z)[..., None]
        unit = np.divide(given, length, out=np.zeros(given.shape), where=length > 0)
        dispersion = dispersion[..., None, None]
        return dispersion * np.eye(3) + (1 - 3 * dispersion) * unit[..., :, None] * unit[..., None, :]

    def energy(self, strain: Any) -> Any:
        """The energy of fibres that are taut."""
        return self.k1 / (2 * self.k2) * np.expm1(self.k2 * strain * strain)


def keys_of_family(number: int) -> list[str]:
    """The keys of a family's constants, in the order of `PARTS`. The first family has the number 1."""
    return [f"fibres {number} {part}" for part in PARTS]


def families(constants: Constants) -> list[Family]:
    """The families of a material, as far as all their constants are there."""
    whole = takewhile(lambda keys: all(key in constants for key in keys), map(keys_of_family, count(1)))
    return [Family(*(constants[key] for key in keys)) for keys in whole]


def limits(constants: Constants) -> Iterator[Limit]:
    """The limits on the fibres, if the material has any."""
    for number, family in enumerate(families(constants), 1):
        *_, k1, k2, dispersion = keys_of_family(number)
        has_length = (family.x != 0) | (family.y != 0) | (family.z != 0)
        yield Limit("fibres", has_length, f"the direction of family {number} is 0. Give it a length.")
        yield Limit(k1, family.k1 >= 0, f"k1 of family {number} cannot be negative.")
        yield Limit(k2, family.k2 > 0, f"k2 of family {number} must be above 0.")
        yield Limit(
            dispersion,
            (family.dispersion >= 0) & (family.dispersion <= (1 + _ALIKE) / 3),
            f"the dispersion of family {number} must be from 0 (aligned) to 1/3 (isotropic).",
        )


def plane_limits(constants: Constants) -> Iterator[Limit]:
    """The limits of a 2D model: the fibres must be their own mirror image in its plane."""
    every = families(constants)
    for number, family in enumerate(every, 1):
        structure = family.structure()
        excess = 0.0
        for other in every:
            k1 = other.k1 * (np.abs(other.k2 - family.k2) <= _ALIKE * family.k2)
            excess = excess + k1 * _are_alike(other.structure(), structure)
            excess = excess - k1 * _are_alike(other.structure(), structure * _MIRROR)
        yield Limit(
            "fibres",
            np.abs(excess) <= _ALIKE * family.k1,
            f"family {number} would shear the body out of its plane, which a 2D model cannot follow. Add its "
            "mirror image, with the same constants and the opposite third component, or use a 3D mesh.",
        )


def _are_alike(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second).max(axis=(-2, -1)) <= _ALIKE
