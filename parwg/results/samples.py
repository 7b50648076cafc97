"""The solution at the quadrature points of a rank's own cells and facets."""

import numpy as np

from parwg.element.loads import reconstruction
from parwg.element.revolved import cells_on
from parwg.linalg.dense import transposed
from parwg.reference import simplex, tensors
from parwg.results.fields.state import State
from parwg.results.values import CellValues, ContactPoints, FacetValues

_MOST_CELLS, _MOST_POINTS = 1024, 20_000
"""The size of a chunk. Each cell has the element's matrices, however few its points."""


def cell_values(state: State, degree: int) -> CellValues:
    """The solution in the cells, at the points of a rule that is exact to this degree."""
    mesh, dim = state.mesh, state.mesh.dim
    reference, _ = simplex.quadrature(dim, degree)
    shape = (len(mesh.cells), len(reference))
    points, displacement, rebuilt = (np.empty((*shape, dim)) for _ in range(3))
    weights, strain, stress = np.empty(shape), np.empty((*shape, 3, 3)), np.empty((*shape, 3, 3))
    for cells in mesh.chunks(min(_MOST_CELLS, _MOST_POINTS // len(reference))):
        points[cells], weights[cells] = mesh.maps(cells).quadrature(degree)
        displacement[cells] = state.interior_displacement(cells, reference)
        rebuilt[cells] = _reconstruction(state, cells, reference)
        strain[cells] = tensors.as_matrices(state.strain(cells, reference))
        stress[cells] = tensors.as_matrices(state.stress(cells, reference))
    return CellValues(
        points,
        displacement,
        strain,
        stress,
        weights,
        rebuilt,
        material=state.material.copy(),
        number=mesh.numbers.copy(),
        _comm=mesh.comm,
        _keys=np.column_stack([mesh.serial_index, _places(mesh.points[mesh.cells])]),
    )


def _reconstruction(state: State, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """(cell, point, dim): πu in a chunk of cells, which are all straight or all curved."""
    chunk = cells_on(state.mesh.maps(cells), state.method.order, state.method.facet_order)
    facets = state.fields.facet[state.mesh.topology.cell_facets[cells]]
    unknowns = chunk.space.join(transposed(state.fields.interior[cells]), transposed(facets))
    return reconstruction(chunk, unknowns, reference)


def facet_values(state: State, degree: int) -> FacetValues:
    """The displacement of the facets, at the points of a rule that is exact to this degree."""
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


def contact_points(state: State, name: str) -> ContactPoints:
    """The state of one contact, at its own points."""
    mesh, touch = state.mesh, state.fields.contacts[name]
    basis = simplex.basis(state.method.facet_order, touch.rule)
    return ContactPoints(
        points=touch.points.copy(),
        displacement=basis @ state.fields.facet[touch.facets].swapaxes(1, 2),
        weights=touch.areas.copy(),
        normals=touch.normals.copy(),
        pressure=touch.pressure.copy(),
        shear=touch.shear.copy(),
        is_closed=touch.is_closed.copy(),
        is_stuck=touch.is_stuck.copy(),
        _comm=mesh.comm,
        _keys=_places(mesh.points[mesh.topology.facets[touch.facets]]),
    )


def _places(corners: np.ndarray) -> np.ndarray:
    """(simplex, dim): keys that do not depend on the ranks, as the numbers of refined vertices do."""
    return np.sort(corners, axis=1).sum(axis=1)
