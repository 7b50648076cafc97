"""A field that is given at the unrefined mesh's vertices, and is linear in each of its cells."""

import numpy as np

from parwg import parallel
from parwg.binding.load_case import WithCellData
from parwg.binding.region import Region
from parwg.errors import InputError


def nodal_field(values: np.ndarray, cells: Region, place: str) -> WithCellData:
    """Collective. Every rank gives the values at all nodes."""
    mesh = cells.mesh
    with parallel.agreed(mesh.comm):
        if len(values) != mesh.origin.node_count:
            raise InputError(
                f"{place}: the array has {len(values):,} values, and the mesh has {mesh.origin.node_count:,} "
                "nodes. Give one value for each node, in the mesh's order, on every rank."
            )
        nodes = mesh.nodes[mesh.cells]  # (cell, vertex, node)
        at_nodes = np.where(cells.mask[:, None, None], values[nodes], 0.0)
        if not np.isfinite(at_nodes).all():
            raise InputError(
                f"{place}: the value at index {nodes[~np.isfinite(at_nodes)].min()} is not finite."
            )
    # Linear in x, not in the reference coordinates, so that a linear field is exact on curved cells too.
    corners, at_corners = mesh.points[mesh.cells], at_nodes.mean(axis=2)
    rises = at_corners[:, 1:] - at_corners[:, :1]
    gradients = np.linalg.solve(corners[:, 1:] - corners[:, :1], rises[..., None])  # (cell, dim, 1)
    return WithCellData(
        lambda points, first, origin, gradient: first + ((points - origin) @ gradient)[..., 0],
        (at_corners[:, :1], corners[:, :1].copy(), gradients),
    )
