"""Choosing each mode's sign, and the shapes of a repeated frequency, as any number of ranks would."""

import numpy as np

from parwg.analyses.modes.eigensolver import Eigenpairs
from parwg.analyses.modes.subspace import pairwise
from parwg.linalg.dense import flat
from parwg.mesh.local import LocalMesh
from parwg.reference import simplex
from parwg.support import parallel

_REPEATED = 1e-6
"""Values of ω² that are this close are one, and their shapes can be mixed at will."""
_SEEN = 1e-2
"""A field of unit mass tells shapes apart if its product with them is this large."""
_WAVES = 8


def orient(pairs: Eigenpairs, translations: np.ndarray, mesh: LocalMesh) -> None:
    """Collective. Recombine the trials in place. `translations` are along the axes, in mass coordinates.

    The first shape of a frequency takes all of its effective mass along x, the next what is left along y, and
    so on.
    """
    values, seen = pairs.flexibilities, _products_with_waves(pairs.trials.displacements, translations, mesh)
    coefficients = np.zeros((len(values), len(values)))
    starts = 1 + np.flatnonzero(values[1:] < values[:-1] * (1 - _REPEATED))
    for group in np.split(np.arange(len(values)), starts):
        left, chosen, signs = np.eye(len(group)), [], seen[group].T
        # Clear signs first, then faint ones, and at last the shapes as they came.
        for candidates, least in (signs, _SEEN), (signs, _SEEN**1.5), (np.eye(len(group)), 0.1):
            for candidate in candidates:
                if (length := np.linalg.norm(new := left @ candidate)) > least:
                    chosen.append(new / length)
                    left -= np.outer(chosen[-1], chosen[-1])
        coefficients[group[:, None], group] = np.transpose(chosen)
    pairs.trials.recombine(mesh.comm.bcast(coefficients))


def _products_with_waves(shapes: np.ndarray, translations: np.ndarray, mesh: LocalMesh) -> np.ndarray:
    """(shape, wave * axis): the cosines between the shapes and the translations, times slanted plane waves.

    The first wave is constant, and is the only one that moves the couplings.
    """
    census, numbers = mesh.census, np.arange(_WAVES)
    directions = 2 * numbers * np.sin(np.outer([1.0, 2.3, 4.1][: mesh.dim], numbers))
    centres = mesh.maps().points(simplex.quadrature(mesh.dim, 1)[0])[:, 0] - census.centre
    waves = np.tile(1.0 * (numbers == 0), (shapes.shape[1], 1))
    waves[: len(centres)] = np.cos(
        centres / (census.bounds[1] - census.bounds[0]) @ directions + 0.7 * numbers
    )
    of_shapes = np.einsum("scmi,acmi->sac", shapes, translations) @ waves
    of_waves = np.einsum("acmi,acmi->ac", translations, translations) @ waves**2
    of_shapes, of_waves = (parallel.total(mesh.comm, each) for each in (of_shapes, of_waves))
    cosines = of_shapes / np.sqrt(np.where(of_waves > 0, of_waves, 1))
    return flat(cosines.swapaxes(1, 2)) / np.sqrt(pairwise(mesh.comm, shapes, shapes))[:, None]
