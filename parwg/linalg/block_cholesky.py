"""The sparse Cholesky factors of a matrix of dense blocks, which falls apart into many small parts."""

from itertools import pairwise

import numpy as np

from parwg.linalg.blocks import BlockRows, sparse_pattern
from parwg.linalg.bundles import aligned
from parwg.linalg.dense import inverse_cholesky, transposed
from parwg.linalg.lanes.kernel import Formula, Rows, Runner
from parwg.support.chunks import slices, spread_out

_NUMBERS_AT_ONCE = 1 << 19
_CACHED_NUMBERS = 1 << 18
"""Parts are solved in groups of about this size, so that the way back finds its blocks in the cache."""
_FACTORISED_NUMBERS = 1 << 22
"""Parts are factorised in batches of about this size, which bounds what is held in double precision."""


class BlockCholesky:
    """The inverse of I + L + Lᵀ, as Wᵀ (I + N)⁻ᵀ (I + N)⁻¹ W.

    W is block diagonal, and N is strictly lower triangular in an order of least fill. They are held in
    single precision, and their product is symmetric and definite all the same.
    """

    def __init__(self, lower: BlockRows, run: Runner) -> None:
        """Factorise. L is `lower`, with blocks on either side of the diagonal but no mirrored pair."""
        self._run = run
        nodes, ends = np.unique(np.stack([lower.rows, lower.columns]), return_inverse=True)
        ends, count, size = ends.reshape(2, -1), len(nodes), lower.blocks.shape[1]
        rounds, filled = _eliminate(ends, count)
        # Each part's nodes are put together, in the order of their rounds.
        roots = _roots(filled, count)
        order = np.lexsort((rounds, roots))
        self.nodes, rounds, place = nodes[order], rounds[order], np.argsort(order)
        ends, (columns, rows) = place[ends], place[filled]
        starts, columns, _ = sparse_pattern(rows, columns, count)
        self._unit = BlockRows(starts, columns, np.empty((len(columns), size, size), dtype=np.float32))
        scaling = np.empty((count, size, size), dtype=np.float32)
        self._scaling = BlockRows(np.arange(count + 1), self.nodes, scaling)

        firsts = np.flatnonzero(np.diff(roots[order], prepend=-1))

        def whole_parts(numbers: int) -> list[range]:
            chosen = np.unique((starts[firsts] + firsts) * size**2 // numbers, return_index=True)[1]
            return [range(*pair) for pair in pairwise([*firsts[chosen].tolist(), count])]

        self._groups, batches = whole_parts(_CACHED_NUMBERS), whole_parts(_FACTORISED_NUMBERS)
        most = max((starts[each.stop] - starts[each.start] + len(each) for each in batches), default=0)
        work, given = np.empty((most, size, size)), np.argsort(ends[0])
        bounds = np.searchsorted(ends[0, given], np.arange(count + 1))
        for batch in batches:
            own = given[bounds[batch.start] : bounds[batch.stop]]
            self._factorise(batch, rounds[batch.start : batch.stop], ends[:, own], lower, own, work)

    def _factorise(
        self,
        batch: range,
        rounds: np.ndarray,
        ends: np.ndarray,
        lower: BlockRows,
        given: np.ndarray,
        work: np.ndarray,
    ) -> None:
        """Fill in W and N for some whole parts. Their entries in `lower` are `given`, and join the `ends`."""
        count = len(batch)
        starts, ends = self._unit.starts[batch.start : batch.stop + 1], ends - batch.start
        keys = (self._unit.columns[starts[0] : starts[-1]] - batch.start) * count
        keys += np.repeat(np.arange(count), np.diff(starts))
        # The entries below the diagonal, by columns, and then the diagonal. Blocks are stored transposed.
        places, keys = starts[0] + np.argsort(keys), np.sort(keys)
        columns, rows = np.divmod(keys, count)
        blocks, diagonal = work[: len(keys) + count], work[len(keys) : len(keys) + count]
        blocks[: len(keys)], diagonal[...] = 0, np.eye(work.shape[1])

        def run(formula: Formula, out: Rows, *arguments: Rows) -> None:
            for part in slices(len(out.indices), max(_NUMBERS_AT_ONCE // work[0].size, 1)):
                place, *some = (each._replace(indices=each.indices[part]) for each in (out, *arguments))
                self._run(formula, some, [place])

        entries = np.searchsorted(keys, ends.min(axis=0) * count + ends.max(axis=0))
        is_below = ends[0] > ends[1]
        run(_same, Rows(blocks, entries[is_below]), Rows(lower.blocks, given[is_below]))
        run(_mirrored, Rows(blocks, entries[~is_below]), Rows(lower.blocks, given[~is_below]))
        for turn in np.unique(rounds):
            pivots = Rows(diagonal, np.flatnonzero(rounds == turn))
            run(_inverse_factor, pivots, pivots)
            entries = np.flatnonzero(rounds[columns] == turn)
            run(_product, Rows(blocks, entries), Rows(diagonal, columns[entries]), Rows(blocks, entries))
            first, second = entries[_pairs(columns[entries], with_itself=True)]
            targets = np.searchsorted(keys, rows[first] * count + rows[second])
            targets[first == second] = len(keys) + rows[first[first == second]]
            run(_update, Rows(blocks, targets, adds=True), Rows(blocks, first), Rows(blocks, second))

        below = Rows(blocks, np.arange(len(keys)))
        run(_unit_block, Rows(self._unit.blocks, places), below, Rows(diagonal, rows))
        self._scaling.blocks[batch.start : batch.stop] = transposed(diagonal)

    def solve(self, values: np.ndarray) -> None:
        """Multiply values (row, size), or a bundle of them, by the inverse, in place."""
        if not len(self.nodes):
            return
        work = aligned((len(self.nodes), *values.shape[1:]))
        scale = self._scaling.bound(gather=(values, work))
        scale_back = self._scaling.bound(scatter=(work, values))
        forward = self._unit.bound(gather=(work, work), sign=-1)
        backward = self._unit.bound(scatter=(work, work), sign=-1)
        for rows in self._groups:
            work[rows.start : rows.stop] = 0
            scale(rows)
            forward(rows)
            backward(rows[::-1])
            values[self.nodes[rows.start : rows.stop]] = 0
            scale_back(rows)


def _same(block: np.ndarray) -> tuple[np.ndarray]:
    return (block,)


def _mirrored(block: np.ndarray) -> tuple[np.ndarray]:
    return (transposed(block),)


def _inverse_factor(pivot: np.ndarray) -> tuple[np.ndarray]:
    return (inverse_cholesky(pivot),)


def _product(factor: np.ndarray, block: np.ndarray) -> tuple[np.ndarray]:
    return ((factor * np.tri(factor.shape[1])) @ block,)


def _update(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray]:
    return (transposed(-first) @ second,)


def _unit_block(block: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray]:
    return (block @ transposed(factor * np.tri(factor.shape[1])),)


def _eliminate(edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The round of each node, and the factor's edges (2, edge) from the earlier node to the later.

    A round takes every node that would fill in less than any of its neighbours.
    """
    rounds, left = np.zeros(count, dtype=int), np.ones(count, dtype=bool)
    filled = [np.zeros((2, 0), dtype=int)]
    ties = np.random.default_rng(0).permutation(count)
    while left.any():
        keys = np.unique(edges.min(axis=0) * count + edges.max(axis=0))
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


def _roots(edges: np.ndarray, count: int) -> np.ndarray:
    """(node,): the last node of its part. Every other has a later one below it in the factor."""
    roots = np.arange(count)
    roots[edges[0]] = edges[1]
    while (roots != roots[roots]).any():
        roots = roots[roots]
    return roots


def _pairs(labels: np.ndarray, with_itself: bool = False) -> np.ndarray:
    """(2, pair): the places, in ascending order, of all pairs of equal labels. The labels are sorted."""
    earliest = np.arange(len(labels)) + (not with_itself)
    first, offset = spread_out(np.searchsorted(labels, labels, side="right") - earliest)
    return np.stack([first, earliest[first] + offset])
