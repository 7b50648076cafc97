"""Refusing a body whose parts touch without being joined, unless the case says how they move there."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.surface.touching import (
    VERTEX,
    Touches,
    corners_of_facets,
    describe_unjoined,
    has_touches,
    touches_of,
)
from parwg.problem.checks.enclosure import open_facets
from parwg.problem.constraints.constraint import Constraints
from parwg.support import parallel

_ON_A_FACE = 0.99
"""A point lies on a face if its barycentric coordinates at that face's corners add up to this."""


def check_joints(walls: Constraints) -> None:
    """Collective. Refuse parts that touch, unless these constraints hold both of them there."""
    mesh = walls.mesh
    if not has_touches(mesh):
        return
    touches = touches_of(mesh)
    is_held = mesh.topology.on_boundary & ~open_facets(walls)[0].mask
    if cause := describe_unjoined(touches, touches.is_unjoined & ~_held_on_both_sides(touches, is_held)):
        raise InputError(f"{mesh.source}: {cause}")


def _held_on_both_sides(touches: Touches, is_held: np.ndarray) -> np.ndarray:
    """Collective. (touch,) bool, given the facets (facet,) bool whose whole displacement is held."""
    mesh = touches.mesh
    held = corners_of_facets(mesh, touches.corners, np.flatnonzero(is_held)).ravel()
    asked = np.column_stack([touches.corner, touches.other_corners])
    meeting = parallel.Rendezvous(mesh.comm, np.concatenate([held, asked.ravel()])[:, None])
    counts = meeting.reduce(np.repeat([1, 0], [held.size, asked.size]))
    at_corners = counts[held.size :].reshape(asked.shape) > 0
    own = np.where(touches.facet == VERTEX, at_corners[:, 0], is_held[touches.facet])
    return own & ((touches.weights * at_corners[:, 1:]).sum(axis=1) > _ON_A_FACE)
