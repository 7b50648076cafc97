"""Which of the file's nodes each cell of a mesh of second order has, and the file's node arrays."""

from dataclasses import replace

import numpy as np

from parwg.mesh.adjacency import find_rows
from parwg.mesh.checks.cells import Cells
from parwg.mesh.node_data import NodeData, in_elements
from parwg.mesh.raw import ABSENT, RawMesh
from parwg.mesh.splitting.bricks import Bricks
from parwg.reference import simplex
from parwg.support.chunks import row_keys, slices

_CHUNK = 4096
_NEWTON_STEPS = 5
_THERE = 1e-7
"""Newton's method stops when it misses by this share of an element's size."""


def node_data(
    raw: RawMesh,
    made: Cells,
    of_vertices: np.ndarray,
    ends: np.ndarray,
    middles: np.ndarray,
    midside: np.ndarray | None,
) -> NodeData:
    """Find each cell's nodes, and the file's arrays on them.

    `of_vertices` is each vertex's node. The nodes `middles` lie amid the vertices `ends` (node, 2).
    `midside` is (cell, edge, dim), or None if no edge has a node.
    """
    data = NodeData()
    if midside is not None and len(middles):
        data = _second_order(made, of_vertices, ends, middles, midside)
    if not raw.node_data:
        return data
    values = np.full((len(raw.points), len(raw.node_data)), np.nan)
    for column, parts in enumerate(raw.node_data.values()):
        for nodes, given in parts:
            values[nodes, column] = given
    rows = [values]
    if data.further_nodes is not None and data.further_places is not None:
        for part in slices(len(data.further_nodes), _CHUNK):
            rows.append(in_elements(values, data.further_nodes[part], data.further_places[part]))
    return replace(data, node_fields=np.vstack(rows), names=list(raw.node_data))


def _second_order(
    made: Cells, of_vertices: np.ndarray, ends: np.ndarray, middles: np.ndarray, midside: np.ndarray
) -> NodeData:
    cells, bricks, dim = made.cells, made.bricks, made.points.shape[1]
    # A vertex counts as a span from itself to itself.
    spans = cells[:, np.vstack([np.arange(dim + 1).repeat(2).reshape(-1, 2), simplex.edges(dim)])]
    of_edges = find_rows(spans[:, dim + 1 :].reshape(-1, 2), np.sort(ends, axis=1)).reshape(len(cells), -1)
    at_vertices = np.append(of_vertices, np.full(len(made.centred), ABSENT))[cells]
    cell_nodes = np.hstack([at_vertices, np.append(middles, ABSENT)[of_edges]])

    first_child = len(cells) - len(made.parents)
    child, slot = np.nonzero(cell_nodes[first_child:] == ABSENT)
    if not len(child):
        return NodeData(cell_nodes)
    _, once, further = np.unique(
        row_keys(spans[first_child + child, slot]), return_index=True, return_inverse=True
    )
    cell_nodes[first_child + child, slot] = len(bricks.node_points) + further
    parents, cell, slot = made.parents[child[once]], first_child + child[once], slot[once]
    targets = np.where(
        (slot > dim)[:, None], midside[cell, (slot - dim - 1).clip(min=0)], made.points[spans[cell, slot, 0]]
    )
    parts = np.full((len(parents), len(bricks.cube.parts)), ABSENT)
    if bricks.nodes is not None:
        parts = bricks.nodes[parents]
    nodes = np.hstack([of_vertices[bricks.corners[parents]], parts])
    places = np.empty((len(nodes), dim))
    for part in slices(len(nodes), _CHUNK):
        start = _middles_of_lines(bricks[parents[part]], spans[cell[part], slot[part]])
        places[part] = _pulled_back(bricks.node_points, nodes[part], start, targets[part])
    return NodeData(cell_nodes, nodes, places)


def _middles_of_lines(bricks: Bricks, ends: np.ndarray) -> np.ndarray:
    """(brick, dim): the reference coordinates amid two ascending vertices (brick, 2) of each.

    Where the lines of a collapsed brick fall together, the first counts. The centre is amid itself.
    """
    shape, centre = bricks.cube, len(bricks.points)
    lines = np.sort(np.insert(bricks.corners, shape.centre, centre, axis=1)[:, shape.lines], axis=2)
    is_line = (lines == ends.clip(max=centre)[:, None]).all(axis=2)  # (brick, line)
    return shape.places[shape.lines[is_line.argmax(axis=1)]].mean(axis=1) * is_line.any(axis=1)[:, None]


def _pulled_back(points: np.ndarray, nodes: np.ndarray, start: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """(element, dim): the reference coordinates of a point in each, by Newton's method.

    A plane face has straight diagonals, whose middles are its own only if it is a parallelogram.
    """
    dim, places = start.shape[1], start.copy()
    sizes = np.ptp(points[nodes[:, : 2**dim]], axis=1).max(axis=1)
    active = np.arange(len(nodes))
    for _ in range(_NEWTON_STEPS):
        misses = targets[active] - in_elements(points, nodes[active], places[active])
        is_off = np.linalg.norm(misses, axis=1) > _THERE * sizes[active]
        active, misses = active[is_off], misses[is_off]
        if not len(active):
            break
        # The map is quadratic along each axis, so central differences are exact.
        own, at = nodes[active], places[active]
        slopes = [
            in_elements(points, own, at + h) - in_elements(points, own, at - h) for h in np.eye(dim) / 2
        ]
        steps = np.linalg.pinv(np.stack(slopes, axis=2)) @ misses[..., None]
        places[active] = (at + steps[..., 0]).clip(-1, 1)
    return places
