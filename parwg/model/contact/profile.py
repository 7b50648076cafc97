"""An obstacle in 2D that is a line of straight pieces and fillets, with the body to its left."""

import numpy as np

from parwg.errors import InputError
from parwg.model.contact.shapes import Distance, split_vectors
from parwg.support.wording import point

_SAME = 1e-9
"""Places coincide if they are within this share of the profile's size."""


class Profile:
    """It is closed if its last point is its first. Nothing is in the way beyond the ends of an open one."""

    def __init__(self, points: np.ndarray, fillet: float) -> None:
        """Raises InputError for a line that crosses itself, or that has no room for its fillets."""
        self._slack = _SAME * float(np.ptp(points, axis=0).max())
        is_new = np.linalg.norm(np.diff(points, axis=0), axis=1) > self._slack
        self._points = points = points[np.append(True, is_new)]
        if len(points) < 2:
            raise InputError("all its points are the same. Give two that differ.")
        self._is_closed = bool(np.linalg.norm(points[-1] - points[0]) <= self._slack)
        self._lengths, self._along = split_vectors(np.diff(points, axis=0))
        self._left = self._along[:, ::-1] * [-1, 1]
        self._fillet, ahead = fillet, np.roll(self._along, -1, axis=0)
        self._turns = np.arctan2((self._left * ahead).sum(axis=1), (self._along * ahead).sum(axis=1))
        """(piece,): the angle by which it turns left at the end of each."""
        self._turns[-1] *= self._is_closed
        self._refuse_crossing()
        self._cuts = fillet * np.tan(np.abs(self._turns) / 2)
        """(piece,): what the fillet at its end takes of each, and of the next."""
        for piece in np.flatnonzero(self._cuts + np.roll(self._cuts, 1) > self._lengths + self._slack):
            raise InputError(
                f"its piece from {point(points[piece])} to {point(points[piece + 1])} is too short for a "
                f"fillet of {fillet:g}. Give a smaller one."
            )

    def _refuse_crossing(self) -> None:
        starts, count = self._points[:-1], len(self._lengths)
        offsets = self._points - starts[:, None]  # (piece, point, 2)
        beside, ahead = (np.einsum("spi,si->sp", offsets, each) for each in (self._left, self._along))
        reaches = _overlaps(beside, 0.0, self._slack) & _overlaps(ahead, self._lengths[:, None], self._slack)
        meets = np.triu(reaches & reaches.T, 2)
        meets[0, -1] &= not self._is_closed
        turns_back = np.flatnonzero(np.abs(self._turns) > np.pi - 1e-6)
        meets[turns_back, (turns_back + 1) % count] = True
        for first, second in np.argwhere(meets):
            raise InputError(
                f"it crosses itself, where its piece from {point(starts[first])} meets that from "
                f"{point(starts[second])}. List the points in their order along the outline."
            )

    def distance(self, points: np.ndarray) -> Distance:
        gaps, normals, bends = np.full(len(points), np.inf), np.zeros(points.shape), np.zeros(len(points))

        def offer(is_beside: np.ndarray, gap: np.ndarray, normal: np.ndarray, bend: np.ndarray) -> None:
            is_nearer = is_beside & (np.abs(gap) < np.abs(gaps) - self._slack)
            gaps[is_nearer], bends[is_nearer] = gap[is_nearer], bend[is_nearer]
            normals[is_nearer] = np.broadcast_to(normal, points.shape)[is_nearer]

        straight = np.zeros(len(points))
        for piece, (start, along, left) in enumerate(
            zip(self._points, self._along, self._left, strict=False)
        ):
            first, last = self._cuts[piece - 1], self._lengths[piece] - self._cuts[piece]
            ahead = (points - start) @ along
            is_beside = (ahead >= first - self._slack) & (ahead <= last + self._slack)
            offer(is_beside, (points - start) @ left, left, straight)
        for piece in np.flatnonzero(self._turns).tolist():
            offer(*self._from_corner(piece, points))
        if not self._is_closed:
            for end in self._points[[0, -1]]:
                offer(straight == 0, *split_vectors(points - end), straight)
        tangents = normals[:, ::-1] * [-1, 1]
        return Distance(gaps, normals, bends[:, None, None] * tangents[:, :, None] * tangents[:, None])

    def _from_corner(self, piece: int, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Which points lie beside the corner at a piece's end, with their gaps, normals and curvatures."""
        along, side = self._along[piece], np.sign(self._turns[piece])
        start = self._points[piece + 1] - self._cuts[piece] * along
        arms = points - (start + side * self._fillet * self._left[piece])
        is_beside = (arms @ along >= 0) & (arms @ self._along[(piece + 1) % len(self._along)] <= 0)
        lengths, outward = split_vectors(arms)
        bends = np.zeros(len(points))
        if self._fillet:
            bends = -side / np.maximum(lengths, self._fillet / 2)
        return is_beside, side * (self._fillet - lengths), -side * outward, bends


def _overlaps(places: np.ndarray, most: np.ndarray | float, slack: float) -> np.ndarray:
    """(row, piece) bool: whether a piece, whose ends have places (row, point), reaches into [0, most]."""
    lower, upper = np.minimum(places[:, :-1], places[:, 1:]), np.maximum(places[:, :-1], places[:, 1:])
    return (upper >= -slack) & (lower <= most + slack)
