"""Springs on faces, as a block for each facet: ⟨k u_b, v_b⟩. Those at points and on edges are `Pins`."""

from copy import copy
from typing import Self

import numpy as np

from parwg.problem.structure import Spring
from parwg.support.chunks import in_chunks
from parwg.system.discretisation import Discretisation
from parwg.system.pins import Pins


class Springs:
    """A facet's owner has its spring. The calls that take in the pins are collective."""

    def __init__(self, discretisation: Discretisation, pins: Pins) -> None:
        self._pins, self._targets = pins, np.zeros(len(pins.rows))
        self._discretisation, owned = discretisation, discretisation.mesh.topology.owned
        self.parts = [
            (spring.support, facets, self._blocks(spring, facets))
            for spring in discretisation.structure.springs
            for facets in in_chunks(np.flatnonzero(spring.facets & owned))
        ]
        """Each has a support's name, some facets, and their blocks (facet, block, block)."""

    def towards(self, targets: np.ndarray) -> Self:
        """The same springs, with those of the pins slack at these values (row,), and not at 0."""
        moved = copy(self)
        moved._targets = targets
        return moved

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

    def on_pins(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        """(row,): the pins' forces on the body. The arguments are u_b, as an `Iterate` holds it."""
        return self._pins.forces(values, self._pins.followed(values, self._targets), remainder)

    def add_forces(
        self, values: np.ndarray, residual: np.ndarray, remainder: np.ndarray | None = None
    ) -> None:
        """Add to a residual the springs' forces on the body, where u_b has these values (facet, block)."""
        for _, facets, blocks in self.parts:
            residual[facets] -= (blocks @ values[facets, :, None])[..., 0]
        self._pins.add_to(residual, self.on_pins(values, remainder))

    def energy(self, values: np.ndarray) -> float:
        """This rank's share."""
        doubled = sum(np.einsum("fa,fab,fb->", values[f], blocks, values[f]) for _, f, blocks in self.parts)
        return float(doubled) / 2 + self._pins.energy(self.on_pins(values))

    def add_reactions(self, values: np.ndarray, totals: dict[str, np.ndarray]) -> None:
        """Add this rank's share of each face spring's force, and of its moment about the mesh's centre."""
        for name, facets, blocks in self.parts:
            motions = self._discretisation.facet_motions(facets, self._discretisation.mesh.census.centre)
            totals[name] -= np.einsum("fa,far->r", (blocks @ values[facets, :, None])[..., 0], motions)
