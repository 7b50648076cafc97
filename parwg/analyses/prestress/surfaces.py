"""Forces along a surface's normal that follow it as it turns and stretches. No call is collective."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parwg.analyses.prestress.continuous import ContinuousSpace
from parwg.analyses.prestress.prestress import FacetForces, Prestress
from parwg.analyses.prestress.samples import Samples, cofactor_change
from parwg.problem.constraints.constraint import NORMAL
from parwg.reference import simplex, tensors
from parwg.support.chunks import in_chunks


@dataclass(frozen=True)
class Follower:
    """Normal forces at the points of a rule, on the same side of some cells."""

    facets: np.ndarray
    samples: Samples
    forces: np.ndarray
    """(dim, point, facet): each point's share."""

    def change(self, at_nodes: np.ndarray) -> np.ndarray:
        """(dim, point, facet): what a displacement (dim, node) adds to the forces."""
        dim = len(at_nodes)
        turning = cofactor_change(self.samples.gradient(at_nodes))
        return np.einsum("ijpc,jpc->ipc", turning[:dim, :dim], self.forces)

    def add_change(self, at_nodes: np.ndarray, load: np.ndarray) -> None:
        """Add the same change to a load (dim, node)."""
        self.samples.add_forces(self.change(at_nodes), load)

    def add_transposed_change(self, at_nodes: np.ndarray, load: np.ndarray) -> None:
        """Add the transpose of that change. The two agree where the forces have a potential."""
        dim, axes = len(at_nodes), self.samples.axes
        products = np.zeros((axes, axes, *self.forces.shape[1:]))
        products[:dim, :dim] = self.samples.values(at_nodes)[:, None] * self.forces
        self.samples.add_stresses(cofactor_change(products), load)


def surface_rule(order: int) -> int:
    """The degree at which a uniform pressure's work is exact, on curved and revolved facets too."""
    return 2 * order + 1


def pressures(space: ContinuousSpace, prestress: Prestress) -> Iterator[Follower]:
    """Collective. The pressures, but for those that a roller takes."""
    for each in prestress.pressures:
        yield from _of_pressure(space, each, ~_on_rollers(space)[each.facets])


def _of_pressure(space: ContinuousSpace, pressure: FacetForces, acts: np.ndarray) -> Iterator[Follower]:
    discretisation = space.discretisation
    rule = surface_rule(discretisation.method.order)
    reference, weights = simplex.quadrature(discretisation.mesh.dim - 1, rule)
    for rows, samples in _sampled(space, pressure.facets, acts):
        facets = pressure.facets[rows]
        normals = discretisation.mesh.sample(facets, True, reference)[2]
        along = np.einsum("fpi,fpi->fp", discretisation.facet_basis(rule) @ pressure.moments[rows], normals)
        yield Follower(facets, samples, (normals * (along * weights)[..., None]).T)


def rollers(space: ContinuousSpace, prestress: Prestress) -> Iterator[Follower]:
    """The rollers' reactions. Each turns with its wall, as the body slides along a curved one."""
    mesh = space.discretisation.mesh
    rule = surface_rule(space.discretisation.method.order)
    on_rollers = np.flatnonzero(_on_rollers(space) & mesh.topology.on_boundary)
    for rows, samples in _sampled(space, on_rollers, np.ones(len(on_rollers), dtype=bool)):
        _, weights, normals = mesh.facet_quadrature(on_rollers[rows], rule)
        stress = tensors.as_matrices(prestress.state.stress(samples.cells, samples.reference))
        along = np.einsum("fpi,fpij,fpj->fp", normals, stress[..., : mesh.dim, : mesh.dim], normals)
        yield Follower(on_rollers[rows], samples, (normals * (along * weights)[..., None]).T)


def _on_rollers(space: ContinuousSpace) -> np.ndarray:
    """(facet,) bool"""
    mask = np.zeros(space.discretisation.facet_count, dtype=bool)
    for constraint in space.discretisation.structure.constraints:
        if constraint.direction == NORMAL:
            mask |= constraint.facets
    return mask


def _sampled(
    space: ContinuousSpace, facets: np.ndarray, among: np.ndarray
) -> Iterator[tuple[np.ndarray, Samples]]:
    """Rows of some facets that have the same side and kind of cell, and the samples on them."""
    mesh = space.discretisation.mesh
    rule = surface_rule(space.discretisation.method.order)
    cells, sides = mesh.topology.facet_cell[facets], mesh.topology.facet_side[facets]
    among = among & ~mesh.on_axis[facets]
    for side, reference in enumerate(simplex.on_facets(simplex.quadrature(mesh.dim - 1, rule)[0])):
        for kind in (mesh.curved[cells], ~mesh.curved[cells]):
            for rows in in_chunks(np.flatnonzero(among & kind & (sides == side)), 1024):
                yield rows, Samples(space, cells[rows], reference)
