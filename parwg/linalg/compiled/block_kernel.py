"""The iteration's compiled loop: a pass over the rows of a sparse matrix of dense blocks.

For each block row i, in either direction, it does one or both of

    gather    y_i += sign · Σ_j M_ij x_j
    scatter   z_j += sign · M_ijᵀ w_i     for each block of the row

The arrays may be the same, which turns a product into a Gauss–Seidel sweep. The solve is bound by
memory traffic, and this reads each block once where PETSc, which has no sweep for symmetric blocks and
no mixed precision, reads it four times. Blocks may be single precision; the arithmetic is always double.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from parwg.linalg.compiled.machine_code import INDEX, POINTER, REAL, SINGLE, Writer, widest_vector
from parwg.linalg.split import REST, write_join

Pair = tuple[Any, Any]

_ENTRIES_AHEAD = 8
_UNROLLED = 64
"""The most entries of a block that one turn of a loop takes, if it has at least four columns."""


@dataclass(frozen=True)
class Variant:
    height: int
    width: int
    single: bool
    split: bool
    """Whether the blocks are a SplitArray, whose rests are read too."""
    phases: tuple[str, ...]
    """The work of each reading of a row: "gather", "scatter" or "gather and scatter"."""
    step: int
    """1 or −1."""
    lanes: int = 1
    """The number of vectors that it takes at once."""


class Pass(Writer):
    """Writes kernel(first row, rows, sign, starts, columns, blocks, rests, x, y, w, z).

    Arrays are given as addresses. `starts` and `columns` are int64, as in CSR. A block is stored column by
    column. A column is cut into pieces of one vector, of which the last may overlap the one before it.

    A backward pass also takes a row's blocks, and their columns, backwards. The processor then sees one
    steady stream of addresses, and fetches ahead.
    """

    def __init__(self, variant: Variant) -> None:
        super().__init__([INDEX] * 2 + [REAL] + [POINTER] * 8)
        self.variant, code = variant, self.code
        first, rows, sign, self.starts, self.columns, self.blocks, self.rests, x, y, w, z = self.arguments
        self.lanes = max(lanes for lanes in (1, 2, 4, widest_vector()) if lanes <= variant.height)
        self.pieces = [*range(0, variant.height - self.lanes, self.lanes), variant.height - self.lanes]
        self.sign = self.broadcast(sign, self.lanes)
        self.column_bytes = variant.height * (4 if variant.single else 8)
        self.lead = variant.step * max(4096, 10 * variant.width * self.column_bytes)
        self.end = self.item(self.starts, code.add(first, rows if variant.step > 0 else INDEX(1)), INDEX)
        """The end of the entries that are read."""
        with self.loop(INDEX(0), rows) as turn:
            row = code.add(first, code.mul(turn.index, INDEX(variant.step)))
            for self.phase, work in enumerate(variant.phases):
                self.visit(row, (x, y) if "gather" in work else None, (w, z) if "scatter" in work else None)

    def visit(self, row: Any, gather: Pair | None, scatter: Pair | None) -> None:
        """Read a row's blocks once."""
        code, height = self.code, self.variant.height
        if scatter:
            overlap = len(self.pieces) * self.lanes - height
            own = [code.fmul(piece, self.sign) for piece in self.column(self.at(scatter[0], row, height))]
            own[-1] = code.fmul(own[-1], self.constant([lane >= overlap for lane in range(self.lanes)]))
        start, stop = (self.item(self.at(self.starts, row, kind=INDEX), each, INDEX) for each in (0, 1))
        zeros = [self.constant([0] * self.lanes)] * len(self.pieces) if gather else []
        with self.loop(start, stop, carry=zeros) as turn:
            entry = turn.index
            if self.variant.step < 0:
                entry = code.sub(code.add(start, stop), code.add(entry, INDEX(1)))
            source, target = (
                pair and self.column_part(pair[side], entry) for side, pair in enumerate((gather, scatter))
            )

            def take(first: Any, count: int, totals: list[Any]) -> list[Any]:
                sums, products = [None] * len(totals), []
                for index, column in enumerate(self.block_columns(entry, first, count)):
                    if gather:
                        factor = self.broadcast(self.item(self.at(source, first), index), self.lanes)
                        sums = [self.multiply_add(c, factor, s) for c, s in zip(column, sums, strict=True)]
                    if scatter:
                        products.append(self.dot(column, own))
                if scatter:
                    self.add_sums(products, self.at(target, first))
                return [code.fadd(*pair) for pair in zip(sums, totals, strict=True)]

            turn.values = self.in_groups(take, turn.values)
        if gather:
            place = self.at(gather[1], row, height)
            for offset, total, before in zip(self.pieces, turn.values, self.column(place), strict=True):
                self.store(self.multiply_add(self.sign, total, before), self.at(place, offset))

    def in_groups(self, take: Callable[[Any, int, list[Any]], list[Any]], values: list[Any]) -> list[Any]:
        """Go through a block's columns in groups, with values = take(first column, columns, values)."""
        width, is_forward = self.variant.width, self.variant.step > 0
        if width * self.variant.height <= _UNROLLED:
            return take(0, width, values)
        with self.loop(INDEX(0), INDEX(width - 3), carry=values, step=4) as turn:
            first = turn.index if is_forward else self.code.sub(INDEX(width - 4), turn.index)
            turn.values = take(first, 4, turn.values)
        return take((width - width % 4) * is_forward, width % 4, turn.values) if width % 4 else turn.values

    def block_columns(self, entry: Any, first: Any, count: int) -> Iterator[list[Any]]:
        """Load some of a block's columns. Each phase fetches its share of later ones, to keep memory busy."""
        height, width, kind = self.variant.height, self.variant.width, SINGLE if self.variant.single else REAL
        halves = [(self.blocks, kind), (self.rests, REST)][: 1 + self.variant.split]
        places = [
            self.at(self.at(half, entry, width * height, kind), first, height, kind) for half, kind in halves
        ]
        share = count * self.column_bytes // len(self.variant.phases)
        for place in places:
            self.prefetch(place, self.lead + self.phase * share, share)
        for index in range(count):
            column = self.column(self.at(places[0], index, height, kind), kind)
            if self.variant.split:
                rests = self.column(self.at(places[1], index, height, REST), REST)
                column = [write_join(self, *pair) for pair in zip(column, rests, strict=True)]
            yield column

    def dot(self, firsts: list[Any], seconds: list[Any]) -> Any:
        """The sum of the products of two lists of vectors, lane by lane."""
        total = None
        for pair in zip(firsts, seconds, strict=True):
            total = self.multiply_add(*pair, total)
        return total

    def add_sums(self, vectors: list[Any], place: Any) -> None:
        """Add the sum of each one's lanes to the numbers from `place` on."""
        while vectors:
            count = max(count for count in (1, 2, 4) if count <= min(len(vectors), self.lanes))
            sums = self.shuffle(range(count), self.sums(vectors[:count]))
            self.store(self.code.fadd(self.load(place, count), sums), place)
            vectors, place = vectors[count:], self.at(place, count)

    def sums(self, vectors: list[Any]) -> Any:
        """The sum of each one's lanes, as one vector."""
        lanes, span = self.lanes, 1
        while span < lanes:
            if len(vectors) > 1:
                kept = [i + (lanes - span) * bool(i & span) for i in range(lanes)]
                pairs = list(zip(vectors[::2], vectors[1::2], strict=True))
            else:
                kept, pairs = [i & ~span for i in range(lanes)], [(vectors[0], None)]
            vectors = [
                self.code.fadd(self.shuffle(kept, *pair), self.shuffle([i + span for i in kept], *pair))
                for pair in pairs
            ]
            span *= 2
        return vectors[0]

    def column(self, place: Any, kind: Any = REAL) -> list[Any]:
        return [self.load(self.at(place, start, kind=kind), self.lanes, kind) for start in self.pieces]

    def column_part(self, vector: Any, entry: Any) -> Any:
        """The part of a vector that a block multiplies. Fetches what a later block needs."""
        code, width = self.code, self.variant.width
        if width == self.variant.height:
            later = code.add(entry, INDEX(self.variant.step * _ENTRIES_AHEAD))
            later = code.select(code.icmp_unsigned("<", later, self.end), later, entry)  # Nor is it below 0.
            self.prefetch(self.at(vector, self.item(self.columns, later, INDEX), width), 0, 8 * width + 56)
        return self.at(vector, self.item(self.columns, entry, INDEX), width)
