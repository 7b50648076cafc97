"""Meshes of parts that were meshed apart."""

import numpy as np
from engineering.shapes import grid, with_mid_side_nodes

import parwg


def parts(shape=None, curved=False, **boxes):
    """Boxes (divisions, lower corner, upper corner) by name, with `shape` applied to all their nodes.

    Each is a group of cells, and has groups of facets such as "lower ymax". A box may bring its own shape.
    """
    points, cells, cell_groups, facet_groups = [], [], {}, {}
    for name, (divisions, lower, upper, *own) in boxes.items():
        (nodes, elements), dim = grid(divisions), len(divisions)
        first = sum(map(len, points))
        facets = np.concatenate([np.delete(elements, side, axis=1) for side in range(dim + 1)])
        for axis in range(dim):
            for value, end in enumerate(["min", "max"]):
                on_side = (nodes[facets, axis] == value).all(axis=1)
                facet_groups[f"{name} {'xyz'[axis]}{end}"] = first + facets[on_side]
        if curved:
            nodes, elements = with_mid_side_nodes(nodes, elements)
        nodes = lower + nodes * np.subtract(upper, lower)
        for each in (*own, shape):
            nodes = each(nodes) if each else nodes
        cell_groups[name] = sum(map(len, cells)) + np.arange(len(elements))
        points.append(nodes)
        cells.append(first + elements)
    groups = {"cell_groups": cell_groups, "facet_groups": facet_groups}
    return parwg.Mesh.from_arrays(np.vstack(points), np.vstack(cells), **groups)


def stack(dim, below, above, gap=0.0, rows=1, **options):
    """Two unit boxes, one on the other along y, with so many divisions across."""

    def box(across, bottom):
        return [across, rows, across][:dim], [0, bottom, 0][:dim], [1, bottom + 1, 1][:dim]

    return parts(lower=box(below, 0), upper=box(above, 1 + gap), **options)


def polar(points):
    """x is the radius, and y the share of a quarter turn."""
    radius, turn = points[:, :1], np.pi / 2 * points[:, 1:2]
    return np.hstack([radius * np.cos(turn), radius * np.sin(turn), points[:, 2:]])
