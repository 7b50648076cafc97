"""All that the stiffness and the mass depend on, laid on this rank's share of a mesh. It holds no load.

Every rank has the same supports in the same order, and a shared facet is selected on both of its ranks.
In 2D all is per unit thickness. A function raises InputError where its value is not finite.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parwg.element.law import Law
from parwg.mesh.local import LocalMesh

PARALLEL = 1e-3
"""A direction this close, in radians, to those that are fixed already adds nothing to them."""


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

    def at_rest(self) -> Self:
        return replace(self, values=lambda points: np.zeros(points.shape[:-1]), degree=0)

    def carried_to(self, refined: LocalMesh) -> Self:
        return replace(self, facets=refined.facets_from(self.facets))


@dataclass(frozen=True)
class FreePiece:
    """A piece of a free body, and the rigid motions that its supports leave open."""

    piece: int
    centre: np.ndarray  # (dim,)
    motions: np.ndarray  # (rigid motion, free motion): combinations of rigid_motions(x - centre)


@dataclass(frozen=True)
class BoundStructure:
    mesh: LocalMesh
    law: Law
    thickness: float
    """Reactions, masses and energy are reported as totals over it. 1 in 3D."""
    material: np.ndarray  # (cell,) an index into material_names
    material_names: tuple[str, ...]
    density: np.ndarray  # (cell,) 0 where none is given
    constraints: tuple[Constraint, ...]
    """The fixed directions. A load case may bring the same ones with other values."""
    free_pieces: tuple[FreePiece, ...] = ()
    enclosed_pieces: tuple[int, ...] = ()
    """The pieces whose normal displacement is given on all of their boundary."""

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
            density=inherited(self.density),
            constraints=tuple(constraint.carried_to(refined) for constraint in self.constraints),
        )
