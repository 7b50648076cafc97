"""How far the surface passes the plane of a flat support. Every function here is collective.

A support holds only its own face. So the answer suits the model, but a wider plate would be in the way.
A facet in contact has met such a plate, and does not count.
"""

from typing import NamedTuple

import numpy as np

from parwg.mesh.geometry import TIE_BREAKER
from parwg.problem.constraints.constraint import AXIS
from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.results.contact.pressure import ContactPressure
from parwg.results.fields.peaks import Peak
from parwg.results.fields.state import State
from parwg.support import parallel

_FLAT = 1e-4
"""A point lies on a plane if it is within this share of the body's size."""
_PASSED = 2e-3
"""A surface has passed a plane if it lies beyond it by this share of the body's height above it."""
_MOST_PLANES = 6
"""A support on more planes than a box has stands for a curved one."""


class _Surface(NamedTuple):
    """This rank's facets of the boundary, at rest or deformed."""

    points: np.ndarray  # (facet, point, dim)
    normals: np.ndarray  # (facet, dim), at the first point

    def heights(self, plane: list[np.ndarray]) -> np.ndarray:
        """(facet, point): the distance beyond a plane, which is given by a point and its outward normal."""
        return (self.points - plane[0]) @ plane[1]


def beyond_planes(state: State, structure: BoundStructure) -> dict[str, Peak]:
    """The distance and the place at rest, by the name of each support or rigid coupling that is passed."""
    if not state.is_finite:
        return {}
    mesh, topology = state.mesh, state.mesh.topology
    facets = np.flatnonzero(topology.on_boundary & ~ContactPressure(state).is_pressed)
    cells, sides = topology.facet_cell[facets], topology.facet_side[facets]
    reference = simplex.on_facets(simplex.quadrature(mesh.dim - 1, 2 * state.method.order + 2)[0])[sides]
    at_rest, deformed = (
        _Surface(maps.points(reference), maps.facet_normals(sides, reference[:, :1])[1][:, 0])
        for maps in (mesh.maps(cells), state.deformed_maps(cells))
    )
    held: dict[str, np.ndarray] = {}
    for each in (*structure.constraints, *structure.rigid_faces()):
        if each.owner != AXIS:
            held[each.owner] = held.get(each.owner, False) | each.facets[facets]
    passed = {}
    for name, is_held in held.items():
        peaks = [_beyond(state, at_rest, deformed, face) for face in _flat_faces(state, at_rest, is_held)]
        if found := [peak for peak in peaks if peak]:
            passed[name] = max(found, key=lambda peak: peak.value)
    return passed


def _flat_faces(state: State, at_rest: _Surface, is_held: np.ndarray) -> list[np.ndarray]:
    """The facets (facet,) bool of each plane that some facets lie in. There are none if those are curved."""
    mesh, faces = state.mesh, list[np.ndarray]()
    while parallel.total(mesh.comm, is_held.sum()):
        plane = _plane_of(state, at_rest, is_held)
        is_on = np.abs(at_rest.heights(plane)).max(axis=1) < _FLAT * mesh.census.size
        face = is_held & is_on & (at_rest.normals @ plane[1] > 0)
        if len(faces) == _MOST_PLANES or not parallel.total(mesh.comm, face.sum()):
            return []
        faces.append(face)
        is_held = is_held & ~face
    return faces


def _plane_of(state: State, surface: _Surface, among: np.ndarray) -> list[np.ndarray]:
    """A point and the normal of one of some facets."""
    points = surface.points[among, 0]
    keys = points @ TIE_BREAKER[: state.mesh.dim]
    _, *plane = parallel.least_row(state.mesh.comm, keys, points, surface.normals[among])
    return [np.array(each) for each in plane]


def _beyond(state: State, at_rest: _Surface, deformed: _Surface, face: np.ndarray) -> Peak | None:
    """The farthest point beyond a face that has stayed flat, if the body lay to one side of it at rest."""
    comm, flat = state.mesh.comm, _FLAT * state.mesh.census.size
    lowest, highest = parallel.extremes(comm, at_rest.heights(_plane_of(state, at_rest, face)).ravel())
    heights = deformed.heights(_plane_of(state, deformed, face))
    own = np.abs(heights[face]).max(initial=0.0), heights.max(initial=0.0)
    warp, farthest = parallel.largest(comm, own).tolist()
    if highest > flat or warp > flat or farthest < flat - _PASSED * lowest:
        return None
    places = at_rest.points[heights > farthest - flat]
    _, at = parallel.least_row(comm, places @ TIE_BREAKER[: state.mesh.dim], places)
    return Peak(farthest, np.array(at))
