"""Maxima and means of a value in each cell, over its material or over the cells round its vertices."""

import numpy as np

from parwg.results.fields.averaging import SharedNodes
from parwg.results.fields.state import State
from parwg.support import parallel


class Neighbours:
    """Cells that share a vertex, with no jump between them. Values are (cell,). Calls are collective."""

    def __init__(self, state: State, nodes: SharedNodes) -> None:
        self._state, self._nodes = state, nodes
        self._vertices = np.ascontiguousarray(nodes.of_cell[:, : state.mesh.dim + 1].T)  # (corner, cell)

    def largest(self, values: np.ndarray, initial: float = 0.0) -> np.ndarray:
        """(material,), over all ranks."""
        largest = np.full(len(self._state.material_names), initial)
        np.maximum.at(largest, self._state.material, values.astype(float, copy=False))
        return parallel.largest(self._state.mesh.comm, largest)

    def total(self, values: np.ndarray) -> np.ndarray:
        """(material,), over all ranks."""
        sums = np.bincount(self._state.material, values, len(self._state.material_names))
        return parallel.total(self._state.mesh.comm, sums.astype(float))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(material,), by volume."""
        measures = self._state.mesh.measures
        return self.total(measures * values) / self.total(measures)

    def around(self, values: np.ndarray) -> np.ndarray:
        """(cell,): the largest value of any neighbour, or its own."""
        largest, values = np.full(self._nodes.count, -np.inf), values.astype(float, copy=False)
        for corner in self._vertices:
            np.maximum.at(largest, corner, values)
        self._nodes.reduce(largest, np.maximum)
        return largest[self._vertices].max(axis=0)

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """(cell,): the largest of the means round its vertices."""
        sums = np.zeros((2, self._nodes.count))
        for corner in self._vertices:
            sums += np.bincount(corner, values, sums.shape[1]), np.bincount(corner, minlength=sums.shape[1])
        self._nodes.reduce(sums.T)
        return (sums[0, self._vertices] / sums[1, self._vertices]).max(axis=0)
