"""Writing a small loop in LLVM's language, and compiling it for this processor.

llvmlite does that in a few hundredths of a second, so parwg needs no compiler.
"""

import ctypes
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir

from parwg.linalg.compiled.kernel_cache import Arrays, cached

INDEX, REAL, SINGLE, POINTER = ir.IntType(64), ir.DoubleType(), ir.FloatType(), ir.PointerType()
BYTE, _LANE = ir.IntType(8), ir.IntType(32)
_C_TYPES: dict[str, Any] = {
    str(INDEX): ctypes.c_int64,
    str(REAL): ctypes.c_double,
    str(POINTER): ctypes.c_void_p,
}
_CACHE_LINE = 64


@cache
def widest_vector() -> int:
    """The lanes that are worth using here. LLVM takes four apart for a processor with narrower vectors."""
    return 8 if binding.get_host_cpu_features().get("avx512f") else 4


def address(array: np.ndarray, dtype: Any, shape: Sequence[int], is_written: bool = False) -> int:
    """The address of a checked array, for a kernel that is told its strides and would overrun a wrong one."""
    if array.dtype != dtype or array.shape != tuple(shape):
        raise ValueError(f"a kernel needs {np.dtype(dtype)} {tuple(shape)}, not {array.dtype} {array.shape}")
    if not array.flags.aligned or (is_written and not array.flags.writeable):
        raise ValueError("a kernel needs aligned arrays, and must be allowed to write its result")
    return array.ctypes.data


def flat_address(array: np.ndarray, dtype: Any, least: int, is_written: bool = False) -> int:
    """The address of a checked array, for a kernel that takes its first `least` entries to lie in a row."""
    if not array.flags.c_contiguous or array.size < least:
        raise ValueError(f"a kernel needs {least} entries in a row, not {array.shape} by {array.strides}")
    return address(array, dtype, array.shape, is_written)


@dataclass
class Turn:
    """A turn of a loop. What the body leaves in `values` is there in the next turn."""

    index: Any
    values: list[Any]


class Writer:
    """Writes a function with no result. Vectors should have 1, 2, 4 or 8 lanes: LLVM takes others apart."""

    def __init__(self, argument_types: Sequence[Any]) -> None:
        self.module = ir.Module()
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), argument_types), "kernel")
        self.arguments = function.args
        self.code = ir.IRBuilder(function.append_basic_block())

    @contextmanager
    def loop(self, start: Any, stop: Any, carry: Sequence[Any] = (), step: int = 1) -> Iterator[Turn]:
        """Write a loop over range(start, stop, step), with values that start as `carry`."""
        code, before = self.code, self.code.block
        test, body, after = (code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        index, *values = (code.phi(first.type) for first in (start, *carry))
        code.cbranch(code.icmp_signed("<", index, stop), body, after)
        code.position_at_end(body)
        turn = Turn(index, values.copy())
        yield turn
        later = (code.add(index, INDEX(step)), *turn.values)
        for value, first, then in zip((index, *values), (start, *carry), later, strict=True):
            value.add_incoming(first, before)
            value.add_incoming(then, code.block)
        code.branch(test)
        code.position_at_end(after)
        turn.values = values

    def at(self, array: Any, index: Any, stride: int = 1, kind: Any = REAL) -> Any:
        """The address of array[index * stride]."""
        if isinstance(index, int):
            return self.code.gep(array, [INDEX(index * stride)], source_etype=kind) if index else array
        offset = index if stride == 1 else self.code.mul(index, INDEX(stride))
        return self.code.gep(array, [offset], source_etype=kind)

    def item(self, array: Any, index: Any, kind: Any = REAL) -> Any:
        return self.code.load(self.at(array, index, kind=kind), typ=kind)

    def load(self, place: Any, lanes: int, kind: Any = REAL, mask: Any = None) -> Any:
        """Load a vector, and make single precision double. Lanes outside a mask are 0, and need not exist."""
        zeros = ir.VectorType(kind, lanes)(None)
        if mask is None:
            values = self.code.load(place, typ=zeros.type, align=4)
        else:
            values = self._intrinsic(
                f"masked.load.{_name(zeros)}.p0", zeros.type, place, _LANE(4), mask, zeros
            )
        return values if kind != SINGLE else self.code.fpext(values, ir.VectorType(REAL, lanes))

    def store(self, vector: Any, place: Any, kind: Any = REAL, mask: Any = None) -> None:
        if kind == SINGLE:
            vector = self.code.fptrunc(vector, ir.VectorType(SINGLE, vector.type.count))
        if mask is None:
            self.code.store(vector, place, align=4)
        else:
            self._intrinsic(f"masked.store.{_name(vector)}.p0", None, vector, place, _LANE(4), mask)

    def prefetch(self, place: Any, offset: Any, length: int) -> None:
        """Ask for the bytes from `offset` on, which need not exist.

        They go to the second level of the cache, which can have far more requests under way than the first.
        """
        ahead = self.at(place, offset, kind=BYTE)
        for line in range(0, length, _CACHE_LINE):
            self._intrinsic(
                "prefetch.p0", None, self.at(ahead, line, kind=BYTE), _LANE(0), _LANE(2), _LANE(1)
            )

    def first_lanes(self, count: Any, lanes: int) -> Any:
        """A mask of the first `count` lanes."""
        numbers = self.constant(range(lanes))
        return self.code.fcmp_ordered("<", numbers, self.broadcast(self.code.sitofp(count, REAL), lanes))

    def sqrt(self, vector: Any) -> Any:
        return self._intrinsic(f"sqrt.{_name(vector)}", vector.type, vector)

    def _intrinsic(self, name: str, result: Any, *arguments: Any) -> Any:
        signature = ir.FunctionType(result or ir.VoidType(), [argument.type for argument in arguments])
        known = self.module.globals.get(f"llvm.{name}")
        return self.code.call(known or ir.Function(self.module, signature, f"llvm.{name}"), arguments)

    def constant(self, values: Sequence[float]) -> Any:
        return ir.VectorType(REAL, len(values))(list(map(float, values)))

    def broadcast(self, value: Any, lanes: int) -> Any:
        """A vector with this value in every lane."""
        first = self.code.insert_element(self.constant([0] * lanes), value, _LANE(0))
        return self.shuffle([0] * lanes, first)

    def shuffle(self, lanes: Sequence[int], first: Any, second: Any = None) -> Any:
        """A vector of these lanes of one vector, or of two in a row."""
        mask = ir.VectorType(_LANE, len(lanes))(list(lanes))
        return self.code.shuffle_vector(first, first if second is None else second, mask)

    def transposed(self, vectors: list[Any]) -> list[Any]:
        """Transpose a square, whose rows are these vectors."""
        lanes, span = len(vectors), 1
        while span < lanes:
            kept = [i + (lanes - span) * bool(i & span) for i in range(lanes)]
            vectors = [
                self.shuffle(
                    [i + (index & span) for i in kept], vectors[index & ~span], vectors[index | span]
                )
                for index in range(lanes)
            ]
            span *= 2
        return vectors

    def multiply_add(self, first: Any, second: Any, third: Any) -> Any:
        """Write first * second + third, where None stands for 0."""
        product = self.code.fmul(first, second, flags=["contract"])
        return product if third is None else self.code.fadd(product, third, flags=["contract"])


@cache
def compiled(write: Callable[..., Writer], *settings: Hashable) -> Callable[..., None]:
    """The function that write(*settings) has written, for this processor. It takes pointers as addresses."""
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    code, argument_types = cached(_machine_code, write, settings, processor)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target(*processor))
    engine.add_object_file(binding.ObjectFileRef.from_data(code.tobytes()))
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *(_C_TYPES[name] for name in argument_types))
    kernel: Any = signature(engine.get_function_address("kernel"))
    kernel.engine = engine  # The machine code lives as long as its engine.
    return kernel


def _machine_code(write: Callable[..., Writer], settings: tuple, processor: tuple[str, str]) -> Arrays:
    """An object file, and the types of its function's arguments."""
    writer = write(*settings)
    writer.code.ret_void()
    code = _target(*processor).emit_object(binding.parse_assembly(str(writer.module)))
    return [np.frombuffer(code, np.uint8), np.array([str(argument.type) for argument in writer.arguments])]


def _target(name: str, features: str) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_default_triple().create_target_machine(name, features, opt=2, jit=True)


def _name(vector: Any) -> str:
    """The name of a vector's type, as it stands in the names of LLVM's own functions."""
    return f"v{vector.type.count}{vector.type.element.intrinsic_name}"
