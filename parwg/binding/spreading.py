"""The linear traction on a face that has a given force and moment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.binding.load_case import LoadValues
from parwg.binding.region import Region
from parwg.reference.motions import moved_centre, rigid_motions


@dataclass(frozen=True)
class Spreading:
    """A force is spread evenly, and a moment as ω × (x − centroid), which has no force."""

    centroid: np.ndarray  # (dim,)
    gram: np.ndarray
    """(motion, motion): the integrals over the face of the rigid motions' products, about the centroid."""

    @classmethod
    def over(cls, facets: Region) -> Self:
        """Collective."""
        middle = facets.mesh.census.centre
        centroid = middle + facets.integrate(lambda s: s.points - middle, 1).sum(axis=0) / facets.measure

        def products(points: np.ndarray) -> np.ndarray:
            motions = rigid_motions(points - centroid)
            return motions.swapaxes(2, 3) @ motions

        return cls(centroid, facets.integrate(lambda sample: products(sample.points), 2).sum(axis=0))

    def traction(self, resultant: np.ndarray, about: np.ndarray) -> LoadValues:
        """`resultant` is (motion,): a force, and then its moment about that point."""
        dim, central = len(about), resultant @ moved_centre(about - self.centroid)
        amounts = np.append(
            central[:dim] / self.gram[0, 0], np.linalg.solve(self.gram[dim:, dim:], central[dim:])
        )
        return lambda points, _: rigid_motions(points - self.centroid) @ amounts
