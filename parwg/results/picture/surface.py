"""The surface of a rank's share of the body, in small flat triangles. In 2D it is every cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from parwg.reference import simplex
from parwg.results import tensors
from parwg.results.averaging import NodeAverages
from parwg.results.nodes import node_degree, reference_nodes
from parwg.results.state import State

_ENOUGH_TRIANGLES = 50_000
"""A surface looks smooth in so many. With ten times as many cells, a cell is a few pixels."""
_MOST_CUTS = 24


@dataclass(frozen=True)
class Faces:
    """Some cells in 2D, or boundary facets in 3D, each with the same grid of nodes."""

    cells: np.ndarray  # (face,)
    side: int  # which facet of those cells, in 3D
    points: np.ndarray  # (face, node, dim) from the lowest corner of the body's bounding box
    displacement: np.ndarray  # (face, node, dim)
    von_mises: np.ndarray  # (face, node)
    triangles: np.ndarray  # (triangle, 3) nodes


def surface(state: State, displacement: NodeAverages) -> Iterator[Faces]:
    """The displacement is an average, since u₀ jumps between cells, and magnified that shows as cracks."""
    mesh, topology = state.mesh, state.mesh.topology
    count = mesh.census.cells if mesh.dim == 2 else mesh.census.boundary_facets
    fewest = 1 if count > 10 * _ENOUGH_TRIANGLES else node_degree(state)
    nodes, triangles = _cut_triangle(max(fewest, min(int((_ENOUGH_TRIANGLES / count) ** 0.5), _MOST_CUTS)))
    if mesh.dim == 2:
        sides = [(nodes, np.arange(len(mesh.cells)))]
    else:
        sides = [
            (reference, topology.facet_cell[topology.on_boundary & (topology.facet_side == side)])
            for side, reference in enumerate(simplex.on_facets(nodes))
        ]
    degree = node_degree(state)
    modes_of_nodes = np.linalg.inv(simplex.basis(degree, reference_nodes(mesh.dim, degree)))
    for side, (reference, members) in enumerate(sides):
        interpolation = simplex.basis(degree, reference) @ modes_of_nodes
        for cells in state.chunks(max(interpolation.shape), members):
            points = mesh.maps(cells).points(reference) - mesh.census.bounds[0]
            von_mises = tensors.von_mises(state.stress(cells, reference))
            yield Faces(cells, side, points, interpolation @ displacement.at(cells), von_mises, triangles)


def _cut_triangle(cuts: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (node, 2) and triangles (triangle, 3) of the reference triangle, with each side so cut."""
    across, up = np.nonzero(np.add.outer(np.arange(cuts + 1), np.arange(cuts + 1)) <= cuts)
    node = np.full((cuts + 2, cuts + 2), -1)
    node[across, up] = np.arange(len(across))
    right, above = node[across + 1, up], node[across, up + 1]
    triangles = np.hstack([[node[across, up], right, above], [right, node[across + 1, up + 1], above]]).T
    return np.column_stack([across, up]) / cuts, triangles[(triangles >= 0).all(axis=1)]
