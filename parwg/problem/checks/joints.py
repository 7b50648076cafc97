"""Refusing a body whose parts touch without being joined, unless the case says how they move there."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.surface.touching import (
    VERTEX,
    Touches,
    describe_unjoined,
    has_facet,
    has_touches,
    touches_of,
)
from parwg.problem.checks.enclosure import open_facets
from parwg.problem.constraints.constraint import Constraints

_ON_A_FACE = 0.99
"""A point lies on a face if its barycentric coordinates at that face's corners add up to this."""


def check_joints(walls: Constraints) -> None:
    """Collective. Refuse parts that touch, unless these constraints hold both of them there."""
    mesh = walls.mesh
    if not has_touches(mesh):
        return
    touches = touches_of(mesh)
    is_held = mesh.is_surface & ~open_facets(walls)[0].mask
    if cause := describe_unjoined(touches, touches.is_unjoined & ~_held_on_both_sides(touches, is_held)):
        raise InputError(f"{mesh.source}: {cause}")


def _held_on_both_sides(touches: Touches, is_held: np.ndarray) -> np.ndarray:
    """Collective. (touch,) bool, given the facets (facet,) bool whose whole displacement is held."""
    asked = np.column_stack([touches.corner, touches.other_corners])
    at_corners = has_facet(touches.mesh, touches.corners, is_held, asked.ravel()).reshape(asked.shape)
    own = np.where(touches.facet == VERTEX, at_corners[:, 0], is_held[touches.facet])
    return own & ((touches.weights * at_corners[:, 1:]).sum(axis=1) > _ON_A_FACE)
