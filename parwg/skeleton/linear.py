"""How the continuous linear functions, the multigrid's coarse space, reach the facets."""

import numpy as np

from parwg.element.dense import transposed
from parwg.skeleton.discretisation import Discretisation
from parwg.skeleton.supports import Supports


def linear_traces(discretisation: Discretisation, supports: Supports, facets: np.ndarray) -> np.ndarray:
    """(facet, block, vertex * dim): Q_b of the functions of each facet's own vertices.

    Supported vertices stay in the space, with the fixed part of their traces cut off.
    """
    space, mesh, dim = discretisation.space, discretisation.mesh, discretisation.mesh.dim
    nodal = space.facets_of(space.nodal_functions[None])[0]  # (side, mode, node)
    traces = np.tile(np.kron(nodal[0, :, 1 : dim + 1], np.eye(dim)), (len(facets), 1, 1))
    curved = mesh.curved[mesh.topology.facet_cell[facets]]
    if mesh.bulge is not None and curved.any():
        cells, sides = mesh.topology.facet_cell[facets[curved]], mesh.topology.facet_side[facets[curved]]
        corners = mesh.points[mesh.topology.facets[facets[curved]]]
        traces[curved] += _turning(corners, nodal[sides, :, dim + 1 :] @ mesh.bulge[cells])
    places = supports.place[facets]
    traces[places >= 0] = supports.free[places[places >= 0]] @ traces[places >= 0]
    return traces


def _turning(corners: np.ndarray, bulge: np.ndarray) -> np.ndarray:
    """The motion of a facet's bulge (facet, mode, dim), as it turns with its corners (facet, vertex, dim).

    Without it a rotation would not be in the coarse space, and a stiff curved part could not float.
    """
    count, _, dim = corners.shape
    spans = corners[:, 1:] - corners[:, :1]
    slopes = np.linalg.solve(spans @ transposed(spans), spans)
    across = bulge - bulge @ transposed(slopes) @ spans
    slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)  # (facet, vertex, dim)
    motion = np.einsum("fmv,ij->fmivj", bulge @ transposed(slopes), np.eye(dim))
    motion -= np.einsum("fvi,fmj->fmivj", slopes, across)
    return motion.reshape(count, -1, dim * dim)
