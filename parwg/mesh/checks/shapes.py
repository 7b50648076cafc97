"""The size, shape and orientation of each straight cell."""

from dataclasses import dataclass

import numpy as np

from parwg.errors import InputError
from parwg.reference import simplex
from parwg.support.chunks import slices
from parwg.support.wording import counted, place

POOR = 0.05
"""The quality below which a cell draws a warning. A right triangle with legs of 35 to 1 has it."""
_CHUNK = 8192


@dataclass(frozen=True)
class Measured:
    quality: np.ndarray  # (cell,) the mean ratio: 1 for an equilateral cell, and 0 for a degenerate one
    positive: np.ndarray  # (cell,) bool, the orientation
    shortest_edge: float


def measure(points: np.ndarray, cells: np.ndarray) -> Measured:
    """Measure the cells. One whose volume is lost in round-off gets quality 0."""
    dim = points.shape[1]
    first, second = simplex.edges(dim).T
    columns = np.ascontiguousarray(points.T)
    quality, positive, shortest = np.empty(len(cells)), np.empty(len(cells), dtype=bool), np.inf
    for chunk in slices(len(cells), _CHUNK):
        corners = columns.take(cells[chunk].T, axis=1)  # (dim, vertex, cell)
        edges = corners[:, second] - corners[:, first]
        squares = np.einsum("dec,dec->ec", edges, edges)
        if dim == 2:
            determinant = edges[0, 0] * edges[1, 1] - edges[1, 0] * edges[0, 1]
        else:
            determinant = (edges[:, 0] * np.cross(edges[:, 1], edges[:, 2], axis=0)).sum(axis=0)
        length = np.sqrt(squares.mean(axis=0))
        noise = (1e-12 * length + 2e-15 * np.abs(corners[:, 0]).max(axis=0)) * length ** (dim - 1)
        regular = np.sqrt((dim + 1) / 2**dim) * length**dim
        solid = (np.abs(determinant) > noise) & (regular > 1e-200)
        quality[chunk] = np.divide(np.abs(determinant), regular, out=np.zeros(len(solid)), where=solid)
        positive[chunk] = determinant > 0
        shortest = min(shortest, squares.min())
    return Measured(quality ** (2 / dim), positive, float(np.sqrt(shortest)))


def check_shapes(points: np.ndarray, cells: np.ndarray, numbers: np.ndarray, measured: Measured) -> list[str]:
    """Refuse cells with no size, and warn of very poor ones."""
    worst = measured.quality.argmin()
    where = f"element {numbers[worst]} at {place(points[cells[worst]].mean(axis=0))}"
    if degenerate := int((measured.quality == 0).sum()):
        size = "area" if points.shape[1] == 2 else "volume"
        others = f", like {counted(degenerate - 1, 'other cell')}" if degenerate > 1 else ""
        raise InputError(
            f"{where} is degenerate: it has zero {size}{others}. Mesh the body again there, or save the "
            "coordinates with more digits."
        )
    if poor := int((measured.quality < POOR).sum()):
        return [
            f"it has {counted(poor, 'very poor cell')}. The worst is {where}, with quality "
            f"{measured.quality[worst]:.2g} of 1. Such cells slow the solver and spoil the stress near them."
        ]
    return []
