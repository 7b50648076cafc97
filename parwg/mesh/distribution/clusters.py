"""Clusters of cells that flat facets join.

A flat cell ties its broad facets together so stiffly that a sweep over single facets cannot move them.
So the smoother solves for a cluster's flat facets at once, and the partitioner avoids cutting them.
"""

import numpy as np
from mpi4py import MPI

from parwg.mesh.adjacency import components
from parwg.mesh.geometry import cofactors
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import slices

FLAT = 3.0
"""A facet is flat above this `flatness`, which is 1.2 in a regular tetrahedron."""
_BARELY_FLAT = np.nextafter(FLAT, np.inf)
_WHOLE_CELLS = 2048
"""A cluster of up to so many cells stays whole, such as a layer of needles in a seal. Any cut is slow."""
_MOST_WORK, _MOST_STEPS = 200, 100
"""A cluster is cut all the same if the cube of its width, which its factors' flops follow, exceeds this for
each cell. The width is measured within so many steps: a longer cluster is narrow."""
_CUT_CELLS = 256
"""A cluster that is cut has parts of this size, whose factors take about as many blocks as their matrix."""
_SLIVER = 1.6
"""A sliver's flatness is over so many times the geometric mean of all cells'."""


def flatness(corners: np.ndarray) -> np.ndarray:
    """(cell, side): a cell's diameter over its height above that facet. `corners` is (cell, vertex, dim)."""
    dim, places = corners.shape[2], corners.transpose(1, 2, 0).copy()  # NumPy is slow along short axes.
    first, second = simplex.edges(dim).T
    edges = places[second] - places[first]  # (edge, dim, cell)
    diameters = np.sqrt(np.einsum("eic,eic->ec", edges, edges).max(axis=0))
    normals = cofactors(edges[:dim].T).T  # Of the facets that meet at vertex 0.
    volumes = np.abs(np.einsum("ic,ic->c", normals[0], edges[0]))
    normals = np.concatenate([normals.sum(axis=0, keepdims=True), normals])
    heights = volumes / np.sqrt(np.einsum("sic,sic->sc", normals, normals)).clip(min=1e-300)
    return (diameters / np.maximum(heights, 1e-16 * diameters)).T


def with_whole_slivers(ratios: np.ndarray, comm: MPI.Comm = MPI.COMM_SELF) -> np.ndarray:
    """Collective. The cells' `flatness`, with every facet of a cell flat if the cell stands out as flat.

    Along a narrow face, such as a small fillet, the slowest errors lie on those cells' narrow facets. To do
    the same for all cells of a thin part would cost more than it saves.
    """
    of_cells = ratios.max(axis=1)
    logarithms, count = parallel.total(comm, [np.log(of_cells).sum(), len(ratios)])
    is_sliver = of_cells > max(FLAT, _SLIVER * np.exp(logarithms / max(count, 1)))
    return np.maximum(ratios, _BARELY_FLAT * is_sliver[:, None])


def find_clusters(
    ratios: np.ndarray, cell_facets: np.ndarray, most_cells: int = _WHOLE_CELLS
) -> tuple[np.ndarray, np.ndarray]:
    """Join cells across their flat facets, the flattest first. `ratios` is the cells' `flatness`.

    Returns each cell's cluster, as one of its cells, and a mask (facet,) of the flat facets that do not lie
    between two clusters. One that has over `most_cells` is cut into parts of at most a quarter of that.
    """
    sides, is_flat = cell_facets.shape[1], np.zeros(cell_facets.max(initial=-1) + 1, dtype=bool)
    is_flat[cell_facets[ratios > FLAT]] = True
    places = np.flatnonzero(is_flat[cell_facets])
    places = places[np.argsort(cell_facets.flat[places], kind="stable")]
    twins = np.flatnonzero(np.diff(cell_facets.flat[places]) == 0)
    pairs = np.stack([places[twins], places[twins + 1]])  # (2, inner flat facet)
    pairs = pairs[:, _flattest_first(ratios.flat[pairs].max(axis=0))]
    links = pairs // sides
    whole = _kept_whole(links[:, ratios.flat[pairs].max(axis=0) > _BARELY_FLAT], len(ratios), most_cells)
    cluster = _join(links, whole, min(most_cells // 4, _CUT_CELLS))
    is_cut = cluster[links[0]] != cluster[links[1]]
    is_flat[cell_facets.flat[pairs[0, is_cut]]] = False
    return cluster, is_flat


def clusters_among(corners: np.ndarray, vertices: np.ndarray, most_cells: int) -> np.ndarray:
    """(cell,): the clusters of cells with unknown facets. Only those beside flat facets are searched."""
    dim, cluster, ratios = corners.shape[2], np.arange(len(corners)), np.empty(vertices.shape)
    for part in slices(len(corners), 8192):
        ratios[part] = flatness(corners[part])
    if not (ratios > FLAT).any():
        return cluster
    ratios = with_whole_slivers(ratios)
    is_flat = ratios > FLAT
    # Twin facets have the same hash. A chance match only adds a cell to the search.
    squares = np.square(vertices, dtype=np.int64)
    hashes = (np.einsum("cv->c", squares)[:, None] - squares) % (8 * vertices.size + 1)  # (cell, side)
    is_wanted = np.zeros(8 * vertices.size + 1, dtype=bool)
    is_wanted[hashes[is_flat]] = True
    near = np.unique(np.flatnonzero(is_wanted[hashes]) // (dim + 1))
    sides = np.sort(vertices[near][:, simplex.facets(dim)], axis=2).reshape(-1, dim)
    facets = parallel.unique_rows(sides)[1].reshape(-1, dim + 1)
    cluster[near] = near[find_clusters(ratios[near], facets, most_cells)[0]]
    return cluster


def _kept_whole(links: np.ndarray, count: int, most_cells: int) -> np.ndarray:
    """(cell,): the first cell of all that links (2, link) join it to, or itself if those must be cut."""
    first = components(count, *links)
    sizes = np.bincount(first, minlength=count)[first]
    stays = sizes <= min(most_cells, _WHOLE_CELLS)
    in_doubt = (stays & (sizes > _CUT_CELLS))[links[0]]
    stays &= _widths(links[:, in_doubt], first) ** 3 <= _MOST_WORK * sizes
    return np.where(stays, first, np.arange(count))


def _widths(links: np.ndarray, first: np.ndarray) -> np.ndarray:
    """(cell,): the most cells of its cluster that are equally far from the `first` (cell,) of them."""
    is_reached, widths = first == np.arange(len(first)), np.zeros(len(first), dtype=int)
    for _ in range(_MOST_STEPS):
        if not links.size:
            break
        ends = is_reached[links]
        front = np.unique(links[ends[::-1] & ~ends])
        is_reached[front], links = True, links[:, ~ends.any(axis=0)]
        clusters, counts = np.unique(first[front], return_counts=True)
        widths[clusters] = np.maximum(widths[clusters], counts)
    return widths[first]


def _flattest_first(ratios: np.ndarray) -> np.ndarray:
    """An order of falling ratios. Near ties are shuffled, so that a regular mesh is joined all at once."""
    return np.lexsort((np.random.default_rng(0).random(len(ratios)), -np.round(8 * np.log2(ratios))))


def _join(links: np.ndarray, cluster: np.ndarray, most_cells: int) -> np.ndarray:
    """Kruskal's algorithm on links (2, link) in their order, with a limit on a cluster's size.

    It starts from each cell's `cluster`. A round takes every link that is the first of both of its clusters.
    """
    parent, sizes, links = cluster.copy(), np.bincount(cluster, minlength=len(cluster)), cluster[links]
    first = np.empty(len(cluster), dtype=int)
    while (links := links[:, (links[0] != links[1]) & (sizes[links].sum(axis=0) <= most_cells)]).size:
        numbers = np.arange(links.shape[1])
        first[links] = len(numbers)
        np.minimum.at(first, links, numbers[None])
        kept, joined = links[:, (first[links] == numbers).all(axis=0)]
        parent[joined] = kept
        sizes[kept] += sizes[joined]
        links = parent[links]
    while (parent != parent[parent]).any():
        parent = parent[parent]
    return parent
