"""Points on the obstacles near a body, by which a picture shows them."""

import numpy as np

from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.results.fields.state import State
from parwg.support import parallel

DEPTH = 7
"""In 2D an obstacle is drawn so many times as deep as its points lie apart."""
_MARGIN = 0.25
"""An obstacle is drawn up to this share of the body's size from it."""
_ACROSS = {2: 300, 3: 32}
"""So many points span the body's diagonal, by dimension."""


def spacing(state: State) -> float:
    """About how far apart the points of `obstacle_points` lie."""
    return state.mesh.census.size / _ACROSS[state.mesh.dim]


def obstacle_points(state: State, structure: BoundStructure) -> np.ndarray:
    """Collective. (point, 3, dim): a place as stated, its motion and its normal. All ranks get them all."""
    mesh, step = state.mesh, spacing(state)
    rows = [np.zeros((0, 3, mesh.dim))]
    present = [each for each in structure.obstacles if each.name in state.fields.contacts]
    if not present:
        return rows[0]
    corners = state.loaded_maps(np.arange(len(mesh.cells))).points(simplex.vertices(mesh.dim))
    lower, upper = parallel.extremes(mesh.comm, corners.reshape(-1, mesh.dim))
    lower, upper = lower - _MARGIN * mesh.census.size, upper + _MARGIN * mesh.census.size
    if mesh.revolved:
        lower[0] = max(lower[0], 0.0)
    axes = [np.arange(start, end, step) for start, end in zip(lower, upper, strict=True)]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, mesh.dim)
    for obstacle in present:
        motion = state.fields.contacts[obstacle.name].motion
        gaps, normals, _ = obstacle.shape.distance(grid - motion)
        is_near = (gaps >= 0) & (gaps < step)
        feet = (grid - motion - gaps[:, None] * normals)[is_near]
        rows.append(np.stack([feet, np.broadcast_to(motion, feet.shape), normals[is_near]], axis=1))
    return mesh.comm.bcast(np.concatenate(rows))
