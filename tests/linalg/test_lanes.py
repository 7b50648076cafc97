"""A formula gives across the lanes what it gives in NumPy, on any processor."""

import numpy as np
import pytest
from llvmlite import binding

from parwg.linalg.compiled.machine_code import compiled
from parwg.linalg.dense import gram, inverse_cholesky, transposed
from parwg.linalg.lanes import kernel
from parwg.linalg.lanes.kernel import Rows, in_lanes, in_numpy, known_zeros
from parwg.linalg.lanes.machine import Registers
from parwg.linalg.split import SplitArray

SHARED = np.random.default_rng(0).normal(size=(5, 7))
IS_X86 = binding.get_process_triple().startswith("x86_64")


@pytest.fixture(params=[None, "haswell", "sandybridge", "x86-64"], scope="module")
def processor(request):
    """This one, and older ones with AVX2, with AVX and with SSE2 alone."""
    if request.param is None:
        yield
        return
    needed = {"haswell": "avx2", "sandybridge": "avx", "x86-64": "sse2"}[request.param]
    if not IS_X86 or not binding.get_host_cpu_features()[needed]:
        pytest.skip(f"this processor has no {needed}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(binding, "get_host_cpu_name", lambda: request.param)
        patch.setattr(binding, "get_host_cpu_features", binding.FeatureMap)
        patch.setattr(kernel, "host_registers", lambda: Registers(4, 3))
        compiled.cache_clear()
        yield
    compiled.cache_clear()


def changed_through_a_view(a, b):
    result = a.copy()
    np.einsum("cii->ci", result[:, :, :3])[...] += b[:, 0, :3]
    result[:, 1, ::2] = 2.5
    return result


FORMULAS = {
    "arithmetic": lambda a, b: np.sqrt(abs(a)) / (1 + a * a) - np.sign(a) * np.minimum(a, 0.3) + a[:, :1],
    "product": lambda a, b: a @ b,
    "by a column": lambda a, b: transposed(b) @ a[:, 0, :, None],
    "by a row": lambda a, b: a[:, :1] @ b,
    "shared right": lambda a, b: a @ SHARED,
    "shared left": lambda a, b: SHARED.T @ b[:, :, :1],
    "shared stack": lambda a, b: a[:, None] @ np.stack([SHARED, 2 * SHARED]),
    "no terms": lambda a, b: a[:, :, :0] @ b[:, :0],
    "triangles": lambda a, b: (b[:, :, :5] * np.tri(5)) @ (b * np.tri(5, 11)),
    "a corner alone": lambda a, b: gram(b)[:, 7:, 2:4],
    "batches": lambda a, b: np.einsum("cij,cjk->ckji", a, b),
    "tensordot": lambda a, b: np.tensordot(b, SHARED, (1, 0)),
    "sums": lambda a, b: a.sum(axis=1) + np.einsum("cii->c", b[:, :, :5])[:, None] + b.max(axis=2),
    "where": lambda a, b: np.where(np.maximum(a, 0), np.roll(a, 1, axis=2), np.where(np.eye(3, 5), a, 7)),
    "joined": lambda a, b: np.concatenate([a, np.zeros_like(a), transposed(b)], axis=1),
    "assigned": changed_through_a_view,
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("count", [1, 19])
def test_formulas(processor, name, count):
    rng = np.random.default_rng(count)
    a, b = rng.normal(size=(count, 3, 5)), rng.normal(size=(count, 11, 5)).swapaxes(1, 2)
    (found,) = in_lanes(lambda *both: (FORMULAS[name](*both),), (a, b), [None])
    np.testing.assert_allclose(found, FORMULAS[name](a, b), rtol=0, atol=1e-13, strict=True)


@pytest.mark.parametrize("size", [1, 2, 12, 27, 60])
@pytest.mark.parametrize("run", [in_lanes, in_numpy])
def test_inverse_cholesky(processor, size, run):
    factors = np.random.default_rng(size).normal(size=(10, size, 2 * size))
    matrices = factors @ transposed(factors)
    (found,) = run(lambda m: (inverse_cholesky(m),), [matrices], [None])
    np.testing.assert_allclose(found, np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-11)
    matrices[3] *= -1
    assert not np.isfinite(run(lambda m: (inverse_cholesky(m),), [matrices], [None])[0][3]).all()


@pytest.mark.parametrize("run", [in_lanes, in_numpy])
def test_rows_are_read_written_and_added_to_and_no_others(processor, run):
    rng = np.random.default_rng(1)
    table, pairs, places = rng.normal(size=(6, 9)), rng.integers(0, 5, (13, 2)), rng.permutation(15)[:13]
    sums, singles, expected = np.ones((6, 9)), np.ones((15, 9), dtype=np.float32), np.ones((6, 9))
    out = [Rows(sums, pairs, adds=True), Rows(singles, places)]
    assert (
        run(lambda x, zero: (2 * x + zero, x[:, 1]), [Rows(table, pairs), known_zeros(13, 2, 9)], out) == []
    )
    np.add.at(expected, pairs, 2 * table[pairs])
    np.testing.assert_allclose(sums, expected, atol=1e-13)
    np.testing.assert_array_equal(singles[places], table[pairs[:, 1]].astype(np.float32))
    assert (np.delete(singles, places, axis=0) == 1).all()


@pytest.mark.parametrize("run", [in_lanes, in_numpy])
def test_a_split_array_is_exact_and_tiny_numbers_stay_tiny(processor, run):
    rng = np.random.default_rng(2)
    values = rng.normal(size=(11, 30)) * 10.0 ** rng.integers(-30, 30, (11, 30))
    values[:, :4] = 0, 1, np.nextafter(1, 0), -np.nextafter(2, 0)
    values[:, -4:] = rng.normal(size=(11, 4)) * [1e-40, 1e-44, 1e-50, 1e-300]
    rows = Rows(SplitArray.empty(11, 30), np.arange(11))
    run(lambda x: (x,), [values], [rows])
    np.testing.assert_array_equal(rows.array.rounded, values.astype(np.float32))
    for found in (rows.array[:], *run(lambda x: (x,), [rows], [None])):
        np.testing.assert_allclose(found, values, rtol=0, atol=1e-44)
        np.testing.assert_array_equal(found[:, :-4], values[:, :-4])


@pytest.mark.parametrize(
    "formula", [np.sin, np.linalg.inv, np.cumsum, lambda a: a > 0, lambda a: a.astype(float) + np.asarray(a)]
)
def test_what_cannot_be_recorded_is_refused(formula):
    with pytest.raises((TypeError, ValueError)):
        in_lanes(lambda a: (formula(a),), [np.ones((2, 3, 3))], [None])


def test_the_machine_is_never_handed_rows_that_it_would_overrun():
    stack, each = np.ones((4, 3)), np.arange(4)
    for argument, place in [
        (Rows(stack, each + 1), None),
        (Rows(stack, each - 1), None),
        (Rows(stack.astype(np.float32), each), None),
        (Rows(stack[:, ::2], each), None),
        (stack, Rows(stack, each[:3])),
        (stack, Rows(np.ones((4, 2)), each)),
        (stack, Rows(stack.astype(np.float32), each, adds=True)),
        (stack, Rows(np.broadcast_to(stack, stack.shape), each)),
    ]:
        with pytest.raises(ValueError, match=r"kernel|reshape"):
            in_lanes(lambda a: (a,), [argument], [place])
