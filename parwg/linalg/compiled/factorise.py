"""The Cholesky factorisation of a sparse matrix of dense blocks, row by row.

With L Lᵀ the matrix, W_i the inverse of L_ii, and N_ij = W_i L_ij, row i needs only W and N of earlier rows:

    L_ij = A_ij W_jᵀ − Σ_k L_ik N_jkᵀ        L_ii L_iiᵀ = I − Σ_k L_ik L_ikᵀ

All blocks are stored transposed, as in BlockRows, so that each column of one lies in a row.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from parwg.linalg.compiled.machine_code import (
    INDEX,
    POINTER,
    REAL,
    Writer,
    compiled,
    flat_address,
    widest_vector,
)
from parwg.support.chunks import slices

Piece = tuple[int, int]
"""The start and the lanes of one of the vectors that make up a column."""

_HIGHEST_TILE, _WIDEST_TILE = 3, {4: 4, 8: 6}
"""The vectors and the columns of a product's tile, by the processor's lanes. Its sums stay in registers."""


def factorise(
    starts: np.ndarray, columns: np.ndarray, blocks: np.ndarray, is_given: np.ndarray
) -> np.ndarray:
    """Turn the lower triangle of a matrix with unit blocks on its diagonal into N, in place. Returns W.

    The pattern must be that of the factor, with each row's columns ascending. Only the blocks that
    `is_given` (entry,) selects are read. A pivot that is not positive leaves numbers that are not finite.
    """
    count, size, lengths = len(starts) - 1, blocks.shape[1], np.diff(starts)
    if starts[0] or (lengths < 0).any() or not len(columns) == len(is_given) == len(blocks) == starts[-1]:
        raise ValueError(f"the rows do not cover the matrix's {len(blocks)} blocks")
    rows = np.repeat(np.arange(count), lengths)
    if (columns < 0).any() or (columns >= rows).any() or (np.diff(rows * count + columns) <= 0).any():
        raise ValueError("the blocks do not lie below the diagonal, in ascending order")
    longest = lengths.max(initial=0)
    inverses, work = np.empty((count, size, size)), np.empty((longest + 2, size, size))
    places, pairs = np.full(count, -1), np.zeros((longest + 2, 2), dtype=np.int64)
    indices = starts, columns, is_given.astype(np.int64), places, pairs
    addresses = [flat_address(each, np.int64, 0) for each in indices]
    addresses += [flat_address(each, float, len(each) * size**2, True) for each in (blocks, inverses, work)]
    compiled(_Factorise, size, widest_vector())(count, *addresses)
    return inverses


class _Factorise(Writer):
    """`row` holds −L of the present row, so that each new block is minus a sum of products.

    `pairs` lists the factors of that sum. `places` has each column's place in `row`, or else −1.
    """

    def __init__(self, size: int, lanes: int) -> None:
        super().__init__([INDEX, *[POINTER] * 8])
        count, self.starts, self.columns, self.is_given, self.places, self.pairs, *arrays = self.arguments
        self.blocks, self.inverses, work = arrays
        self.size, self.lanes = size, lanes
        self.pivot, self.inverse, self.row = (self._block(work, place) for place in range(3))
        with self.loop(INDEX(0), count) as turn:
            self._write_row(turn.index)

    def _write_row(self, row: Any) -> None:
        code, (start, stop) = self.code, self._entries(row)
        length, inverse = code.sub(stop, start), self._block(self.inverses, row)
        with self.loop(INDEX(0), length) as place:
            entry = code.add(start, place.index)
            self._write_sum(self._block(self.row, place.index), self._list_terms(entry))
            code.store(place.index, self._place_of(entry))
        with self.loop(INDEX(0), length) as place:
            own = self._block(self.row, place.index)
            self._list(place.index, own, own)
        self._write_sum(self.pivot, length)
        self._write_inverse_factor(inverse)
        with self.loop(INDEX(0), length) as place:
            entry = code.add(start, place.index)
            self._list(INDEX(0), inverse, self._block(self.row, place.index))
            self._write_sum(self._block(self.blocks, entry), INDEX(1), is_transposed=False)
            code.store(INDEX(-1), self._place_of(entry))

    def _list_terms(self, entry: Any) -> Any:
        """List the terms of an entry's L_ij, and count them. What is not counted is written over."""
        code, column = self.code, self.item(self.columns, entry, INDEX)
        self._list(INDEX(0), self._block(self.blocks, entry), self._block(self.inverses, column))
        with self.loop(*self._entries(column), [self.item(self.is_given, entry, INDEX)]) as other:
            (count,), place = other.values, code.load(self._place_of(other.index), typ=INDEX)
            self._list(count, self._block(self.row, place), self._block(self.blocks, other.index))
            other.values = [code.add(count, code.zext(code.icmp_signed(">=", place, INDEX(0)), INDEX))]
        return other.values[0]

    def _list(self, place: Any, *factors: Any) -> None:
        for side, factor in enumerate(factors):
            self.code.store(factor, self.at(self.at(self.pairs, place, 2, POINTER), side, kind=POINTER))

    def _write_sum(self, target: Any, count: Any, is_transposed: bool = True) -> None:
        """Set a block to −Σ left rightᵀ over the first pairs, or the same without the transpose."""
        size, pieces = self.size, _pieces(self.size, self.lanes)
        width = max(each for each in range(1, _WIDEST_TILE[self.lanes] + 1) if size % each == 0)
        with self.loop(INDEX(0), INDEX(size), step=width) as tile:
            for part in slices(len(pieces), _HIGHEST_TILE):
                some = pieces[part]
                sums = self._tile(count, tile.index, width, some, is_transposed)
                for total, (column, (start, _)) in zip(sums, product(range(width), some), strict=True):
                    place = self.at(self.at(target, tile.index, size), column * size + start)
                    self.store(self.code.fneg(total), place)

    def _tile(
        self, count: Any, first: Any, width: int, pieces: list[Piece], is_transposed: bool
    ) -> list[Any]:
        """Some pieces of each of `width` columns of Σ left rightᵀ, from the `first` column on."""
        size, zeros = self.size, [self.constant([0] * lanes) for _, lanes in pieces] * width
        of_column, of_term = (1, size) if is_transposed else (size, 1)
        with self.loop(INDEX(0), count, zeros) as pair:
            factors = self.at(self.pairs, pair.index, 2, POINTER)
            left, right, _, next_right = (self.item(factors, place, POINTER) for place in range(4))
            with self.loop(INDEX(0), INDEX(size), pair.values) as term:
                self.prefetch(self.at(next_right, term.index, size), INDEX(0), 8 * size)
                column = self.at(left, term.index, size)
                row = self.at(self.at(right, first, of_column), term.index, of_term)
                vectors = [self.load(self.at(column, start), lanes) for start, lanes in pieces]
                numbers = [self.item(row, place * of_column) for place in range(width)]
                term.values = [
                    self.multiply_add(vector, self.broadcast(number, vector.type.count), total)
                    for total, (number, vector) in zip(term.values, product(numbers, vectors), strict=True)
                ]
            pair.values = term.values
        return pair.values

    def _write_inverse_factor(self, target: Any) -> None:
        """W_i. The steps on columns that turn I + `pivot` into its factor turn I into Wᵀ."""
        code, size, both = self.code, INDEX(self.size), (self.pivot, self.inverse)
        with self.loop(INDEX(0), size) as own:
            for place, lanes in self._vectors(self.at(self.inverse, own.index, self.size)):
                self.store(self.constant([0] * lanes), place)
            for matrix in both:
                diagonal = self.at(matrix, own.index, self.size + 1)
                code.store(code.fadd(self.item(diagonal, 0), REAL(1)), diagonal)
        with self.loop(INDEX(0), size) as own:
            columns = [self.at(each, own.index, self.size) for each in both]
            root = self.sqrt(self.load(self.at(columns[0], own.index), 1))
            scale = code.fdiv(REAL(1), code.extract_element(root, INDEX(0)))
            for column in columns:
                for place, lanes in self._vectors(column):
                    self.store(code.fmul(self.load(place, lanes), self.broadcast(scale, lanes)), place)
            with self.loop(code.add(own.index, INDEX(1)), size) as later:
                factor = code.fneg(self.item(columns[0], later.index))
                for column, matrix in zip(columns, both, strict=True):
                    changed = self._vectors(self.at(matrix, later.index, self.size))
                    for (source, lanes), (place, _) in zip(self._vectors(column), changed, strict=True):
                        factors = self.load(source, lanes), self.broadcast(factor, lanes)
                        self.store(self.multiply_add(*factors, self.load(place, lanes)), place)
            with self.loop(INDEX(0), size) as row:
                place = self.at(self.at(target, row.index, self.size), own.index)
                code.store(self.item(columns[1], row.index), place)

    def _place_of(self, entry: Any) -> Any:
        """The address in `places` of an entry's column."""
        return self.at(self.places, self.item(self.columns, entry, INDEX), kind=INDEX)

    def _entries(self, row: Any) -> tuple[Any, Any]:
        """The first entry of a row, and the one after its last."""
        return self.item(self.starts, row, INDEX), self.item(self.at(self.starts, 1, kind=INDEX), row, INDEX)

    def _block(self, array: Any, index: Any) -> Any:
        return self.at(array, index, self.size**2)

    def _vectors(self, column: Any) -> Iterator[tuple[Any, int]]:
        """The place and the lanes of each vector of a column."""
        return ((self.at(column, start), lanes) for start, lanes in _pieces(self.size, self.lanes))


def _pieces(size: int, most: int) -> list[Piece]:
    pieces, start = [], 0
    while start < size:
        lanes = max(each for each in (1, 2, 4, 8) if each <= min(most, size - start))
        pieces.append((start, lanes))
        start += lanes
    return pieces
