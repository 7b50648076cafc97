import numpy as np
import pytest

from parwg.linalg.compiled.extend_add import extend_add


@pytest.mark.parametrize("first", [0, 4, 9])
@pytest.mark.parametrize("count", [0, 1, 6, 9])
def test_it_adds_as_numpy_does(first, count):
    random = np.random.default_rng(count)
    part, places = random.random((count, count)), random.permutation(9)[:count]
    expected = np.ones((9, 9))
    expected[np.ix_(places, places)] += part + part.T
    front, rest = np.ones((9, first), order="F"), np.ones((9 - first, 9 - first), order="F")
    extend_add(np.asfortranarray(np.tril(part + part.T)), places, front, rest)
    np.testing.assert_array_equal(np.tril(front), np.tril(expected[:, :first]))
    np.testing.assert_array_equal(np.tril(rest), np.tril(expected[first:, first:]))


@pytest.mark.parametrize("places", [[0, 3], [-1, 0], [0, 1, 2]])
def test_it_refuses_what_would_overrun_an_array(places):
    with pytest.raises(ValueError):
        extend_add(np.eye(2), np.array(places), np.zeros((3, 1)), np.zeros((2, 2), order="F"))
