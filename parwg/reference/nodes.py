"""The nodes of a Lagrange cell, in VTK's order.

A node is a row of whole-number weights of the cell's vertices, which add up to the degree.
"""

from functools import cache

import numpy as np

_EDGES = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]
_FACES = [(0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1)]


@cache
def lattice(dim: int, degree: int) -> np.ndarray:
    """(node, vertex): the vertices, the insides of the edges and of the faces, then the cell's inside.

    Each inside is a smaller cell of its kind, in the same order.
    """
    corners = np.eye(dim + 1, dtype=np.int64)
    if degree <= 0:
        return np.zeros((int(degree == 0), dim + 1), dtype=np.int64)
    steps = np.arange(1, degree)[:, None]
    parts = [degree * corners]
    parts += [(degree - steps) * corners[a] + steps * corners[b] for a, b in _EDGES if max(a, b) <= dim]
    if dim == 3:
        parts += [(lattice(2, degree - 3) + 1) @ corners[list(face)] for face in _FACES]
    return np.concatenate([*parts, lattice(dim, degree - dim - 1) + 1])


def reference_nodes(dim: int, degree: int) -> np.ndarray:
    """(node, dim): evenly spaced, as VTK has them."""
    return lattice(dim, degree)[:, 1:] / degree


def interpolation_nodes(dim: int, degree: int) -> np.ndarray:
    """(node, dim): moved to Chebyshev's spacing, so that interpolating at a high degree magnifies little."""
    weights = lattice(dim, degree)
    spaced, counts = np.sin(np.pi * weights / (2 * degree)) ** 2, (weights > 0).sum(axis=1, keepdims=True)
    return ((weights > 0) * (spaced + (1 - spaced.sum(axis=1, keepdims=True)) / counts))[:, 1:]


@cache
def mirrored(dim: int, degree: int) -> np.ndarray:
    """(node,): the order of the nodes once the first two vertices have changed places."""
    weights = lattice(dim, degree)
    swapped = weights[:, [1, 0, *range(2, dim + 1)]]
    return (swapped[:, None] == weights).all(axis=2).argmax(axis=1)
