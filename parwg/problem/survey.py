"""Dense samples of some cells, which show what a function does between the points of an ordinary rule."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.reference import simplex
from parwg.support import parallel

CHUNK_POINTS = 1 << 15
_RULE = 5
_POINTS, _MOST_IN_A_CELL = 200_000, 8192
"""The first is for all cells together, unless they are so many that the rule alone takes more."""
_MARGIN = 3e-3
"""The share of the way from a vertex to its cell's centroid. Rounded coordinates move a facet by less."""


class Survey:
    """A rule on many parts of each cell, and a point with no weight beside each vertex.

    A plane that cuts a cell parts its vertices, so that a step is seen however few the other points.
    """

    def __init__(self, mesh: LocalMesh, mask: np.ndarray, degree: int = 0) -> None:
        """Collective. `mask` (cell,) selects a cell on at least one rank. The rule has at least `degree`."""
        self._mesh, self._mask, rule = mesh, mask, max(degree, _RULE)
        in_each = min(_POINTS / int(parallel.total(mesh.comm, mask.sum())), _MOST_IN_A_CELL)
        parts = in_each / len(simplex.quadrature(mesh.dim, rule)[1])
        self.reference, self.weights = _points(mesh.dim, rule, max(int(parts ** (1 / mesh.dim)), 1))

    def chunks(self) -> Iterator[np.ndarray]:
        """This rank's cells, a few at a time."""
        return self._mesh.chunks(CHUNK_POINTS // len(self.weights), self._mask)

    def means(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(cell,): from values (cell, point). A value that is the same all over its cell keeps its digits."""
        weights = self._mesh.maps(cells).local_measures(self.reference) * self.weights
        is_uniform = (values == values[:, :1]).all(axis=1)
        return np.where(is_uniform, values[:, 0], np.average(values, axis=1, weights=weights))


@lru_cache(maxsize=8)
def _points(dim: int, rule: int, cuts: int) -> tuple[np.ndarray, np.ndarray]:
    points, weights = simplex.composite_quadrature(dim, rule, cuts)
    vertices = simplex.vertices(dim)
    beside = vertices + _MARGIN * (vertices.mean(axis=0) - vertices)
    return np.vstack([points, beside]), np.append(weights, np.zeros(dim + 1))
