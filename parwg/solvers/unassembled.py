"""The part of an operator that is not in the assembled system. It acts on few facets."""

from collections.abc import Sequence

import numpy as np

from parwg.linalg.bundles import each_lane
from parwg.linalg.dense import transposed
from parwg.solvers.block_scaling import BlockScaling
from parwg.system.terms.term import Stiffening


class ScaledFacets:
    """The change of unknowns on a few facets. Its arrays (facet, block) are 0 elsewhere, and reused."""

    def __init__(self, facets: np.ndarray, scaling: BlockScaling) -> None:
        self._facets = np.unique(facets)
        self._scaling = scaling.blocks(self._facets)
        self._values, self._forces = np.zeros((2, *scaling.shape))

    def displacements(self, values: np.ndarray) -> np.ndarray:
        """S v"""
        self._values[self._facets] = (self._scaling @ values[self._facets, :, None])[..., 0]
        return self._values

    def no_forces(self) -> np.ndarray:
        self._forces[self._facets] = 0
        return self._forces

    def add(self, forces: np.ndarray, factor: float, out: np.ndarray) -> None:
        """Add a multiple of Sᵀ forces."""
        out[self._facets] += factor * (transposed(self._scaling) @ forces[self._facets, :, None])[..., 0]


class Unassembled:
    def __init__(self, terms: Sequence[Stiffening], scaling: BlockScaling) -> None:
        self._terms, self.is_stiff = terms, any(term.is_stiff for term in terms)
        self._facets = ScaledFacets(np.concatenate([term.facets for term in terms]), scaling)

    def add_product(self, values: np.ndarray, factor: float, out: np.ndarray, used: int = 1) -> None:
        """Collective. Add this rank's share of a multiple of its product with the scaled u_b, or a bundle."""
        for own, own_out in each_lane(values, out, used=used):
            displacements, forces = self._facets.displacements(own), self._facets.no_forces()
            for term in self._terms:
                term.add_unassembled(displacements, forces)
            self._facets.add(forces, -factor, own_out)
