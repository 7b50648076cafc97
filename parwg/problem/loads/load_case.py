"""The forces, the heat and the prescribed values of one solve, laid on the mesh of a structure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.problem.structure import Constraint
from parwg.reference.motions import bounded_resultants
from parwg.selection.clipping import Clipped
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.support import parallel

LoadValues = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From points (member, point, dim) to (member, point, dim), or to (member, point) for a thermal strain.

On facets it also takes the outward unit normals at the points, and on cells their indices (cell,). Only
`WithCellData` may use those indices.
"""


@dataclass(frozen=True)
class WithCellData:
    """Values on cells that also depend on arrays (cell, ...), which must follow the cells as they are cut."""

    function: Callable[..., np.ndarray]
    """Of the points, and of those cells' rows of each array."""
    arrays: tuple[np.ndarray, ...]

    def __call__(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return self.function(points, *(array[cells] for array in self.arrays))


@dataclass(frozen=True)
class AppliedLoad:
    """A force per area on facets, a force per volume on cells, or θ = α ΔT on cells."""

    name: str
    kind: Literal["traction", "body force", "thermal strain"]
    mask: np.ndarray  # (facet,) or (cell,) bool; the values are defined only there
    values: LoadValues
    degree: int | None
    """Its degree in each cell or facet, if it is known to be a polynomial there."""
    place: str
    """How a message about it begins."""
    clipped: Clipped | None = None
    """The members that it acts on only in part. Its values need not be defined beyond those parts."""

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective."""
        mask = refined.facets_from(self.mask) if self.kind == "traction" else refined.cells_from(self.mask)
        values, clipped = self.values, self.clipped
        if isinstance(values, WithCellData):
            values = replace(values, arrays=tuple(map(refined.cells_from, values.arrays)))
        if clipped is not None:
            clipped = clipped.cut.carried_to(refined).clip()
            mask, clipped = clipped.whole(mask) | clipped.is_partial, clipped.only(clipped.is_partial)
        return replace(self, mask=mask, values=values, clipped=clipped)

    def heat_at(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(cell, point): a thermal strain at points (cell, point, dim) of any cells. Beyond it, that is 0."""
        acts = np.repeat(self.mask[cells, None], points.shape[1], axis=1)
        if self.clipped is not None:
            is_cut = self.clipped.cut.mask[cells]
            acts[is_cut] = self.clipped.cut.holds(cells[is_cut], points[is_cut])
        strains, rows = np.zeros(acts.shape), np.flatnonzero(acts.any(axis=1))
        if len(rows):
            # A point within the region stands in for those beyond it, where there may be no value.
            within = points[rows, acts[rows].argmax(axis=1), None]
            strains[rows] = self.values(np.where(acts[rows, :, None], points[rows], within), cells[rows])
        return strains * acts


class Couple(NamedTuple):
    """It adds turn × (x − centre) to a force, before that is shared among places."""

    turn: np.ndarray  # (3,)
    centre: np.ndarray  # (3,)


@dataclass(frozen=True)
class PointForce:
    """A total force on some points or edges."""

    name: str
    spots: PointsOrEdges
    force: np.ndarray  # (dim,)
    couple: Couple | None = None
    coupling: str | None = None
    """The one through which it acts."""

    @property
    def size(self) -> float:
        """Roughly the largest force that it amounts to."""
        turn = 0.0 if self.couple is None else np.abs(self.couple.turn).max()
        return float(np.abs(self.force).max() + turn * self.spots.attachments.length)

    def spread(self, shares: np.ndarray) -> np.ndarray:
        """(row, place, dim): the forces at its attachments, which take these shares (row, place)."""
        if self.couple is None:
            return shares[..., None] * self.force
        arms = self.spots.attachments.places - self.couple.centre
        return shares[..., None] * (self.force + np.cross(self.couple.turn, arms))

    def resultants(self, centres: np.ndarray) -> np.ndarray:
        """Collective. (piece, 2, motion): about each piece's centre, and a bound on that."""
        mesh, attachments = self.spots.mesh, self.spots.attachments
        piece = mesh.piece[attachments.cells]
        sums = np.zeros((len(centres), 2, 3 * mesh.dim - 3))
        forces = self.spread(attachments.shares)
        np.add.at(
            sums, piece, bounded_resultants(forces, attachments.places - centres[piece, None]).sum(axis=1)
        )
        return parallel.total(mesh.comm, sums)


@dataclass(frozen=True)
class LoadCase:
    loads: tuple[AppliedLoad, ...] = ()
    constraints: tuple[Constraint, ...] | None = None
    """The structure's, with this case's values. None if it has those already."""
    exact: Callable[[np.ndarray], np.ndarray] | None = None
    """The true displacement, from points (..., dim) to (..., dim)."""
    is_built_in: bool = False
    """Its loads are derived from a smooth solution, and it stands for no real part."""
    forces: tuple[PointForce, ...] = ()
    motions: np.ndarray | float = 0.0
    """(coupling, motion): those that are prescribed."""

    @property
    def all_loads(self) -> list[AppliedLoad | PointForce]:
        return [*self.loads, *self.forces]

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. From the unrefined mesh, as for a structure."""
        constraints = self.constraints and tuple(each.carried_to(refined) for each in self.constraints)
        loads = tuple(load.carried_to(refined) for load in self.loads)
        forces = tuple(replace(each, spots=each.spots.carried_to(refined)) for each in self.forces)
        return replace(self, loads=loads, constraints=constraints, forces=forces)
