"""Where contact makes the stress infinite: at a sharp edge of either side, where that presses on the other.

Where smooth surfaces part, the pressure falls to 0, and the stress is finite.
"""

import numpy as np

from parwg.mesh.connectivity import largest_at_vertices
from parwg.mesh.surface.ridges import Ridges
from parwg.model.contact.shapes import Shape
from parwg.problem.contact.pair import BoundContact
from parwg.reference import simplex
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.system.contact.touch import Touch

_REACH = 0.5
"""An edge is sought within this share of a cell's diameter from each closed point."""
_LEAST_TURN = np.radians(20)
"""A surface that turns by less within that reach stands for a smooth one."""
_SHARP = 0.02
"""An edge is sharp if its radius is under this share of the reach."""
_ABOVE = 1e-4
"""The search runs this share of the reach above the obstacle."""
_HALVINGS = 10
_SLIDING_LIMIT, _GRIPPED_LIMIT = np.radians(91), np.radians(46)
"""The angles beyond which a corner is singular, as on a roller and as in a clamp."""
_NO_GRIP = 1e-4
"""A shear under this share of the pressure is the solver's error."""
_RAISED = 1.05
"""The end of a face presses harder than the rest if it has this multiple of the mean pressure."""


def at_sharp_edges(state: State, touch: Touch, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The facets (place,) and the points at rest (place, dim) that are closed beside a sharp edge.

    From each closed point, a few rays run along the obstacle's tangent. Where its surface turns away under a
    ray, bisection finds the sharpest part of that turn. Not collective.
    """
    mesh = state.mesh
    row, point = np.nonzero(touch.is_closed)
    if not len(row):
        return row, np.zeros((0, mesh.dim))
    facets, at_rest = touch.facets[row], touch.points[row, point]
    basis = simplex.basis(state.method.facet_order, touch.rule)[point]
    places = at_rest + np.einsum("pim,pm->pi", state.fields.facet[facets], basis) - touch.motion
    gaps, normals, _ = shape.distance(places)
    reaches = _REACH * mesh.maps(mesh.topology.facet_cell[facets]).diameters()
    starts = places + (_ABOVE * reaches - gaps)[:, None] * normals
    is_beside = np.zeros(len(row), dtype=bool)
    for along in _tangents(normals):
        ends = starts + reaches[:, None] * along
        turns = np.flatnonzero((shape.distance(ends).normals * along).sum(axis=1) > np.sin(_LEAST_TURN))
        is_beside[turns] |= _least_radii(shape, starts[turns], ends[turns]) < _SHARP * reaches[turns]
    return facets[is_beside], at_rest[is_beside]


def _tangents(normals: np.ndarray) -> list[np.ndarray]:
    """Unit vectors (point, dim) that are spread evenly round some normals: two in 2D, and six in 3D."""
    if normals.shape[1] == 2:
        return [normals[:, ::-1] * [-1, 1], normals[:, ::-1] * [1, -1]]
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    second = np.cross(normals, first)
    return [np.cos(angle) * first + np.sin(angle) * second for angle in np.arange(6) * np.pi / 3]


def _least_radii(shape: Shape, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(ray,): the radius of the surface under each ray, where its normal turns fastest."""
    for _ in range(_HALVINGS):
        middles = (starts + ends) / 2
        first, between, last = (shape.distance(each).normals for each in (starts, middles, ends))
        is_early = ((first - last) * between).sum(axis=1, keepdims=True) < 0
        starts, ends = np.where(is_early, starts, middles), np.where(is_early, middles, ends)
    before, after = shape.distance(starts), shape.distance(ends)
    turns = after.normals - before.normals
    ways = ends - after.gaps[:, None] * after.normals - starts + before.gaps[:, None] * before.normals
    squares = (turns * turns).sum(axis=1)
    return np.divide((ways * turns).sum(axis=1), squares, out=np.full(len(turns), np.inf), where=squares > 0)


def at_pressed_corners(ridges: Ridges, is_corner: np.ndarray, touch: Touch) -> np.ndarray:
    """Collective. (face, corner) bool: those of some ridges at which contact ends with a singular stress."""
    nearest = simplex.barycentric(touch.rule).argmin(axis=0)  # (corner,): the point beside each ridge
    states = np.zeros((len(ridges.mesh.topology.facets), ridges.mesh.dim), dtype=np.int64)
    grips = np.linalg.norm(touch.shear, axis=2) > _NO_GRIP * touch.pressure
    states[touch.facets] = (touch.is_closed * (1 + grips))[:, nearest]
    own = states[ridges.facets]
    limits = np.where(own == 2, _GRIPPED_LIMIT, _SLIDING_LIMIT)
    return is_corner & (own > 0) & (ridges.across(own) == 0) & (ridges.angles[..., 0] > limits)


def at_ends_of_faces(
    ridges: Ridges, is_corner: np.ndarray, touch: Touch, pair: BoundContact
) -> tuple[np.ndarray, np.ndarray]:
    """Collective. The facets (place,) and points (place, dim) where one face of a pair ends on the other.

    Two faces that end together are not singular. No angle tells them apart, but their pressure stays level.
    """
    mesh = ridges.mesh
    vertices, is_end = mesh.topology.facets[touch.facets], np.zeros(len(mesh.points), dtype=np.int64)
    is_end[vertices[(touch.gaps > pair.reach / 2).any(axis=1)]] = 1  # No master lies over these.
    is_end[ridges.vertices[is_corner]] = 1
    is_at_end = largest_at_vertices(mesh, is_end)[vertices].any(axis=1, keepdims=True)
    areas = touch.areas * touch.is_closed
    force, area = parallel.total(mesh.comm, [(areas * touch.pressure).sum(), areas.sum()])
    row, point = np.nonzero(is_at_end & (area * touch.pressure > _RAISED * force))
    return touch.facets[row], touch.points[row, point]
