"""The forces, the heat and the prescribed values of one solve, laid on the mesh of a structure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.problem.constraints.constraint import Constraint
from parwg.problem.contact.fluid import Fluid
from parwg.problem.contact.obstacle import Drive
from parwg.reference.motions import bounded_resultants, rigid_motions
from parwg.selection.clipping import Clipped
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, Sample

NO_LOAD = 1e-9
"""The share of a whole load that round-off leaves on a face where its expression is 0."""

LoadValues = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A load's values (member, point, dim) at points of that shape. A thermal strain has its own components.

On facets it also takes the outward unit normals at the points, and on cells their indices (cell,). Only
`WithCellData` may use those indices.
"""


@dataclass(frozen=True)
class WithCellData:
    """Values on cells that also depend on arrays (cell, ...), which must follow the cells as they are cut."""

    function: Callable[..., np.ndarray]
    """A function of the points, and of those cells' rows of each array."""
    arrays: tuple[np.ndarray, ...]

    def __call__(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return self.function(points, *(array[cells] for array in self.arrays))


@dataclass(frozen=True)
class AppliedLoad:
    """A force per area on facets, a force per volume on cells, or θ = α ΔT on cells."""

    name: str
    place: str
    """How a message about it begins."""
    key: str
    """What the case calls its value, such as "pressure"."""
    region: Region
    values: LoadValues
    """The values, which are defined only on the region."""
    degree: int | None
    """Its degree in each cell or facet, if it is known to be a polynomial there."""
    acceleration: LoadValues | None = None
    """The force per mass, for gravity or a spin."""
    at_coupling: tuple[str, np.ndarray] | None = None
    """The name of the coupling at whose point it acts, and its resultant (motion,) there."""

    @property
    def kind(self) -> Literal["traction", "body force", "thermal strain"]:
        if self.region.kind == "facets":
            return "traction"
        return "thermal strain" if self.key == "temperature_change" else "body force"

    @property
    def mask(self) -> np.ndarray:
        return self.region.mask

    @property
    def clipped(self) -> Clipped | None:
        return self.region.clipped

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. The same load on a refinement of its mesh."""
        values = self.values
        if isinstance(values, WithCellData):
            values = replace(values, arrays=tuple(map(refined.cells_from, values.arrays)))
        carried = replace(self, region=self.region.carried_to(refined), values=values)
        is_total = self.key in ("force", "moment", "bearing") or self.at_coupling
        if is_total and refined.follows_curves and refined is not self.region.mesh:
            return carried._with_resultant_of(self)
        return carried

    def _with_resultant_of(self, other: Self) -> Self:
        """Collective. This traction, plus the least that gives it the resultant of another."""
        mesh, centre = self.region.mesh, other.region.mesh.census.centre

        def motions(points: np.ndarray) -> np.ndarray:
            every = rigid_motions((points - centre) / mesh.census.size)
            return every[..., : mesh.dim] if mesh.revolved else every

        def resultant(load: AppliedLoad) -> np.ndarray:
            work = load.region.integrate(
                lambda s: (load.at(s)[..., None, :] @ motions(s.points))[..., 0, :], load.work_degree
            )
            return work.sum(axis=0)

        gram = self.region.integrate(lambda s: motions(s.points).swapaxes(2, 3) @ motions(s.points), 2)
        amounts = mesh.comm.bcast(
            np.linalg.lstsq(gram.sum(axis=0), resultant(other) - resultant(self), rcond=None)[0]
        )
        return replace(
            self,
            values=lambda points, normals: self.values(points, normals) + motions(points) @ amounts,
            degree=None if self.degree is None else 1,
        )

    def at(self, sample: Sample) -> np.ndarray:
        return self.values(sample.points, sample.members if self.region.kind == "cells" else sample.normals)

    def work(self, sample: Sample, centres: np.ndarray) -> np.ndarray:
        """(member, point, 2, motion): its work on rigid motions about each piece's centre, and a bound."""
        return bounded_resultants(self.at(sample), sample.points - centres[sample.piece, None])

    @property
    def work_degree(self) -> int | None:
        return None if self.degree is None else self.degree + 1

    def heat_at(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(cell, point, component): a thermal strain at points of any cells. Beyond its region it is 0."""
        acts = np.repeat(self.mask[cells, None], points.shape[1], axis=1)
        if self.clipped is not None:
            is_cut = self.clipped.cut.mask[cells]
            acts[is_cut] = self.clipped.cut.holds(cells[is_cut], points[is_cut])
        rows = np.flatnonzero(acts.any(axis=1))
        if not len(rows):
            return np.zeros((*acts.shape, 1))
        # A point within the region stands in for those beyond it, where there may be no value.
        within = points[rows, acts[rows].argmax(axis=1), None]
        found = self.values(np.where(acts[rows, :, None], points[rows], within), cells[rows])
        strains = np.zeros((*acts.shape, found.shape[2]))
        strains[rows] = found
        return strains * acts[..., None]


class Couple(NamedTuple):
    """What adds turn × (x − centre) to a force, before that is shared among places."""

    turn: np.ndarray  # (3,)
    centre: np.ndarray  # (3,)


@dataclass(frozen=True)
class PointForce:
    """A total force on some points or edges."""

    name: str
    region: PointsOrEdges
    force: np.ndarray  # (dim,)
    couple: Couple | None = None
    through: str | None = None
    """The title of what passes it on to the body, if that is to blame for its dent."""
    key = "force"
    kind = "point force"
    work_degree = 1

    @property
    def size(self) -> float:
        """Roughly the largest force that it amounts to."""
        turn = 0.0 if self.couple is None else np.abs(self.couple.turn).max()
        return float(np.abs(self.force).max() + turn * self.region.measure)

    def spread(self, places: np.ndarray) -> np.ndarray:
        """(..., dim): the force that each of some places (..., dim) would get, if it had the whole share."""
        if self.couple is None:
            return np.broadcast_to(self.force, places.shape)
        return self.force + np.cross(self.couple.turn, places - self.couple.centre)

    def work(self, sample: Sample, centres: np.ndarray) -> np.ndarray:
        """Its work as in `AppliedLoad.work`, for each length of edge or each point."""
        forces = self.spread(sample.points) / (self.region.measure or self.region.count)
        return bounded_resultants(forces, sample.points - centres[sample.piece, None])


CaseLoads = Sequence[tuple[AppliedLoad | PointForce, tuple[str, ...] | None]]
"""Each load with the cases in which it acts, or None for all."""
Loads = Sequence[tuple[float, AppliedLoad | PointForce]]
"""The loads of a sum of cases, each with its factor."""


@dataclass(frozen=True)
class LoadCase:
    loads: tuple[AppliedLoad, ...] = ()
    constraints: tuple[Constraint, ...] | None = None
    """The structure's constraints with this case's values, or None if the structure has those already."""
    exact: Callable[[np.ndarray], np.ndarray] | None = None
    """The true displacement, from points (..., dim) to (..., dim)."""
    is_built_in: bool = False
    """Whether its loads are derived from a smooth solution, and it stands for no real part."""
    forces: tuple[PointForce, ...] = ()
    motions: np.ndarray | float = 0.0
    """(reference point, motion): the motions that are prescribed."""
    drives: tuple[Drive, ...] = ()
    """The obstacles that are present, and what moves them."""
    fluids: tuple[Fluid, ...] = ()
    mean_strain: np.ndarray | float = 0.0
    """(dim, dim): the mean of ∂u_i/∂x_j that periodic faces are given."""
    staying_motions: np.ndarray | bool = False
    """(reference point, motion) bool: the motions that keep the value which their step starts from."""

    @property
    def all_loads(self) -> list[AppliedLoad | PointForce]:
        return [*self.loads, *self.forces]

    def without_loads_of(self, other: "LoadCase") -> Self:
        names = {each.name for each in other.all_loads}
        loads = tuple(each for each in self.loads if each.name not in names)
        forces = tuple(each for each in self.forces if each.name not in names)
        return replace(self, loads=loads, forces=forces)

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. The same case on a refinement of its mesh."""
        constraints = self.constraints and tuple(each.carried_to(refined) for each in self.constraints)
        loads = tuple(load.carried_to(refined) for load in self.loads)
        forces = tuple(replace(each, region=each.region.carried_to(refined)) for each in self.forces)
        return replace(self, loads=loads, constraints=constraints, forces=forces)
