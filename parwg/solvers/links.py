"""Links in the iteration. Each row that holds gets a spring r, which does not change the answer:

    [ K + Gᵀ W (r NᵀN + S) G   −Gᵀ Fᵀ W ] [δu]   [r_u − Gᵀ Nᵀ r r_λ]
    [ −W N G                    0        ] [ q] = [r_λ              ]       δλ = q − r (N G δu + r_λ/w)

So q is to a link what the mean stress is to a cell, and its Schur complement is nearly w/r.
The sweeps see plain springs to the ground on both faces. Residuals and the coarse level have the true term.
"""

from collections.abc import Sequence

import numpy as np

from parwg.linalg.dense import transposed
from parwg.linalg.sparse import as_blocks, block_diagonal, of_blocks
from parwg.solvers.algebraic import Entries
from parwg.solvers.block_scaling import BlockScaling
from parwg.solvers.unassembled import ScaledFacets
from parwg.support import parallel
from parwg.system.discretisation import Discretisation
from parwg.system.links.link import Link, Links
from parwg.system.terms.springs import FacetSpring
from parwg.system.terms.term import Stiffening

_SPRING = 20.0
"""r over μ/h. More would help the Schur complement, but make the coarse level lock."""


class LinkSprings(FacetSpring):
    """The springs of a link that has no master. They are wholly within its facets' blocks."""

    def __init__(self, discretisation: Discretisation, link: Link) -> None:
        """Collective."""
        self.link, jumps = link, link.jumps
        self.stiffness = _SPRING * jumps.stiffness(discretisation)[:, None, None]
        """(slave, 1, 1): r."""
        self._moduli = self.stiffness[..., None] * (transposed(link.held) @ link.held)
        if link.springs is not None:
            self._moduli += link.springs
        self._moduli *= (jumps.weights > 0)[..., None, None]
        self._plain = jumps.plain_springs(self._moduli)
        super().__init__(discretisation, link.name, jumps.touched, jumps.summed(self._plain))


class SpringsBetween(LinkSprings, Stiffening):
    """The springs of a link between two faces. Their blocks are only the plain ones."""

    is_stiff = True

    def add_unassembled(self, values: np.ndarray, residual: np.ndarray) -> None:
        jumps = self.link.jumps
        pulls = np.einsum("fqij,fqj->fqi", self._moduli, jumps(values))
        jumps.add_forces(-jumps.weights[..., None] * pulls, residual)
        residual[self.facets] -= self.forces(values)

    def missing_entries(self, numbers: np.ndarray, traces: np.ndarray) -> Entries:
        """Collective. What its blocks leave out of the matrix of some space, by the nodes' global numbers.

        Each of its facets has nodes with `numbers` (facet, node), and `traces` (facet, block, node * size).
        """
        jumps, (_, block, width), per_facet = self.link.jumps, traces.shape, numbers.shape[1]
        size, count = width // per_facet, jumps.source_count
        numbers, nodes = parallel.renumbered(jumps.read_touched(numbers).ravel())
        blocks = jumps.read_touched(traces).reshape(count, block, per_facet, size).swapaxes(1, 2)
        sources = np.repeat(np.arange(count), per_facet)
        spread = of_blocks(sources, nodes, blocks.reshape(-1, block, size), (count, len(numbers)))
        at_points = jumps.matrix @ spread
        matrix = at_points.T @ block_diagonal(jumps.weights[..., None, None] * self._moduli) @ at_points
        rows, columns, blocks = as_blocks(matrix - spread.T @ block_diagonal(self._plain) @ spread, size)
        return numbers[rows], numbers[columns], blocks


def springs_of(discretisation: Discretisation, link: Link) -> LinkSprings:
    """Collective. The term that a link adds to the displacement block."""
    if link.jumps.has_master:
        return SpringsBetween(discretisation, link)
    return LinkSprings(discretisation, link)


class Multipliers:
    """The unknowns q, scaled to their Schur complement. All calls are collective."""

    def __init__(self, springs: Sequence[LinkSprings], scaling: BlockScaling, inflation: float) -> None:
        """The Schur complement is taken so many times too large, as in `Splitting`."""
        self._links = links = Links([each.link for each in springs])
        self._facets = ScaledFacets(np.concatenate([each.facets for each in springs]), scaling)
        self._weights = links.joined([link.weights for link in links])
        self._is_held = self._weights > 0
        stiffness = links.joined([each.stiffness for each in springs])
        self._penalty = np.divide(stiffness, self._weights, out=np.zeros(links.size), where=self._is_held)
        self._scale = np.sqrt(self._penalty / inflation)
        self.size = links.size

    def cell_values(self, values: np.ndarray) -> np.ndarray:
        """Not collective. For each row, the value (cell,) of its slave's cell."""
        return self._links.joined([values[link.jumps.cells, None, None] for link in self._links])

    def _misfits(self, values: np.ndarray) -> np.ndarray:
        """W N G u, from the scaled u_b."""
        displacements = self._facets.displacements(values)
        return self._weights * self._links.joined([link.read(displacements) for link in self._links])

    def rows_times(self, values: np.ndarray) -> np.ndarray:
        """The lower left block's product with the scaled u_b."""
        return -self._scale * self._misfits(values)

    def add_forces(self, amounts: np.ndarray, forces: np.ndarray) -> None:
        """Add the upper right block's product with the scaled q."""
        unscaled = self._facets.no_forces()
        for link, own in zip(self._links, self._links.split(self._scale * amounts), strict=True):
            link.jumps.add_forces(link.forces(own), unscaled)
        self._facets.add(unscaled, -1.0, forces)

    def multiply(self, values: np.ndarray, amounts: np.ndarray, forces: np.ndarray, out: np.ndarray) -> None:
        """Add to the forces of a product, and write its rows. One that does not hold says that q is 0."""
        self.add_forces(amounts, forces)
        out[...] = np.where(self._is_held, self.rows_times(values), -amounts)

    def load(self, residual: np.ndarray | None, forces: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Add to the forces of a right-hand side, and write its rows. Returns a copy of their residual."""
        residual, unscaled = self._links.joined(self._links.split(residual)), self._facets.no_forces()
        pulls = self._links.split(self._penalty * self._weights * residual)
        for link, own in zip(self._links, pulls, strict=True):
            link.jumps.add_forces(np.einsum("fqri,fqr->fqi", link.held, own), unscaled)
        self._facets.add(unscaled, -1.0, forces)
        out[...] = self._scale * residual
        return residual

    def correction(self, values: np.ndarray, amounts: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """δλ, from the solution for a residual of the rows."""
        return self._scale * amounts - self._penalty * (self._misfits(values) + residual)
