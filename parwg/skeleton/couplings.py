"""A coupling's motion, as a functional of u_b on its face.

That motion q is the rigid one that fits the face best, by area: q = Cᵀu_b. On a rigid face u_b = R q exactly.
A force f at the reference point is the load C f. So the skeleton's values and residuals hold all that there
is to know of a coupling, and only the iteration, in `border`, has to treat q apart.
"""

import numpy as np

from parwg import parallel
from parwg.binding.structure import BoundCoupling
from parwg.linalg.dense import gram_inverses, transposed
from parwg.reference.motions import moved_centre, rigid_motion_count, rigid_motions
from parwg.skeleton.discretisation import Discretisation


class Face:
    def __init__(self, discretisation: Discretisation, coupling: BoundCoupling) -> None:
        """Collective."""
        mesh, rule = discretisation.mesh, discretisation.facet_rule(2)
        self.coupling, self.facets = coupling, np.flatnonzero(coupling.facets)
        self.motions = discretisation.facet_motions(self.facets, coupling.at) * coupling.has_motion
        """R, as (facet, block, motion)."""
        # The fit is best conditioned about the centroid.
        centroid = coupling.spreading.centroid
        points, weights, _ = mesh.facet_quadrature(self.facets, rule)
        weighted = (
            rigid_motions(points - centroid)
            * (weights * mesh.topology.owned[self.facets, None])[..., None, None]
        )
        moments = np.einsum("xa,fxir->fair", discretisation.facet_basis(rule), weighted * coupling.has_motion)
        moments = moments.reshape(self.motions.shape)
        central = discretisation.facet_motions(self.facets, centroid) * coupling.has_motion
        gram = parallel.total(mesh.comm, np.einsum("fbr,fbs->rs", moments, central))
        self.fit = (
            moments
            @ gram_inverses(gram[None])[0]
            @ moved_centre(coupling.at - centroid).T
            * coupling.has_motion
        )
        """C, as (facet, block, motion). A shared facet's is on its owner."""


class Faces:
    """Those of all couplings. Arrays of their motions or forces are (coupling, motion)."""

    def __init__(self, discretisation: Discretisation) -> None:
        """Collective."""
        self._mesh = discretisation.mesh
        self.each = [Face(discretisation, coupling) for coupling in discretisation.structure.couplings]
        self.shape = len(self.each), rigid_motion_count(self._mesh.dim)

    def prescribe(self, motions: np.ndarray | float, values: np.ndarray) -> None:
        """Change u_b on each face by the rigid motion that gives its fixed directions these. Collective."""
        changes = motions - self.motions_in(values)
        for face, change in zip(self.each, changes, strict=True):
            values[face.facets] += face.motions @ (change * face.coupling.is_fixed)

    def make_rigid(self, values: np.ndarray) -> None:
        """Replace u_b on each rigid face by its fit. Collective."""
        for face, motion in zip(self.each, self.motions_in(values), strict=True):
            if face.coupling.is_rigid:
                values[face.facets] = face.motions @ motion

    def motions_in(self, values: np.ndarray) -> np.ndarray:
        """Collective."""
        return self._total([np.einsum("fb,fbr->r", values[face.facets], face.fit) for face in self.each])

    def holding_forces(self, residual: np.ndarray) -> np.ndarray:
        """Collective. Those with which the fixed directions hold the body, about the reference points."""
        return self._total(
            [-np.einsum("fb,fbr->r", residual[f.facets], f.motions) * f.coupling.is_fixed for f in self.each]
        )

    def add_loads(self, forces: np.ndarray, residual: np.ndarray) -> None:
        for face, force in zip(self.each, forces, strict=True):
            residual[face.facets] += face.fit @ force

    def about_centre(self, forces: np.ndarray) -> np.ndarray:
        """The same forces, with their moments about the mesh's centre."""
        arms = (
            np.reshape([face.coupling.at for face in self.each], (-1, self._mesh.dim))
            - self._mesh.census.centre
        )
        return (transposed(moved_centre(arms)) @ forces[..., None])[..., 0]

    def _total(self, shares: list[np.ndarray]) -> np.ndarray:
        return parallel.total(self._mesh.comm, shares) if shares else np.zeros(self.shape)
