"""Refusing constraints that give one direction two values. Every call is collective."""

from collections.abc import Iterable

import numpy as np

from parwg.errors import InputError
from parwg.problem.constraints.constraint import PARALLEL, SAME_VALUE, Constraint, Constraints
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region
from parwg.support import parallel
from parwg.support.wording import point, quoted

_NO_DISPLACEMENT = 1e-13
"""What round-off leaves of sin(πx) at x = 1, relative to the mesh's size."""
_APART = "keep them apart"


def check_agreement(constraints: Constraints, at_rest: Iterable[Constraint] = ()) -> None:
    """Check some constraints. Their points must also agree with the edges among those `at_rest`."""
    if constraints.at_points:
        _check_points(constraints, constraints.joined(at_rest))
    on_facets = constraints.on_facets
    if len({each.owner for each in on_facets}) > 1 or not all(e.direction.is_constant for e in on_facets):
        _check_facets(constraints)


def _check_facets(constraints: Constraints) -> None:
    mesh = constraints.mesh
    shared = Region(mesh, "facets", np.sum([each.facets for each in constraints.on_facets], axis=0) > 1)
    largest = Constraints(mesh, tuple(constraints.on_facets)).largest_value()
    # Far from the origin, the coordinates that an expression is given have lost digits.
    slack = _NO_DISPLACEMENT * mesh.census.size + 1e-3 * SAME_VALUE * largest
    with parallel.agreed(mesh.comm):
        for sample in shared.samples(5):
            constraints.displacements(sample, slack)


def _check_points(constraints: Constraints, rivals: Constraints) -> None:
    """Refuse points and edges that contradict each other, or the rivals' faces and edges that they lie on."""
    mesh = constraints.mesh
    largest = Constraints(mesh, tuple(each for each, _ in constraints.at_points)).largest_value()
    tolerance = SAME_VALUE * largest + _NO_DISPLACEMENT * mesh.census.size
    taken: dict[bytes, tuple[Constraint, float]] = {}
    with parallel.agreed(mesh.comm):
        for each, region in constraints.at_points:
            if mesh.revolved:
                _refuse_leaving_axis(each, region, tolerance)
            for name, rows, found in rivals.given_at(region, each.direction):
                places = region.attachments.places[rows]
                wanted = each.values(places)
                clash = np.abs(found - wanted) > tolerance + SAME_VALUE * np.abs(found)
                if clash.any():
                    at = places[clash][0]
                    raise each.contradiction(at, wanted[clash][0], name, found[clash][0], _APART)

            places = region.attachments.places[region.attachments.is_host].reshape(-1, mesh.dim)
            keys = np.rint(np.hstack([places / mesh.slack, each.direction.at(places) / PARALLEL])) + 0.0
            for key, place, value in zip(keys, places, each.values(places), strict=True):
                rival, its_value = taken.setdefault(key.tobytes(), (each, value))
                if abs(value - its_value) > tolerance:
                    raise each.contradiction(place, value, quoted(rival.owner), its_value, _APART)


def _refuse_leaving_axis(each: Constraint, region: PointsOrEdges, tolerance: float) -> None:
    places = region.attachments.places
    on_axis = places[places[..., 0] <= region.mesh.slack]
    is_radial = np.abs(each.direction.at(on_axis)[:, 0]) > np.cos(PARALLEL)
    moves = is_radial & (np.abs(each.values(on_axis)) > tolerance)
    if moves.any():
        raise InputError(
            f"{each.value.place}: the point {point(on_axis[moves][0])} lies on the axis, so it cannot move "
            "outward. Make its ux 0, or leave that out."
        )
