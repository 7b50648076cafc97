"""Couplings and loaded faces that move and turn far. Every call is collective.

A coupling's motion is an unknown of Newton's method. A rigid face must have the displacement of that motion,
and a distributing face must have it as its best fit. Each correction makes up what they still lack of that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.reference import simplex
from parwg.reference.motions import rigid_motion_gradients
from parwg.support import parallel
from parwg.system.constraints.couplings import CoupledFaces
from parwg.system.discretisation import Discretisation
from parwg.system.terms.term import Stiffening


def rigid_displacements(deformed: Discretisation, faces: CoupledFaces) -> np.ndarray:
    """(facet, block): the u_b that each coupling's motion would give its face, and 0 elsewhere."""
    mesh, rule = deformed.mesh, deformed.method.facet_order + 2
    tests = deformed.facet_basis(rule).T * simplex.quadrature(mesh.dim - 1, rule)[1]
    values = np.zeros((deformed.facet_count, deformed.block))
    for face in faces.each:
        points = mesh.facet_quadrature(face.facets, rule)[0]
        deformed.by_mode(values)[face.facets] = tests @ face.coupling.displacements(points)
    return values


@dataclass(frozen=True)
class Face:
    """A deformed face that passes on a force and a moment. Its members are as in a coupling's rows."""

    facets: np.ndarray
    motions: np.ndarray  # (facet, block, motion) R
    fit: np.ndarray  # (facet, block, motion) C

    @classmethod
    def over(cls, deformed: Discretisation, facets: np.ndarray) -> Self:
        """The face of some facets that this rank owns, with its motions about its centroid."""
        mesh, rule = deformed.mesh, deformed.facet_rule(deformed.method.facet_order)
        basis, weights = deformed.facet_basis(rule), mesh.facet_quadrature(facets, rule)[1]
        masses = np.einsum("fx,xa,xb->fab", weights, basis, basis, optimize=True)
        masses = np.kron(masses, np.eye(mesh.dim))
        motions = deformed.facet_motions(facets, mesh.census.centre)
        gram = parallel.total(mesh.comm, np.einsum("fbr,fbs->rs", motions, masses @ motions))
        motions[..., mesh.dim :] -= motions[..., : mesh.dim] @ gram[: mesh.dim, mesh.dim :] / gram[0, 0]
        gram = parallel.total(mesh.comm, np.einsum("fbr,fbs->rs", motions, masses @ motions))
        return cls(facets, motions, masses @ motions @ np.linalg.inv(gram))


class TurningStiffening(Stiffening):
    """The change of the forces on a face as it turns and deforms, while their resultant stays.

    With B the forces turned about each axis, D = (I − C Rᵀ) B is what the face feels of that beyond its
    resultant. The change is then C Dᵀ + D Cᵀ − C K Cᵀ, where K = −Bᵀ R carries the forces round the point.
    """

    def __init__(self, deformed: Discretisation, face: Face, forces: np.ndarray, is_symmetric: bool) -> None:
        """`forces` (facet, block) are this rank's share of those on the face's facets."""
        dim, self._comm, self.facets = deformed.mesh.dim, deformed.mesh.comm, face.facets
        turned = np.tensordot(deformed.by_mode(forces), rigid_motion_gradients(dim), (2, 1)).reshape(
            face.fit.shape
        )
        resultants = parallel.total(self._comm, np.einsum("fbr,fbs->rs", face.motions, turned))
        carried = -resultants.T * (np.arange(len(resultants)) >= dim)
        if is_symmetric:
            carried = (carried + carried.T) / 2
        self.is_symmetric = is_symmetric or dim == 2  # There, K has one entry.
        self._vectors = np.concatenate([face.fit, turned - face.fit @ resultants], axis=2)
        identity = np.eye(len(carried))
        self._matrix = np.block([[-carried, identity], [identity, 0 * identity]])

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        amounts = parallel.total(self._comm, np.einsum("fb,fbr->r", values[self.facets], self._vectors))
        return self._vectors @ (self._matrix @ amounts)
