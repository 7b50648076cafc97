"""The iteration's compiled loop: a pass over the rows of a sparse matrix of dense blocks.

For each block row i, in either direction, it does one or both of

    gather    y_i += sign · Σ_j M_ij x_j
    scatter   z_j += sign · M_ijᵀ w_i     for each block of the row

The arrays may be the same, which turns a product into a Gauss–Seidel sweep. The solve is bound by
memory traffic, and this reads each block once where PETSc, which has no sweep for symmetric blocks and
no mixed precision, reads it four times. Blocks may be single precision; the arithmetic is always double.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from parwg.linalg.machine_code import INDEX, POINTER, REAL, SINGLE, Writer, compiled, widest_vector
from parwg.linalg.split import REST, write_join

_ENTRIES_AHEAD = 24
_UNROLLED = 64
"""The most entries of a block that one turn of a loop takes, if it has at least four columns."""


@dataclass(frozen=True)
class Variant:
    height: int
    width: int
    single: bool
    split: bool = False
    """Whether the blocks are a SplitArray, whose rests are read too."""


@cache
def block_kernel(variant: Variant) -> Callable[..., None]:
    """kernel(first row, rows, step, sign, starts, columns, blocks, rests, x, y, w, z)

    Arrays are given as addresses. `starts` and `columns` are int64, as in CSR. A block is stored
    column by column. A null x leaves out the gather, and a null w the scatter.
    """
    return compiled(_Pass, variant)


class _Pass(Writer):
    """A column is cut into pieces of one vector, of which the last may overlap the one before it."""

    def __init__(self, variant: Variant) -> None:
        super().__init__([INDEX] * 3 + [REAL] + [POINTER] * 8)
        self.variant, code = variant, self.code
        first, rows, step, sign, self.starts, self.columns, self.blocks, self.rests, x, y, w, z = (
            self.arguments
        )
        self.lanes = max(lanes for lanes in (1, 2, 4, widest_vector()) if lanes <= variant.height)
        self.pieces = [*range(0, variant.height - self.lanes, self.lanes), variant.height - self.lanes]
        self.sign = self.broadcast(sign, self.lanes)
        # The processor does not fetch ahead while a row is read again, nor through rows backwards.
        self.column_bytes = variant.height * (4 if variant.single else 8)
        self.lead = code.mul(step, INDEX(max(4096, 10 * variant.width * self.column_bytes)))
        gathers, scatters = (code.icmp_unsigned("!=", vector, POINTER(None)) for vector in (x, w))
        self.has_one_phase = code.xor(gathers, scatters)
        with self.loop(INDEX(0), rows) as turn:
            row = code.add(first, code.mul(turn.index, step))
            with code.if_then(gathers):
                self.gather(row, x, y)
            with code.if_then(scatters):
                self.scatter(row, w, z)

    def gather(self, row: Any, x: Any, y: Any) -> None:
        zeros = [self.constant([0] * self.lanes)] * len(self.pieces)
        with self.loop(*self.entries(row), carry=zeros) as entry:

            def add(columns: list[list[Any]], part: Any, totals: list[Any]) -> list[Any]:
                sums = [None] * len(totals)
                for index, column in enumerate(columns):
                    factor = self.broadcast(self.item(part, index), self.lanes)
                    sums = [self.multiply_add(c, factor, s) for c, s in zip(column, sums, strict=True)]
                return [self.code.fadd(*pair) for pair in zip(sums, totals, strict=True)]

            entry.values = self.over_columns(entry.index, x, 0, add, entry.values)
        own = self.at(y, row, self.variant.height)
        for start, total, before in zip(self.pieces, entry.values, self.column(own), strict=True):
            self.store(self.multiply_add(self.sign, total, before), self.at(own, start))

    def scatter(self, row: Any, w: Any, z: Any) -> None:
        code, overlap = self.code, len(self.pieces) * self.lanes - self.variant.height
        own = [code.fmul(piece, self.sign) for piece in self.column(self.at(w, row, self.variant.height))]
        own[-1] = code.fmul(own[-1], self.constant([lane >= overlap for lane in range(self.lanes)]))

        def add(columns: list[list[Any]], part: Any, _: list[Any]) -> list[Any]:
            products: list[Any] = [None] * len(columns)
            for piece, factor in enumerate(own):
                products = [
                    self.multiply_add(c[piece], factor, p) for c, p in zip(columns, products, strict=True)
                ]
            while products:
                count = max(count for count in (1, 2, 4) if count <= min(len(products), self.lanes))
                self.store(
                    code.fadd(
                        self.load(part, count), self.shuffle(range(count), self.sums(products[:count]))
                    ),
                    part,
                )
                products, part = products[count:], self.at(part, count)
            return []

        with self.loop(*self.entries(row)) as entry:
            self.over_columns(entry.index, z, 1, add, [])

    def over_columns(
        self, entry: Any, vector: Any, phase: int, body: Callable[..., list[Any]], values: list[Any]
    ) -> list[Any]:
        """values = body(columns, their part of the vector, values), for a block's columns in groups."""
        height, width, kind = self.variant.height, self.variant.width, SINGLE if self.variant.single else REAL
        block, part = self.at(self.blocks, entry, width * height, kind), self.column_part(vector, entry)

        def group(first: Any, count: int, values: list[Any]) -> list[Any]:
            place = self.at(block, first, height, kind)
            self.fetch_ahead(place, count, phase)
            columns = [self.column(self.at(place, index, height, kind), kind) for index in range(count)]
            if self.variant.split:
                rests = self.at(self.at(self.rests, entry, width * height, REST), first, height, REST)
                self.fetch_ahead(rests, count, phase)
                for index, column in enumerate(columns):
                    pairs = zip(column, self.column(self.at(rests, index, height, REST), REST), strict=True)
                    column[:] = [write_join(self, *pair) for pair in pairs]
            return body(columns, self.at(part, first), values)

        if width * height <= _UNROLLED:
            return group(0, width, values)
        with self.loop(INDEX(0), INDEX(width - 3), carry=values, step=4) as turn:
            turn.values = group(turn.index, 4, turn.values)
        return group(width - width % 4, width % 4, turn.values) if width % 4 else turn.values

    def fetch_ahead(self, place: Any, columns: int, phase: int) -> None:
        """Each of two phases fetches half of some later columns, which keeps the memory busy."""
        half = columns * self.column_bytes // 2
        self.prefetch(place, self.code.add(self.lead, INDEX(phase * half)), half)
        with self.code.if_then(self.has_one_phase):
            self.prefetch(place, self.code.add(self.lead, INDEX(half - phase * half)), half)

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
        """The part of a vector that a block multiplies. Fetches what a backward sweep needs soon."""
        code, width = self.code, self.variant.width
        if width == self.variant.height:
            earlier = code.sub(entry, INDEX(_ENTRIES_AHEAD))
            earlier = code.select(code.icmp_signed("<", earlier, INDEX(0)), entry, earlier)
            self.prefetch(self.at(vector, self.item(self.columns, earlier, INDEX), width), 0, 8 * width + 56)
        return self.at(vector, self.item(self.columns, entry, INDEX), width)

    def entries(self, row: Any) -> tuple[Any, Any]:
        return self.item(self.starts, row, INDEX), self.item(self.at(self.starts, row, kind=INDEX), 1, INDEX)
