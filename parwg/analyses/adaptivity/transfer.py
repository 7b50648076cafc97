"""Taking a round's solutions on to the next mesh or order, where the solver starts from them.

They travel as one array (cell, case, dim + 1, mode): u₀, and then the mean stress.
"""

import numpy as np

from parwg.linalg.blocks import add_to_rows
from parwg.mesh.refinement.bisection import Bisected
from parwg.mesh.refinement.uniform import node_weights
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import in_chunks
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields
from parwg.system.residual import Skeleton


def packed(fields: Fields) -> np.ndarray:
    """(cell, dim + 1, mode): one case's part of that array."""
    missing = fields.interior.shape[2] - fields.mean_stress.shape[1]
    mean_stress = np.pad(fields.mean_stress, ((0, 0), (0, missing)))
    return np.concatenate([fields.interior, mean_stress[:, None]], axis=1)


def in_children(fields: np.ndarray, bisected: Bisected, order: int) -> np.ndarray:
    """The fields of the parent cells, in each child's own basis."""
    dim = bisected.mesh.dim
    first, pattern = parallel.unique_rows(bisected.children)
    points, weights = simplex.quadrature(dim, 2 * order)
    in_parent = simplex.barycentric(points) @ node_weights(dim)[bisected.children[first]][..., 1:]
    changes = simplex.basis(order, in_parent).swapaxes(1, 2) @ (
        simplex.basis(order, points) * weights[:, None]
    )
    result = np.empty((len(pattern), *fields.shape[1:]))
    for cells in in_chunks(np.arange(len(pattern))):
        result[cells] = fields[bisected.parent[cells]] @ changes[pattern[cells], None]
    return result


def on_skeleton(fields: np.ndarray, discretisation: Discretisation) -> Skeleton:
    """Collective. For one case: u_b is the mean of the traces of u₀, which may have a lower order."""
    dim, topology, method = discretisation.mesh.dim, discretisation.mesh.topology, discretisation.method
    points, weights = simplex.quadrature(dim - 1, 2 * method.order)
    inside = simplex.basis(method.order, simplex.on_facets(points))[..., : fields.shape[2]]
    traces = (simplex.basis(method.facet_order, points).T * weights) @ inside  # (side, mode, mode of u₀)
    facets = np.zeros((discretisation.facet_count, discretisation.block))
    for cells in in_chunks(np.arange(len(fields))):
        add_to_rows(facets, topology.cell_facets[cells], traces @ fields[cells, None, :dim].swapaxes(2, 3))
    topology.halo.add(facets)
    return Skeleton(facets / (2 - topology.on_boundary[:, None]), fields[:, dim, 0].copy())
