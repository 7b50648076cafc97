"""The rigid motions: dim translations, then the rotation (2D) or those about x, y and z (3D)."""

import numpy as np

_PLANES = {2: [(0, 1)], 3: [(1, 2), (2, 0), (0, 1)]}
"""The plane of each rotation, which turns the first axis towards the second."""


def rigid_motion_count(dim: int) -> int:
    return dim * (dim + 1) // 2


def rigid_motions(points: np.ndarray) -> np.ndarray:
    """The motions about the origin, at points (..., dim): (..., dim, motion)."""
    dim = points.shape[-1]
    motions = np.zeros((*points.shape, rigid_motion_count(dim)))
    motions[..., :dim] = np.eye(dim)
    for motion, (first, second) in enumerate(_PLANES[dim], start=dim):
        motions[..., first, motion] = -points[..., second]
        motions[..., second, motion] = points[..., first]
    return motions


def resultants(forces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(..., motion): the work of forces (..., dim) on the motions, which is each force and its moment."""
    planes = _PLANES[points.shape[-1]]
    moments = [points[..., i] * forces[..., j] - points[..., j] * forces[..., i] for i, j in planes]
    return np.concatenate([forces, np.stack(moments, axis=-1)], axis=-1)


def bounded_resultants(forces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(..., 2, motion): `resultants`, and a bound on them that does not cancel in a sum."""
    dim = points.shape[-1]
    work = np.empty((*points.shape[:-1], 2, rigid_motion_count(dim)))
    work[..., 0, :] = resultants(forces, points)
    work[..., 1, :] = np.linalg.norm(forces, axis=-1, keepdims=True)
    work[..., 1, dim:] *= np.linalg.norm(points, axis=-1, keepdims=True)
    return work


def rigid_motion_gradients(dim: int) -> np.ndarray:
    """(dim, dim, motion): ∂v_i/∂x_j."""
    return (rigid_motions(np.eye(dim)) - rigid_motions(np.zeros(dim))).swapaxes(0, 1)


def moved_centre(old: np.ndarray) -> np.ndarray:
    """(..., motion, motion), which takes a force and its moment about `old` (..., dim) to the origin.

    The resultant multiplies it from the left.
    """
    dim = old.shape[-1]
    matrix = np.tile(np.eye(rigid_motion_count(dim)), (*old.shape[:-1], 1, 1))
    matrix[..., :dim, :] = rigid_motions(old)
    return matrix


def _spin(rotation: np.ndarray) -> tuple[np.ndarray, float]:
    """The skew matrix (dim, dim) of a rotation vector, (3,) or (1,), and its angle."""
    dim = 2 if len(rotation) == 1 else 3
    return rigid_motion_gradients(dim)[..., dim:] @ rotation, float(np.linalg.norm(rotation))


def turning(rotation: np.ndarray) -> np.ndarray:
    """(dim, dim): R − I for a rotation vector of any length, by Rodrigues's formula."""
    spin, angle = _spin(rotation)
    return np.sinc(angle / np.pi) * spin + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * spin @ spin


def turning_rate(rotation: np.ndarray) -> np.ndarray:
    """The matrix that takes a small change of a rotation vector to the small turn that it causes."""
    if len(rotation) == 1:
        return np.eye(1)
    spin, angle = _spin(rotation)
    second = 1 / 6 if angle < 1e-4 else (1 - np.sinc(angle / np.pi)) / angle**2
    return np.eye(3) + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * spin + second * spin @ spin
