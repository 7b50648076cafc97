"""The part of a deformed body's operator that is not in the assembled system. It acts on few facets."""

from collections.abc import Sequence

import numpy as np

from parwg.linalg.dense import transposed
from parwg.solvers.block_scaling import BlockScaling
from parwg.system.terms.term import Stiffening


class Unassembled:
    def __init__(self, terms: Sequence[Stiffening], scaling: BlockScaling) -> None:
        self._terms, self._facets = terms, np.unique(np.concatenate([term.facets for term in terms]))
        self._scaling, self._values = scaling.blocks(self._facets), np.zeros(scaling.shape)
        self._forces = np.zeros(scaling.shape)

    def add_product(self, values: np.ndarray, factor: float, out: np.ndarray) -> None:
        """Collective. Add this rank's share of a multiple of its product with the scaled u_b."""
        facets = self._facets
        self._values[facets], self._forces[facets] = (self._scaling @ values[facets, :, None])[..., 0], 0
        for term in self._terms:
            term.add_unassembled(self._values, self._forces)
        out[facets] -= factor * (transposed(self._scaling) @ self._forces[facets, :, None])[..., 0]
