"""The curve of one test, checked for the slips that test data often have."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from parwg.errors import InputError

_MOST_POINTS = 200
"""A longer curve is averaged over so many equal ranges of strain."""
_MOST_STRAIN = 15.0
"""No rubber or tissue stretches further, so a larger strain is a percentage."""
_SMALL = 0.1
"""The misfit is relative to each stress, or to this share of the curve's typical one if that is larger."""
_SLACK = 0.02
"""A stress under this share of the largest, at a "strain" of 1, betrays a column of stretches."""


@dataclass(frozen=True)
class Curve:
    """Nominal stresses at some stretches, without those at rest."""

    stretches: np.ndarray  # (point,)
    stresses: np.ndarray  # (point,)

    @classmethod
    def of(cls, points: np.ndarray) -> Self:
        """The curve of (point, 2) engineering strains and nominal stresses."""
        strains, stresses = points[points[:, 0] != 0].T
        _check(strains, stresses)
        if len(strains) > _MOST_POINTS:
            counts, edges = np.histogram(strains, _MOST_POINTS)
            sums = [np.histogram(strains, edges, weights=each)[0] for each in (strains, stresses)]
            strains, stresses = (each[counts > 0] / counts[counts > 0] for each in sums)
        return cls(1 + strains, stresses)

    @cached_property
    def weights(self) -> np.ndarray:
        """(point,): times these, a misfit of the stresses has its relative error as its norm."""
        least = _SMALL * np.abs(self.stresses).mean()
        return 1 / np.maximum(np.abs(self.stresses), least) / np.sqrt(len(self.stresses))


def _check(strains: np.ndarray, stresses: np.ndarray) -> None:
    if not stresses.any():
        raise InputError("the data are too few: no point has both a strain and a stress other than 0.")
    if len(absurd := strains[(strains > _MOST_STRAIN) | (strains <= -1)]):
        raise InputError(
            f"a strain of {max(absurd, key=abs):g} cannot be meant. The first column is the engineering "
            'strain, such as 0.5. If it is in percent, head it "strain %".'
        )
    is_slack = np.abs(stresses) < _SLACK * np.abs(stresses).max()
    if strains.min() > 0 and is_slack[np.argmin(np.abs(strains - 1))] and not is_slack[strains < 0.9].any():
        raise InputError(
            "the stress vanishes near a strain of 1, so the first column seems to hold stretches. Subtract 1 "
            'from them, or head the column "stretch".'
        )
    opposed = np.abs(stresses[np.sign(stresses) != np.sign(strains)]).sum()
    if opposed > _SMALL * np.abs(stresses).sum():
        raise InputError(
            "strains and stresses differ in sign. Both are positive in tension, and negative in compression. "
            'If the first column holds stretches, head it "stretch".'
        )
