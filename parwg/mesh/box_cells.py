"""The cells of a box, cut as the paper cuts them."""

import os
from itertools import permutations

import numpy as np
from mpi4py import MPI

from parwg.errors import TooLargeError
from parwg.mesh.boxes import MOST_CELLS, Box
from parwg.mesh.serial import ElementData, Group, Origin
from parwg.mesh.tables import Tables, facts_of
from parwg.support import parallel
from parwg.support.wording import CELLS

_BYTES_PER_CELL = 400
"""A lower bound on the memory that it takes to build a cell and hand it to its rank."""


def box_tables(box: Box, comm: MPI.Comm = MPI.COMM_SELF) -> Tables:
    """Collective. Build a box, of which each rank makes a slice of the vertices and of the cells.

    A brick becomes the simplices round the diagonal from its lowest corner to its highest: one for each
    order in which to step along the axes.
    """
    _check_size(box, comm)
    dim, divisions, grid = box.dim, np.array(box.divisions), np.add(box.divisions, 1)
    vertices, index = (np.r_[parallel.even_share(comm, count)] for count in (box.vertices, box.cells))
    steps = np.column_stack(np.unravel_index(vertices, grid))
    points = np.where(steps == divisions, box.lengths, steps * (box.lengths / divisions))

    orders, strides = np.array(list(permutations(range(dim)))), np.cumprod([1, *grid[:0:-1]])[::-1]
    bricks, order = np.divmod(index, len(orders))
    bricks = np.column_stack(np.unravel_index(bricks, divisions))
    cells = (bricks @ strides)[:, None] + np.insert(strides[orders].cumsum(axis=1), 0, 0, axis=1)[order]
    members = []
    # Without its last vertex a cell lies on a lower face of its brick, and without its first on an upper one.
    for end, side, axes in (0, dim, orders[order, -1]), (1, 0, orders[order, 0]):
        outer = np.flatnonzero(bricks[np.arange(len(index)), axes] == end * (divisions[axes] - 1))
        members.append(np.column_stack([2 * axes[outer] + end, index[outer], np.full(len(outer), side)]))

    groups = tuple(
        Group(axis + end, None, "facets", index[:0]) for axis in "xyz"[:dim] for end in ("min", "max")
    )
    facts = facts_of(
        Origin(box.vertices, {CELLS[dim][0]: box.cells}), 1, ElementData(box.cells, index), groups
    )
    arrays = {"points": points, "cells": cells, "numbers": index + 1, "index": index, "element": index}
    arrays |= {"piece": 0 * index, "members": np.vstack(members), "loose": np.zeros((0, 2), dtype=np.int64)}
    return Tables(box.source, facts, arrays)


def _check_size(box: Box, comm: MPI.Comm) -> None:
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * comm.size // node.size
    node.Free()
    if box.cells > parallel.smallest(comm, min(MOST_CELLS, memory // _BYTES_PER_CELL)):
        raise TooLargeError(
            f"mesh {box.source!r}: its {box.cells:.3g} cells do not fit in the memory, or are more than "
            f"{MOST_CELLS:,}. Take fewer divisions, or more nodes."
        )
