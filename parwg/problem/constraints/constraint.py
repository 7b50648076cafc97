"""A constraint d·u = g on a region, and what several constraints fix together.

Supports, springs, the axis of a revolved mesh and the given motions of reference points are all made of
constraints. The package `system.constraints` turns them into rows C u_b = g.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from math import inf
from typing import Self

import numpy as np

from parwg.errors import InputError
from parwg.linalg.constraints import impose
from parwg.mesh.local import LocalMesh
from parwg.model.case import DIRECTIONS
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, Sample, no_facets
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import point, quoted

PARALLEL = 1e-3
"""A direction this close, in radians, to those that are fixed already adds nothing to them."""
SAME_VALUE = 1e-6
"""Two given values that differ by this share of their size agree."""
AXIS = ""
"""The owner of the ux = 0 on the axis of a revolved mesh. No user can give this name."""


@dataclass(frozen=True)
class Direction:
    """A unit vector, or a field of them."""

    name: str = field(compare=False)
    """What a message calls the displacement along it, such as "ux"."""
    vector: tuple[float, ...] | Callable[[np.ndarray, np.ndarray], np.ndarray]
    """A field takes points and the outward normals there, both (..., dim). Only facets have normals."""

    @classmethod
    def of_axis(cls, axis: int, dim: int) -> Self:
        return cls(DIRECTIONS[axis], tuple(np.eye(dim)[axis].tolist()))

    @property
    def is_constant(self) -> bool:
        return not callable(self.vector)

    def at(self, points: np.ndarray, normals: np.ndarray | None = None) -> np.ndarray:
        """The vectors (..., dim) at points of that shape."""
        if callable(self.vector):
            return self.vector(points, np.empty(0) if normals is None else normals)
        return np.broadcast_to(self.vector, points.shape)


NORMAL = Direction(DIRECTIONS[-1], lambda points, normals: np.broadcast_to(normals, points.shape))


@dataclass(frozen=True)
class Constraint:
    """The displacement along one direction, given on some facets, edges or points."""

    owner: str
    """The name under which its reaction is reported."""
    region: Region | PointsOrEdges
    direction: Direction
    value: UserFunction
    cases: tuple[str, ...] | None = None
    """The load cases in which the value holds, or None for all."""
    stiffness: float = inf
    """A finite one makes it a spring, with the force k (g − d·u) d for each area, length of edge or point."""
    follows: bool = False
    """Whether it has no value, and leaves the displacement the shortest that earlier constraints allow."""
    role: str = "support"
    """What kind of thing the owner is."""
    stays: bool = False
    """Whether it has no value, and keeps the displacement that its step starts from."""

    @property
    def title(self) -> str:
        return f"{self.role} {self.owner}"

    @property
    def facets(self) -> np.ndarray:
        """(facet,) bool: the facets that it covers. Points and edges cover none."""
        return self.region.mask

    @property
    def face(self) -> Region:
        """The same facets, as a region."""
        return self.region if isinstance(self.region, Region) else no_facets(self.region.mesh)

    def values(self, points: np.ndarray) -> np.ndarray:
        """g, as (...), at points (..., dim). Raises InputError where it is not finite."""
        return self.value(points)[..., 0]

    def acts_in(self, case: str | None) -> bool:
        return self.cases is None or case in self.cases

    def at_rest(self) -> Self:
        return replace(
            self, value=UserFunction.zero(f"{self.value.place}, which is 0 in this case"), stays=False
        )

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. The same constraint on a refinement of its mesh."""
        return replace(self, region=self.region.carried_to(refined))

    def under(self, other: PointsOrEdges) -> tuple[np.ndarray, np.ndarray]:
        """The other's attachments that lie on its region, as rows, and its directions (row, place, dim)."""
        if isinstance(self.region, PointsOrEdges):
            rows = np.flatnonzero(other.lie_on(self.region))
            return rows, self.direction.at(other.attachments.places[rows])
        rows, sample = other.sample_on(self.facets)
        return rows, self.direction.at(sample.points, sample.normals)

    def contradiction(
        self, at: np.ndarray, wanted: float, rival: str, found: float, remedy: str
    ) -> InputError:
        return InputError(
            f"{self.value.place}: the supports contradict each other. At {point(at)} this sets "
            f"{self.direction.name} to {wanted:.7g}, but {rival} makes it {found + 0.0:.7g}. Give both the "
            f"same value, or {remedy}."
        )


@dataclass(frozen=True)
class Constraints:
    """Several constraints, in order. Where a direction is fixed twice, the first counts."""

    mesh: LocalMesh
    each: tuple[Constraint, ...]

    def __iter__(self) -> Iterator[Constraint]:
        return iter(self.each)

    def joined(self, more: Iterable[Constraint]) -> "Constraints":
        return Constraints(self.mesh, (*self.each, *more))

    @cached_property
    def on_facets(self) -> list[Constraint]:
        return [each for each in self if isinstance(each.region, Region)]

    @cached_property
    def at_points(self) -> list[tuple[Constraint, PointsOrEdges]]:
        """The constraints at points and on edges, each with its region."""
        return [(each, each.region) for each in self if isinstance(each.region, PointsOrEdges)]

    @cached_property
    def region(self) -> Region:
        """All the facets that they cover."""
        region = no_facets(self.mesh)
        for each in self.on_facets:
            region.mask[each.facets] = True
        return region

    def largest_value(self) -> float:
        """Collective. The largest size of any one's value, as far as a few points on each facet show."""
        largest = 0.0
        with parallel.agreed(self.mesh.comm):
            for each in self:
                if isinstance(each.region, PointsOrEdges):
                    places = [each.region.attachments.places]
                else:
                    places = [sample.points for sample in each.region.samples(2)]
                largest = max(largest, *(np.abs(each.values(some)).max(initial=0.0) for some in places))
        return float(parallel.largest(self.mesh.comm, largest))

    def projectors(self, sample: Sample) -> np.ndarray:
        """(facet, point, dim, dim): the projectors onto the directions that are fixed."""
        return self._combine(sample, with_values=False)[0]

    def displacements(self, sample: Sample, slack: float = inf) -> np.ndarray:
        """(facet, point, dim): the displacement that is given, with no part along the free directions.

        Raises InputError if two constraints give one direction values that differ by more than `slack`.
        """
        return self._combine(sample, with_values=True, slack=slack)[1]

    def leave_free(self, direction: Direction, sample: Sample) -> np.ndarray:
        """(facet,) bool: whether a direction is free, or partly so, anywhere on each of some facets."""
        along = direction.at(sample.points, sample.normals)
        held = np.einsum("fpij,fpj->fpi", self.projectors(sample), along)
        return (np.linalg.norm(along - held, axis=2) > PARALLEL).any(axis=1)

    def given_at(
        self, region: PointsOrEdges, direction: Direction
    ) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """What faces, and under points also edges, fix along a direction at some points or edges already.

        Each item is a name for messages, rows of the attachments, and the values (row, place) there.
        """
        rows, sample = region.sample_on(self.region.mask)
        is_fixed = ~self.leave_free(direction, sample)
        values = (self.displacements(sample) * direction.at(sample.points)).sum(axis=2)
        yield "a face's support", rows[is_fixed], values[is_fixed]
        for edge in self._on_edges if region.kind == "points" else ():
            rows, along = edge.under(region)
            places = region.attachments.places[rows]
            cosines = (along * direction.at(places)).sum(axis=2)
            is_fixed = np.abs(cosines[:, 0]) > np.cos(PARALLEL)
            yield quoted(edge.owner), rows[is_fixed], cosines[is_fixed] * edge.values(places[is_fixed])

    @cached_property
    def _on_edges(self) -> list[Constraint]:
        return [each for each in self if each.region.kind == "edges"]

    def _combine(
        self, sample: Sample, with_values: bool, slack: float = inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """The projectors and the displacements, by Gram–Schmidt at each point."""
        identity = np.eye(self.mesh.dim)
        free = np.tile(identity, (*sample.points.shape[:2], 1, 1))
        displacements = np.zeros(sample.points.shape)
        for each in self.on_facets:
            on = np.flatnonzero(each.facets[sample.members])
            points, still_free, values = sample.points[on], free[on], displacements[on]
            along = each.direction.at(points, sample.normals[on])
            wanted = found = (values * along).sum(axis=2)
            if with_values and not each.follows:
                wanted = each.values(points)
            size = np.abs(wanted) + np.linalg.norm(values, axis=2)
            angle = impose(still_free, values, along[..., None, :], wanted[..., None], PARALLEL)[..., 0]
            free[on], displacements[on] = still_free, values
            clash = (angle <= PARALLEL) & (np.abs(wanted - found) > slack + (SAME_VALUE + angle) * size)
            if clash.any():
                facet = sample.members[on[clash.any(axis=1).argmax()]]
                raise self._contradiction(each, facet, points[clash][0], wanted[clash][0], found[clash][0])
        return identity - free, displacements

    def _contradiction(
        self, constraint: Constraint, facet: int, at: np.ndarray, wanted: float, found: float
    ) -> InputError:
        before = takewhile(lambda each: each is not constraint, self)
        earlier = [each for each in before if each.facets[facet]]
        rival = next((each for each in earlier if each.direction == constraint.direction), earlier[0])
        name = f"{quoted(rival.owner)} ({rival.value.place})"
        return constraint.contradiction(at, wanted, name, found, "select facets that do not overlap")
