"""Springs on facets: the supports' own, and the anchors that keep the assembled matrix definite."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parwg.element.interface import Element
from parwg.linalg.dense import transposed
from parwg.linalg.lanes.kernel import in_numpy
from parwg.problem.constraints.constraint import Constraint
from parwg.support.chunks import slices
from parwg.system.discretisation import Discretisation
from parwg.system.terms.term import Resultants, Term


class FacetSpring(Term):
    """The forces −K u_b, with a block K for each of some facets that this rank owns."""

    def __init__(
        self, discretisation: Discretisation, name: str, facets: np.ndarray, blocks: np.ndarray
    ) -> None:
        topology = discretisation.mesh.topology
        self._discretisation, self._name, self._blocks = discretisation, name, blocks
        self.facets, self.cells = facets, topology.facet_cell[facets]
        self._sides = topology.facet_side[facets]

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        return -(self._blocks @ values[self.facets, :, None])[..., 0]

    def add_blocks(self, cells: np.ndarray, matrices: np.ndarray) -> None:
        here = np.isin(self.cells, cells)
        sides = self._sides[here]
        matrices[np.searchsorted(cells, self.cells[here]), sides, :, sides] += self._blocks[here]

    def energy(self, values: np.ndarray) -> float:
        return -float(np.vdot(self.forces(values), values[self.facets])) / 2

    def resultants(self, forces: np.ndarray) -> Resultants:
        mesh = self._discretisation.mesh
        motions = self._discretisation.facet_motions(self.facets, mesh.census.centre)
        works = np.einsum("fb,fbr->fr", forces, motions)
        return {self._name: np.append(works.sum(axis=0), np.abs(works[:, : mesh.dim]).sum())}


def spring_of(discretisation: Discretisation, springs: Sequence[Constraint]) -> FacetSpring:
    """The term ⟨k (d·u_b), d·v_b⟩ of one support's springs, which lie on the same facets."""
    mesh, block = discretisation.mesh, discretisation.block
    rule = discretisation.facet_rule(discretisation.method.facet_order)
    facets, basis = np.flatnonzero(springs[0].facets & mesh.topology.owned), discretisation.facet_basis(rule)
    blocks = np.empty((len(facets), block, block))
    for some in slices(len(facets), 1024):
        points, weights, normals = mesh.facet_quadrature(facets[some], rule)
        moduli = np.zeros((*points.shape, mesh.dim))
        for each in springs:
            along = each.direction.at(points, normals)
            moduli += each.stiffness * weights[..., None, None] * along[..., None] * along[..., None, :]
        products = np.einsum("xa,xb,fxij->faibj", basis, basis, moduli, optimize=True)
        blocks[some] = products.reshape(-1, block, block)
    return FacetSpring(discretisation, springs[0].owner, facets, blocks)


class Anchor(FacetSpring):
    """A spring that is as stiff as each of its facets is already, in a few directions."""

    def __init__(
        self, discretisation: Discretisation, penalty: np.ndarray, facets: np.ndarray, directions: np.ndarray
    ) -> None:
        """`directions` (facet, block, n) times their transposes are projectors. `penalty` is γ."""
        topology, cell_count = discretisation.mesh.topology, len(discretisation.mesh.cells)
        cells, stiffness = topology.facet_cell[facets], np.zeros(topology.cell_facets.shape)
        for chunk in discretisation.chunks(np.isin(np.arange(cell_count), cells)):
            # So few cells are not worth a compiled formula.
            chunk = replace(chunk, runner=in_numpy)
            (stiffness[chunk.indices],) = chunk.run(_mean_diagonals, penalty[chunk.indices], out=[None])
        self.roots = directions * np.sqrt(stiffness[cells, topology.facet_side[facets]])[:, None, None]
        """(facet, block, n): the spring's block is their product with their transposes."""
        super().__init__(discretisation, "an anchor", facets, self.roots @ transposed(self.roots))


def _mean_diagonals(element: Element, penalty: np.ndarray) -> tuple[np.ndarray]:
    """(cell, side): the mean of the diagonal of each facet's block in its cell's matrix."""
    diagonals = np.einsum("cii->ci", element.condense(penalty)[0])
    return (diagonals.reshape(len(penalty), element.cells.dim + 1, -1).mean(axis=2),)
