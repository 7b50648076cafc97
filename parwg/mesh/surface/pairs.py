"""The pieces in which the facets of one face lie over those of another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Pairs:
    """This rank's slave facets, cut into simplices that each lie over one master facet, on any rank.

    Each piece has a rule. A *place* is a point of the reference facet.
    """

    slave: np.ndarray  # (piece,) a facet of this rank, ascending
    rank: np.ndarray  # (piece,) the master's
    master: np.ndarray  # (piece,) a facet of that rank
    corners: np.ndarray  # (piece, dim, dim - 1) places on the slave
    places: np.ndarray  # (piece, point, dim - 1) on the slave
    master_places: np.ndarray  # (piece, point, dim - 1)
    weights: np.ndarray  # (piece, point) true areas
    distances: np.ndarray
    """(piece, point, dim): from the slave to the master, along the slave's normal. A shift is not in it."""
    tilts: np.ndarray
    """(piece,): about the largest angle between the two facets."""
    sizes: np.ndarray
    """(piece,): the size of the larger of them."""

    @property
    def shares(self) -> np.ndarray:
        """(piece,): the share of its slave's reference facet that each takes."""
        return shares_of(self.corners)

    @classmethod
    def joined(cls, parts: Sequence["Pairs"]) -> "Pairs":
        """The pieces of some, one after the other."""
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))

    def __getitem__(self, some: np.ndarray) -> "Pairs":
        return Pairs(*(each[some] for each in vars(self).values()))


def shares_of(corners: np.ndarray) -> np.ndarray:
    """The share of the reference facet that each simplex (piece, corner, dim - 1) takes."""
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
