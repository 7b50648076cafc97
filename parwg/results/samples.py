"""The solution at the quadrature points of a rank's own cells and facets."""

import numpy as np

from parwg.reference import simplex, tensors
from parwg.results.fields.state import State
from parwg.results.norms import reconstruction_at
from parwg.results.values import CellValues, FacetValues


def cell_values(state: State, degree: int) -> CellValues:
    """At the points of a rule that is exact to this degree."""
    mesh, dim = state.mesh, state.mesh.dim
    reference, _ = simplex.quadrature(dim, degree)
    shape = (len(mesh.cells), len(reference))
    points, displacement, reconstruction = (np.empty((*shape, dim)) for _ in range(3))
    weights, strain, stress = np.empty(shape), np.empty((*shape, 3, 3)), np.empty((*shape, 3, 3))
    for cells in mesh.chunks(state.cells_at_once(len(reference))):
        points[cells], weights[cells] = mesh.maps(cells).quadrature(degree)
        displacement[cells] = state.interior_displacement(cells, reference)
        reconstruction[cells] = reconstruction_at(mesh, state.method, state.fields, cells, reference)
        strain[cells] = tensors.as_matrices(state.strain(cells, reference))
        stress[cells] = tensors.as_matrices(state.stress(cells, reference))
    return CellValues(
        points,
        displacement,
        strain,
        stress,
        weights,
        reconstruction,
        material=state.material.copy(),
        number=mesh.numbers.copy(),
        _comm=mesh.comm,
        _keys=np.column_stack([mesh.serial_index, _places(mesh.points[mesh.cells])]),
    )


def facet_values(state: State, degree: int) -> FacetValues:
    """At the points of a rule that is exact to this degree."""
    mesh, facets = state.mesh, np.flatnonzero(state.mesh.topology.owned)
    basis = simplex.basis(state.method.facet_order, simplex.quadrature(mesh.dim - 1, degree)[0])
    points, weights, normals = mesh.facet_quadrature(facets, degree)
    return FacetValues(
        points,
        basis @ state.fields.facet[facets].swapaxes(1, 2),
        weights,
        np.array(normals),
        on_boundary=mesh.topology.on_boundary[facets],
        _comm=mesh.comm,
        _keys=_places(mesh.points[mesh.topology.facets[facets]]),
    )


def _places(corners: np.ndarray) -> np.ndarray:
    """(simplex, dim): keys that do not depend on the ranks, as the numbers of refined vertices do."""
    return np.sort(corners, axis=1).sum(axis=1)
