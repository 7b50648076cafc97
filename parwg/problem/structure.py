"""All that the stiffness and the mass depend on, laid on this rank's share of a mesh. It holds no load.

Every rank has the same supports in the same order, and a shared facet is selected on both of its ranks.
A plane model is per unit thickness. A function raises InputError where its value is not finite.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from parwg.element.moduli import Moduli
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.problem.anisotropy import with_anisotropy
from parwg.problem.constraints.constraint import Constraint
from parwg.problem.contact.obstacle import BoundObstacle
from parwg.problem.contact.pair import BoundContact
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.problem.grading import Grading
from parwg.problem.laws import Laws
from parwg.problem.ties.tie import BoundTie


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
    moduli: Moduli
    thickness: float
    """Reactions, masses and energy are reported as totals over it. 1 in 3D and in axisymmetry."""
    material: np.ndarray  # (cell,) an index into material_names
    material_names: tuple[str, ...]
    nominal_shear: np.ndarray
    """(cell,): the same throughout a material, also where its μ varies."""
    density: np.ndarray  # (cell,) 0 where none is given
    constraints: tuple[Constraint, ...]
    """The fixed directions. A load case may bring the same ones with other values."""
    support_names: tuple[str, ...]
    """The supports, each of which has a reaction. That of one that is absent is 0."""
    springs: tuple[Constraint, ...] = ()
    couplings: tuple[BoundCoupling, ...] = ()
    ties: tuple[BoundTie, ...] = ()
    free_pieces: tuple[FreePiece, ...] = ()
    obstacles: tuple[BoundObstacle, ...] = ()
    """Those of all steps. A load case says which are present."""
    contacts: tuple[BoundContact, ...] = ()
    loose_pieces: tuple[FreePiece, ...] = ()
    """The pieces that only contact can hold. They are not among the free ones."""
    enclosed_pieces: tuple[int, ...] = ()
    """The pieces whose normal displacement is given on all of their boundary."""
    chambers: np.ndarray | None = None
    """(cell,): the number of the sealed, incompressible chamber that holds it, from 1 up, or 0."""
    grading: Grading = field(default_factory=Grading)
    """The constants that vary inside cells. `moduli` and `density` have only their means, until `sampled`."""

    @cached_property
    def laws(self) -> Laws:
        """The materials at finite strain. `moduli` are theirs at rest."""
        return Laws(self.moduli, self.grading)

    def sampled(self, method: Method) -> Self:
        """Collective. The same structure, with the moduli that a method's element needs on this mesh."""
        moduli = self.grading.sampled(self.moduli, method)
        return replace(self, moduli=with_anisotropy(moduli, self.grading, method.order))

    def rigid_faces(self, motions: np.ndarray | None = None) -> list[Constraint]:
        """The rigid couplings' faces, as clamps with these motions (coupling, motion), or at rest."""
        clamps = []
        for index, each in enumerate(self.couplings):
            if each.is_rigid:
                clamps += each.clamps(None if motions is None else motions[index])
        return clamps

    @property
    def contact_names(self) -> list[str]:
        """The names of the obstacles and of the contacts between faces."""
        return [each.name for each in self.obstacles] + [each.name for each in self.contacts]

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. The same structure on a refinement, where each cell and facet is like its ancestor."""
        if refined is self.mesh:
            return self
        inherited = refined.cells_from
        return replace(
            self,
            mesh=refined,
            moduli=self.moduli.mapped(inherited),
            material=inherited(self.material),
            nominal_shear=inherited(self.nominal_shear),
            density=inherited(self.density),
            chambers=None if self.chambers is None else inherited(self.chambers),
            grading=self.grading.carried_to(refined),
            constraints=tuple(constraint.carried_to(refined) for constraint in self.constraints),
            springs=tuple(each.carried_to(refined) for each in self.springs),
            contacts=tuple(each.carried_to(refined) for each in self.contacts),
            ties=tuple(each.carried_to(refined) for each in self.ties),
            couplings=tuple(each.carried_to(refined) for each in self.couplings),
            obstacles=tuple(each.carried_to(refined) for each in self.obstacles),
        )
