import numpy as np
import pytest

from parwg.linalg.compiled.rows import update_rows


@pytest.mark.parametrize("size", [1, 7, 18])
@pytest.mark.parametrize("rows", [[], [4, 0, 2]])
def test_it_updates_those_rows_and_no_others(size, rows):
    (target, source), rows = np.random.default_rng(0).random((2, 5, size)), np.array(rows, dtype=int)
    expected = target.copy()
    expected[rows] = 2 * target[rows] - 3 * source[rows]
    update_rows(target, rows, 2, -3, source)
    np.testing.assert_allclose(target, expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize(("row", "others"), [(-1, 5), (5, 5), (4, 4)])
def test_it_refuses_what_would_overrun_an_array(row, others):
    with pytest.raises(ValueError):
        update_rows(np.zeros((5, 2)), np.array([row]), 1, 1, np.zeros((others, 2)))
