"""The compiled loop that runs any program, on one group of cells after another.

A value is a vector with a lane for each cell of the group. It lies in a *slot* of the scratch memory, and
tables give slots as int32 offsets in bytes. An instruction is five int64, with offsets for its tables:

    operation    count    table                                       then
    elementwise  entries  (entry, result and operands)
    a product    tiles    (tile, [terms, left, right, *its results])  the left panels, the right panels
    Cholesky     rows     (2, row, column), the results first
    a transfer   entries  (entry,), filled up to whole vectors        the port

A panel lists one tile's factors term by term: slots, or the numbers themselves if all cells share them.
The operations are written once for all sizes, so they are compiled once, whatever the element's order.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from llvmlite import ir

from parwg.linalg.compiled.machine_code import BYTE, INDEX, POINTER, REAL, SINGLE, Writer, widest_vector
from parwg.linalg.split import REST, write_join, write_rests

_OFFSET = ir.IntType(32)
ELEMENTWISE = {
    "add": 2,
    "subtract": 2,
    "multiply": 2,
    "divide": 2,
    "minimum": 2,
    "maximum": 2,
    "sqrt": 1,
    "where": 3,
}
"""The operations on single values, with their numbers of operands."""
PRODUCTS = {
    (False, False): "product",
    (False, True): "narrow product",
    (True, False): "shared product",
    (True, True): "narrow shared product",
}
"""The name of each product, by whether its left factor is shared and whether a tile is one column."""
TRANSFERS = ("load", "load split", "store", "store single", "store split", "accumulate")
"""A split transfer takes two ports, one for each half of a SplitArray."""
OPERATIONS = (*ELEMENTWISE, *PRODUCTS.values(), "inverse cholesky", *TRANSFERS)


@dataclass(frozen=True)
class Registers:
    lanes: int
    height: int
    """The height of a product's tile, whose sums must all stay in registers."""
    width: int = 4


def host_registers() -> Registers:
    """This processor's registers. One with eight lanes also has twice as many."""
    return Registers(8, 4) if widest_vector() == 8 else Registers(4, 3)


class Machine(Writer):
    """Writes run(cells, stride, instructions, count, tables, scratch, addresses).

    `addresses` is (port, stride) int64. Its rows are filled up to whole groups, and then by one group more.
    """

    def __init__(self, registers: Registers) -> None:
        super().__init__([INDEX, INDEX, POINTER, INDEX, POINTER, POINTER, POINTER])
        cells, self.stride, instructions, count, self.tables, self.scratch, addresses = self.arguments
        self.registers, self.lanes, code = registers, registers.lanes, self.code
        self.zero = self.constant([0] * self.lanes)
        writers: dict[str, Callable[[], None]] = {"inverse cholesky": self.inverse_cholesky}
        writers |= {name: partial(self.elementwise, name) for name in ELEMENTWISE}
        writers |= {name: partial(self.product, *kind) for kind, name in PRODUCTS.items()}
        writers |= {name: partial(self.transfer, name) for name in TRANSFERS}
        with self.loop(INDEX(0), cells, step=self.lanes) as group, self.loop(INDEX(0), count) as turn:
            self.addresses = self.at(addresses, group.index, kind=POINTER)
            self.instruction = self.at(instructions, turn.index, 5, INDEX)
            operation, self.count = (self.item(self.instruction, word, INDEX) for word in (0, 1))
            self.table = self.table_at(2)
            for number, name in enumerate(OPERATIONS):
                with code.if_then(code.icmp_signed("==", operation, INDEX(number))):
                    writers[name]()

    def table_at(self, word: int) -> Any:
        return self.at(self.tables, self.item(self.instruction, word, INDEX), kind=BYTE)

    def offset(self, table: Any, index: Any) -> Any:
        return self.code.zext(self.item(table, index, _OFFSET), INDEX)

    def slot(self, table: Any, index: Any) -> Any:
        return self.at(self.scratch, self.offset(table, index), kind=BYTE)

    def value(self, table: Any, index: Any) -> Any:
        return self.load(self.slot(table, index), self.lanes)

    def elementwise(self, name: str) -> None:
        code, arity = self.code, ELEMENTWISE[name]
        compute: dict[str, Callable[..., Any]] = {
            "add": code.fadd,
            "subtract": code.fsub,
            "multiply": code.fmul,
            "divide": code.fdiv,
            "minimum": lambda x, y: code.select(code.fcmp_ordered("<", x, y), x, y),
            "maximum": lambda x, y: code.select(code.fcmp_ordered(">", x, y), x, y),
            "sqrt": self.sqrt,
            "where": lambda c, x, y: code.select(code.fcmp_unordered("!=", c, self.zero), x, y),
        }
        with self.loop(INDEX(0), self.count) as entry:
            row = self.at(self.table, entry.index, 1 + arity, _OFFSET)
            self.store(compute[name](*(self.value(row, 1 + n) for n in range(arity))), self.slot(row, 0))

    def product(self, is_shared: bool, is_narrow: bool) -> None:
        height, width = self.registers.height, 1 if is_narrow else self.registers.width
        kind = REAL if is_shared else _OFFSET
        lefts, rights = self.table_at(3), self.table_at(4)
        with self.loop(INDEX(0), self.count) as tile:
            row = self.at(self.table, tile.index, 3 + height * width, _OFFSET)
            left = self.at(lefts, self.offset(row, 1), height, kind)
            right = self.at(rights, self.offset(row, 2), width, _OFFSET)
            with self.loop(INDEX(0), self.offset(row, 0), carry=[self.zero] * (height * width)) as term:
                own, other = (
                    self.at(left, term.index, height, kind),
                    self.at(right, term.index, width, _OFFSET),
                )
                firsts = [
                    self.broadcast(self.item(own, i), self.lanes) if is_shared else self.value(own, i)
                    for i in range(height)
                ]
                for j in range(width):
                    second = self.value(other, j)
                    for i, first in enumerate(firsts):
                        term.values[i * width + j] = self.multiply_add(
                            first, second, term.values[i * width + j]
                        )
            for index, total in enumerate(term.values):
                self.store(total, self.slot(row, 3 + index))

    def inverse_cholesky(self) -> None:
        """Row i of W first holds that of the factor, l = W a, and then becomes −lᵀW over the pivot's root."""
        code, size, start = self.code, self.count, INDEX(0)

        def row(index: Any) -> Any:
            return self.at(self.table, code.mul(index, size), kind=_OFFSET)

        def total(first: Any, stop: Any, factors: Callable[[Any], Sequence[Any]]) -> Any:
            with self.loop(first, stop, carry=[self.zero]) as term:
                term.values = [self.multiply_add(*factors(term.index), *term.values)]
            return term.values[0]

        with self.loop(start, size) as outer:
            i = outer.index
            own, given = row(i), row(code.add(size, i))
            with self.loop(start, i) as inner:
                known, stop = row(inner.index), code.add(inner.index, INDEX(1))
                entry = total(start, stop, lambda k: (self.value(known, k), self.value(given, k)))
                self.store(entry, self.slot(own, inner.index))
            pivot = code.fsub(self.value(given, i), total(start, i, lambda k: [self.value(own, k)] * 2))
            scale = code.fdiv(self.constant([1] * self.lanes), self.sqrt(pivot))
            with self.loop(start, i) as inner:
                j = inner.index
                entry = total(j, i, lambda k: (self.value(own, k), self.value(row(k), j)))
                self.store(code.fmul(entry, code.fneg(scale)), self.slot(own, j))
            self.store(scale, self.slot(own, i))

    def transfer(self, name: str) -> None:
        """Write a load or a store, which transposes as many entries of each cell as there are lanes."""
        code, lanes, is_split = self.code, self.lanes, name.endswith("split")
        kind = SINGLE if is_split or name.endswith("single") else REAL
        first = self.at(
            self.addresses, code.mul(self.item(self.instruction, 3, INDEX), self.stride), kind=POINTER
        )
        ports = [first, self.at(first, self.stride, kind=POINTER)] if is_split else [first]
        rows = [[self.item(port, cell, POINTER) for port in ports] for cell in range(2 * lanes)]

        def square(start: Any, mask: Any) -> None:
            slots = self.at(self.table, start, kind=_OFFSET)
            places = [[self.at(half, start, kind=kind) for half in row] for row in rows]
            for later in chain(*places[lanes:]):
                self.prefetch(later, 0, 1)
            if name.startswith("load"):
                values = [self.read_row(mask, kind, *own) for own in places[:lanes]]
                for index, value in enumerate(self.transposed(values)):
                    self.store(value, self.slot(slots, index))
            else:
                values = self.transposed([self.value(slots, index) for index in range(lanes)])
                for row, own in zip(values, places[:lanes], strict=True):  # In turn: two may add to a place.
                    total = code.fadd(row, self.read_row(mask, kind, *own)) if name == "accumulate" else row
                    self.write_row(total, mask, kind, *own)

        # Some processors are very slow at a store under a mask. So only the last square has one.
        whole = code.and_(self.count, INDEX(-lanes))
        with self.loop(INDEX(0), whole, step=lanes) as run:
            square(run.index, None)
        with self.loop(whole, self.count, step=lanes) as run:
            square(run.index, self.first_lanes(code.sub(self.count, whole), lanes))

    def read_row(self, mask: Any, kind: Any, place: Any, rests: Any = None) -> Any:
        row = self.load(place, self.lanes, kind, mask)
        return row if rests is None else write_join(self, row, self.load(rests, self.lanes, REST, mask))

    def write_row(self, row: Any, mask: Any, kind: Any, place: Any, rests: Any = None) -> None:
        self.store(row, place, kind, mask)
        if rests is not None:
            self.store(write_rests(self, row), rests, REST, mask)
