"""The sparse Cholesky factors of a matrix of dense blocks, which may fall apart into many small parts."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from parwg.linalg.blocks import BlockRows, sparse_pattern
from parwg.linalg.bundles import aligned
from parwg.linalg.compiled.factorise import factorise
from parwg.linalg.dense import transposed
from parwg.linalg.elimination import Elimination, by_least_fill
from parwg.linalg.lanes.kernel import Rows, Runner
from parwg.support.chunks import in_chunks, spread_out

_NUMBERS_AT_ONCE = 1 << 19
_CACHED_NUMBERS = 1 << 18
"""Parts are taken in groups of about this size, so that the way back finds its blocks in the cache."""


class BlockCholesky:
    """The inverse of I + L + Lᵀ, as Wᵀ (I + N)⁻ᵀ (I + N)⁻¹ W.

    W is block diagonal, and N is strictly lower triangular in the order of elimination. If they are held in
    single precision, their product is symmetric and definite all the same.
    """

    def __init__(
        self,
        lower: Sequence[BlockRows],
        run: Runner,
        eliminate: Elimination = by_least_fill,
        precision: type = np.float32,
    ) -> None:
        """L is the sum of `lower`. Its blocks may lie on either side, but no two mirror each other."""
        self._run = run
        nodes, ends = np.unique(np.hstack([(each.rows, each.columns) for each in lower]), return_inverse=True)
        ends, count, size = ends.reshape(2, -1), len(nodes), lower[0].blocks.shape[1]
        rounds, filled = eliminate(ends, count)
        # Each part's nodes are put together, in the order of their rounds.
        roots = _roots(filled, count)
        order = np.lexsort((rounds, roots))
        self.nodes, place = nodes[order], np.argsort(order)
        ends, keys = place[ends], np.sort(place[filled[1]] * count + place[filled[0]])
        starts, columns, _ = sparse_pattern(keys // count, keys % count, count)
        self._unit = BlockRows(starts, columns, np.empty((len(columns), size, size), precision))
        self._scaling = BlockRows(np.arange(count + 1), self.nodes, np.empty((count, size, size), precision))

        firsts = np.flatnonzero(np.diff(roots[order], prepend=-1))
        chosen = np.unique((starts[firsts] + firsts) * size**2 // _CACHED_NUMBERS, return_index=True)[1]
        self._groups = [range(*pair) for pair in pairwise([*firsts[chosen].tolist(), count])]

        # Each block of the factor has a block of L, its mirror image, or none.
        places = np.searchsorted(keys, ends.max(axis=0) * count + ends.min(axis=0))
        counts = np.array([len(each.columns) for each in lower])
        origins = np.full((3, len(keys)), -1)
        origins[:, places] = (*spread_out(counts), ends[0] < ends[1])
        for rows in self._groups:
            self._factorise(rows, lower, origins[:, starts[rows.start] : starts[rows.stop]])

    def _factorise(self, rows: range, lower: Sequence[BlockRows], origins: np.ndarray) -> None:
        """Fill in W and N for some whole parts.

        `origins` (3, entry) has the index into `lower`, the entry there, and whether that is mirrored.
        """
        starts, (source, entry, is_mirrored) = self._unit.starts[rows.start : rows.stop + 1], origins
        entries = slice(starts[0], starts[-1])
        blocks = self._unit.blocks[entries]
        if blocks.dtype != float:
            blocks = np.empty(blocks.shape)
        for index, matrix in enumerate(lower):
            for mirrors, formula in enumerate((_same, _mirrored)):
                places = np.flatnonzero((source == index) & (is_mirrored == mirrors))
                for some in in_chunks(places, _NUMBERS_AT_ONCE // blocks[0].size):
                    self._run(formula, [Rows(matrix.blocks, entry[some])], [Rows(blocks, some)])
        columns = self._unit.columns[entries] - rows.start
        self._scaling.blocks[rows.start : rows.stop] = factorise(
            starts - starts[0], columns, blocks, source >= 0
        )
        self._unit.blocks[entries] = blocks

    @property
    def is_definite(self) -> bool:
        """Whether every pivot was positive."""
        return bool(np.isfinite(self._scaling.blocks[:, -1, -1]).all())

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


def _roots(edges: np.ndarray, count: int) -> np.ndarray:
    """(node,): the last node of its part. Every other has a later one below it in the factor."""
    roots = np.arange(count)
    roots[edges[0]] = edges[1]
    while (roots != roots[roots]).any():
        roots = roots[roots]
    return roots
