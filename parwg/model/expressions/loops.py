"""Runs of steps as compiled loops, which keep their values in vector registers.

Arithmetic is rounded exactly as NumPy rounds it. Sines and cosines, which NumPy takes one at a time, are
within about one unit of round-off. A loop holds only the instructions named here, and numbers.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import groupby
from typing import Any

from llvmlite import ir

from parwg.linalg.compiled.machine_code import INDEX, POINTER, Writer, compiled
from parwg.model.expressions.operations import JUMPS
from parwg.model.expressions.steps import Instruction, Operand, Steps
from parwg.support.chunks import slices

LANES = 8
LARGEST_ANGLE = 1e5
"""Up to here, `_sine_and_cosine` is accurate."""

Loop = Callable[[int, int, int], None]
"""Takes the address of the scratch space (row, point), its number of points, and the address of (LANES,)
numbers, which it raises to the size of the largest angle that it meets."""

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv", "negative": "fneg"}
_TRIGONOMETRY = ("sin", "cos")
_SHORTEST_RUN, _LONGEST_RUN = 10, 400
"""Less arithmetic is not worth a loop, and the time to compile one grows faster than its length."""
_HALF_PI = (1.57079632673412561417, 6.07710050630396597660e-11, 2.02226624879595063154e-21)
"""As a sum. The first two have 33 bits, so their products with a count of quarter turns are exact."""
_ROUNDER = 1.5 * 2.0**52
"""Adding it rounds to a whole number, and leaves that in the lowest bits."""
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)]
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(1, 9)]


def schedule(steps: Steps) -> list[list[int] | int]:
    """An order of work, in runs that are to be compiled and single steps that are left to NumPy."""
    # Round-off may decide a condition, so what leads to one must not change in its last bit.
    decisive: set[int] = set()
    for index, step in reversed(list(enumerate(steps))):
        if index in decisive or step.operation in (*JUMPS, "atan2"):
            deciding = (
                step.operands[:1] if step.operation == "if" and index not in decisive else step.operands
            )
            decisive.update(operand for operand in deciding if isinstance(operand, int))

    # Even stages are compiled. Each step takes the first stage of its kind that has its inputs.
    stages: list[int] = []
    for index, step in enumerate(steps):
        is_compiled = step.operation in _ARITHMETIC or (
            step.operation in _TRIGONOMETRY and index not in decisive
        )
        ready = max((stages[needed] for needed in step.inputs), default=-1)
        stages.append(ready + (ready % 2 == is_compiled))

    work: list[list[int] | int] = []
    order = sorted((index for index, step in enumerate(steps) if step.operands), key=stages.__getitem__)
    for stage, group in groupby(order, key=stages.__getitem__):
        run = list(group)
        pays = stage % 2 == 0 and (
            len(run) >= _SHORTEST_RUN or any(steps[i].operation in _TRIGONOMETRY for i in run)
        )
        work += [run[part] for part in slices(len(run), _LONGEST_RUN)] if pays else run
    return work


def points_to_repay(steps: Steps, runs: Sequence[Sequence[int]]) -> float:
    """After how many points NumPy has spent a third as long on these runs as compiling them takes.

    A job that has come so far is likely to go on. One that does not loses some hundredths of a second.
    """
    count = sum(map(len, runs))
    angles = sum(steps[index].operation in _TRIGONOMETRY for run in runs for index in run)
    compiling = 7e-3 * len(runs) + 5e-5 * count + 1.5e-3 * angles  # seconds
    return compiling / 3 / (2.5e-10 * count + 1e-8 * angles) if runs else math.inf


def compile_run(steps: Steps, run: Sequence[int], rows: Mapping[int, int], kept: Collection[int]) -> Loop:
    """The loop reads its inputs from their rows, and writes the values that are `kept` to theirs."""
    own = tuple((index, steps[index]) for index in run)
    stored = {*kept, *(needed for _, step in own for needed in step.inputs if needed not in run)}
    return compiled(_write_run, own, tuple((index, rows[index]) for index in sorted(stored)), tuple(kept))


def _write_run(
    run: Sequence[tuple[int, Instruction]], places: Sequence[tuple[int, int]], kept: Collection[int]
) -> Writer:
    writer, rows = Writer([POINTER, INDEX, POINTER]), dict(places)
    code, (scratch, size, largest_angles) = writer.code, writer.arguments
    with writer.loop(INDEX(0), size, [writer.load(largest_angles, LANES)], step=LANES) as turn:
        values: dict[int, Any] = {}
        pairs: dict[Operand, tuple[Any, Any]] = {}

        def place(index: int) -> Any:
            return writer.at(writer.at(scratch, turn.index), size, rows[index])

        def value(operand: Operand) -> Any:
            if not isinstance(operand, int):
                return writer.constant([operand] * LANES)
            if operand not in values:
                values[operand] = writer.load(place(operand), LANES)
            return values[operand]

        for index, (operation, operands) in run:
            if operation in _ARITHMETIC:
                values[index] = getattr(code, _ARITHMETIC[operation])(*map(value, operands))
                continue
            if operands[0] not in pairs:
                angle = value(operands[0])
                pairs[operands[0]] = _sine_and_cosine(writer, angle)
                turn.values = [_larger(code, _larger(code, angle, code.fneg(angle)), turn.values[0])]
            values[index] = pairs[operands[0]][_TRIGONOMETRY.index(operation)]
        for index in kept:
            writer.store(values[index], place(index))
    writer.store(turn.values[0], largest_angles)
    return writer


def _larger(code: Any, first: Any, second: Any) -> Any:
    """The second, if either is NaN."""
    return code.select(code.fcmp_ordered(">", first, second), first, second)


def _sine_and_cosine(writer: Writer, angle: Any) -> tuple[Any, Any]:
    """With angle = n π/2 + r + tail and |r| ≤ π/4, by Taylor's series in r. It needs no fused product."""
    code, multiply_add = writer.code, writer.multiply_add
    integers = ir.VectorType(INDEX, LANES)

    def number(value: float) -> Any:
        return writer.constant([value] * LANES)

    def series(coefficients: Sequence[float]) -> Any:
        """Σ coefficients[k] r^(2k + 2)"""
        total = number(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = multiply_add(total, square, number(coefficient))
        return code.fmul(total, square, flags=["contract"])

    def has_bit(bit: int) -> Any:
        """Of n."""
        masked = code.and_(code.bitcast(rounded, integers), integers([bit] * LANES))
        return code.icmp_signed("!=", masked, integers([0] * LANES))

    rounded = multiply_add(angle, number(2 / math.pi), number(_ROUNDER))
    n = code.fsub(rounded, number(_ROUNDER))
    high, middle, low = (number(-part) for part in _HALF_PI)
    rough = multiply_add(n, high, angle)  # exact
    r = multiply_add(n, middle, rough)
    tail = multiply_add(n, low, multiply_add(n, middle, code.fsub(rough, r)))
    square = code.fmul(r, r)
    cosine = code.fadd(number(1), multiply_add(code.fneg(r), tail, series(_COSINE)))
    sine = code.fadd(r, multiply_add(r, series(_SINE), code.fmul(tail, cosine)))

    quarter, half = has_bit(1), has_bit(2)
    turned = code.select(quarter, cosine, sine), code.select(quarter, code.fneg(sine), cosine)
    return code.select(half, code.fneg(turned[0]), turned[0]), code.select(
        half, code.fneg(turned[1]), turned[1]
    )
