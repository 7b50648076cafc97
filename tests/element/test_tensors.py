"""Principal values, of tensors that are made by turning known ones."""

import numpy as np
import pytest

from parwg.reference import tensors

TURNS = np.concatenate([[np.eye(3)], np.linalg.qr(np.random.default_rng(0).normal(size=(200, 3, 3)))[0]])


@pytest.mark.parametrize("scale", [1, -1, 1e-200, 1e200])
@pytest.mark.parametrize(
    "values",
    [
        (3, 1, -2),
        (1, 0, -1),
        (1, 0, 0),
        (2, 2, -1),
        (1, 1e-8, 0),
        (1, 1 - 1e-12, 0),
        (1, 1, 1),
        (0, 0, 0),
        (1e9 + 2, 1e9 + 1, 1e9),
        (1 + 1e-15, 1, 1),
    ],
)
def test_principal_values_keep_their_digits_however_close(values, scale):
    values = scale * np.array(values, dtype=float)
    found = tensors.principal_values(tensors.as_components(TURNS * values @ TURNS.swapaxes(1, 2)))
    assert np.abs(found - np.sort(values)[::-1]).max() <= 4e-15 * np.abs(values).max()
    assert (np.diff(found) <= 0).all()


@pytest.mark.parametrize("unknown", [np.nan, np.inf])
def test_one_unknown_component_leaves_all_unknown(unknown):
    assert np.isnan(tensors.principal_values(np.where(np.eye(6), unknown, 1.0))).all()


def test_a_single_tensor():
    np.testing.assert_allclose(tensors.principal_values(np.array([0.0, 0, 5, 2, 0, 0])), [5, 2, -2])
