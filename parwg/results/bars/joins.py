"""The error of a tie or a periodic face whose sides have cells of different sizes. Calls are collective."""

import numpy as np

from parwg.mesh.search.shadows import shadows_of
from parwg.results.fields.state import State

_IN_ENERGY = 4.5
"""The error that a coarse cell causes beyond a join is up to this multiple of its own, in squares."""
_IN_STRESS = 2.5
"""Its δ and ρ count so many times there."""


def unseen_beyond_joins(state: State) -> np.ndarray:
    """(cell,): the squared error that each cell causes beyond a join, as a multiple of its own.

    It counts for that cell, since only refining it helps.
    """
    mesh, shear, unseen = state.mesh, state.moduli.shear, np.zeros(len(state.mesh.cells))
    if mesh.joins is None:
        return unseen
    shadows, sizes = shadows_of(mesh), mesh.maps().diameters()
    finer = 1 - shadows.of_shaded(sizes) / sizes[shadows.casting]
    stiffer = shadows.of_shaded(shear) / shear[shadows.casting]
    np.maximum.at(unseen, shadows.casting, finer * np.minimum(stiffer, 1 / stiffer) * shadows.strengths)
    return _IN_ENERGY * unseen


def with_shadows(state: State, errors: np.ndarray) -> np.ndarray:
    """(cell,): some errors in stress, or those that larger cells beyond a join cause, if they are more."""
    if state.mesh.joins is None:
        return errors
    shadows, shear = shadows_of(state.mesh), state.moduli.shear
    softer = np.minimum(shadows.of_shaded(shear) / shear[shadows.casting], 1)
    return np.maximum(errors, _IN_STRESS * shadows.cast(errors[shadows.casting] * softer * shadows.strengths))
