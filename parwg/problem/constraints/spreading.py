"""The linear traction on a face that has a given force and moment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.problem.loads.load_case import LoadValues
from parwg.reference.motions import moved_centre, rigid_motions
from parwg.selection.region import Region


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

    def traction(
        self, resultant: np.ndarray, about: np.ndarray, among: np.ndarray | None = None
    ) -> LoadValues:
        """`resultant` is (motion,): a force, and then its moment about that point.

        Its part along the orthonormal motions `among` (motion, n) is spread as one of those, as a symmetric
        load is on the whole of a face that planes of symmetry cut.
        """
        to_centroid, every = moved_centre(about - self.centroid), np.eye(len(resultant))
        within = resultant if among is None else among @ (resultant @ among)
        amounts = self._amounts(within @ to_centroid, every if among is None else among)
        amounts += self._amounts((resultant - within) @ to_centroid, every)
        return lambda points, _: rigid_motions(points - self.centroid) @ amounts

    def _amounts(self, central: np.ndarray, motions: np.ndarray) -> np.ndarray:
        """The combination of some motions (motion, n) that does the same work on them as a resultant."""
        return motions @ np.linalg.solve(motions.T @ self.gram @ motions, central @ motions)
