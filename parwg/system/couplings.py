"""A coupling's motion, as a functional of u_b on its face.

That motion q is the rigid one that fits the face best, by area: q = Cᵀu_b. On a rigid face u_b = R q exactly.
Where planes of symmetry cut a distributing face, the fit is to the face and its mirror images together.
A force f at the reference point is the load C f. So the skeleton's values and residuals hold all that there
is to know of a coupling, and only the iteration, in `border`, has to treat q apart.
"""

import numpy as np

from parwg.linalg.dense import transposed
from parwg.problem.structure import BoundCoupling
from parwg.reference.motions import moved_centre, rigid_motion_count, rigid_motions
from parwg.support import parallel
from parwg.system.discretisation import Discretisation
from parwg.system.points_or_edges import readings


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
        moments = np.einsum("xa,fxir->fair", discretisation.facet_basis(rule), weighted)
        moments = moments.reshape(self.motions.shape)
        central = discretisation.facet_motions(self.facets, centroid)
        gram = parallel.total(mesh.comm, np.einsum("fbr,fbs->rs", moments, central))
        among = np.eye(len(gram))[:, coupling.has_motion] if coupling.is_rigid else coupling.symmetric
        amounts = among @ np.linalg.solve(
            among.T @ gram @ among, (moved_centre(coupling.at - centroid) @ among).T
        )
        self.fit = moments @ amounts
        """C, as (facet, block, motion). A shared facet's is on its owner."""
        self.resultant = (moved_centre(centroid - coupling.at) * coupling.has_motion).T @ gram.T @ amounts
        """RᵀC, which takes a force at the point to the resultant of its load."""
        self.given = coupling.mobility.by_coupling
        """(motion, motion): the projector onto the part of q that is not free."""
        if coupling.is_rigid:
            self.given = self.given + sum(coupling.mobility.by_support.values())

    def motion_in(self, values: np.ndarray) -> np.ndarray:
        """(motion,): this rank's share of q, from u_b on all facets."""
        return np.einsum("fb,fbr->r", values[self.facets], self.fit)

    def holding(self, residual: np.ndarray) -> np.ndarray:
        """This rank's share of the force and moment that hold the face, from its residual (facet, block)."""
        return -np.einsum("fb,fbr->r", residual, self.motions)


class Edges(Face):
    """A coupling on edges has no facets. Its q is the fit, by length, to what their cells read."""

    def __init__(self, discretisation: Discretisation, coupling: BoundCoupling) -> None:
        assert coupling.edges is not None
        attachments, spreading, count = coupling.edges.attachments, coupling.spreading, len(coupling.mass)
        self.coupling, self.facets = coupling, np.zeros(0, dtype=int)
        self.motions = self.fit = np.zeros((0, discretisation.block, count))
        self.resultant, self.given = np.eye(count), np.zeros((count, count))
        self._read = discretisation.mesh.topology.cell_facets[attachments.cells]
        to_point = np.linalg.solve(
            spreading.gram / attachments.length, moved_centre(coupling.at - spreading.centroid).T
        )
        motions = rigid_motions(attachments.places - spreading.centroid) @ to_point
        read = readings(attachments, discretisation.method.facet_order)
        fit = np.einsum("cp,cpsm,cpir->csmir", attachments.shares, read, motions)
        self._fit = fit.reshape(*self._read.shape, discretisation.block, count)

    def motion_in(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("csb,csbr->r", values[self._read], self._fit)


class CoupledFaces:
    """Those of all couplings. Arrays of their motions or forces are (coupling, motion)."""

    def __init__(self, discretisation: Discretisation) -> None:
        """Collective."""
        self._mesh = discretisation.mesh
        self.each = [
            (Edges if coupling.edges else Face)(discretisation, coupling)
            for coupling in discretisation.structure.couplings
        ]
        self.shape = len(self.each), rigid_motion_count(self._mesh.dim)

    def prescribe(self, motions: np.ndarray | float, values: np.ndarray) -> None:
        """Change u_b on each face by the rigid motion that gives its fixed directions these. Collective."""
        changes = motions - self.motions_in(values)
        for face, change in zip(self.each, changes, strict=True):
            values[face.facets] += face.motions @ (face.given @ change)

    def make_rigid(self, values: np.ndarray) -> None:
        """Replace u_b on each rigid face by its fit. Collective."""
        for face, motion in zip(self.each, self.motions_in(values), strict=True):
            if face.coupling.is_rigid:
                values[face.facets] = face.motions @ motion

    def motions_in(self, values: np.ndarray) -> np.ndarray:
        """Collective."""
        return self._total([face.motion_in(values) for face in self.each])

    def holding_forces(self, residual: np.ndarray) -> np.ndarray:
        """Collective. Those with which the prescribed motions hold the body, about the reference points."""
        return self._total(
            [face.holding(residual[face.facets]) @ face.coupling.mobility.by_coupling for face in self.each]
        )

    def add_loads(self, forces: np.ndarray, residual: np.ndarray) -> None:
        for face, force in zip(self.each, forces, strict=True):
            residual[face.facets] += face.fit @ force

    def resultants(self, forces: np.ndarray) -> np.ndarray:
        """Those of the loads that stand for these forces. Only planes of symmetry make the two differ."""
        return np.reshape([f.resultant @ each for f, each in zip(self.each, forces, strict=True)], self.shape)

    def about_centre(self, forces: np.ndarray) -> np.ndarray:
        """The same forces, with their moments about the mesh's centre."""
        arms = (
            np.reshape([face.coupling.at for face in self.each], (-1, self._mesh.dim))
            - self._mesh.census.centre
        )
        return (transposed(moved_centre(arms)) @ forces[..., None])[..., 0]

    def _total(self, shares: list[np.ndarray]) -> np.ndarray:
        return parallel.total(self._mesh.comm, shares) if shares else np.zeros(self.shape)
