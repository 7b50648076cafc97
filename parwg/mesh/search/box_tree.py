"""Which of many boxes hold each of many points, without trying every pair."""

from collections.abc import Callable
from functools import partial

import numpy as np

from parwg.support.chunks import spread_out

Found = tuple[np.ndarray, np.ndarray]
"""The query and the box of some pairs."""


class BoxTree:
    """Boxes are halved again and again, at the median along the direction in which they spread most."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray, queries: int) -> None:
        """Corners are (box, dim). The tree is only as deep as pays for so many queries."""
        count, dim = lower.shape
        depth = min(max(queries, 1).bit_length() - 1, max(count, 1).bit_length() - 1)
        self._lower, self._upper = lower, upper
        self._levels: list[tuple[np.ndarray, np.ndarray]] = []  # the corners of each level's nodes
        self._order = np.arange(count)
        self._starts = np.array([0, count])  # of each leaf's boxes in that order
        centres = (lower + upper) / 2
        for level in range(1, depth + 1):
            placed, starts = centres[self._order], self._starts[:-1]
            least = np.minimum.reduceat(placed, starts)
            spread = np.maximum.reduceat(placed, starts) - least
            node = np.repeat(np.arange(len(starts)), np.diff(self._starts))
            axis = spread.argmax(axis=1)[node]
            along = (placed[np.arange(count), axis] - least[node, axis]) / (spread[node, axis] + 1e-300)
            self._order = self._order[np.argsort(node + along / 2)]
            self._starts = np.arange(2**level + 1) * count // 2**level
        if depth:
            least = np.minimum.reduceat(lower[self._order], self._starts[:-1])
            most = np.maximum.reduceat(upper[self._order], self._starts[:-1])
        for _ in range(depth):
            self._levels.insert(0, (least, most))
            least, most = least.reshape(-1, 2, dim).min(axis=1), most.reshape(-1, 2, dim).max(axis=1)

    @property
    def leaf_size(self) -> int:
        return int(np.diff(self._starts).max())

    def pairs(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The point and the box of each pair in which the box holds the point, by ascending point."""
        return self.overlaps(points, points)

    def overlaps(self, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for the boxes that overlap others, which have these corners."""
        return self._descend(len(least), partial(_holding, (least, most)))

    def near(self, points: np.ndarray, reaches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for the boxes that are within some distance (point,) of each point."""

        def within(point: np.ndarray, box: np.ndarray, *corners: np.ndarray) -> Found:
            apart = points[point] - points[point].clip(corners[0][box], corners[1][box])
            is_near = np.linalg.norm(apart, axis=1) <= reaches[point]
            return point[is_near], box[is_near]

        return self._descend(len(points), within)

    def _descend(self, count: int, keep: Callable[..., Found]) -> Found:
        """The pairs that a test keeps, which takes queries, boxes and the corners of all boxes."""
        point, node = np.arange(count), np.zeros(count, dtype=np.int64)
        for lower, upper in self._levels:
            children = (2 * node[:, None] + np.arange(2)).ravel()
            point, node = keep(np.repeat(point, 2), children, lower, upper)
        leaf, offset = spread_out(np.diff(self._starts)[node])
        return keep(point[leaf], self._order[self._starts[node[leaf]] + offset], self._lower, self._upper)


def _holding(
    points: tuple[np.ndarray, np.ndarray],
    point: np.ndarray,
    box: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    for axis in range(lower.shape[1]):
        least, most = (each[:, axis][point] for each in points)
        held = (lower[:, axis][box] <= most) & (least <= upper[:, axis][box])
        point, box = point[held], box[held]
    return point, box
