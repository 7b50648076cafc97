"""A hyperelastic law in the three standard tests, and where it is stable.

Strains here are the principal values (3, ...) of the logarithmic strain. A test drives the first, and the
third direction is free of stress.
"""

from typing import Any

import numpy as np

from parwg.materials.jet import variable
from parwg.materials.law import Constants

TESTS = {"uniaxial": (1, -0.5, -0.5), "planar": (1, 0, -1), "biaxial": (1, 1, -2)}
"""The strains of each test at constant volume, for each unit of the first."""
MOST_STRETCH = 10.0
"""Stability is judged from one over this stretch up to it, in each test."""

_SWELLING = {"uniaxial": (0, 0.5, 0.5), "planar": (0, 0, 1), "biaxial": (0, 0, 1)}
"""The share of a change of volume that each direction takes."""
_DISTORTIONS = np.array([[2, -1, -1] / np.sqrt(6), [0, 1, -1] / np.sqrt(2)])
"""An orthonormal basis of the strains that keep the volume."""
_STEPS = 200
_HALVINGS = 40
_IMAGINARY = 1e-30


def _slope(constants: Constants, strains: np.ndarray, direction: Any) -> np.ndarray:
    """The energy's derivative along a distortion, at strains (3, point).

    A complex step is exact to round-off. It is several times as fast as a jet, which a fit needs.
    """
    stepped = strains - strains.mean(axis=0) + 1j * _IMAGINARY * np.array(direction)[:, None]
    with np.errstate(all="ignore"):
        return np.imag(constants["law"].of_stretches(constants, np.exp(stepped))) / _IMAGINARY


def strains_in(test: str, constants: Constants | None, stretches: np.ndarray) -> np.ndarray:
    """(3, point): the strains of a material at the stretches of a test. With none, the volume is kept."""
    strains = np.outer(TESTS[test], np.log(stretches))
    if constants is None or constants["bulk"] == np.inf:
        return strains
    log_volume = np.zeros(len(stretches))
    for step in 0.5 ** np.arange(1, _HALVINGS):  # by bisection, until the third direction is free
        swollen, volume = strains + np.outer(_SWELLING[test], log_volume), np.exp(log_volume)
        stress = _slope(constants, swollen, (-1 / 3, -1 / 3, 2 / 3)) + constants["bulk"] * volume * (
            volume - 1
        )
        log_volume -= step * np.sign(stress)
    return swollen


def nominal_stress(constants: Constants, strains: np.ndarray) -> np.ndarray:
    """(point,): the force along the first direction for each unit of area at rest, at strains of a test."""
    return _slope(constants, strains, (1, 0, -1)) / np.exp(strains[0])


def _hessian(constants: Constants, strains: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The energy's second derivatives 00, 01 and 11 by the `_DISTORTIONS`, at constant volume."""
    moves = variable(0.0, 0), variable(0.0, 1)
    stretches = [
        np.exp(strain + a * moves[0] + b * moves[1])
        for strain, a, b in zip(strains, *_DISTORTIONS, strict=True)
    ]
    second = constants["law"].of_stretches(constants, stretches).second
    return second[0, 0], second[0, 1], second[1, 1]


def moduli_against_tests(constants: Constants, strains: np.ndarray) -> np.ndarray:
    """(6, point): the Kirchhoff stress's slope against a further uniaxial or planar strain, on any axis."""
    a, b, c = _hessian(constants, strains)
    doubled = np.radians(np.arange(0, 360, 60))[:, None]
    return (a + c) / 2 + (a - c) / 2 * np.cos(doubled) + b * np.sin(doubled)


def _is_stable(constants: Constants, strains: np.ndarray) -> np.ndarray:
    """Drucker's condition: whether the Kirchhoff stress rises with every further distortion."""
    with np.errstate(all="ignore"):
        a, b, c = _hessian(constants, strains)
        return (a > 0) & (a * c > b * b)


def stable_share(constants: Constants, ends: np.ndarray) -> np.ndarray:
    """(path,): the share of the straight way from rest to some strains (3, path) that is stable."""
    share, step, steps = np.zeros(ends.shape[1]), 1.0, np.arange(1, _STEPS + 1)
    for _ in range(2):  # The second scan is of the step in which the first has ended.
        step /= _STEPS
        is_stable = _is_stable(constants, ends[:, :, None] * (share[:, None] + step * steps))
        share += step * is_stable.cumprod(axis=1).sum(axis=1)
    return np.minimum(share, 1)


def ends_of_tests() -> np.ndarray:
    """(3, 2 * test): the strains of each test at its least stretch, and at its largest."""
    return np.log(MOST_STRETCH) * np.kron(np.transpose(list(TESTS.values())), [-1, 1])


def stable_stretches(constants: Constants) -> dict[str, tuple[float, ...]]:
    """The least and the largest stretch of each test between which a law is stable."""
    stretches = MOST_STRETCH ** (stable_share(constants, ends_of_tests()).reshape(-1, 2) * [-1, 1])
    return dict(zip(TESTS, map(tuple, stretches.tolist()), strict=True))


class StableRegion:
    """The strains that a law reaches from rest without losing its stability.

    A distortion has a size, and an angle from 0 in uniaxial tension to 60° in biaxial tension.
    """

    def __init__(self, constants: Constants) -> None:
        self._angles = np.radians(np.linspace(0, 60, 31))
        longest = np.linalg.norm(ends_of_tests(), axis=0).max()
        ends = longest * _DISTORTIONS.T @ [np.cos(self._angles), np.sin(self._angles)]
        self._sizes = longest * stable_share(constants, ends)

    def share_used(self, strains: np.ndarray) -> np.ndarray:
        """The size of strains (..., 3), greatest first, over the size at which stability ends."""
        along, across = np.moveaxis(strains @ _DISTORTIONS.T, -1, 0)
        return np.hypot(along, across) / np.interp(np.arctan2(across, along), self._angles, self._sizes)
