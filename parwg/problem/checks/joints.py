"""Refusing a body whose parts touch without being joined, unless the case says how they move there."""

from collections.abc import Sequence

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


def check_joints(walls: Constraints, in_contact: Sequence[np.ndarray]) -> None:
    """Collective. Refuse parts that touch, unless these constraints or a contact hold both of them there.

    Each of `in_contact` has the facets (facet,) bool of both sides.
    """
    mesh = walls.mesh
    if not has_touches(mesh):
        return
    touches = touches_of(mesh)
    is_held = mesh.is_surface & ~open_facets(walls)[0].mask
    is_stated = _on_both_sides(touches, is_held, _ON_A_FACE)
    for facets in in_contact:
        is_stated |= _on_both_sides(touches, facets, 0.0)
    if cause := describe_unjoined(touches, touches.is_unjoined & ~is_stated):
        raise InputError(f"{mesh.source}: {cause}")


def _on_both_sides(touches: Touches, among: np.ndarray, least: float) -> np.ndarray:
    """Collective. (touch,) bool: on one of some facets (facet,) bool, and near another, as for _ON_A_FACE."""
    asked = np.column_stack([touches.corner, touches.other_corners])
    at_corners = has_facet(touches.mesh, touches.corners, among, asked.ravel()).reshape(asked.shape)
    own = np.where(touches.facet == VERTEX, at_corners[:, 0], among[touches.facet])
    return own & ((touches.weights * at_corners[:, 1:]).sum(axis=1) > least)
