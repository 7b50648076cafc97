"""The sparse block factors, against a dense solve."""

import numpy as np
import pytest

from parwg.linalg.block_cholesky import BlockCholesky
from parwg.linalg.blocks import BlockRows, sparse_pattern
from parwg.linalg.lanes.kernel import in_lanes, in_numpy


@pytest.mark.parametrize("size", [1, 6, 18])
@pytest.mark.parametrize("edges", [0, 1, 25, 120])
@pytest.mark.parametrize("part_by_part", [False, True])
@pytest.mark.parametrize("run", [in_lanes, in_numpy])
def test_it_solves_as_a_dense_matrix_does(size, edges, part_by_part, run, monkeypatch):
    """Few edges make trees and leave rows alone, and many make cycles that fill in."""
    for name in ("_FACTORISED_NUMBERS", "_CACHED_NUMBERS", "_NUMBERS_AT_ONCE") if part_by_part else ():
        monkeypatch.setattr(f"parwg.linalg.block_cholesky.{name}", 1)
    random, count = np.random.default_rng(edges), 40
    pairs = random.permuted(random.permutation(np.transpose(np.triu_indices(count, 1)))[:edges], axis=1)
    blocks = random.uniform(-1, 1, (edges, size, size)) / (6 * size**0.5)
    matrix = np.zeros((count, size, count, size))
    matrix[pairs[:, 0], :, pairs[:, 1]] = blocks
    matrix = matrix.reshape(count * size, -1)

    starts, columns, places = sparse_pattern(*pairs.T, count)
    lower = BlockRows(starts, columns, blocks[np.argsort(places)].swapaxes(1, 2).copy())
    factors = BlockCholesky(lower, run)
    values = random.normal(size=(count, size))
    expected = np.linalg.solve(np.eye(count * size) + matrix + matrix.T, values.ravel())
    factors.solve(values)
    np.testing.assert_allclose(values.ravel(), expected, atol=1e-5)
