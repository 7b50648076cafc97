"""The errors of a solution whose true displacement is known, and its reconstruction πu."""

from collections.abc import Callable

import numpy as np

from parwg.element.loads import reconstruction
from parwg.element.revolved import cells_on, projector_on
from parwg.linalg.dense import transposed
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import in_chunks
from parwg.system.fields import Fields

Exact = Callable[[np.ndarray], np.ndarray]

_POINTS = 1 << 15
"""Quadrature points in a chunk."""


def error_norms(exact: Exact, mesh: LocalMesh, method: Method, fields: Fields) -> dict[str, float]:
    """Collective. ‖u − u₀‖ as `l2`, and the paper's ‖Q₀u − u₀‖ and |||Qₕu − uₕ||| as the other two."""
    rule = 2 * method.order + 4
    points, weights = simplex.quadrature(mesh.dim, rule)
    basis = simplex.basis(method.order, points)
    squares = np.zeros(3)
    with parallel.agreed(mesh.comm):
        facet_errors = _facet_errors(exact, mesh, method, fields, rule)
        for indices in mesh.chunks(max(1, _POINTS // len(weights))):
            cells = cells_on(mesh.maps(indices), method.order, method.facet_order)
            places, measures = cells.maps.quadrature(rule)
            errors = transposed(exact(places)) - np.tensordot(fields.interior[indices], basis, (2, 1))
            weighted = errors * measures[:, None]  # (cell, dim, point)
            projected = cells.orthonormal(transposed(np.tensordot(weighted, basis, 1)))
            unknowns = cells.space.join(
                cells.modal(projected), facet_errors[mesh.topology.cell_facets[indices]]
            )
            gradient = cells.weak_gradient(unknowns)[:, : cells.space.gradient_modes]
            energy = (gradient**2).sum() + cells.squared_jumps(unknowns).sum()
            squares += np.vdot(weighted, errors), np.vdot(projected, projected), energy
    norms = np.sqrt(parallel.total(mesh.comm, squares)).tolist()
    return dict(zip(["l2", "l2_projected", "energy"], norms, strict=True))


def _facet_errors(exact: Exact, mesh: LocalMesh, method: Method, fields: Fields, rule: int) -> np.ndarray:
    """(facet, mode, dim): Q_b u − u_b."""
    points, weights = simplex.quadrature(mesh.dim - 1, rule)
    on_sides, topology = simplex.on_facets(points), mesh.topology
    errors = -transposed(fields.facet)
    for facets in in_chunks(np.arange(len(errors)), max(1, _POINTS // len(weights))):
        places = mesh.maps(topology.facet_cell[facets]).points(on_sides[topology.facet_side[facets]])
        errors[facets] += projector_on(mesh, facets, method.facet_order, rule) @ exact(places)
    return errors


def reconstruction_at(
    mesh: LocalMesh, method: Method, fields: Fields, cells: np.ndarray, reference_points: np.ndarray
) -> np.ndarray:
    """πu at reference points, (point, dim) or (cell, point, dim), of some cells: (cell, point, dim)."""
    values = np.empty((len(cells), *reference_points.shape[-2:]))
    for kind in (mesh.curved[cells], ~mesh.curved[cells]):
        for part in in_chunks(np.flatnonzero(kind)):
            chunk = cells_on(mesh.maps(cells[part]), method.order, method.facet_order)
            facets = transposed(fields.facet[mesh.topology.cell_facets[cells[part]]])
            unknowns = chunk.space.join(transposed(fields.interior[cells[part]]), facets)
            points = reference_points if reference_points.ndim == 2 else reference_points[part]
            values[part] = reconstruction(chunk, unknowns, points)
    return values
