"""Saying in words which rigid motions are free."""

import numpy as np

from parwg.model.expressions.tree import AXES
from parwg.reference.motions import rigid_motions
from parwg.support.wording import listed, point

_NEGLIGIBLE = 5e-3


def name_motions(motions: np.ndarray, centre: np.ndarray, size: float) -> str:
    """Such as "slide along x and y and to rotate about z", for combinations (rigid motion, motion)."""
    dim = len(centre)
    scaled = np.linalg.qr(np.vstack([motions[:dim], size * motions[dim:]]))[0]
    turns, amounts, mixes = np.linalg.svd(scaled[dim:])
    count = int((amounts > _NEGLIGIBLE).sum())
    slides = scaled[:dim] @ mixes[count:].T  # (dim, slide)
    phrases = [f"slide along {listed(_directions(slides))}"] if slides.size else []
    if count:
        axes = "" if dim == 2 else f" about {listed(_directions(turns[:, :count]))}"
        phrases.append(f"rotate{axes}")
    if count and slides.shape[1] < dim:
        # The point that the rotations move least, nearest to the centre.
        rotations = scaled @ mixes[:count].T
        gradients = np.einsum("jim,mr->irj", rigid_motions(np.eye(dim))[..., dim:], rotations[dim:])
        across = np.eye(dim) - slides @ slides.T
        gradients, shifts = np.einsum("ki,irj->krj", across, gradients), across @ rotations[:dim]
        offset = np.linalg.lstsq(gradients.reshape(-1, dim), -shifts.ravel(), rcond=_NEGLIGIBLE)[0]
        digits = 3 - int(np.floor(np.log10(size)))
        pivot = point(np.round(centre + size * offset, digits))
        if not slides.size or np.abs(offset).max() > _NEGLIGIBLE:
            phrases[-1] += f" about the point {pivot}" if dim == 2 else f", through the point {pivot}"
    return ", and to ".join(phrases)


def _directions(basis: np.ndarray) -> list[str]:
    """Names for directions that span the same space as the orthonormal columns, with axes where possible."""
    rest = basis @ basis.T
    names = []
    for _ in range(basis.shape[1]):
        lengths = np.round(np.diag(rest), 5)
        axis = int(lengths.argmax())
        direction = rest[axis] / np.linalg.norm(rest[axis])
        names.append(AXES[axis] if lengths[axis] == 1 else point(np.round(direction, 3)))
        rest = rest - np.outer(direction, direction)
    return names
