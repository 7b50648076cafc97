"""The elements that are to be split, each as a square or a cube, which may be collapsed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parwg.mesh.raw import ABSENT, Block, joined
from parwg.mesh.shapes import SHAPES
from parwg.mesh.splitting.cube import Cube, cube

_STRAIGHT = 1e-5
"""A node this close to its place on a straight element, relative to its part's size, is there."""
_PLANE = 1e-4
"""A face that is warped by this share of its size is plane, since input decks round their coordinates."""


@dataclass(frozen=True)
class Bricks:
    points: np.ndarray  # (vertex, dim)
    corners: np.ndarray  # (brick, corner) vertices, which repeat where it is collapsed
    numbers: np.ndarray  # (brick,) as the file gives them
    node_points: np.ndarray  # (node, dim)
    nodes: np.ndarray | None  # (brick, part) in the middle of each part, or ABSENT. None at first order
    is_curved: bool
    """Whether cuts may be curved. If not, even a warped face becomes two plane triangles."""

    @property
    def cube(self) -> Cube:
        return cube(self.points.shape[1])

    def __len__(self) -> int:
        return len(self.corners)

    def __getitem__(self, some: np.ndarray | slice) -> "Bricks":
        nodes = None if self.nodes is None else self.nodes[some]
        return replace(self, corners=self.corners[some], numbers=self.numbers[some], nodes=nodes)

    @cached_property
    def at_corners(self) -> np.ndarray:
        """(dim, corner, brick). With the bricks last, NumPy works along a long axis."""
        return np.ascontiguousarray(self.points[self.corners].T)

    @cached_property
    def is_quad(self) -> np.ndarray:
        """(brick, quad) bool: whether it has four different corners."""
        a, b, c, d = np.moveaxis(self.corners[:, self.cube.quads], 2, 0)
        return (a != b) & (b != c) & (c != d) & (d != a)

    @cached_property
    def part_bulges(self) -> np.ndarray | None:
        """(dim, part, brick), as cube.py defines them."""
        if self.nodes is None:
            return None
        at, parts = self.at_corners, self.cube.parts
        bulges = np.zeros((len(at), len(parts), len(self)))
        for index, part in enumerate(parts):
            if (is_given := self.nodes[:, index] != ABSENT).any():
                nodes = self.node_points[self.nodes[:, index]].T
                bulge = nodes - at[:, part].mean(axis=1) - self.cube.at_parts[index] @ bulges
                noise = _STRAIGHT * length(at[:, part[len(part) // 2]] - at[:, part[0]])
                noise += 4 * np.finfo(float).eps * np.abs(nodes).max(axis=0)
                bulges[:, index] = bulge * (is_given & (length(bulge) > noise))
        return bulges if bulges.any() else None

    @cached_property
    def places(self) -> np.ndarray:
        """(dim, place, brick): the corners, and then the centre."""
        centre = self.at_corners.mean(axis=1)
        if self.part_bulges is not None:
            centre += self.cube.at_parts[-1] @ self.part_bulges
        return np.concatenate([self.at_corners, centre[:, None]], axis=1)

    @cached_property
    def line_bulges(self) -> np.ndarray | None:
        """(dim, line, brick): from the middle of each line's ends to its node. None if all are straight.

        A plane face with straight edges gets straight diagonals, although its map may not be affine. That
        leaves its shape as it is, and straight cells take half the time.
        """
        if not self.is_curved:
            return None
        shape, parts = self.cube, self.part_bulges
        a, b, c, d = np.moveaxis(self.at_corners[:, shape.quads], 2, 0)  # each (dim, quad, brick)
        twists = (a - b + c - d) / 4
        is_curved = np.zeros(twists.shape[1:], dtype=bool)
        if shape.dim == 3:
            normals = cross(c - a, d - b)
            is_curved = np.abs((twists * normals).sum(axis=0)) > _PLANE * length(normals) ** 1.5
        if parts is not None:
            is_own = shape.at_parts[len(shape.edges) :][: len(shape.quads)] != 0  # (quad, part)
            is_curved |= is_own @ parts.any(axis=0)
        is_curved &= self.is_quad.T
        if parts is None and not is_curved.any():
            return None
        bulges = shape.from_twists @ (twists * is_curved)
        if parts is not None:
            bulges += shape.from_bulges @ parts
        # Where lines of a collapsed brick fall together, the first counts: an edge before a diagonal.
        if len(some := np.flatnonzero(~self.is_quad.all(axis=1))):
            ends = np.sort(np.insert(self.corners[some], shape.centre, -1, axis=1)[:, shape.lines], axis=2)
            keys = ends[..., 0] * (len(self.points) + 1) + ends[..., 1]  # (brick, line)
            first = (keys[:, :, None] == keys[:, None]).argmax(axis=2)
            bulges[:, :, some] = bulges[:, first.T, some]
        return bulges


def length(vectors: np.ndarray) -> np.ndarray:
    """The lengths of vectors (dim, ...)."""
    return np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross products of vectors (dim, ...). In 2D they have one component."""
    axes = ((1, 2), (2, 0), (0, 1)) if len(a) == 3 else ((0, 1),)
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in axes])


def nodes_of_parts(blocks: Sequence[Block], dim: int) -> np.ndarray | None:
    """(brick, part): the node in the middle of each part, or ABSENT. None at first order."""
    if not any(block.middles for block in blocks):
        return None
    tables = []
    for block in blocks:
        shape = SHAPES[block.shape]
        column_of = {frozenset(amid): shape.corners + i for i, amid in enumerate(block.middles or ())}
        table = np.full((len(block.nodes), len(cube(dim).parts)), ABSENT)
        for index, part in enumerate(cube(dim).parts):
            own = frozenset(shape.as_cube[corner] for corner in part)
            if len(own) == len(part) and own in column_of:
                table[:, index] = block.nodes[:, column_of[own]]
        tables.append(table)
    return joined(tables)
