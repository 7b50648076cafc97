"""The linear traction on a face, or on edges, that has a given force and moment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.problem.constraints.constraint import PARALLEL
from parwg.problem.loads.load_case import LoadValues
from parwg.reference.motions import moved_centre, rigid_motions
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, Sample


@dataclass(frozen=True)
class Spreading:
    """A force is spread evenly, and a moment as ω × (x − centroid), which has no force."""

    centroid: np.ndarray  # (dim,)
    gram: np.ndarray
    """(motion, motion): the integrals of the rigid motions' products, about the centroid."""
    line: np.ndarray
    """(dim,): the direction of a straight edge, or 0. The turn about that direction, which moves nothing, has
    the inertia of the others in `gram`, so that a fit leaves it at 0."""

    @classmethod
    def over(cls, region: Region | PointsOrEdges) -> Self:
        """Collective. The spreading over a face, or over some edges."""
        middle, dim = region.mesh.census.centre, region.mesh.dim
        centroid = middle + region.integrate(lambda s: s.points - middle, 1).sum(axis=0) / region.measure

        def products(sample: Sample) -> np.ndarray:
            motions = rigid_motions(sample.points - centroid)
            return motions.swapaxes(2, 3) @ motions

        gram, line = region.integrate(products, 2).sum(axis=0), np.zeros(dim)
        if region.kind == "edges":
            inertias, axes = region.mesh.comm.bcast(np.linalg.eigh(gram[dim:, dim:]))
            if inertias[0] < PARALLEL**2 * inertias[-1]:
                line = axes[:, 0]
                gram[dim:, dim:] += inertias[-1] * np.outer(line, line)
        return cls(centroid, gram, line)

    @property
    def radius(self) -> float:
        """About the root mean square of the distance from the centroid."""
        dim = len(self.centroid)
        return np.sqrt(np.trace(self.gram[dim:, dim:]) / self.gram[0, 0])

    def traction(
        self, resultant: np.ndarray, about: np.ndarray, among: np.ndarray | None = None
    ) -> LoadValues:
        """The traction that has a resultant (motion,): a force, and then its moment about a point.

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
