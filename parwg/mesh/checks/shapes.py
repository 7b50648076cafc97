"""The size, shape and orientation of each straight cell."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.geometry import determinants
from parwg.reference import simplex
from parwg.support.chunks import slices
from parwg.support.wording import counted, place

POOR = 0.05
"""The quality below which a cell draws a warning. A right triangle with legs of 35 to 1 has it."""
_CHUNK = 8192


class Measured:
    def __init__(self, points: np.ndarray, cells: np.ndarray) -> None:
        """Measure the cells. One whose volume is lost in round-off gets quality 0."""
        dim = points.shape[1]
        first, second = simplex.edges(dim).T
        columns = np.ascontiguousarray(points.T)
        self.positive = np.empty(len(cells), dtype=bool)  # (cell,) the orientation
        self.shortest_edge = np.inf
        shares = np.zeros(len(cells))
        for chunk in slices(len(cells), _CHUNK):
            corners = columns.take(cells[chunk].T, axis=1)  # (dim, vertex, cell)
            edges = corners[:, second] - corners[:, first]
            squares = np.einsum("dec,dec->ec", edges, edges)
            determinant = determinants(edges[:, :dim].T)
            length = np.sqrt(squares.mean(axis=0))
            noise = (1e-12 * length + 2e-15 * np.abs(corners[:, 0]).max(axis=0)) * length ** (dim - 1)
            regular = np.sqrt((dim + 1) / 2**dim) * length**dim
            solid = (np.abs(determinant) > noise) & (regular > 1e-200)
            np.divide(np.abs(determinant), regular, out=shares[chunk], where=solid)
            self.positive[chunk] = determinant > 0
            self.shortest_edge = min(self.shortest_edge, float(np.sqrt(squares.min())))
        self.quality = shares ** (2 / dim)
        """(cell,): the mean ratio, which is 1 for an equilateral cell and 0 for a degenerate one."""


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
