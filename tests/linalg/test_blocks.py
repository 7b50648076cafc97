import numpy as np
import pytest

from parwg.linalg.blocks import BlockRows, add_to_rows, sparse_pattern
from parwg.linalg.split import SplitArray

COUNT = 9


def lower_triangle(height, width, precision):
    """The matrix, and the same as a dense array."""
    rng = np.random.default_rng(height)
    rows, columns = np.nonzero(np.tril(rng.random((COUNT, COUNT)) < 0.4, -1))
    blocks = rng.normal(size=(len(rows), width, height)).astype(precision) / height
    dense = np.zeros((COUNT, height, COUNT, width))
    dense[rows, :, columns] = blocks.swapaxes(1, 2)
    return BlockRows(*sparse_pattern(rows, columns, COUNT)[:2], blocks), dense.reshape(COUNT * height, -1)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("height", "width"), [(2, 2), (3, 1), (3, 3), (6, 6), (8, 2), (9, 3), (18, 18), (63, 63)]
)
@pytest.mark.parametrize("lanes", [1, 8])
def test_products(height, width, precision, lanes):
    matrix, dense = lower_triangle(height, width, precision)
    x, w = (np.sin(np.arange(COUNT * size * lanes)).reshape(COUNT, size, lanes) for size in (width, height))
    y, z = np.ones(w.shape), np.ones(x.shape)
    matrix.run(gather=(x, y), scatter=(w, z), sign=-1)
    np.testing.assert_allclose(y.reshape(-1, lanes), 1 - dense @ x.reshape(-1, lanes), atol=1e-13)
    np.testing.assert_allclose(z.reshape(-1, lanes), 1 - dense.T @ w.reshape(-1, lanes), atol=1e-13)


@pytest.mark.parametrize("size", [2, 6, 18, 45])
def test_split_blocks_keep_all_digits_and_rounded_ones_half(size):
    whole, dense = lower_triangle(size, size, np.float64)
    matrix = BlockRows(whole.starts, whole.columns, SplitArray.empty(*whole.blocks.shape))
    matrix.blocks[:] = whole.blocks
    x = np.sin(np.arange(len(dense)))
    exact, rounded = np.zeros((2, len(x)))
    matrix.run(gather=(x, exact), scatter=(x, exact))
    matrix.rounded().run(gather=(x, rounded), scatter=(x, rounded))
    np.testing.assert_allclose(exact, (dense + dense.T) @ x, rtol=0, atol=2e-15)
    assert 1e-10 < np.abs(rounded - exact).max() < 1e-6
    np.testing.assert_array_equal(matrix.blocks[:], whole.blocks)


def test_sweeps_in_place_solve_with_the_triangles():
    matrix, dense = lower_triangle(6, 6, np.float32)
    load, triangle = np.sin(np.arange(len(dense))), np.eye(len(dense)) + dense
    forward, backward = load.copy(), load.copy()
    matrix.run(gather=(forward, forward), sign=-1)
    matrix.run(scatter=(backward, backward), sign=-1, rows=range(COUNT)[::-1])
    np.testing.assert_allclose(triangle @ forward, load, atol=1e-13)
    np.testing.assert_allclose(triangle.T @ backward, load, atol=1e-13)


@pytest.mark.parametrize("shape", [(2,), (3, 3), (18, 18)])
@pytest.mark.parametrize("count", [0, 20])
def test_adding_to_rows_that_repeat(shape, count):
    rng = np.random.default_rng(count)
    rows, values = rng.integers(COUNT, size=(count, 3), dtype=np.int32), rng.normal(size=(count, 3, *shape))
    found, expected = np.ones((2, COUNT, *shape))
    add_to_rows(found, rows, values)
    np.add.at(expected, rows, values)
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_a_kernel_is_never_handed_an_array_that_it_would_overrun():
    matrix, dense = lower_triangle(3, 3, np.float64)
    right, frozen = np.ones(len(dense)), np.broadcast_to(np.ones(len(dense)), len(dense))
    calls = [
        lambda: matrix.run(gather=(right[:6], right)),
        lambda: matrix.run(gather=(right, right[:-1])),
        lambda: matrix.run(scatter=(right[:-1], right)),
        lambda: matrix.run(scatter=(right, right.astype(np.float32))),
        lambda: matrix.run(gather=(np.ones(2 * len(dense))[::2], right)),
        lambda: matrix.run(gather=(right, frozen)),
        lambda: matrix.run(gather=(right, right), rows=range(COUNT + 1)),
        lambda: BlockRows(matrix.starts, matrix.columns, matrix.blocks[:-1]).run(gather=(right, right)),
        lambda: BlockRows(matrix.starts, matrix.columns[:-1], matrix.blocks).run(gather=(right, right)),
        lambda: add_to_rows(np.ones((3, 2)), np.array([3]), np.ones((1, 2))),
        lambda: add_to_rows(np.ones((3, 2)), np.array([-1]), np.ones((1, 2))),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=r"kernel|matrix|blocks"):
            call()
