"""What is joined to what through facets, across all ranks. Every function here is collective."""

import numpy as np

from parwg.mesh.adjacency import components
from parwg.mesh.halo import Halo
from parwg.mesh.local import LocalMesh
from parwg.reference import simplex
from parwg.support import parallel


def lowest_connected(
    halo: Halo, numbers: np.ndarray, links: tuple[np.ndarray, np.ndarray], on_shared_facets: np.ndarray
) -> np.ndarray:
    """(member,): the lowest of the `numbers` in each member's component of a graph that spans the ranks.

    `links` join members on this rank. `on_shared_facets` is (shared facet, ...): members that the rank
    across the facet has too.
    """
    root = components(len(numbers), *links)
    lowest, shared = numbers.copy(), root[on_shared_facets]
    np.minimum.at(lowest, root, numbers)
    while True:
        theirs = halo.swap(lowest[shared])
        if not parallel.total(halo.comm, np.count_nonzero(theirs < lowest[shared])):
            return lowest[root]
        np.minimum.at(lowest, shared, theirs)


def on_surface_of_share(mesh: LocalMesh) -> np.ndarray:
    """Not collective. (vertex,) bool: the surface of this rank's share, which alone others may have too."""
    topology, exposed = mesh.topology, np.zeros(len(mesh.points), dtype=bool)
    exposed[topology.facets[topology.halo.start :]] = True
    exposed[topology.facets[topology.on_boundary]] = True
    return exposed


def may_be_shared(mesh: LocalMesh) -> np.ndarray:
    """Not collective. (vertex,) bool: those that another rank may have too."""
    if mesh.comm.size == 1:
        return np.zeros(len(mesh.points), dtype=bool)
    return on_surface_of_share(mesh)


def largest_at_vertices(mesh: LocalMesh, values: np.ndarray) -> np.ndarray:
    """(vertex,): the largest of the values that the ranks have there."""
    exposed, largest = np.flatnonzero(may_be_shared(mesh)), values.copy()
    meeting = parallel.Rendezvous(mesh.comm, mesh.vertex_numbers[exposed, None])
    largest[exposed] = meeting.reduce(values[exposed], np.maximum)
    return largest


def borders(mesh: LocalMesh, kind: np.ndarray) -> np.ndarray:
    """(cell, side) bool: the sides on the boundary, or with a cell of another `kind` (cell,) beyond them."""
    lesser, greater = extremes_on_facets(mesh, np.broadcast_to(kind[:, None], mesh.cells.shape))
    return (mesh.topology.on_boundary | (lesser != greater))[mesh.topology.cell_facets]


def extremes_on_facets(mesh: LocalMesh, on_sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lesser and the greater (facet, ...) of the values (cell, side, ...) on each facet's two sides."""
    topology = mesh.topology
    one = on_sides[topology.facet_cell, topology.facet_side]
    other = one.copy()
    cells, sides = np.nonzero(topology.facet_cell[topology.cell_facets] != np.arange(len(on_sides))[:, None])
    other[topology.cell_facets[cells, sides]] = on_sides[cells, sides]
    other[topology.halo.start :] = topology.halo.swap(one[topology.halo.start :])
    return np.minimum(one, other), np.maximum(one, other)


def bonded_corners(mesh: LocalMesh, is_cut: np.ndarray | None = None) -> np.ndarray:
    """(cell, vertex): global numbers, equal for the corners at one vertex that facets round it join.

    Parts that only touch, at a point or along an edge, carry no force there and may move apart. So each
    has a number of its own for such a vertex. Facets that `is_cut` (facet,) selects join nothing.
    """
    topology, dim = mesh.topology, mesh.dim
    if is_cut is None:
        is_cut = np.zeros(len(topology.facets), dtype=bool)
    may_part = on_surface_of_share(mesh)
    may_part[topology.facets[is_cut]] = True
    exposed = may_part[mesh.cells]
    place = np.where(exposed, np.cumsum(exposed).reshape(exposed.shape) - 1, -1)  # (cell, vertex)
    near = np.flatnonzero(exposed.any(axis=1))

    def in_facet_cell(facets: np.ndarray | slice) -> np.ndarray:
        corners = simplex.facets(dim)[topology.facet_side[facets]]
        return place[topology.facet_cell[facets][..., None], corners]

    own, across = place[near][:, simplex.facets(dim)], in_facet_cell(topology.cell_facets[near])
    is_link = (own >= 0) & ~is_cut[topology.cell_facets[near], None]
    count = int(exposed.sum())
    fresh = mesh.census.vertices + parallel.count_before(mesh.comm, count) + np.arange(count)
    # Across a cut, the ranks compare one more member, which stands for no corner.
    shared = in_facet_cell(slice(topology.halo.start, None))
    shared[is_cut[topology.halo.start :]] = count
    lowest = lowest_connected(topology.halo, np.append(fresh, 0), (own[is_link], across[is_link]), shared)
    numbers = mesh.vertex_numbers[mesh.cells]
    numbers[exposed] = lowest[:-1]
    return numbers
