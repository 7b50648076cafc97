"""Supports as constraints on single directions, and what they fix together."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from parwg.errors import InputError
from parwg.linalg.constraints import impose
from parwg.mesh.local import LocalMesh
from parwg.model.case import DIRECTIONS, Case, cases_of
from parwg.problem.axis import only_on_axis
from parwg.problem.constraints.pins import Pin, check_pins, check_points_on_edges
from parwg.problem.structure import AXIS, PARALLEL, Constraint, Spring
from parwg.selection import user_function
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, Sample
from parwg.selection.select import Selector, needs_a_face, refuse_inside
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import point, quoted

_SAME_VALUE = 1e-6
_NO_DISPLACEMENT = 1e-13
"""Relative to the mesh's size: what round-off leaves of sin(πx) at x = 1."""


@dataclass(frozen=True)
class Fixing:
    """One direction that a support fixes."""

    support: str
    region: Region
    axis: int | None
    """None stands for the outward normal."""
    value: UserFunction
    cases: tuple[str, ...] | None
    """Those in which the value holds, or None for all."""
    follows: bool = False
    """As in Constraint."""


@dataclass(frozen=True)
class Supports:
    mesh: LocalMesh
    names: tuple[str, ...]
    regions: tuple[Region | PointsOrEdges, ...]
    fixings: tuple[Fixing, ...]
    pins: tuple[Pin, ...]
    springs: tuple[Spring, ...]

    def with_fixings(self, more: Sequence[Fixing]) -> "Supports":
        return replace(self, fixings=(*self.fixings, *more)) if more else self

    @property
    def springs_as_fixings(self) -> list[Fixing]:
        """The directions in which springs act, as if they were fixed."""
        zero = user_function.scalar(0.0, self.mesh.dim, "a spring")
        return [
            Fixing(each.support, Region(self.mesh, "facets", each.facets), axis, zero, None)
            for each in self.springs
            for axis, stiffness in (*enumerate(each.along_axes), (None, each.along_normal))
            if stiffness and not each.spots
        ]

    @property
    def held_spots(self) -> list[tuple[PointsOrEdges, int]]:
        """The points and edges that a support or a spring holds, once for each axis."""
        sprung = [
            (each.spots, axis)
            for each in self.springs
            for axis, stiffness in enumerate(each.along_axes)
            if stiffness and each.spots
        ]
        return [(pin.spots, pin.axis) for pin in self.pins] + sprung

    @property
    def directions(self) -> list[Fixing | Pin]:
        return [*self.fixings, *self.pins]

    @cached_property
    def region(self) -> Region:
        """All supported facets."""
        nothing = np.zeros(len(self.mesh.topology.facets), dtype=bool)
        return Region(self.mesh, "facets", np.any([nothing, *(f.region.mask for f in self.fixings)], axis=0))

    @property
    def vary(self) -> bool:
        """Whether their values depend on the load case."""
        return any(each.cases is not None for each in self.directions)

    def in_case(self, name: str | None) -> "Supports":
        """Collective. Those that give their values in this case come first, and so get the reactions.

        The others come after with 0, on the facets where they fix a further direction. Where that is the
        whole displacement, the 0 is for what the first leave free, such as the sliding on a roller.
        """
        if not self.vary:
            return self
        is_acting = [fixing.cases is None or name in fixing.cases for fixing in self.fixings]
        acting = replace(self, fixings=tuple(compress(self.fixings, is_acting)))
        axes = Counter(fixing.support for fixing in self.fixings if fixing.axis is not None)
        idle = [
            acting._completed_by(fixing, axes[fixing.support] == self.mesh.dim)
            for fixing in compress(self.fixings, np.logical_not(is_acting))
        ]
        pins = [pin for pin in self.pins if pin.cases is None or name in pin.cases]
        supports = replace(self, fixings=(*acting.fixings, *idle), pins=tuple(pins))
        supports.check_agreement()
        zero = user_function.scalar(0.0, self.mesh.dim, "a support that is 0 in this case")
        at_rest = [
            replace(pin, value=zero) for pin in self.pins if pin.cases is not None and name not in pin.cases
        ]
        check_points_on_edges(self.mesh, pins, at_rest)
        return replace(supports, pins=(*pins, *at_rest))

    def _completed_by(self, fixing: Fixing, is_whole: bool) -> Fixing:
        """Collective. At rest, and only where these supports leave its direction free."""
        mesh = self.mesh
        is_new = np.zeros(len(mesh.topology.facets), dtype=np.int64)
        for sample in fixing.region.samples(2):
            along = sample.normals if fixing.axis is None else np.eye(mesh.dim)[fixing.axis]
            new = along - (self.projectors(sample) @ along[..., None])[..., 0]
            is_new[sample.members] = (np.linalg.norm(new, axis=2) > PARALLEL).any(axis=1)
        mesh.topology.halo.add(is_new)  # Only a facet's owner samples it.
        zero = user_function.scalar(0.0, mesh.dim, f"{fixing.value.place}, which is 0 in this case")
        return replace(fixing, region=Region(mesh, "facets", is_new > 0), value=zero, follows=is_whole)

    def in_combination(self, names: Collection[str]) -> "Supports":
        """Those that act in any of these cases come first. Only their order has a meaning."""

        def is_idle(each: Fixing | Pin) -> bool:
            return each.cases is not None and set(each.cases).isdisjoint(names)

        return replace(
            self, fixings=tuple(sorted(self.fixings, key=is_idle)), pins=tuple(sorted(self.pins, key=is_idle))
        )

    def constraints(self) -> tuple[Constraint, ...]:
        """Faces come before points and edges, and so get the reactions where both fix a direction."""
        nowhere = np.zeros(len(self.mesh.topology.facets), dtype=bool)

        def constraint(each: Fixing | Pin) -> Constraint:
            value = each.value
            bare = Constraint(
                each.support, nowhere, each.axis, lambda x: value(x)[..., 0], value.degree, value.place
            )
            if isinstance(each, Pin):
                return replace(bare, spots=each.spots)
            return replace(bare, facets=each.region.mask, follows=each.follows)

        return tuple(map(constraint, self.directions))

    def projectors(self, sample: Sample) -> np.ndarray:
        """(facet, point, dim, dim): onto the directions that are fixed."""
        return self._combine(sample, with_values=False)[0]

    def displacements(self, sample: Sample) -> np.ndarray:
        """(facet, point, dim): the displacement that is given, with no part along the free directions."""
        return self._combine(sample, with_values=True)[1]

    def check_agreement(self) -> None:
        """Collective. Refuse supports that give one direction two values."""
        mesh = self.mesh
        if self.pins:
            check_pins(mesh, self.pins, lambda sample: self._combine(sample, with_values=True))
        is_one_support = len(self.regions) < 2 and all(fixing.axis is not None for fixing in self.fixings)
        if is_one_support or not self.fixings:
            return
        shared = Region(mesh, "facets", np.sum([f.region.mask for f in self.fixings], axis=0) > 1)
        largest = 0.0
        with parallel.agreed(mesh.comm):
            for fixing in self.fixings:
                for sample in fixing.region.samples(2):
                    largest = max(largest, np.abs(fixing.value(sample.points)).max(initial=0.0))
        # Far from the origin, the coordinates that an expression is given have lost digits.
        floor = _NO_DISPLACEMENT * mesh.census.size
        floor += 1e-3 * _SAME_VALUE * float(parallel.largest(mesh.comm, largest))
        with parallel.agreed(mesh.comm):
            for sample in shared.samples(5):
                self._combine(sample, with_values=True, floor=floor)

    def _combine(
        self, sample: Sample, with_values: bool, floor: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gram–Schmidt at each point, over the fixings in their order."""
        dim = self.mesh.dim
        free = np.tile(np.eye(dim), (*sample.points.shape[:2], 1, 1))
        displacements = np.zeros(sample.points.shape)
        for order, fixing in enumerate(self.fixings):
            on = np.flatnonzero(fixing.region.mask[sample.members])
            points, normals = sample.points[on], sample.normals[on]
            along = (
                normals if fixing.axis is None else np.broadcast_to(np.eye(dim)[fixing.axis], normals.shape)
            )
            wanted = fixing.value(points)[..., 0] if with_values else np.zeros(points.shape[:2])
            still_free, values = free[on], displacements[on]
            found, size = (values * along).sum(axis=2), np.abs(wanted) + np.linalg.norm(values, axis=2)
            wanted = found if fixing.follows else wanted
            length = impose(still_free, values, along[..., None, :], wanted[..., None], PARALLEL)[..., 0]
            free[on], displacements[on] = still_free, values
            clash = (length <= PARALLEL) & (np.abs(wanted - found) > floor + (_SAME_VALUE + length) * size)
            if clash.any():
                at = divmod(int(clash.argmax()), clash.shape[1])
                raise self._contradiction(order, sample.members[on[at[0]]], points[at], wanted[at], found[at])
        return np.eye(dim) - free, displacements

    def _contradiction(
        self, order: int, facet: int, at: np.ndarray, wanted: float, found: float
    ) -> InputError:
        fixing = self.fixings[order]
        earlier = [other for other in self.fixings[:order] if other.region.mask[facet]]
        rival = next((other for other in earlier if other.axis == fixing.axis), earlier[0])
        key = DIRECTIONS[-1 if fixing.axis is None else fixing.axis]
        return InputError(
            f"{fixing.value.place}: the supports contradict each other. At {point(at)} this sets {key} to "
            f"{wanted:.7g}, but {quoted(rival.support)} ({rival.value.place}) makes it "
            f"{found + 0.0:.7g}. Give both the same value, or select facets that do not overlap."
        )


def bind_supports(case: Case, selector: Selector, mesh: LocalMesh) -> Supports:
    """Collective."""
    regions, fixings, pins, springs = [], list[Fixing](), list[Pin](), []
    names = case.names("support")
    for index, (name, support) in enumerate(zip(names, case.supports, strict=True)):
        region, cases = selector.select_any("support", index), cases_of(support)
        regions.append(region)
        directions = _directions(case, index, mesh.dim)
        if isinstance(region, PointsOrEdges):
            for key in (key for key in ("un", "normal_spring") if getattr(support, key) is not None):
                raise needs_a_face(case.place("support", index, key), region, key)
            pins += [Pin(name, region, axis or 0, value, cases) for axis, value in directions]
            if support.spring is not None:
                springs.append(_spring(case, index, name, region))
            continue
        for axis, value in directions:
            if axis is None:
                refuse_inside(region, value.place, "Use ux, uy or uz, if they are normal to that axis.")
            region.check_finite(value)
            fixings.append(Fixing(name, region, axis, value, cases))
        if has_spring := support.spring is not None or support.normal_spring is not None:
            springs.append(_spring(case, index, name, region))
        if not region.count and (has_spring or not all(a != 1 and value.is_zero for a, value in directions)):
            raise only_on_axis(case.place("support", index))
    if mesh.revolved:
        zero = user_function.scalar(0.0, mesh.dim, "the axis")
        fixings.append(Fixing(AXIS, Region(mesh, "facets", mesh.on_axis), 0, zero, None))
    supports = Supports(mesh, names, tuple(regions), tuple(fixings), tuple(pins), tuple(springs))
    if not supports.vary:
        supports.check_agreement()
    return supports


def _directions(case: Case, index: int, dim: int) -> list[tuple[int | None, UserFunction]]:
    """Each axis that a support fixes, or None for the normal, with its value."""
    support = case.supports[index]
    if support.displacement is not None:
        whole = user_function.vector(support.displacement, dim, case.place("support", index, "displacement"))
        return [(axis, whole.component(axis)) for axis in range(dim)]
    if dim == 2 and support.uz is not None:
        raise InputError(
            f"{case.place('support', index, 'uz')}: the mesh is 2D, so its directions are ux, uy and un."
        )
    return [
        (axis, user_function.scalar(getattr(support, key), dim, case.place("support", index, key)))
        for key, axis in zip(DIRECTIONS, (0, 1, 2, None), strict=True)
        if getattr(support, key) is not None
    ]


def _spring(case: Case, index: int, name: str, face: Region | PointsOrEdges) -> Spring:
    """Collective."""
    support, dim = case.supports[index], face.mesh.dim
    along_axes = [0.0] * dim if support.spring is None else support.spring
    user_function.check_length(along_axes, dim, dim, case.place("support", index, "spring"))
    if isinstance(face, PointsOrEdges):
        nowhere = np.zeros(len(face.mesh.topology.facets), dtype=bool)
        return Spring(name, nowhere, np.array(along_axes) / (case.thickness or 1.0), 0.0, face)
    if support.normal_spring is not None:
        refuse_inside(face, case.place("support", index, "normal_spring"), "Use spring there.")
    return Spring(name, face.mask, np.array(along_axes), support.normal_spring or 0.0)
