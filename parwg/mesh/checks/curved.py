"""Mid-side nodes: one place for each edge, and no cell turned inside out."""

from functools import cache
from itertools import product
from math import factorial, prod

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import find_rows
from parwg.mesh.geometry import CellMaps, bulges, determinants
from parwg.reference import simplex
from parwg.wording import counted, place

_CHUNK = 4096
_PINCHED = 1e-4
"""A map whose determinant falls to this share of the straight cell's is taken as inside out."""
_AGREEMENT = 1e-2
"""How far apart, relative to their edge, two cells may put its mid-side node."""


def place_midside(
    points: np.ndarray, cells: np.ndarray, ends: np.ndarray, middles: np.ndarray
) -> np.ndarray | None:
    """(cell, edge, dim), given the vertices (node, 2) at the ends of mid-side nodes that lie at `middles`.

    An edge is curved in all its cells if any of them gives it a node, so that no gap opens between them.
    """
    if len(ends) == 0:
        return None
    dim = points.shape[1]
    ends = np.sort(ends, axis=1)
    edges = np.sort(cells[:, simplex.edges(dim)].reshape(-1, 2), axis=1)
    chosen, node = np.split(find_rows(np.concatenate([ends, edges]), ends), [len(ends)])
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    apart = np.flatnonzero(np.linalg.norm(middles - middles[chosen], axis=1) > _AGREEMENT * lengths)
    if len(apart):
        raise InputError(
            f"two cells give one edge different mid-side nodes, at {place(middles[apart[0]])} and "
            f"{place(middles[chosen[apart[0]]])}. Check the order of the nodes, or use --geometry straight."
        )
    midside = middles[node]
    midside[node < 0] = points[edges[node < 0]].mean(axis=1)
    return midside.reshape(len(cells), -1, dim)


def check_curved(points: np.ndarray, cells: np.ndarray, midside: np.ndarray, numbers: np.ndarray) -> None:
    inverted = np.zeros(len(cells), dtype=bool)
    for start in range(0, len(cells), _CHUNK):
        corners = points[cells[start : start + _CHUNK]]
        bulge = bulges(corners, midside[start : start + _CHUNK])
        curved = np.flatnonzero(bulge.any(axis=(1, 2)))
        inverted[start + curved] = inside_out(corners[curved], bulge[curved])
    if inverted.any():
        first = inverted.argmax()
        others = f", like {counted(inverted.sum() - 1, 'other cell')}" if inverted.sum() > 1 else ""
        raise InputError(
            f"element {numbers[first]} at {place(points[cells[first]].mean(axis=0))} is turned inside out by "
            f"its mid-side nodes{others}. Optimise the high-order mesh (in Gmsh, Mesh.HighOrderOptimize = "
            "2), or use --geometry straight."
        )


def inside_out(corners: np.ndarray, bulge: np.ndarray) -> np.ndarray:
    """(cell,) bool: whether det F' loses its sign anywhere in the cell.

    det F' is a polynomial of degree dim, and lies above the least of its Bernstein coefficients. A
    simplex is halved until these are all positive, or a value is not.
    """
    dim = corners.shape[2]
    lattice, to_bernstein = _bernstein(dim)
    straight = determinants(CellMaps(corners).straight_jacobians())
    inverted = np.zeros(len(corners), dtype=bool)
    pending = [(np.arange(len(corners)), np.tile(simplex.vertices(dim), (len(corners), 1, 1)))]
    while pending:
        cells, parts = pending.pop()
        cells, parts = cells[~inverted[cells]], parts[~inverted[cells]]
        values = determinants(CellMaps(corners[cells], bulge[cells]).jacobians(lattice @ parts))
        values /= straight[cells, None]
        inverted[cells[~(values.min(axis=1) > _PINCHED)]] = True
        undecided = np.flatnonzero((values @ to_bernstein).min(axis=1) <= 0)
        for start in range(0, len(undecided), _CHUNK):
            some = undecided[start : start + _CHUNK]
            pending.append((np.tile(cells[some], 2), _halves(parts[some])))
    return inverted


@cache
def _bernstein(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points (point, vertex), and the matrix from values there to Bernstein coefficients."""
    powers = np.array([p for p in product(range(dim + 1), repeat=dim + 1) if sum(p) == dim])
    weights = np.array([factorial(dim) / prod(map(factorial, power)) for power in powers])
    lattice = powers / dim
    return lattice, np.linalg.inv(weights[:, None] * (lattice ** powers[:, None]).prod(axis=2))


def _halves(parts: np.ndarray) -> np.ndarray:
    """Cut simplices (part, vertex, dim) across their longest edges: the first halves, then the second."""
    longest = np.linalg.norm(CellMaps(parts).edge_vectors(), axis=2).argmax(axis=1)
    first, second = simplex.edges(parts.shape[2])[longest].T
    rows = np.arange(len(parts))
    halves = np.stack([parts, parts])
    halves[0, rows, first] = halves[1, rows, second] = (parts[rows, first] + parts[rows, second]) / 2
    return halves.reshape(-1, *parts.shape[1:])
