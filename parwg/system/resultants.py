"""The loads and the reactions as totals, and how well they cancel."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot

import numpy as np

from parwg.mesh.local import Census, LocalMesh
from parwg.reference.motions import rigid_motion_count

_NO_RESULTANT = 1e-6
"""A load whose resultant is under this share of its magnitude balances itself."""


@dataclass(frozen=True)
class ForceBalance:
    """The resultants (motion,) about the mesh's centre, which are the same on every rank."""

    census: Census
    loads: np.ndarray  # (load, motion)
    made_up: np.ndarray
    """What quadrature and the mesh's shape left of the loads on free pieces. It is taken out of `loads`."""
    magnitudes: np.ndarray  # (load,) each one's force, if its parts were not to cancel
    reactions: Sequence[np.ndarray]
    """The resultants of all that holds the body."""
    inner_force: float
    """About a cross-section times the mean stress."""
    least_scale: float
    noise: float
    """What the solver's tolerance may leave of a reaction that is truly 0."""
    must_cancel: np.ndarray
    """(motion,) bool: as from `balanced_motions`."""

    @property
    def total(self) -> np.ndarray:
        """What is left."""
        return (self.loads.sum(axis=0) + sum(self.reactions)) * self.must_cancel

    @property
    def scale(self) -> float:
        """The largest load or reaction. Where all ought to be 0, as under heat alone, the inner force."""
        of_loads = np.array([force_size(load, self.census) for load in self.loads])
        largest = max([0.0, *of_loads, *(force_size(each, self.census) for each in self.reactions)])
        if (of_loads <= _NO_RESULTANT * self.magnitudes).all() and largest <= self.noise:
            return max(self.inner_force, self.magnitudes.max(initial=0.0))
        return max(largest, self.least_scale)

    def share(self, resultant: np.ndarray) -> float:
        return force_size(resultant, self.census) / (self.scale or 1.0)


def balanced_motions(mesh: LocalMesh) -> np.ndarray:
    """(motion,) bool: those on which the forces do no work in all. A ring's hoop stress bears the radial."""
    if mesh.revolved:
        return np.array([False, True, False])
    if np.any(mesh.periods):  # The cells beside it may bear a moment.
        return np.arange(rigid_motion_count(mesh.dim)) < mesh.dim
    return np.ones(rigid_motion_count(mesh.dim), dtype=bool)


def force_size(resultant: np.ndarray, census: Census) -> float:
    """A moment counts as a force at a distance of the body's size."""
    dim = census.bounds.shape[1]
    return hypot(*resultant[:dim], *(resultant[dim:] / census.size))
