"""A coupling on the mesh. Arrays (motion,) follow reference.motions, about its reference point."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.problem.constraints.constraint import PARALLEL, Constraint, Constraints, Direction
from parwg.problem.couplings.mobility import Hold, Mobility
from parwg.problem.loads.load_case import NO_LOAD, AppliedLoad, PointForce
from parwg.problem.loads.spreading import Spreading
from parwg.reference.motions import bounded_resultants, moved_centre, rigid_motions, turning, turning_rate
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import listed, quoted

_NO_DISPLACEMENT = 1e-11
"""What round-off leaves of a support's value where that is 0, relative to the mesh's size."""


@dataclass(frozen=True)
class BoundCoupling:
    name: str
    place: str
    is_rigid: bool
    face: Region
    edges: PointsOrEdges | None
    """The edges on which it lies, if its face has no facet. It then has no constraint and no mass."""
    pieces: tuple[int, ...]
    at: np.ndarray  # (dim,) the reference point
    spreading: Spreading
    has_motion: np.ndarray
    """(motion,) bool. A ring has only the motion along the axis."""
    constraints: tuple[Constraint, ...]
    """The motions that the case prescribes. Their directions are vectors (motion,)."""
    mass: np.ndarray  # (motion,) the mass, and then the inertia
    wants_stiffness: bool
    symmetric: np.ndarray
    """(motion, n), orthonormal: the motions that the planes of symmetry along its rim leave it."""
    mobility: Mobility
    holds: tuple[Hold, ...] = ()
    """What the mobility comes from: the planes of symmetry, a rigid face's rim, and its own constraints."""
    warnings: tuple[str, ...] = ()
    motion: np.ndarray | None = None
    """(motion,): the finite motion that has brought it `at` its place, if it has been `moved`."""

    @property
    def facets(self) -> np.ndarray:
        return self.face.mask

    @property
    def fixed_rows(self) -> np.ndarray:
        """(constraint, motion): the directions of its constraints."""
        return np.array([each.direction.vector for each in self.constraints]).reshape(-1, len(self.mass))

    @property
    def is_fixed(self) -> np.ndarray:
        """(motion,) bool: the motions that the case prescribes. The solver goes by `mobility`."""
        return self.fixed_rows.any(axis=0)

    @property
    def stays(self) -> np.ndarray:
        """(motion,) bool: those that keep the value which their step starts from."""
        return self.fixed_rows[[each.stays for each in self.constraints]].any(axis=0)

    @property
    def is_computed(self) -> np.ndarray:
        """(motion,) bool: those that a solve has found, in this step or an earlier one."""
        return self.mobility.free.any(axis=1) | self.stays

    @property
    def is_given(self) -> bool:
        """Whether the case prescribes all that is asked of it."""
        return bool((self.is_fixed == self.has_motion).all()) and not self.wants_stiffness

    @property
    def moving_mass(self) -> np.ndarray:
        """(motion,): the mass and the inertia, or 0 for a motion that is held."""
        return self.mass * self.mobility.free.any(axis=1)

    @property
    def lengths(self) -> np.ndarray:
        """(motion,): how far a unit of each motion moves the face."""
        reach = np.hypot(self.spreading.radius, np.linalg.norm(self.at - self.spreading.centroid))
        return np.where(np.arange(len(self.mass)) < len(self.at), 1, reach)

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. The same coupling on a refinement of its mesh."""
        edges = self.edges and self.edges.carried_to(refined)
        face, spreading = self.face.carried_to(refined), self.spreading
        if refined.follows_curves and edges is None:
            spreading = Spreading.over(face)
        return replace(self, face=face, edges=edges, spreading=spreading)

    def moved(self, motion: np.ndarray) -> Self:
        """The coupling after a finite motion (motion,) from rest, whose rotation is a vector."""
        moved = replace(self, at=self.at + motion[: len(self.at)], motion=motion)
        return replace(moved, mobility=self.mobility.mapped(moved.rate))

    @property
    def rate(self) -> np.ndarray:
        """(motion, motion): from a change of its `motion` to the small rigid motion that this causes."""
        rate, dim = np.eye(len(self.mass)), len(self.at)
        if self.motion is not None:
            rate[dim:, dim:] = turning_rate(self.motion[dim:])
        return rate

    def displacements(self, points: np.ndarray) -> np.ndarray:
        """How far its `motion` has taken points (..., dim) of a body that is tied to it rigidly."""
        if self.motion is None:
            return np.zeros(points.shape)
        shift, rotation = np.split(self.motion, [len(self.at)])
        return shift + (points - (self.at - shift)) @ turning(rotation).T

    def carried(self, points: np.ndarray) -> np.ndarray:
        return points + self.displacements(points)

    def load(self, name: str, place: str, key: str, resultant: np.ndarray) -> AppliedLoad:
        """The traction that a force and a moment (motion,) at its point put on its face."""
        among = None if self.is_rigid else self.symmetric
        traction = self.spreading.traction(resultant, self.at, among)
        return AppliedLoad(name, place, key, self.face, traction, 1, at_coupling=(self.name, resultant))

    def clamps(self, motion: np.ndarray | None = None) -> list[Constraint]:
        """The constraints that tie its face to its point, as that has a given motion or is at rest."""
        moved, dim = 0 * self.mass if motion is None else motion, len(self.at)
        whole = UserFunction(self.place, lambda x: rigid_motions(x - self.at) @ moved, int(moved.any()))
        return [
            Constraint(self.name, self.face, Direction.of_axis(i, dim), whole.component(i), role="coupling")
            for i in range(dim)
        ]

    def motion_in(self, name: str | None, fixed: Constraints) -> np.ndarray:
        """Collective. (motion,): a motion that has all the values which are given in one load case.

        `fixed` are that case's supports. Refuses values that no motion has.
        """
        mesh, values = self.face.mesh, [hold.values(name, fixed) for hold in self.holds]
        motion = self.mobility.meeting @ np.concatenate(values)
        size = np.linalg.norm(motion * self.lengths)
        is_met = all(
            np.linalg.norm(hold.rows @ motion - wanted)
            <= hold.noise * size + _NO_DISPLACEMENT * mesh.census.size
            for hold, wanted in zip(self.holds, values, strict=True)
        )
        if not mesh.comm.bcast(is_met):
            names = dict.fromkeys(quoted(hold.support) for hold in self.holds[:-1])
            raise InputError(
                f"{self.place}: its face meets {listed(list(names), limit=5)} along its rim, and no motion "
                "of it agrees with those supports and with its own values. Make the values agree, or keep "
                "the face clear of the supports."
            )
        return motion

    def resists(self, load: AppliedLoad | PointForce) -> bool:
        """Collective. Whether a load on its face does work on a prescribed motion."""
        mesh = self.face.mesh
        if isinstance(load, PointForce):
            attachments, rows = load.region.attachments, np.unique(load.region.sample_on(self.facets)[0])
            forces = attachments.shares[rows, :, None] * load.force
            own = bounded_resultants(forces, attachments.places[rows] - self.at).sum(axis=(0, 1))
            works = parallel.total(mesh.comm, own)[None]
        elif load.kind == "traction":
            work_of = partial(load.work, centres=np.tile(self.at, (mesh.census.pieces, 1)))
            works = self.face.among(load.mask).integrate(work_of, load.work_degree)
        else:
            return False
        work, bound = mesh.comm.bcast(works.sum(axis=0))
        # These loads follow the facets' normals, which only stand for the true ones.
        noise = PARALLEL if load.key in ("pressure", "bearing") else NO_LOAD
        driven = self.mobility.driven
        return bool((np.abs(work @ driven) > noise * bound @ np.abs(driven)).any())

    def held_grams(self, centre: np.ndarray) -> np.ndarray:
        """(2, motion, motion): the mean squares of rigid motions about a centre, and of their fixed parts.

        A rotation counts by how far it moves the face.
        """
        lengths = np.where(np.arange(len(self.mass)) < len(centre), 1, self.spreading.radius)
        whole = lengths[:, None] * moved_centre(self.at - centre)
        fixed = self.fixed_rows @ whole
        return np.array([whole.T @ whole, fixed.T @ fixed])
