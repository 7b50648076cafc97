"""Eliminating a subdomain's inner nodes by the multifrontal method, on the tree of its leaves.

A library's sparse factors would give the Schur complement only by a solve for each of its columns.
Symmetric matrices are in Fortran's order here, and only their lower triangles count.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from parwg.linalg.compiled.extend_add import extend_add
from parwg.solvers.bddc.tearing import LEAVES, Copies, LeafMatrices


class _Front(NamedTuple):
    own: slice
    """The unknowns that it eliminates."""
    unknowns: np.ndarray
    """The eliminated unknowns, and then the later ones that they are coupled to."""
    matrix: np.ndarray
    """(unknown, own): the columns of the inverse Cholesky factor of this one step."""


class Fronts:
    """The fronts of all of a rank's subdomains. Vectors have dim unknowns for each of the `Copies`."""

    def __init__(self, dim: int) -> None:
        self._dim = dim
        self._fronts: list[_Front] = []

    def eliminate(self, subdomain: int, copies: Copies, matrices: LeafMatrices) -> np.ndarray:
        """The Schur complement on a subdomain's interface. Raises LinAlgError if a pivot is not positive."""

        def condensed(stop: int, span: int) -> tuple[np.ndarray, np.ndarray]:
            if span == 1:
                parts = [_leaf(subdomain * LEAVES + stop - 1, copies, matrices)]
            else:
                parts = [condensed(end, span // 2) for end in (stop - span // 2, stop)]
            nodes = np.union1d(parts[0][0], parts[-1][0])
            count = int(((copies.stop[nodes] == stop) & (copies.span[nodes] == span)).sum())
            size, own = len(nodes) * self._dim, count * self._dim
            columns, rest = np.zeros((size, own), order="F"), np.zeros((size - own,) * 2, order="F")
            for some, matrix in parts:
                extend_add(matrix, unknowns_of(np.searchsorted(nodes, some), self._dim), columns, rest)
            if own:
                self._step(unknowns_of(nodes, self._dim), columns, rest)
            return nodes[count:], rest

        return condensed(LEAVES, LEAVES)[1]

    def _step(self, unknowns: np.ndarray, columns: np.ndarray, rest: np.ndarray) -> None:
        """Eliminate a front's first columns, in place, from the rest of its matrix."""
        own, kept = columns.shape[1], np.empty(columns.shape, order="F")
        factor, failure = lapack.dpotrf(columns[:own], lower=1)
        if failure:
            raise np.linalg.LinAlgError("a pivot is not positive")
        kept[:own] = inverse = lapack.dtrtri(factor, lower=1)[0]
        if len(rest):
            below = blas.dtrsm(1, factor, columns[own:], side=1, lower=1, trans_a=1)
            blas.dsyrk(-1, below, 1, rest, lower=1, overwrite_c=1)
            kept[own:] = blas.dtrmm(-1, inverse, below, side=1, lower=1, overwrite_b=1)
        self._fronts.append(_Front(slice(unknowns[0], unknowns[0] + own), unknowns, kept))

    def forward(self, values: np.ndarray) -> None:
        """Move the inner nodes' loads to the interface, in place."""
        for own, unknowns, matrix in self._fronts:
            step = matrix @ values[own]
            values[own] = 0
            values[unknowns] += step

    def backward(self, values: np.ndarray) -> None:
        """Give the inner nodes their solution, in place, once the interface has its own."""
        for own, unknowns, matrix in reversed(self._fronts):
            values[own] = values[unknowns] @ matrix


def unknowns_of(nodes: np.ndarray, dim: int) -> np.ndarray:
    return (dim * nodes[:, None] + np.arange(dim)).ravel()


def _leaf(leaf: int, copies: Copies, matrices: LeafMatrices) -> tuple[np.ndarray, np.ndarray]:
    """A leaf's nodes, in ascending order, and its matrix."""
    start, stop = np.searchsorted(matrices.leaves, [leaf, leaf + 1])
    links = slice(*np.searchsorted(matrices.links[0], [start, stop]))
    nodes, places = np.unique(copies.of_rows[start:stop], return_inverse=True)
    rows, columns = (places[ends[links] - start] for ends in matrices.links)
    dim, blocks = matrices.diagonal.shape[1], matrices.blocks[links]
    matrix = np.zeros((len(nodes), dim, len(nodes), dim))
    matrix[places, :, places] = matrices.diagonal[start:stop]
    matrix[columns, :, rows] = blocks
    matrix[rows, :, columns] += blocks.swapaxes(1, 2)
    return nodes, matrix.reshape(len(nodes) * dim, len(nodes) * dim).T
