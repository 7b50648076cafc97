"""The sparse block factors, against a dense solve."""

import numpy as np
import pytest

from parwg.linalg.block_cholesky import BlockCholesky
from parwg.linalg.blocks import BlockRows, sparse_pattern
from parwg.linalg.elimination import by_dissection
from parwg.linalg.lanes.kernel import in_lanes, in_numpy


def random_matrix(size, edges):
    """L, and the dense I + L + Lᵀ."""
    random, count = np.random.default_rng(edges), 40
    pairs = random.permuted(random.permutation(np.transpose(np.triu_indices(count, 1)))[:edges], axis=1)
    blocks = random.uniform(-1, 1, (edges, size, size)) / (6 * size**0.5)
    matrix = np.zeros((count, size, count, size))
    matrix[pairs[:, 0], :, pairs[:, 1]] = blocks
    matrix = matrix.reshape(count * size, -1)

    starts, columns, places = sparse_pattern(*pairs.T, count)
    lower = BlockRows(starts, columns, blocks[np.argsort(places)].swapaxes(1, 2).copy())
    return lower, np.eye(count * size) + matrix + matrix.T


def assert_solves(factors, matrix, size, tolerance):
    values = np.random.default_rng(0).normal(size=len(matrix))
    expected = np.linalg.solve(matrix, values)
    factors.solve(values.reshape(-1, size))
    np.testing.assert_allclose(values, expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("size", [1, 6, 18])
@pytest.mark.parametrize("edges", [0, 1, 25, 120])
@pytest.mark.parametrize("part_by_part", [False, True])
@pytest.mark.parametrize("run", [in_lanes, in_numpy])
def test_it_solves_as_a_dense_matrix_does(size, edges, part_by_part, run, monkeypatch):
    """Few edges make trees and leave rows alone, and many make cycles that fill in."""
    for name in ("_CACHED_NUMBERS", "_NUMBERS_AT_ONCE") if part_by_part else ():
        monkeypatch.setattr(f"parwg.linalg.block_cholesky.{name}", 1)
    lower, matrix = random_matrix(size, edges)
    assert_solves(BlockCholesky([lower], run), matrix, size, 1e-5)


@pytest.mark.parametrize("lanes", [4, 8])
@pytest.mark.parametrize("size", [18, 30])
def test_in_double_precision_it_is_exact_on_any_processor(size, lanes, monkeypatch):
    monkeypatch.setattr("parwg.linalg.compiled.factorise.widest_vector", lambda: lanes)
    lower, matrix = random_matrix(size, 120)
    factors = BlockCholesky([lower], in_numpy, by_dissection, float)
    assert factors.is_definite
    assert_solves(factors, matrix, size, 1e-12)


def test_it_tells_a_matrix_that_is_not_definite():
    lower, _ = random_matrix(6, 120)
    lower.blocks[7] = 1.01 * np.eye(6)
    assert not BlockCholesky([lower], in_numpy, by_dissection, float).is_definite
