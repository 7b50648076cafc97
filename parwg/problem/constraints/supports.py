"""The case's supports, as constraints. Every call is collective."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model import values
from parwg.model.case import Case, Support, cases_of
from parwg.problem.axis import only_on_axis
from parwg.problem.constraints.agreement import check_agreement
from parwg.problem.constraints.axes import directions_of
from parwg.problem.constraints.constraint import AXIS, NORMAL, Constraint, Constraints, Direction
from parwg.selection import user_function
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region
from parwg.selection.select import Selector, needs_a_face, refuse_inside
from parwg.selection.user_function import UserFunction


@dataclass(frozen=True)
class Supports:
    regions: dict[str, Region | PointsOrEdges]
    """Where each support lies, by its name."""
    fixed: Constraints
    """Faces come before points and edges, and so get the reactions where both fix a direction."""
    springs: tuple[Constraint, ...]

    @property
    def vary(self) -> bool:
        """Whether their values depend on the load case."""
        return any(each.cases is not None for each in self.fixed)

    def in_case(self, name: str | None) -> Constraints:
        """The constraints of one load case. Those that give values in it come first, and get the reactions.

        The others come after with 0, on the facets where they fix a further direction. Where that is the
        whole displacement, the 0 is for what the first leave free, such as the sliding on a roller.
        """
        if not self.vary:
            return self.fixed
        mesh = self.fixed.mesh
        acting = Constraints(mesh, tuple(each for each in self.fixed if each.acts_in(name)))
        counts = Counter(each.owner for each in self.fixed if each.direction != NORMAL)
        on_facets, at_points = [], []
        for each in (each.at_rest() for each in self.fixed if not each.acts_in(name)):
            if isinstance(each.region, PointsOrEdges):
                at_points.append(each)
                continue
            further = each.region.where(partial(acting.leave_free, each.direction), 2)
            on_facets.append(replace(each, region=further, follows=counts[each.owner] == mesh.dim))
        constraints = acting.joined(on_facets)
        check_agreement(constraints, at_points)
        return constraints.joined(at_points)

    def in_combination(self, names: Collection[str]) -> tuple[Constraint, ...]:
        """The constraints at rest, with those first that act in any of these cases."""
        in_order = sorted(self.fixed, key=lambda each: not any(map(each.acts_in, names)))
        return tuple(each.at_rest() for each in in_order)


def bind_supports(case: Case, selector: Selector, mesh: LocalMesh) -> Supports:
    regions, fixed, springs = {}, [], []
    for index, name in enumerate(case.names("support")):
        support, place = case.supports[index], partial(case.place, "support", index)
        regions[name] = region = selector.select_any("support", index)
        own = [
            Constraint(name, region, direction, value, cases_of(support), stays=_stays(support, direction))
            for direction, value in _given_values(case, index, mesh.dim)
        ]
        for key, remedy in (
            ("un", "Use ux, uy or uz, if they are normal to that axis."),
            ("normal_spring", "Use spring there."),
        ):
            if getattr(support, key) is None:
                continue
            if isinstance(region, PointsOrEdges):
                raise needs_a_face(place(key), region, key)
            refuse_inside(region, place(key), remedy)
        if isinstance(region, Region):
            for each in own:
                region.check_finite(each.value)
        sprung = list(_springs(case, index, name, region))
        if not region.count and (sprung or not all(map(_is_met_on_axis, own))):
            raise only_on_axis(place())
        fixed += own
        springs += sprung
    if mesh.revolved:
        axis = Region(mesh, "facets", mesh.on_axis)
        fixed.append(Constraint(AXIS, axis, Direction.of_axis(0, 2), UserFunction.zero("the axis")))
    fixed.sort(key=lambda each: isinstance(each.region, PointsOrEdges))
    supports = Supports(regions, Constraints(mesh, tuple(fixed)), tuple(springs))
    if not supports.vary:
        check_agreement(Constraints(mesh, tuple(each for each in fixed if not each.stays)))
    return supports


def _stays(support: Support, direction: Direction) -> bool:
    return getattr(support, direction.name) is values.stays


def _is_met_on_axis(constraint: Constraint) -> bool:
    return constraint.value.is_zero and constraint.direction != Direction.of_axis(1, 2)


def _given_values(case: Case, index: int, dim: int) -> list[tuple[Direction, UserFunction]]:
    """Each direction that a support fixes, with its value."""
    support, place = case.supports[index], partial(case.place, "support", index)
    axes = directions_of(support.axes, dim, place("axes"))
    if support.displacement is not None:
        whole = user_function.vector(support.displacement, dim, place("displacement"))
        return [(direction, whole.component(axis)) for axis, direction in enumerate(axes)]
    if dim == 2 and support.uz is not None:
        raise InputError(f"{place('uz')}: the mesh is 2D, so its directions are ux, uy and un.")
    return [
        (direction, user_function.scalar(value, dim, place(direction.name)))
        for direction in (*axes, NORMAL)
        if (value := getattr(support, direction.name)) is not None
    ]


def _springs(case: Case, index: int, name: str, region: Region | PointsOrEdges) -> Iterator[Constraint]:
    """A constraint for each direction in which a support has a spring."""
    support, dim, place = case.supports[index], region.mesh.dim, case.place("support", index, "spring")
    along_axes = np.zeros(dim)
    if support.spring is not None:
        user_function.check_length(support.spring, dim, dim, place)
        along_axes += support.spring
    if isinstance(region, PointsOrEdges):
        along_axes /= case.thickness or 1.0
    directions = [*directions_of(support.axes, dim, case.place("support", index, "axes")), NORMAL]
    for direction, stiffness in zip(directions, [*along_axes, support.normal_spring], strict=True):
        if stiffness:
            yield Constraint(name, region, direction, UserFunction.zero(place), stiffness=stiffness)
