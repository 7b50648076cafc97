"""The one compiled loop: a pass over the rows of a sparse matrix of dense blocks.

For each block row i, in either direction, it does one or both of

    gather    y_i += sign · Σ_j M_ij x_j
    scatter   z_j += sign · M_ijᵀ w_i     for each block of the row

The arrays may be the same, which turns a product into a Gauss–Seidel sweep. The solve is bound by
memory traffic, and this reads each block once where PETSc, which has no sweep for symmetric blocks and
no mixed precision, reads it four times. Blocks may be single precision; the arithmetic is always double.

llvmlite compiles it for the block size at hand in a few hundredths of a second, so parwg needs
neither a compiler nor a cache on a shared file system.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import binding, ir

_INDEX, _REAL, _POINTER = ir.IntType(64), ir.DoubleType(), ir.PointerType()
_LANE = ir.IntType(32)
_CACHE_LINE, _ENTRIES_AHEAD = 64, 24
_UNROLLED = 240
"""The most entries of a block that one turn of a loop takes."""
_ARGUMENTS = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3, ctypes.c_double, *[ctypes.c_void_p] * 7)


@dataclass(frozen=True)
class Variant:
    height: int
    width: int
    single: bool
    gather: bool
    scatter: bool


@cache
def compiled(variant: Variant) -> Callable[..., None]:
    """kernel(first row, rows, step, sign, starts, columns, blocks, x, y, w, z), the last seven as addresses.

    `starts` and `columns` are int64, as in CSR. A block is stored column by column.
    """
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine(
        cpu=binding.get_host_cpu_name(), features=binding.get_host_cpu_features().flatten(), opt=2
    )
    module = binding.parse_assembly(str(_Writer(variant).module))
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    kernel: Any = _ARGUMENTS(engine.get_function_address("kernel"))
    kernel.engine = engine  # The machine code lives as long as its engine.
    return kernel


class _Writer:
    """Writes the loop in LLVM's language, where a block's column is one vector value."""

    def __init__(self, variant: Variant) -> None:
        self.variant = variant
        self.module = ir.Module()
        self.column_type = ir.VectorType(_REAL, variant.height)
        signature = ir.FunctionType(ir.VoidType(), [_INDEX] * 3 + [_REAL] + [_POINTER] * 7)
        function = ir.Function(self.module, signature, "kernel")
        self.code = code = ir.IRBuilder(function.append_basic_block())
        first, rows, step, self.sign, self.starts, self.columns, self.blocks, x, y, w, z = function.args
        # The processor does not fetch ahead while a row is read again, nor through rows backwards.
        self.column_bytes = variant.height * (4 if variant.single else 8)
        self.lead = code.mul(step, _INDEX(max(4096, 10 * variant.width * self.column_bytes)))
        self.prefetch = ir.Function(
            self.module, ir.FunctionType(ir.VoidType(), [_POINTER, *[_LANE] * 3]), "llvm.prefetch.p0"
        )
        with self.loop(_INDEX(0), rows) as turn:
            row = code.add(first, code.mul(turn.index, step))
            if variant.gather:
                self.gather(row, x, y)
            if variant.scatter:
                self.scatter(row, w, z)
        code.ret_void()

    def gather(self, row: Any, x: Any, y: Any) -> None:
        code = self.code
        with self.loop(*self.entries(row), carry=self.column_type(None)) as entry:
            part = self.column_part(x, entry.index)

            def add(index: Any, column: Any, total: Any) -> Any:
                return self.multiply_add(column, self.spread(self.load(part, index, _REAL)), total)

            entry.result = code.fadd(
                entry.value, self.over_columns(entry.index, 0, add, self.column_type(None))
            )
        own = self.part(y, row, self.variant.height)
        before = code.load(own, typ=self.column_type, align=8)
        code.store(self.multiply_add(self.spread(self.sign), entry.value, before), own, align=8)

    def scatter(self, row: Any, w: Any, z: Any) -> None:
        code = self.code
        own = code.load(self.part(w, row, self.variant.height), typ=self.column_type, align=8)
        own = code.fmul(own, self.spread(self.sign))
        with self.loop(*self.entries(row)) as entry:
            part = self.column_part(z, entry.index)

            def add(index: Any, column: Any, _: Any) -> None:
                place = self.part(part, index, 1)
                code.store(code.fadd(code.load(place, typ=_REAL), self.dot(column, own)), place)

            self.over_columns(entry.index, 1, add, None)

    def over_columns(self, entry: Any, phase: int, body: Callable[[Any, Any, Any], Any], value: Any) -> Any:
        """value = body(index, column, value) for each column of a block, in unrolled groups.

        A pass with both phases fetches ahead for every other column in each, which keeps the memory busy.
        """
        code, width, phases = self.code, self.variant.width, self.variant.gather + self.variant.scatter
        most = max(1, _UNROLLED // self.variant.height)
        group = max(size for size in range(1, most + 1) if width % size == 0)
        with self.loop(_INDEX(0), _INDEX(width // group), carry=value) as turn:
            turn.result, first = turn.value, code.mul(turn.index, _INDEX(group))
            for offset in range(group):
                index = code.add(first, _INDEX(offset))
                column = self.column(entry, index, prefetch=(offset + phase) % phases == 0)
                turn.result = body(index, column, turn.result)
        return turn.value

    def dot(self, first: Any, second: Any) -> Any:
        """In lanes of 4, then 2, then 1: LLVM would pad the vectors to a power of two."""
        total, start, height = None, 0, self.variant.height
        for lanes in (4, 2, 1):
            if total is not None:
                total = self.code.fadd(self.lanes(total, 0, lanes), self.lanes(total, lanes, lanes))
            while start + lanes <= height:
                factors = self.lanes(first, start, lanes), self.lanes(second, start, lanes)
                total = self.code.fmul(*factors) if total is None else self.multiply_add(*factors, total)
                start += lanes
        return self.code.extract_element(total, _LANE(0))

    def lanes(self, vector: Any, start: int, count: int) -> Any:
        return self.code.shuffle_vector(
            vector, vector, ir.VectorType(_LANE, count)(list(range(start, start + count)))
        )

    def column_part(self, vector: Any, entry: Any) -> Any:
        """The part of a vector that a block multiplies. Fetches what a backward sweep needs soon."""
        code, width = self.code, self.variant.width
        if width == self.variant.height:
            earlier = code.sub(entry, _INDEX(_ENTRIES_AHEAD))
            earlier = code.select(code.icmp_signed("<", earlier, _INDEX(0)), entry, earlier)
            self.fetch(
                self.part(vector, self.load(self.columns, earlier, _INDEX), width), _INDEX(0), 8 * width + 56
            )
        return self.part(vector, self.load(self.columns, entry, _INDEX), width)

    def fetch(self, place: Any, offset: Any, length: int) -> None:
        for line in range(0, length, _CACHE_LINE):
            ahead = self.part(place, self.code.add(offset, _INDEX(line)), 1, ir.IntType(8))
            self.code.call(self.prefetch, [ahead, _LANE(0), _LANE(3), _LANE(1)])

    def entries(self, row: Any) -> tuple[Any, Any]:
        return self.load(self.starts, row, _INDEX), self.load(
            self.starts, self.code.add(row, _INDEX(1)), _INDEX
        )

    def column(self, entry: Any, column: Any, prefetch: bool) -> Any:
        code, stored = self.code, ir.FloatType() if self.variant.single else _REAL
        index = code.add(code.mul(entry, _INDEX(self.variant.width)), column)
        place = self.part(self.blocks, index, self.variant.height, stored)
        self.fetch(place, self.lead, self.column_bytes if prefetch else 0)
        values = code.load(place, typ=ir.VectorType(stored, self.variant.height), align=4)
        return code.fpext(values, self.column_type) if self.variant.single else values

    def part(self, array: Any, index: Any, length: int, kind: Any = _REAL) -> Any:
        """The address of array[index * length]."""
        return self.code.gep(array, [self.code.mul(index, _INDEX(length))], source_etype=kind)

    def load(self, array: Any, index: Any, kind: Any) -> Any:
        return self.code.load(self.part(array, index, 1, kind), typ=kind)

    def spread(self, value: Any) -> Any:
        first = self.code.insert_element(self.column_type(None), value, _LANE(0))
        return self.code.shuffle_vector(first, first, ir.VectorType(_LANE, self.variant.height)(None))

    def multiply_add(self, first: Any, second: Any, third: Any) -> Any:
        return self.code.fadd(self.code.fmul(first, second, flags=["fast"]), third, flags=["fast"])

    @contextmanager
    def loop(self, start: Any, stop: Any, carry: Any = None) -> Iterator["_Turn"]:
        """for index in range(start, stop). `value` starts as `carry`, and becomes each turn's `result`."""
        code, before = self.code, self.code.block
        test, body, after = (code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        turn = _Turn(code.phi(_INDEX), None if carry is None else code.phi(carry.type))
        code.cbranch(code.icmp_signed("<", turn.index, stop), body, after)
        code.position_at_end(body)
        yield turn
        turn.index.add_incoming(start, before)
        turn.index.add_incoming(code.add(turn.index, _INDEX(1)), code.block)
        if carry is not None:
            turn.value.add_incoming(carry, before)
            turn.value.add_incoming(turn.result, code.block)
        code.branch(test)
        code.position_at_end(after)


@dataclass
class _Turn:
    index: Any
    value: Any
    result: Any = None
