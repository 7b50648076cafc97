"""Supports at points and on edges, and the check that they agree with the other supports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import DIRECTIONS
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Sample
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import point, quoted

_SAME_VALUE = 1e-6


@dataclass(frozen=True)
class Pin:
    """One direction that a support fixes at points or on edges."""

    support: str
    spots: PointsOrEdges
    axis: int
    value: UserFunction
    cases: tuple[str, ...] | None


def check_pins(
    mesh: LocalMesh, pins: Sequence[Pin], of_faces: Callable[[Sample], tuple[np.ndarray, np.ndarray]]
) -> None:
    """Collective. Refuse pins that contradict each other, or the faces that they lie on.

    `of_faces` gives the projectors onto what supported faces fix, and their displacements.
    """
    tolerance, slack = _tolerance(mesh, pins), mesh.slack
    with parallel.agreed(mesh.comm):
        taken: dict[tuple[int, bytes], tuple[Pin, float]] = {}
        for pin in pins:
            attachments = pin.spots.attachments
            if mesh.revolved and pin.axis == 0:
                _refuse_leaving_axis(pin, attachments.places[attachments.places[..., 0] <= slack], tolerance)
            rows, sides = np.nonzero(attachments.lies_on)
            cells, places = attachments.cells[rows], attachments.places[rows]
            facets, wanted = mesh.topology.cell_facets[cells, sides], pin.value(places)[..., 0]
            normals = mesh.maps(cells).facet_normals(sides, attachments.reference[rows])[1]
            fixed, given = of_faces(Sample(facets, facets, places, wanted, normals))
            is_fixed = fixed[..., pin.axis, pin.axis] > 1 - _SAME_VALUE
            _compare(pin, places[is_fixed], "a face's support", given[is_fixed, pin.axis], tolerance)

            places = attachments.places[attachments.is_host].reshape(-1, mesh.dim)
            for place, value in zip(places, pin.value(places)[:, 0], strict=True):
                key = pin.axis, (np.rint(place / slack) + 0.0).tobytes()
                rival, its_value = taken.setdefault(key, (pin, value))
                if abs(value - its_value) > tolerance:
                    raise _contradiction(pin, place, value, quoted(rival.support), its_value)
    check_points_on_edges(mesh, pins, pins)


def check_points_on_edges(mesh: LocalMesh, pins: Sequence[Pin], others: Sequence[Pin]) -> None:
    """Collective. Refuse the pins' points that contradict the others' edges on which they lie."""
    points = [pin for pin in pins if pin.spots.kind == "points"]
    edges = [pin for pin in others if pin.spots.kind == "edges"]
    tolerance = _tolerance(mesh, [*pins, *edges])
    with parallel.agreed(mesh.comm):
        for pin, edge in product(points, edges):
            if pin.axis == edge.axis:
                places = pin.spots.attachments.places[
                    pin.spots.attachments.lying_on(edge.spots.attachments), 0
                ]
                _compare(pin, places, quoted(edge.support), edge.value(places)[:, 0], tolerance)


def _tolerance(mesh: LocalMesh, pins: Sequence[Pin]) -> float:
    """Collective. By how much two values may differ, and be the same."""
    with parallel.agreed(mesh.comm):
        sizes = [np.abs(pin.value(pin.spots.attachments.places)).max(initial=0.0) for pin in pins]
    return (
        _SAME_VALUE * float(parallel.largest(mesh.comm, max(sizes, default=0.0))) + 1e-13 * mesh.census.size
    )


def _compare(pin: Pin, places: np.ndarray, rival: str, found: np.ndarray, tolerance: float) -> None:
    """Refuse a pin whose values at places (place, dim) are not the rival's."""
    wanted = pin.value(places)[:, 0]
    clash = np.abs(found - wanted) > tolerance + _SAME_VALUE * np.abs(found)
    if clash.any():
        raise _contradiction(pin, places[clash][0], wanted[clash][0], rival, found[clash][0])


def _refuse_leaving_axis(pin: Pin, on_axis: np.ndarray, tolerance: float) -> None:
    moves = np.abs(pin.value(on_axis)[:, 0]) > tolerance
    if moves.any():
        raise InputError(
            f"{pin.value.place}: the point {point(on_axis[moves][0])} lies on the axis, so it cannot move "
            "outward. Make its ux 0, or leave that out."
        )


def _contradiction(pin: Pin, at: np.ndarray, wanted: float, rival: str, found: float) -> InputError:
    return InputError(
        f"{pin.value.place}: the supports contradict each other. At {point(at)} this sets "
        f"{DIRECTIONS[pin.axis]} to {wanted:.7g}, but {rival} makes it {found + 0.0:.7g}. Give both the "
        "same value, or keep them apart."
    )
