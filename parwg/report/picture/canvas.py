"""Painting triangles with a depth buffer.

matplotlib sorts whole triangles by depth, which shows hidden ones, and it needs them all on one rank.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from mpi4py import MPI

from parwg.support.chunks import spread_out

_BITS = {"nearness": 19, "value": 13, "normal_x": 7, "normal_y": 7, "material": 5, "face": 12}
"""A pixel is one integer with nearness in its highest bits, so the greater of two is the one in front."""
_SHIFTS = {name: sum(list(_BITS.values())[place + 1 :]) for place, name in enumerate(_BITS)}
_PIXELS_AT_ONCE = 30_000

Layers = dict[str, np.ndarray]
"""Values for some of the parts of a pixel, by their names in _BITS."""


class Canvas:
    """An image whose pixel (row, column) has its centre at x = column, y = row. Rows run upward."""

    def __init__(self, width: int, height: int) -> None:
        self._pixels = np.full((height, width), -1, dtype=np.int64)

    def paint(
        self, corners: np.ndarray, shares: Layers, labels: Layers, kept: np.ndarray | None = None
    ) -> None:
        """Paint triangles (triangle, 3, 2), or only their parts where `kept` (triangle, 3) is not negative.

        `shares` are from 0 to 1 at the corners, (triangle, 3). `labels` are integers, (triangle,), of which
        only the last bits are kept.
        """
        flat = sum((label % 2 ** _BITS[name]) << _SHIFTS[name] for name, label in labels.items())
        for triangle, first, lengths, weights, slopes in _spans(corners, *self._pixels.shape):
            step = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
            packed = np.repeat(np.broadcast_to(flat, len(corners))[triangle], lengths)
            spans = triangle, lengths, weights, slopes, step
            for name, share in shares.items():
                most = 2 ** _BITS[name] - 1
                levels = np.rint(most * _blend(share, *spans)).clip(0, most)
                packed |= levels.astype(np.int64) << _SHIFTS[name]
            if kept is not None:
                packed[_blend(kept, *spans) < 0] = -1
            np.maximum.at(self._pixels.reshape(-1), np.repeat(first, lengths) + step, packed)

    def merge(self, comm: MPI.Comm) -> None:
        """Collective. Rank 0's canvas becomes that of all ranks."""
        for rows in np.array_split(self._pixels, 8):
            comm.Reduce(MPI.IN_PLACE if comm.rank == 0 else rows, rows if comm.rank == 0 else None, MPI.MAX)

    def painted(self) -> np.ndarray:
        return self._pixels >= 0

    def label(self, name: str) -> np.ndarray:
        return ((self._pixels >> _SHIFTS[name]) & (2 ** _BITS[name] - 1)).astype(np.int32)

    def share(self, name: str) -> np.ndarray:
        return self.label(name).astype(np.float32) / (2 ** _BITS[name] - 1)


def _blend(values: np.ndarray, *spans: np.ndarray) -> np.ndarray:
    """From the corners (triangle, 3) to each pixel of some spans."""
    triangle, lengths, weights, slopes, step = spans
    at_corners = values.T.take(triangle, axis=1)
    blend = np.repeat((at_corners * slopes).sum(axis=0), lengths) * step
    blend += np.repeat((at_corners * weights).sum(axis=0), lengths)
    return blend


def _spans(corners: np.ndarray, height: int, width: int) -> Iterator[tuple[np.ndarray, ...]]:
    """The rows of pixels in the triangles, a few at a time.

    For each: its triangle, the index of its first pixel, its length, the corners' weights (3, span) at that
    pixel, and their change from one pixel to the next.
    """
    x, y = corners.T.copy()  # (corner, triangle)
    ahead, behind = [1, 2, 0], [2, 0, 1]
    slope_x, slope_y = y[ahead] - y[behind], x[behind] - x[ahead]
    area = slope_x[0] * slope_y[1] - slope_x[1] * slope_y[0]  # twice it, with its sign
    visible = np.abs(area) > 1e-9
    area[~visible] = 1
    bottom, top = np.ceil(y.min(axis=0)).clip(0), np.floor(y.max(axis=0)).clip(None, height - 1)

    # Along a row, each weight is at_zero + slope · x. The triangle is where none is negative.
    triangle, rise = spread_out(((top - bottom + 1).clip(0) * visible).astype(np.int64))
    at_bottom = (slope_y * (bottom - y[ahead]) - slope_x * x[ahead]) / area
    slope, climb = (slope_x / area).take(triangle, axis=1), (slope_y / area).take(triangle, axis=1)
    at_zero = at_bottom.take(triangle, axis=1)
    at_zero += climb * rise
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = -(at_zero + 1e-7) / slope
    left = np.ceil(np.where(slope > 0, crossing, 0).max(axis=0, initial=0))
    right = np.floor(np.where(slope < 0, crossing, width - 1).min(axis=0, initial=width - 1))
    lengths = (right - left + 1).clip(0).astype(np.int64)
    first, weights = ((bottom[triangle] + rise) * width + left).astype(np.int64), at_zero + slope * left
    cuts = np.searchsorted(np.cumsum(lengths), np.arange(_PIXELS_AT_ONCE, lengths.sum(), _PIXELS_AT_ONCE))
    for start, stop in pairwise([0, *cuts, len(lengths)]):
        yield tuple(each[..., start:stop] for each in (triangle, first, lengths, weights, slope))
