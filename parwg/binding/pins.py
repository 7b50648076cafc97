"""Supports at points and on edges, and the check that they agree with the other supports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.binding.given import Given
from parwg.binding.region import Sample
from parwg.binding.spots import Spots
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import DIRECTIONS
from parwg.wording import point, quoted

_SAME_VALUE = 1e-6


@dataclass(frozen=True)
class Pin:
    """One direction that a support fixes at points or on edges."""

    support: str
    spots: Spots
    axis: int
    value: Given
    cases: tuple[str, ...] | None


def check_pins(
    mesh: LocalMesh, pins: Sequence[Pin], of_faces: Callable[[Sample], tuple[np.ndarray, np.ndarray]]
) -> None:
    """Collective. Refuse pins that contradict each other, or the faces that they touch.

    `of_faces` gives the projectors onto what supported faces fix, and their displacements.
    """
    with parallel.agreed(mesh.comm):
        values = [pin.value(pin.spots.contacts.places)[..., 0] for pin in pins]
    largest = parallel.largest(
        mesh.comm, max((np.abs(each).max(initial=0.0) for each in values), default=0.0)
    )
    slack, tolerance = mesh.slack, _SAME_VALUE * largest + 1e-13 * mesh.census.size
    with parallel.agreed(mesh.comm):
        taken: dict[tuple[int, bytes], tuple[Pin, float]] = {}
        for pin, wanted in zip(pins, values, strict=True):
            contacts = pin.spots.contacts
            normals = mesh.facet_quadrature(contacts.facets, 1)[2].repeat(wanted.shape[1], axis=1)
            fixed, given = of_faces(
                Sample(contacts.facets, contacts.facets, contacts.places, wanted, normals)
            )
            found = given[..., pin.axis]
            clash = (fixed[..., pin.axis, pin.axis] > 1 - _SAME_VALUE) & (
                np.abs(found - wanted) > tolerance + _SAME_VALUE * np.abs(found)
            )
            if clash.any():
                raise _contradiction(
                    pin, contacts.places[clash][0], wanted[clash][0], "a face's support", found[clash][0]
                )
            for place, value in zip(contacts.places.reshape(-1, mesh.dim), wanted.ravel(), strict=True):
                key = pin.axis, (np.rint(place / slack) + 0.0).tobytes()
                rival, its_value = taken.setdefault(key, (pin, value))
                if abs(value - its_value) > tolerance:
                    raise _contradiction(pin, place, value, quoted(rival.support), its_value)


def _contradiction(pin: Pin, at: np.ndarray, wanted: float, rival: str, found: float) -> InputError:
    return InputError(
        f"{pin.value.place}: the supports contradict each other. At {point(at)} this sets "
        f"{DIRECTIONS[pin.axis]} to {wanted:.7g}, but {rival} makes it {found + 0.0:.7g}. Give both the "
        "same value, or keep them apart."
    )
