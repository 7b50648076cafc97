"""Rows that read a whole face: a coupling's motion, as a functional of u_b.

That motion q is the rigid one that fits the face best, by area: q = Cᵀu_b. On a rigid face u_b = R q exactly.
Where planes of symmetry cut a distributing face, the fit is to the face and its mirror images together.
At finite strain q is a small change, and is fitted about the place to which the face has moved.
A force f at the reference point is the load C f. So the skeleton's values and residuals hold all that there
is to know of a coupling, and only the iteration, in `solvers.low_rank`, has to treat q apart.
"""

from collections.abc import Iterator

import numpy as np

from parwg.linalg.dense import gram_inverses, transposed
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.reference.motions import moved_centre, rigid_motion_count, rigid_motions
from parwg.support import parallel
from parwg.system.discretisation import Discretisation
from parwg.system.readings import readings
from parwg.system.resultants import force_size
from parwg.system.terms.loads import Load
from parwg.system.terms.springs import Anchor
from parwg.system.terms.term import Resultants


class _Face:
    """The rows of one coupling on a face."""

    def __init__(self, discretisation: Discretisation, coupling: BoundCoupling) -> None:
        """Collective. Find the fit of a rigid motion to its face."""
        mesh, rule = discretisation.mesh, discretisation.facet_rule(2)
        self.coupling, self.facets = coupling, np.flatnonzero(coupling.facets)
        self.motions = discretisation.facet_motions(self.facets, coupling.at) * coupling.has_motion
        """R, as (facet, block, motion)."""
        # The fit is best conditioned about the centroid.
        centroid = coupling.carried(coupling.spreading.centroid)
        points, weights, _ = mesh.facet_quadrature(self.facets, rule)
        weights = weights * mesh.topology.owned[self.facets, None]
        weighted = rigid_motions(coupling.carried(points) - centroid) * weights[..., None, None]
        moments = np.einsum("xa,fxir->fair", discretisation.facet_basis(rule), weighted)
        moments = moments.reshape(self.motions.shape)
        central = discretisation.facet_motions(self.facets, centroid)
        gram = parallel.total(mesh.comm, np.einsum("fbr,fbs->rs", moments, central))
        among = np.eye(len(gram))[:, coupling.has_motion] if coupling.is_rigid else coupling.symmetric
        to_centroid = moved_centre(coupling.at - centroid)
        amounts = among @ np.linalg.solve(among.T @ gram @ among, (to_centroid @ among).T)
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


class _Edges(_Face):
    """A coupling on edges has no facets. Its q is the fit, by length, to what their cells read."""

    def __init__(self, discretisation: Discretisation, coupling: BoundCoupling) -> None:
        assert coupling.edges is not None
        attachments, spreading, count = coupling.edges.attachments, coupling.spreading, len(coupling.mass)
        self.coupling, self.facets = coupling, np.zeros(0, dtype=int)
        self.motions = self.fit = np.zeros((0, discretisation.block, count))
        self.resultant, self.given = np.eye(count), np.zeros((count, count))
        self._read = discretisation.mesh.topology.cell_facets[attachments.cells]
        to_centroid = moved_centre(coupling.at - spreading.centroid)
        to_point = np.linalg.solve(spreading.gram / attachments.length, to_centroid.T)
        motions = rigid_motions(attachments.places - spreading.centroid) @ to_point
        read = readings(attachments, discretisation.method.facet_order)
        fit = np.einsum("cp,cpsm,cpir->csmir", attachments.shares, read, motions)
        self._fit = fit.reshape(*self._read.shape, discretisation.block, count)

    def motion_in(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("csb,csbr->r", values[self._read], self._fit)


class CoupledFaces:
    """The rows of all couplings. Arrays of their motions or forces are (coupling, motion)."""

    def __init__(self, discretisation: Discretisation) -> None:
        """Collective. Make the rows of each of the structure's couplings."""
        self._discretisation, self._mesh = discretisation, discretisation.mesh
        couplings = discretisation.structure.couplings
        self.each = [(_Edges if each.edges else _Face)(discretisation, each) for each in couplings]
        self.shape = len(self.each), rigid_motion_count(self._mesh.dim)
        self._rigid = [face for face in self.each if face.coupling.is_rigid and not face.coupling.edges]
        distributing = [face for face in self.each if not face.coupling.is_rigid]
        self._held = [face for face in distributing if len(face.coupling.mobility.prescribed)]
        self.rigid_edges = [
            (each.edges, each.spreading) for each in couplings if each.edges and each.is_rigid
        ]
        self.is_rigid = np.zeros(discretisation.facet_count, dtype=bool)
        """(facet,): those of the rigid faces."""
        for face in self._rigid:
            self.is_rigid[face.facets] = True

    def free_motions(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rigid faces' free motions, each as some facets and u_b (facet, block) there."""
        for face in self._rigid:
            for motion in face.coupling.mobility.free.T:
                yield face.facets, face.motions @ motion

    def dense_rows(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows that each distributing face fixes, as some facets and the entries (facet, block, row)."""
        for face in self._held:
            yield face.facets, face.fit @ face.coupling.mobility.prescribed.T

    def anchors(self, penalty: np.ndarray) -> Iterator[Anchor]:
        """Collective. An anchor for each face's dense rows, which holds the same rigid motions."""
        mesh = self._mesh
        for face in self._held:
            # The facet nearest to the centroid moves most like the face as a whole.
            own = np.flatnonzero(mesh.topology.owned[face.facets])
            middles = mesh.points[mesh.topology.facets[face.facets[own]]].mean(axis=1)
            distances = np.linalg.norm(middles - face.coupling.spreading.centroid, axis=1)
            rank = min(mesh.comm.allgather((distances.min(initial=np.inf), mesh.comm.rank)))[1]
            chosen = own[np.argsort(distances)[: int(rank == mesh.comm.rank)]]
            motions = face.motions[chosen]
            fit = motions @ gram_inverses(transposed(motions) @ motions)
            directions = np.linalg.qr(fit @ face.coupling.mobility.prescribed.T)[0]
            yield Anchor(self._discretisation, penalty, face.facets[chosen], directions)

    def impose(self, motions: np.ndarray | float, values: np.ndarray) -> None:
        """Collective. Change u_b so that rigid faces are rigid, and all have these fixed motions."""
        found = self.motions_in(values)
        for face, own, change in zip(self.each, found, motions - found, strict=True):
            if face.coupling.is_rigid:
                values[face.facets] = face.motions @ own
            values[face.facets] += face.motions @ (face.given @ change)

    def motions_in(self, values: np.ndarray) -> np.ndarray:
        """Collective. The couplings' motions, from u_b on all facets."""
        return self._total([face.motion_in(values) for face in self.each])

    def holding_forces(self, residual: np.ndarray) -> np.ndarray:
        """Collective. The forces with which the prescribed motions hold the body, at the reference points."""
        return self._total(
            [face.holding(residual[face.facets]) @ face.coupling.mobility.by_coupling for face in self.each]
        )

    def on_rims(self, residual: np.ndarray, places: np.ndarray, holding: np.ndarray) -> Iterator[Resultants]:
        """This rank's share of what supports exert on each face's rim, from the `holding_forces`.

        `places` (facet,) are the rows of the residual. A distributing face's load has more than its
        coupling's force, and its mirror image supplies the rest.
        """
        of_images = (self.resultants(holding) - holding) / self._mesh.comm.size
        for face, force in zip(self.each, of_images, strict=True):
            coupling = face.coupling
            if coupling.is_rigid:
                force = face.holding(residual[places[face.facets]])
            to_centre = moved_centre(coupling.at - self._mesh.census.centre)
            yield {
                name: np.append(force @ part @ to_centre, 0)
                for name, part in coupling.mobility.by_support.items()
            }

    def add_loads(self, forces: np.ndarray, residual: np.ndarray) -> None:
        for face, force in zip(self.each, forces, strict=True):
            residual[face.facets] += face.fit @ force

    def resultants(self, forces: np.ndarray) -> np.ndarray:
        """The resultants of the loads that stand for forces. Only planes of symmetry make the two differ."""
        return np.reshape([f.resultant @ each for f, each in zip(self.each, forces, strict=True)], self.shape)

    def about_centre(self, forces: np.ndarray) -> np.ndarray:
        """The same forces, with their moments about the mesh's centre."""
        points = np.reshape([face.coupling.at for face in self.each], (-1, self._mesh.dim))
        arms = points - self._mesh.census.centre
        return (transposed(moved_centre(arms)) @ forces[..., None])[..., 0]

    def _total(self, shares: list[np.ndarray]) -> np.ndarray:
        return parallel.total(self._mesh.comm, shares) if shares else np.zeros(self.shape)


class ReferenceLoad(Load):
    """Forces (coupling, motion) at the reference points, which are the same on every rank."""

    def __init__(
        self, discretisation: Discretisation, name: str, faces: CoupledFaces, forces: np.ndarray
    ) -> None:
        super().__init__(discretisation, name)
        self._faces, self._moments = faces, forces
        for each in faces.about_centre(faces.resultants(forces)) / self._mesh.comm.size:
            self._resultant += np.append(each, force_size(each, self._mesh.census))

    def add_forces(self, forces: np.ndarray, residual: np.ndarray) -> None:
        self._faces.add_loads(forces, residual)
