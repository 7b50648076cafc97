"""Bars on the stress at any point, from a few numbers for each cell."""

from dataclasses import dataclass

import numpy as np

from parwg.element import tensors
from parwg.mesh.locate import ON_THE_EDGE
from parwg.reference import simplex
from parwg.results.state import State

_OF_DEFECT, _OF_JUMPS, _OF_KINKS = 1.5, 0.3, 0.4
"""A probe's bar is the sum of these multiples of δ and ρ, and has at least this share of a peak's term for
kinks. Errors are largest at a cell's vertices, so δ and that term count less elsewhere."""


@dataclass(frozen=True)
class PointBars:
    terms: np.ndarray
    """(cell, 5): δ, the defect of the mean stress, ρ, the solver's noise, and the share for kinks."""
    ridges: np.ndarray
    """(cell,): Singular.ridges as bits, if the stress is singular there."""
    of_slivers: float
    from_afar: float
    """These two are shares of the stress, in every cell."""

    def at(self, state: State, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Not collective. With the state, a quantity for `values_at` that has five columns.

        They are the bars on the von Mises stress and on any component, the first's part from the geometry,
        the material, and whether the point lies on a singular ridge.
        """
        defect, mean_defect, jump_stress, noise, kinks = self.terms[cells].T
        stress, dim = state.stress(cells, reference[:, None])[:, 0], state.mesh.dim
        nearness = _nearness(reference, state.method.order)
        of_kinks = kinks * np.maximum(nearness, _OF_KINKS) + self.of_slivers
        share, von_mises = of_kinks + self.from_afar, tensors.von_mises(stress)
        own = _OF_DEFECT * nearness * defect + _OF_JUMPS * jump_stress + share * von_mises + noise
        of_mean = _OF_DEFECT * nearness * mean_defect + share * np.abs(tensors.pressure(stress))
        bits = np.arange(len(simplex.edges(dim)) * (dim + 1)).reshape(-1, dim + 1)
        on_ridges = (self.ridges[cells, None, None] >> bits & 1) @ simplex.barycentric(reference)[..., None]
        is_singular = (on_ridges > 1 - 1e3 * ON_THE_EDGE).any(axis=(1, 2))
        return np.column_stack([own, own + of_mean, of_kinks * von_mises, state.material[cells], is_singular])


def _nearness(reference: np.ndarray, order: int) -> np.ndarray:
    """(point,): the size there of the polynomials that a cell's stress lacks, over that at a vertex."""
    dim = reference.shape[1]
    lacking = simplex.basis(order, np.vstack([np.zeros(dim), reference]))[
        :, simplex.mode_count(dim, order - 1) :
    ]
    sizes = np.linalg.norm(lacking, axis=1)
    return sizes[1:] / sizes[0]
