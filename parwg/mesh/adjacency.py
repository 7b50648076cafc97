"""How the cells of a whole mesh meet."""

import numpy as np

from parwg.reference import simplex
from parwg.support.chunks import row_keys


def find_rows(rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The first place of each row in the table, or -1."""
    if len(table) == 0:
        return np.full(len(rows), -1)
    known, wanted = np.split(row_keys(np.concatenate([table, rows])), [len(table)])
    order = np.argsort(known, kind="stable")
    places = order[np.searchsorted(known[order], wanted).clip(max=len(table) - 1)]
    return np.where(known[places] == wanted, places, -1)


def distinct(indices: np.ndarray) -> np.ndarray:
    """The distinct integers, ascending. Sorting is far quicker than np.unique's hash table on millions."""
    ordered = np.sort(indices, axis=None)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The lowest member of each member's component, in the graph whose links join `first` to `second`.

    Each round hooks every root to its lowest neighbour, and then shortens the paths to the roots.
    """
    root = np.arange(count)
    while len(first):
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while ((above := root[root]) != root).any():
            root = above
        first, second = root[first], root[second]
        apart = first != second
        first, second = first[apart], second[apart]
    return root


class Sides:
    """Side (dim + 1) c + i is the facet of cell c that lies opposite its vertex i."""

    def __init__(self, cells: np.ndarray) -> None:
        """Pair the sides of cells (cell, dim + 1) whose vertices are in ascending order."""
        self.cells = cells
        keys = row_keys(cells.astype(np.int32)[:, simplex.facets(cells.shape[1] - 1)]).ravel()
        order = np.argsort(keys)
        keys = keys[order]
        same = np.concatenate([[False], keys[1:] == keys[:-1], [False]])
        self.pairs = np.stack([order[same[1:]], order[same[:-1]]])
        """(2, pair): sides that are the same facet. Of three, the middle one stands twice."""
        self.boundary = np.sort(order[~(same[1:] | same[:-1])])  # (facet,) the sides that have no partner

    def cell(self, sides: np.ndarray) -> np.ndarray:
        return sides // self.cells.shape[1]

    def vertices(self, sides: np.ndarray) -> np.ndarray:
        """(side, dim), ascending."""
        cells, opposite = np.divmod(sides, self.cells.shape[1])
        return self.cells[cells[:, None], simplex.facets(self.cells.shape[1] - 1)[opposite]]


def find_sides(cells: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """A side, numbered as in Sides, that is each facet (facet, dim), or -1. Only cells must be ascending."""
    dim = facets.shape[1]
    touched = np.zeros(cells.max() + 2, dtype=np.int8)
    touched[facets] = 1
    near = np.flatnonzero(sum(touched[column] for column in cells.T) >= dim)
    table = cells[near][:, simplex.facets(dim)].reshape(-1, dim)
    # A facet may name vertex -1, which no cell has.
    places = find_rows(np.sort(facets, axis=1) + 1, table + 1)
    sides = (near[:, None] * (dim + 1) + np.arange(dim + 1)).ravel()
    return np.append(sides, -1)[places]
