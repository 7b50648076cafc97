"""Springs on faces, as a block for each facet: ⟨k u_b, v_b⟩."""

import numpy as np

from parwg.binding.structure import Spring
from parwg.linalg.chunks import in_chunks
from parwg.skeleton.discretisation import Discretisation


class Springs:
    """A facet's owner has its spring. No call is collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, owned = discretisation, discretisation.mesh.topology.owned
        self.parts = [
            (spring.support, facets, self._blocks(spring, facets))
            for spring in discretisation.structure.springs
            for facets in in_chunks(np.flatnonzero(spring.facets & owned))
        ]
        """Each has a support's name, some facets, and their blocks (facet, block, block)."""

    def _blocks(self, spring: Spring, facets: np.ndarray) -> np.ndarray:
        discretisation = self._discretisation
        rule = discretisation.facet_rule(discretisation.method.facet_order)
        _, weights, normals = discretisation.mesh.facet_quadrature(facets, rule)
        moduli = np.diag(spring.along_axes) + spring.along_normal * normals[..., None] * normals[..., None, :]
        basis = discretisation.facet_basis(rule)
        blocks = np.einsum(
            "xa,xb,fxij->faibj", basis, basis, moduli * weights[..., None, None], optimize=True
        )
        return blocks.reshape(len(facets), discretisation.block, discretisation.block)

    def add_forces(self, values: np.ndarray, residual: np.ndarray) -> None:
        """Add to a residual the springs' forces on the body, where u_b has these values (facet, block)."""
        for _, facets, blocks in self.parts:
            residual[facets] -= (blocks @ values[facets, :, None])[..., 0]

    def energy(self, values: np.ndarray) -> float:
        """This rank's share."""
        return (
            sum(float(np.einsum("fa,fab,fb->", values[f], blocks, values[f])) for _, f, blocks in self.parts)
            / 2
        )

    def add_reactions(self, values: np.ndarray, totals: dict[str, np.ndarray]) -> None:
        """Add this rank's share of each spring's force, and of its moment about the mesh's centre."""
        for name, facets, blocks in self.parts:
            motions = self._discretisation.facet_motions(facets, self._discretisation.mesh.census.centre)
            totals[name] -= np.einsum("fa,far->r", (blocks @ values[facets, :, None])[..., 0], motions)
