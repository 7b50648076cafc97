"""Rates and error estimates, on sequences whose limit is known."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from parwg.convergence.rates import observed_rates, trend

HALVING = [1, 0.5, 0.25]


def test_rates_follow_the_sizes_and_not_the_count_of_levels():
    sizes = [0.5, 0.25, 0.0625, 0.05]
    first, *rates = observed_rates(sizes, [7 * size**3 for size in sizes])
    assert first is None
    assert rates == pytest.approx([3, 3, 3])


def test_an_error_of_zero_has_no_rate():
    assert observed_rates(HALVING, [1e-3, 0.0, 1e-17]) == [None, None, None]


@given(st.floats(0.3, 6), st.floats(1.2, 4), st.floats(1.2, 4), st.sampled_from([-3.0, 0.5]))
def test_the_estimate_finds_the_rate_and_covers_the_true_error(rate, first, second, constant):
    sizes = [1, 1 / first, 1 / (first * second)]
    found = trend(sizes, [10 + constant * size**rate for size in sizes])
    true_error = abs(constant) * sizes[-1] ** rate
    assert found.rate == pytest.approx(rate, abs=1e-6)
    assert not found.is_drifting
    assert true_error <= found.error
    assert rate > 2 or found.error <= 1.26 * true_error


@pytest.mark.parametrize("singular", [lambda h: h**-0.455, lambda h: -math.log(h)])
def test_a_stress_at_a_corner_drifts(singular):
    assert trend(HALVING, [singular(size) for size in HALVING]).is_drifting


@pytest.mark.parametrize("values", [[1.3, 1.2], [1.0, 1.3, 1.2]])
def test_with_no_rate_the_estimate_is_the_last_change(values):
    found = trend(HALVING[: len(values)], values)
    assert (found.rate, found.error) == (None, pytest.approx(0.1))
