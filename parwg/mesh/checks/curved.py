"""Mid-side nodes: one place for each edge."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import find_rows
from parwg.mesh.checks.cells import Cells
from parwg.mesh.checks.elements import STRAIGHT
from parwg.reference import simplex
from parwg.support.wording import place

_AGREEMENT = 1e-2
"""How far apart, relative to their edge, two cells may put its mid-side node."""


def place_midside(made: Cells, ends: np.ndarray, middles: np.ndarray) -> np.ndarray | None:
    """(cell, edge, dim), given the vertices (node, 2) at the ends of mid-side nodes that lie at `middles`.

    An edge is curved in all its cells if any of them gives it a node, so that no gap opens between them.
    The file's nodes go before those that splitting has made.
    """
    points, dim = made.points, made.points.shape[1]
    is_edge = ends[:, 0] != ends[:, 1]  # A collapsed one is not.
    given = int(is_edge.sum())
    ends = np.sort(np.concatenate([ends[is_edge], made.children.ends]), axis=1)
    middles = np.concatenate([middles[is_edge], made.children.middles])
    if len(ends) == 0:
        return None
    edges = made.cells[:, simplex.edges(dim)].reshape(-1, 2)
    chosen, node = np.split(find_rows(np.concatenate([ends[:given], edges]), ends), [given])
    lengths = np.linalg.norm(points[ends[:given, 0]] - points[ends[:given, 1]], axis=1)
    apart = np.flatnonzero(np.linalg.norm(middles[:given] - middles[chosen], axis=1) > _AGREEMENT * lengths)
    if len(apart):
        raise InputError(
            f"two cells give one edge different mid-side nodes, at {place(middles[apart[0]])} and "
            f"{place(middles[chosen[apart[0]]])}. Check the order of the nodes. {STRAIGHT}"
        )
    midside = middles[node]
    midside[node < 0] = points[edges[node < 0]].mean(axis=1)
    return midside.reshape(len(made.cells), -1, dim)
