"""All that the stiffness and the mass depend on, laid on this rank's share of a mesh. It holds no load.

Every rank has the same supports in the same order, and a shared facet is selected on both of its ranks.
A plane model is per unit thickness. A function raises InputError where its value is not finite.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from parwg.element.law import Law
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.problem.constraints.mobility import Mobility
from parwg.problem.grading import Grading
from parwg.reference.motions import rigid_motions
from parwg.selection.points_or_edges import PointsOrEdges

if TYPE_CHECKING:
    from parwg.problem.constraints.spreading import Spreading

PARALLEL = 1e-3
"""A direction this close, in radians, to those that are fixed already adds nothing to them."""
AXIS = ""
"""The name, which no user's can have, of the ux = 0 on the axis of a revolved mesh. It has no reaction."""


@dataclass(frozen=True)
class Constraint:
    """One direction that a support fixes. Where one is fixed twice, the first constraint counts."""

    support: str
    """The key of the reaction."""
    facets: np.ndarray  # (facet,) bool
    axis: int | None
    """None stands for the outward normal, which only boundary facets have."""
    values: Callable[[np.ndarray], np.ndarray]
    """From points (facet, point, dim) to the displacement along the direction, (facet, point)."""
    degree: int | None
    place: str
    follows: bool = False
    """It has no value of its own. The displacement stays the shortest that the earlier constraints allow."""
    spots: PointsOrEdges | None = None
    """The points or edges that it holds, in place of any facet."""
    role: str = "support"

    @property
    def title(self) -> str:
        return f"{self.role} {self.support}"

    def at_rest(self) -> Self:
        return replace(self, values=lambda points: np.zeros(points.shape[:-1]), degree=0)

    def carried_to(self, refined: LocalMesh) -> Self:
        spots = self.spots and self.spots.carried_to(refined)
        return replace(self, facets=refined.facets_from(self.facets), spots=spots)


@dataclass(frozen=True)
class Spring:
    """Its force is −(k u + kₙ (u·n) n), for each area, or length of edge, or point."""

    support: str
    facets: np.ndarray  # (facet,) bool
    along_axes: np.ndarray  # (dim,) k
    along_normal: float
    spots: PointsOrEdges | None = None
    """As in Constraint."""

    def carried_to(self, refined: LocalMesh) -> Self:
        spots = self.spots and self.spots.carried_to(refined)
        return replace(self, facets=refined.facets_from(self.facets), spots=spots)


@dataclass(frozen=True)
class BoundCoupling:
    """Arrays (motion,) follow reference.motions, about the reference point."""

    name: str
    place: str
    is_rigid: bool
    facets: np.ndarray  # (facet,) bool
    pieces: tuple[int, ...]
    at: np.ndarray  # (dim,) the reference point
    spreading: "Spreading"
    has_motion: np.ndarray
    """(motion,) bool. A ring has only that along the axis."""
    is_fixed: np.ndarray
    """(motion,) bool: those that the case prescribes. The solver goes by `mobility`."""
    symmetric: np.ndarray
    """(motion, n), orthonormal: the motions that the planes of symmetry along its rim leave it."""
    mobility: Mobility
    mass: np.ndarray  # (motion,) the mass, and then the inertia
    wants_stiffness: bool
    edges: PointsOrEdges | None = None
    """Those on which it lies, in place of any facet. It then has no prescribed motion and no mass."""

    def carried_to(self, refined: LocalMesh) -> Self:
        edges = self.edges and self.edges.carried_to(refined)
        return replace(self, facets=refined.facets_from(self.facets), edges=edges)

    @property
    def moving_mass(self) -> np.ndarray:
        """(motion,): the mass and the inertia, or 0 for a motion that is held."""
        return self.mass * self.mobility.free.any(axis=1)

    def traction(self, resultant: np.ndarray) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """What a force and a moment (motion,) at its point put on its face."""
        return self.spreading.traction(resultant, self.at, None if self.is_rigid else self.symmetric)

    def as_constraints(self, motion: np.ndarray) -> list[Constraint]:
        """Its face, clamped to the point as that has this motion."""

        def along(axis: int) -> Constraint:
            return Constraint(
                self.name,
                self.facets,
                axis,
                lambda points: rigid_motions(points - self.at)[..., axis, :] @ motion,
                int(motion.any()),
                self.place,
                role="coupling",
            )

        return list(map(along, range(len(self.at))))


@dataclass(frozen=True)
class FreePiece:
    """A part of a free body, and the rigid motions that its supports leave open."""

    pieces: tuple[int, ...]
    """One piece of the mesh, or several that rigid couplings join."""
    centre: np.ndarray  # (dim,)
    motions: np.ndarray  # (rigid motion, free motion): combinations of rigid_motions(x - centre)


@dataclass(frozen=True)
class BoundStructure:
    mesh: LocalMesh
    law: Law
    thickness: float
    """Reactions, masses and energy are reported as totals over it. 1 in 3D and in axisymmetry."""
    material: np.ndarray  # (cell,) an index into material_names
    material_names: tuple[str, ...]
    nominal_shear: np.ndarray
    """(cell,): the same throughout a material, also where its μ varies."""
    density: np.ndarray  # (cell,) 0 where none is given
    constraints: tuple[Constraint, ...]
    """The fixed directions. A load case may bring the same ones with other values."""
    springs: tuple[Spring, ...] = ()
    couplings: tuple[BoundCoupling, ...] = ()
    free_pieces: tuple[FreePiece, ...] = ()
    enclosed_pieces: tuple[int, ...] = ()
    """The pieces whose normal displacement is given on all of their boundary."""
    chambers: np.ndarray | None = None
    """(cell,): the number of the sealed, incompressible chamber that holds it, from 1 up, or 0."""
    grading: Grading = field(default_factory=Grading)
    """The constants that vary inside cells. `law` and `density` have only means of those, until `sampled`."""

    @property
    def support_names(self) -> list[str]:
        """Those that have a reaction."""
        names = [each.support for each in self.constraints] + [each.support for each in self.springs]
        return [name for name in dict.fromkeys(names) if name != AXIS]

    def moduli_on_sides(self) -> np.ndarray:
        """Collective. (cell, side, 2): μ and 1/κ just inside the middle of each of a cell's facets."""
        return self.grading.on_sides(self.law)

    def sampled(self, method: Method) -> Self:
        """Collective. With the law that a method's element needs on this mesh."""
        return replace(self, law=self.grading.sampled(self.law, method))

    def rigid_faces(self, motions: np.ndarray | None = None) -> list[Constraint]:
        """Those of the rigid couplings, as clamps with these motions (coupling, motion), or at rest."""
        return [
            constraint
            for index, each in enumerate(self.couplings)
            if each.is_rigid
            for constraint in each.as_constraints(0 * each.mass if motions is None else motions[index])
        ]

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. From the unrefined mesh. Each cell and facet keeps what its ancestor had."""
        if refined is self.mesh:
            return self
        law, inherited = self.law, refined.cells_from
        return replace(
            self,
            mesh=refined,
            law=replace(law, shear=inherited(law.shear), compliance=inherited(law.compliance)),
            material=inherited(self.material),
            nominal_shear=inherited(self.nominal_shear),
            density=inherited(self.density),
            chambers=None if self.chambers is None else inherited(self.chambers),
            grading=self.grading.carried_to(refined),
            constraints=tuple(constraint.carried_to(refined) for constraint in self.constraints),
            springs=tuple(each.carried_to(refined) for each in self.springs),
            couplings=tuple(each.carried_to(refined) for each in self.couplings),
        )
