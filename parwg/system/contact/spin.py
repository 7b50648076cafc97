"""A spring against the spin of a round section, which slides round between frictionless obstacles.

Such a spin is almost free, so the spacing of the points gives it small snaps that the true body does not
have. The spring acts on the mean slip round the section, and is let go whenever its force would matter.
Every call is collective.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.support import parallel
from parwg.system.discretisation import Discretisation
from parwg.system.links.jumps import Jumps
from parwg.system.terms.springs import FacetSpring
from parwg.system.terms.term import Stiffening

_STIFFNESS = 2.0
"""The spring's, over the force of contact and times the body's size."""
_NEGLIGIBLE = 5e-3
"""Its force is at most this share of the force of contact."""


@dataclass(frozen=True)
class Spin:
    """Arrays are (facet, point, ...), over the whole surface in 2D."""

    jumps: Jumps
    pushes: np.ndarray
    """(..., dim): the tractions of contact."""
    force: float
    """The sum of their sizes."""
    mesh: LocalMesh
    start: np.ndarray
    """(facet, block): the u_b from which the spin counts."""

    @classmethod
    def of(
        cls, discretisation: Discretisation, jumps: Jumps, pushes: np.ndarray, start: np.ndarray
    ) -> Self | None:
        mesh = discretisation.mesh
        force = float(parallel.total(mesh.comm, np.vdot(jumps.weights, np.linalg.norm(pushes, axis=2))))
        if not force:
            return None
        return cls(jumps, pushes, force, mesh, start)

    @cached_property
    def _tangents(self) -> np.ndarray:
        """(..., dim): the direction round the section, times each point's share. They add up to 0."""
        tangents = self.pushes[..., ::-1] * [-1, 1] * self.jumps.weights[..., None] / self.force
        shares = np.linalg.norm(tangents, axis=2, keepdims=True)
        return tangents - shares * parallel.total(self.mesh.comm, tangents.sum(axis=(0, 1)))

    def _slip(self, change: np.ndarray) -> float:
        own = np.vdot(self._tangents, self.jumps(change))
        return self.mesh.comm.bcast(float(parallel.total(self.mesh.comm, own)))

    def relaxed(self, values: np.ndarray) -> Self:
        """The same spring, or one that counts from this u_b if its force would not be negligible."""
        if _STIFFNESS * abs(self._slip(values - self.start)) <= _NEGLIGIBLE * self.mesh.census.size:
            return self
        return replace(self, start=values)

    def forces(self, change: np.ndarray) -> np.ndarray:
        """(facet, block): its forces on the surface's facets, under a change of u_b."""
        at_points = -_STIFFNESS * self.force / self.mesh.census.size * self._slip(change) * self._tangents
        return (self.jumps.basis.T @ at_points).reshape(len(at_points), change.shape[1])


class SpinSpring(FacetSpring, Stiffening):
    """The spring as a term of the tangent. Its blocks hold each point by itself."""

    def __init__(self, discretisation: Discretisation, spin: Spin) -> None:
        self._spin, tangents = spin, spin.pushes[..., ::-1] * [-1, 1]
        sizes = np.linalg.norm(tangents, axis=2)[..., None, None]
        moduli = tangents[..., None] * tangents[..., None, :] / np.where(sizes > 0, sizes, 1)
        blocks = spin.jumps.plain_springs(_STIFFNESS / spin.mesh.census.size * moduli)
        super().__init__(discretisation, "a spin", spin.jumps.facets, blocks)

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        return self._spin.forces(values)

    def add_unassembled(self, values: np.ndarray, residual: np.ndarray) -> None:
        residual[self.facets] += self.forces(values) - FacetSpring.forces(self, values)
