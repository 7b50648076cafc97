"""Orders in which to eliminate the nodes of a graph, so that its Cholesky factor stays sparse.

Each takes the edges (2, edge) of so many nodes. It returns the round in which each node goes, and the
factor's edges (2, edge) from the earlier node to the later.
"""

from collections.abc import Callable

import numpy as np

from parwg.linalg.blocks import sparse_pattern
from parwg.support.chunks import spread_out
from parwg.support.petsc import Keeper, PETSc

Elimination = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


def by_dissection(edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nested dissection, for one large part. A round takes one node."""
    nodes = np.arange(count)
    keys = _distinct(
        np.concatenate([edges[0] * count + edges[1], edges[1] * count + edges[0], nodes * (count + 1)])
    )
    starts, columns, _ = sparse_pattern(keys // count, keys % count, count)
    pattern = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), np.ones(len(columns))
    with Keeper() as keep:
        graph = keep(PETSc.Mat().createAIJ((count, count), csr=pattern, comm=PETSc.COMM_SELF))
        method = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "qmd"
        order, _ = (keep(each).getIndices().astype(int) for each in graph.getOrdering(method))
    rounds = np.argsort(order)
    return rounds, order[_filled(rounds[edges], count)]


def _filled(edges: np.ndarray, count: int) -> np.ndarray:
    """The factor's edges, if the nodes go in ascending order.

    A node that waits for no earlier one has all its edges. It hands them on to the first of its neighbours.
    """
    keys, filled = edges.min(axis=0) * count + edges.max(axis=0), [np.zeros((2, 0), dtype=int)]
    while len(keys := _distinct(keys)):
        edges, waits = np.stack(np.divmod(keys, count)), np.zeros(count, dtype=bool)
        waits[edges[1]] = True
        is_left = waits[edges[0]]
        filled.append(edges[:, ~is_left])
        nodes, neighbours = filled[-1]
        heirs = neighbours[np.searchsorted(nodes, nodes)]
        keys = np.concatenate([keys[is_left], (heirs * count + neighbours)[heirs != neighbours]])
    return np.hstack(filled)


def _distinct(keys: np.ndarray) -> np.ndarray:
    """The distinct keys in ascending order. np.unique takes several times as long."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def by_least_fill(edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For many small parts. A round takes every node that would fill in less than any of its neighbours."""
    rounds, left = np.zeros(count, dtype=int), np.ones(count, dtype=bool)
    filled = [np.zeros((2, 0), dtype=int)]
    ties = np.random.default_rng(0).permutation(count)
    while left.any():
        keys = _distinct(edges.min(axis=0) * count + edges.max(axis=0))
        edges = np.stack(np.divmod(keys, count))
        rank = _fill(edges, keys, count) * count + ties
        edges = np.where(rank[edges[0]] < rank[edges[1]], edges, edges[::-1])
        chosen = left.copy()
        chosen[edges[1]] = False
        left &= ~chosen
        rounds += left
        taken = edges[:, chosen[edges[0]]]
        taken = taken[:, np.argsort(taken[0], kind="stable")]
        filled.append(taken)
        edges = np.hstack([edges[:, left[edges[0]]], taken[1, _pairs(taken[0])]])
    return rounds, np.hstack(filled)


def _fill(edges: np.ndarray, keys: np.ndarray, count: int) -> np.ndarray:
    """(node,): the pairs of its neighbours that no edge joins. Each edge ascends, and so do their `keys`."""
    degrees, (first, second) = np.bincount(edges.ravel(), minlength=count), _pairs(edges[0])
    corners = np.stack([edges[0, first], edges[1, first], edges[1, second]])
    wanted = corners[1] * count + corners[2]
    triangles = corners[:, keys.take(np.searchsorted(keys, wanted), mode="clip") == wanted]
    return degrees * (degrees - 1) // 2 - np.bincount(triangles.ravel(), minlength=count)


def _pairs(labels: np.ndarray) -> np.ndarray:
    """(2, pair): the places, in ascending order, of all pairs of equal labels. The labels are sorted."""
    earliest = np.arange(len(labels)) + 1
    first, offset = spread_out(np.searchsorted(labels, labels, side="right") - earliest)
    return np.stack([first, earliest[first] + offset])
