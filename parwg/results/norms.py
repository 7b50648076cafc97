"""The errors of a solution whose true displacement is known."""

from collections.abc import Callable

import numpy as np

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
            on_facets = facet_errors[mesh.topology.cell_facets[indices]]
            unknowns = cells.space.join(cells.modal(projected), on_facets)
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
