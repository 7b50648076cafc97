"""The sparse Cholesky factors of a matrix of dense blocks, which falls apart into many small parts."""

from itertools import pairwise

import numpy as np

from parwg import parallel
from parwg.linalg.blocks import BlockRows, add_to_rows, sparse_pattern
from parwg.linalg.chunks import slices, spread_out
from parwg.linalg.dense import inverse_cholesky, transposed

_NUMBERS_AT_ONCE = 1 << 17
_CACHED_NUMBERS = 1 << 18
"""Parts are solved in groups of about this size, so that the way back finds its blocks in the cache."""


class BlockCholesky:
    """The inverse of I + L + Lᵀ, as Wᵀ (I + N)⁻ᵀ (I + N)⁻¹ W.

    W is block diagonal, and N is strictly lower triangular in an order of least degree. They are held in
    single precision, and their product is symmetric and definite all the same.
    """

    def __init__(self, lower: BlockRows) -> None:
        """`lower` is L. It may have blocks on both sides of the diagonal, but not in mirrored places."""
        self._nodes, ends = np.unique(np.stack([lower.rows, lower.columns]), return_inverse=True)
        ends, count, size = ends.reshape(2, -1), len(self._nodes), lower.blocks.shape[1]
        rounds, filled = _eliminate(ends, count)
        order = np.concatenate([np.zeros(0, dtype=int), *rounds])
        self._nodes, place = self._nodes[order], np.argsort(order)
        ends, filled = place[ends], place[filled]

        # The entries below the diagonal, by columns, and then the diagonal. Blocks are stored transposed.
        keys = np.sort(filled[0] * count + filled[1])
        columns, rows = np.divmod(keys, max(count, 1))
        blocks = np.zeros((len(keys) + count, size, size))
        diagonal, step = blocks[len(keys) :], _NUMBERS_AT_ONCE // size**2
        diagonal[...] = np.eye(size)
        given, is_below = (
            np.searchsorted(keys, ends.min(axis=0) * count + ends.max(axis=0)),
            ends[0] > ends[1],
        )
        for part in slices(len(given), step):
            some = lower.blocks[part]
            blocks[given[part]] = np.where(is_below[part, None, None], some, transposed(some))

        start = 0
        for stop in np.cumsum([len(pivots) for pivots in rounds]):
            for part in slices(stop - start, step):
                diagonal[start:stop][part] = inverse_cholesky(diagonal[start:stop][part])
            entries = np.arange(*np.searchsorted(columns, [start, stop]))
            for part in slices(len(entries), step):
                blocks[entries[part]] = diagonal[columns[entries[part]]] @ blocks[entries[part]]
            first, second = entries[_pairs(columns[entries], with_itself=True)]
            targets = np.searchsorted(keys, rows[first] * count + rows[second])
            targets[first == second] = len(keys) + rows[first[first == second]]
            for part in slices(len(targets), step):
                add_to_rows(blocks, targets[part], transposed(-blocks[first[part]]) @ blocks[second[part]])
            start = stop

        # Each part's nodes are put together, in the same order among themselves.
        roots = _roots(rows, columns, count)
        order = np.argsort(roots, kind="stable")
        self._nodes, place = self._nodes[order], np.argsort(order)
        starts, moved, places = sparse_pattern(place[rows], place[columns], count)
        self._unit = BlockRows(starts, moved, np.empty((len(keys), size, size), dtype=np.float32))
        for part in slices(len(keys), step):
            self._unit.blocks[places[part]] = blocks[part] @ transposed(diagonal[rows[part]])
        scaling = transposed(diagonal).astype(np.float32, order="C")[order]
        self._scaling = BlockRows(np.arange(count + 1), np.arange(count), scaling)
        firsts = np.flatnonzero(np.diff(roots[order], prepend=-1))
        firsts = firsts[
            np.unique((starts[firsts] + firsts) * size**2 // _CACHED_NUMBERS, return_index=True)[1]
        ]
        self._groups = [range(*ends) for ends in pairwise([*firsts.tolist(), count])]

    def solve(self, values: np.ndarray) -> None:
        """In place, on values (row, size)."""
        if not len(self._nodes):
            return
        own = values.take(self._nodes, axis=0)
        work = np.zeros(own.shape)
        scale, scale_back = self._scaling.bound(gather=(own, work)), self._scaling.bound(scatter=(work, own))
        forward = self._unit.bound(gather=(work, work), sign=-1)
        backward = self._unit.bound(scatter=(work, work), sign=-1)
        for rows in self._groups:
            scale(rows)
            forward(rows)
            backward(rows[::-1])
            own[rows.start : rows.stop] = 0
            scale_back(rows)
        values[self._nodes] = own


def _eliminate(edges: np.ndarray, count: int) -> tuple[list[np.ndarray], np.ndarray]:
    """The nodes of each round, and the factor's edges (2, edge) from the earlier node to the later.

    A round takes every node that has fewer neighbours than any of its neighbours.
    """
    rounds, filled, left = [], [np.zeros((2, 0), dtype=int)], np.ones(count, dtype=bool)
    ties = np.random.default_rng(0).permutation(count)
    while left.any():
        rank = np.bincount(edges.ravel(), minlength=count) * count + ties
        edges = np.where(rank[edges[0]] < rank[edges[1]], edges, edges[::-1])
        chosen = left.copy()
        chosen[edges[1]] = False
        rounds.append(np.flatnonzero(chosen))
        left &= ~chosen
        taken = edges[:, chosen[edges[0]]]
        filled.append(taken := taken[:, np.argsort(taken[0], kind="stable")])
        edges = np.sort(np.hstack([edges[:, left[edges[0]]], taken[1, _pairs(taken[0])]]), axis=0)
        edges = edges[:, parallel.unique_rows(edges.T)[0]]
    return rounds, np.hstack(filled)


def _roots(rows: np.ndarray, columns: np.ndarray, count: int) -> np.ndarray:
    """(node,): the last node of its part. Every other has a later one below it in the factor."""
    roots = np.arange(count)
    roots[columns] = rows
    while (roots != roots[roots]).any():
        roots = roots[roots]
    return roots


def _pairs(labels: np.ndarray, with_itself: bool = False) -> np.ndarray:
    """(2, pair): the places, in ascending order, of all pairs of equal labels. The labels are sorted."""
    earliest = np.arange(len(labels)) + (not with_itself)
    first, offset = spread_out(np.searchsorted(labels, labels, side="right") - earliest)
    return np.stack([first, earliest[first] + offset])
