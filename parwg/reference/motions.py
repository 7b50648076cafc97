"""The rigid motions: dim translations, then the rotation (2D) or those about x, y and z (3D)."""

import numpy as np


def rigid_motion_count(dim: int) -> int:
    return dim * (dim + 1) // 2


def rigid_motions(points: np.ndarray) -> np.ndarray:
    """The motions about the origin, at points (..., dim): (..., dim, motion).

    A force at a point, contracted with them, gives the force and its moment.
    """
    dim = points.shape[-1]
    motions = np.zeros((*points.shape, rigid_motion_count(dim)))
    motions[..., :dim] = np.eye(dim)
    for motion, (first, second) in enumerate([(0, 1)] if dim == 2 else [(1, 2), (2, 0), (0, 1)], start=dim):
        motions[..., first, motion] = -points[..., second]
        motions[..., second, motion] = points[..., first]
    return motions
