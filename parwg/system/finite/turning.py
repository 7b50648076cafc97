"""Couplings that move and turn far. Every call is collective.

Each one's motion is an unknown of Newton's method. A rigid face must have the displacement of that motion,
and a distributing face must have it as its best fit. Each correction makes up what they still lack of that.
"""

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


class TurningStiffening(Stiffening):
    """The moments that arise as the forces on the couplings' faces are carried round their points."""

    def __init__(
        self, deformed: Discretisation, faces: CoupledFaces, on_faces: np.ndarray, is_symmetric: bool
    ) -> None:
        """`on_faces` (facet, block) is this rank's share of what the couplings exert on the body."""
        dim, self._faces, self.is_symmetric = deformed.mesh.dim, faces, is_symmetric
        self.facets = np.concatenate([face.facets for face in faces.each])
        spins, matrices = rigid_motion_gradients(dim), np.zeros((*faces.shape, faces.shape[1]))
        for face, matrix in zip(faces.each, matrices, strict=True):
            turns = face.motions[..., dim:].reshape(-1, dim, faces.shape[1] - dim)
            matrix[:, dim:] = np.einsum(
                "ni,ija,njb->ab", on_faces[face.facets].reshape(-1, dim), spins, turns
            )
        self._matrices = parallel.total(deformed.mesh.comm, matrices)
        if is_symmetric:
            self._matrices = (self._matrices + self._matrices.swapaxes(1, 2)) / 2

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        moments = self._matrices @ self._faces.motions_in(values)[..., None]
        pairs = zip(self._faces.each, moments, strict=True)
        return -np.concatenate([face.fit @ moment[:, 0] for face, moment in pairs])
