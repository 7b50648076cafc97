"""Points that get past an obstacle unseen: within one increment, or since a support holds them.

Every function here is collective.
"""

import numpy as np

from parwg.model.contact.shapes import Shape
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import point, quoted
from parwg.system.contact.contact import Contact
from parwg.system.finite.configuration import Moment

_HIT, _DEEP = 0.01, 0.25
"""A point has hit an obstacle within the first share of its cell. It is inside beyond the second."""
_MOST_STRIDES = 20
_SAME_FACE = 0.5
"""The cosine between two normals of one face."""


def has_tunnelled(contact: Contact, moment: Moment) -> bool:
    """Whether a point has gone through an obstacle in this increment, or a cell deep into one unheld."""
    state, mesh, found = moment.contact, contact.discretisation.mesh, False
    assert state is not None
    jumps, sizes = contact.jumps(moment), _sizes(contact)
    for obstacle, part in zip(contact.discretisation.structure.obstacles, contact.points.parts, strict=False):
        own = np.arange(part.start, part.stop)[contact.may_close[part]]
        starts, ways = contact.places[own] + state.origins[own], jumps[own] - state.origins[own]
        shares, normals = _first_hits(obstacle.shape, starts, ways, _HIT * sizes[own])
        depths = (1 - shares) * -(ways * normals).sum(axis=1)
        cosines = (normals * state.frames.normals[own]).sum(axis=1)
        is_held = state.states.is_closed[own] & (cosines > _SAME_FACE)
        found |= bool((((depths > sizes[own]) & ~is_held) | ((depths > 0) & (cosines < -_SAME_FACE))).any())
    return bool(parallel.largest(mesh.comm, found and not state.was_seated))


def _first_hits(
    shape: Shape, starts: np.ndarray, ways: np.ndarray, near: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The share of each way at which it first comes `near` a shape, and the normal there or else 0."""
    shares, normals, lengths = np.zeros(len(starts)), np.zeros(starts.shape), np.linalg.norm(ways, axis=1)
    going = np.flatnonzero(lengths > near)
    for _ in range(_MOST_STRIDES):
        if not len(going):
            break
        gaps, outward, _ = shape.distance(starts[going] + shares[going, None] * ways[going])
        has_hit = gaps < near[going]
        normals[going[has_hit]] = outward[has_hit]
        shares[going] += np.maximum(gaps, 0) / lengths[going]
        going = going[~has_hit & (shares[going] < 1)]
    return np.minimum(shares, 1), normals


def supported_doubts(contact: Contact, moment: Moment) -> list[str]:
    """The doubts about facets that their supports take into an obstacle."""
    gaps, sizes, comm, doubts = (
        contact.gaps(moment),
        _sizes(contact),
        contact.discretisation.mesh.comm,
        list[str](),
    )
    reach = parallel.largest(comm, np.abs(contact.jumps(moment)).max(initial=0.0))
    is_inside = ~contact.may_close & (
        gaps < -np.minimum(_DEEP * sizes, _DEEP * reach) - contact.discretisation.mesh.slack
    )
    for side, obstacle in enumerate(contact.discretisation.structure.obstacles):
        own = is_inside & (contact.points.side == side) & contact.is_present[side]
        if parallel.total(comm, own.sum()):
            gap, at = parallel.least_row(comm, gaps[own], contact.places[own])
            text = (
                f"A face that is held or coupled is inside the obstacle {quoted(obstacle.name)}, "
                f"by {-gap:.3g} at {point(at, 4)}. Only a free face can touch it. Free that face, or if this "
                "is meant, give the obstacle the faces that it is on."
            )
            doubts.append(Doubt("touching", text))
    return doubts


def _sizes(contact: Contact) -> np.ndarray:
    mesh = contact.discretisation.mesh
    return mesh.maps(mesh.topology.facet_cell[contact.points.facets]).diameters()
