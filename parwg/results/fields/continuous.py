"""The displacement that users see: continuous, and equal to what the supports give.

u₀ jumps between cells, and meets the supports only weakly. So it is averaged at Lagrange nodes of its own
degree, and the supports' values are set at theirs. The change is as small as the jumps, and costs no order.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from parwg.errors import InputError
from parwg.mesh.geometry import CellMaps
from parwg.mesh.local import LocalMesh
from parwg.problem.constraints.constraint import PARALLEL, Constraint
from parwg.reference import simplex
from parwg.reference.nodes import interpolation_nodes, lattice
from parwg.results.fields.averaging import SharedNodes
from parwg.selection.points_or_edges import Attachments, PointsOrEdges
from parwg.support import parallel
from parwg.system.discretisation import Discretisation

_SAME_NORMAL = np.tan(np.radians(10)) ** 2
"""Directions of a field that differ by under 20° at a node stand for one, as a smooth roller's normals do."""


def continuous_displacement(
    discretisation: Discretisation,
    nodes: SharedNodes,
    held_by: Sequence[Constraint],
    interior: np.ndarray,
    facet: np.ndarray | None = None,
) -> np.ndarray:
    """Collective. The continuous field from u₀, both as (cell, dim, mode).

    If u_b is given, as `facet` (facet, dim, mode), its values stand for those of the constraints.
    """
    dim, order = discretisation.mesh.dim, discretisation.method.order
    to_modes = np.linalg.inv(simplex.basis(order, interpolation_nodes(dim, order))).T
    values = continuous_at_nodes(discretisation, nodes, held_by, interior, facet)
    return np.stack([each[nodes.of_cell] @ to_modes for each in values], axis=1)


def continuous_at_nodes(
    discretisation: Discretisation,
    nodes: SharedNodes,
    held_by: Sequence[Constraint],
    interior: np.ndarray,
    facet: np.ndarray | None = None,
) -> np.ndarray:
    """Collective. The values (dim, node) of `continuous_displacement`."""
    mesh, order = discretisation.mesh, discretisation.method.order
    basis = simplex.basis(order, interpolation_nodes(mesh.dim, order))
    values = nodes.means_of_polynomials(interior, basis, averaging_weights(discretisation))

    # A constraint that follows the others is 0 before they act.
    leading = [constraint for constraint in held_by if not constraint.follows]
    at_rest = [constraint.at_rest() for constraint in held_by] if len(leading) < len(held_by) else []
    for some in filter(None, (at_rest, leading)):
        held, equations = _summed_equations(some, mesh, order, nodes, facet)
        values[:, held] = _supported(values[:, held].T, equations).T
    return values


def averaging_weights(discretisation: Discretisation) -> np.ndarray:
    """Collective. (cell,). A stiff cell's values are the best at an interface, and a sliver's the worst."""
    mesh, shear = discretisation.mesh, discretisation.moduli.shear
    return shear / parallel.largest(mesh.comm, shear.max(initial=0.0)) * mesh.measures / mesh.census.measure


def held_nodes(
    discretisation: Discretisation, nodes: SharedNodes, held_by: Sequence[Constraint]
) -> tuple[np.ndarray, np.ndarray]:
    """Collective. The nodes that constraints hold, and the projectors (node, dim, dim) onto what is free."""
    mesh, dim = discretisation.mesh, discretisation.mesh.dim
    if not held_by:
        return np.zeros(0, dtype=int), np.zeros((0, dim, dim))
    at_rest = [constraint.at_rest() for constraint in held_by]
    held, equations = _summed_equations(at_rest, mesh, discretisation.method.order, nodes, None)
    columns = [_supported(np.tile(axis, (len(held), 1)), equations) for axis in np.eye(dim)]
    return held, np.stack(columns, axis=2)


def _summed_equations(
    constraints: Sequence[Constraint],
    mesh: LocalMesh,
    order: int,
    nodes: SharedNodes,
    facet: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Collective. The held nodes, and the sums of their `_equations`, as (node, 2, dim, dim + 1)."""
    with parallel.agreed(mesh.comm):
        given = [_equations(constraint, mesh, order, nodes, facet) for constraint in constraints]
    held, sums = nodes.sums(*map(np.concatenate, zip(*given, strict=True)))
    return held, sums.reshape(len(held), 2, mesh.dim, mesh.dim + 1)


def _equations(
    constraint: Constraint, mesh: LocalMesh, order: int, nodes: SharedNodes, facet: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each node that is held, and the normal equations [d dᵀ, d g] of u·d = g there.

    Those of constant directions and those of fields are kept apart: (row, 2 * dim * (dim + 1)).
    """
    dim, topology = mesh.dim, mesh.topology
    if isinstance(constraint.region, PointsOrEdges):
        cells, held = _nodes_at(constraint.region.attachments, dim, order)
    else:
        facets = np.flatnonzero(constraint.facets & topology.owned)
        cells, sides = topology.facet_cell[facets], topology.facet_side[facets]
        held = np.array([np.flatnonzero(weights == 0) for weights in lattice(dim, order).T])[sides]
    maps, reference = mesh.maps(cells), interpolation_nodes(dim, order)[held]  # (cell, node, dim)
    normals = None
    if constraint.region.kind == "facets" and not constraint.direction.is_constant:
        normals = maps.facet_normals(sides, reference)[1]
    directions = constraint.direction.at(maps.points(reference), normals)
    if facet is None:
        given = _given(constraint, maps, reference)
    else:
        on_facet = np.take_along_axis(
            simplex.barycentric(reference), simplex.facets(dim)[sides, None, 1:], axis=2
        )
        basis = simplex.basis(order, on_facet)[..., : facet.shape[2]]  # The facets' order may be lower.
        given = (basis @ facet[facets].swapaxes(1, 2) * directions).sum(axis=2)
    rows = np.concatenate([directions, given[..., None]], axis=2)
    equations = np.zeros((*held.shape, 2, dim, dim + 1))
    equations[:, :, int(not constraint.direction.is_constant)] = directions[..., :, None] * rows[..., None, :]
    return nodes.of_cell[cells[:, None], held].ravel(), equations.reshape(-1, 2 * dim * (dim + 1))


def _nodes_at(attachments: Attachments, dim: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells (row,) and their nodes (row, node) that lie at the attached points, or on those edges."""
    if attachments.length:
        is_on = ((lattice(dim, order) == 0) >= attachments.lies_on[:, None]).all(axis=2)
        return attachments.cells, np.nonzero(is_on)[1].reshape(-1, order + 1)
    gaps = np.abs(interpolation_nodes(dim, order) - attachments.reference)
    rows, nodes = np.nonzero((gaps < 1e-3).all(axis=2))
    return attachments.cells[rows], nodes[:, None]


def _given(constraint: Constraint, maps: CellMaps, reference: np.ndarray) -> np.ndarray:
    """(facet, node). A value such as √x may be undefined a hair beyond the rim, so then step inward."""
    inward = reference.mean(axis=1, keepdims=True) - reference
    for step in (0, 1e-9):
        with suppress(InputError):
            return constraint.values(maps.points(reference + step * inward))
    return constraint.values(maps.points(reference + 1e-2 * inward))


def _supported(values: np.ndarray, equations: np.ndarray) -> np.ndarray:
    """Change values (node, dim) as little as the summed equations allow.

    A constant direction gets the mean of the values that its facets give. Fields then move what is left.
    """
    free = np.eye(values.shape[1])
    for group, least in enumerate((PARALLEL**2, _SAME_NORMAL)):
        products, given = equations[:, group, :, :-1], equations[:, group, :, -1:]
        if not products.any():
            continue
        sizes, directions = np.linalg.eigh(free @ products @ free)
        is_held = sizes > least * np.einsum("nii->n", products)[:, None]
        directions *= is_held[:, None]
        held = directions @ directions.swapaxes(1, 2)
        rest = values[..., None] - held @ values[..., None]
        misfit = directions.swapaxes(1, 2) @ (given - products @ rest)
        values = (rest + directions @ (misfit / np.where(is_held, sizes, 1)[..., None]))[..., 0]
        free = free - held
    return values
