"""The pass of `block_kernel` for several vectors at once, one in each lane of the processor's vectors.

Each block is then read once for them all, and the work is bound by the arithmetic, not by the memory.
"""

from typing import Any

from parwg.linalg.compiled.block_kernel import Variant
from parwg.linalg.compiled.machine_code import INDEX, POINTER, REAL, SINGLE, Writer, widest_vector
from parwg.linalg.split import REST, write_join
from parwg.support.chunks import slices

_ENTRIES_AHEAD = 3
_SUMS = {8: 24, 4: 6}
"""By the lanes of a processor's vectors: how many sums of eight lanes stay in its registers."""


class WidePass(Writer):
    """Writes a kernel with the arguments of `Pass`. Its vectors are (row, entry, lane)."""

    def __init__(self, variant: Variant) -> None:
        super().__init__([INDEX] * 2 + [REAL] + [POINTER] * 8)
        self.variant, self.lanes, code = variant, variant.lanes, self.code
        first, rows, self.sign, starts, self.columns, self.blocks, self.rests, *self.vectors = self.arguments
        self.block = code.alloca(REAL, variant.width * variant.height)
        """The present block in double precision, times the sign."""
        self.block.align, self.block.type = 64, POINTER
        self.end = self.item(starts, code.add(first, rows if variant.step > 0 else INDEX(1)), INDEX)
        with self.loop(INDEX(0), rows) as outer:
            row = code.add(first, code.mul(outer.index, INDEX(variant.step)))
            start, stop = (self.item(self.at(starts, row, kind=INDEX), each, INDEX) for each in (0, 1))
            for phase, work in enumerate(variant.phases):
                with self.loop(start, stop) as turn:
                    entry = turn.index
                    if variant.step < 0:
                        entry = code.sub(code.add(start, stop), code.add(entry, INDEX(1)))
                    self.visit(row, entry, work, phase)

    def visit(self, row: Any, entry: Any, work: str, phase: int) -> None:
        height, width, lanes = self.variant.height, self.variant.width, self.lanes
        x, y, w, z = self.vectors
        column, later = self.item(self.columns, entry, INDEX), self.later_column(entry)
        self.read_block(entry, phase)
        if "gather" in work:
            source, target = self.at(x, column, width * lanes), self.at(y, row, height * lanes)
            self.add_product(source, target, (height, width), (1, height), self.at(x, later, width * lanes))
        if "scatter" in work:
            source, target = self.at(w, row, height * lanes), self.at(z, column, width * lanes)
            self.add_product(source, target, (width, height), (height, 1), self.at(z, later, width * lanes))

    def later_column(self, entry: Any) -> Any:
        later = self.code.add(entry, INDEX(self.variant.step * _ENTRIES_AHEAD))
        is_read = self.code.icmp_unsigned("<", later, self.end)  # Nor is it below 0.
        return self.item(self.columns, self.code.select(is_read, later, entry), INDEX)

    def read_block(self, entry: Any, phase: int) -> None:
        """Fill `block`, and fetch a later one."""
        variant, size = self.variant, self.variant.width * self.variant.height
        kind, length = (SINGLE, 4 * size) if variant.single else (REAL, 8 * size)
        places = [self.at(self.blocks, entry, size, kind), self.at(self.rests, entry, size, REST)]
        if not phase:
            for place in places[: 1 + variant.split]:
                self.prefetch(place, variant.step * max(4096, 6 * length), length)
        lanes = max(lanes for lanes in (1, 2, 4, widest_vector()) if lanes <= size)
        sign = self.broadcast(self.sign, lanes)
        for start in [*range(0, size - lanes, lanes), size - lanes]:
            values = self.load(self.at(places[0], start, kind=kind), lanes, kind)
            if variant.split:
                values = write_join(
                    self, values, self.load(self.at(places[1], start, kind=REST), lanes, REST)
                )
            self.store(self.code.fmul(values, sign), self.at(self.block, start))

    def add_product(
        self, source: Any, target: Any, shape: tuple[int, int], strides: tuple[int, int], later: Any
    ) -> None:
        """Do target += M source, where M is `block` with this shape and these strides."""
        lanes = self.lanes
        tiles = -(-shape[0] // _SUMS[widest_vector()])
        for tile in slices(shape[0], -(-shape[0] // tiles)):
            rows = range(shape[0])[tile]
            before = [self.load(self.at(target, row, lanes), lanes) for row in rows]
            with self.loop(INDEX(0), INDEX(shape[1]), carry=before) as turn:
                self.prefetch(self.at(later, turn.index, lanes), 0, 1)
                factor = self.load(self.at(source, turn.index, lanes), lanes)
                column = self.at(self.block, turn.index, strides[1])
                entries = [self.broadcast(self.item(column, row * strides[0]), lanes) for row in rows]
                pairs = zip(entries, turn.values, strict=True)
                turn.values = [self.multiply_add(entry, factor, total) for entry, total in pairs]
            for row, total in zip(rows, turn.values, strict=True):
                self.store(total, self.at(target, row, lanes))
