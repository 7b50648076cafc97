"""Planes, cylinders, cones, spheres and tori, each as one row of numbers.

Each is a line or a circle that is revolved about an axis. With ρ the distance from the axis, and z the height
above the centre, a point's distance from the surface is

    ρ cos(other) + z sin(other) − radius        for a plane, a cylinder or a cone,
    hypot(ρ − other, z) − radius                for a sphere or a torus.

Points have three coordinates. A plane body lies in z = 0, where a line is a plane and a circle a cylinder.
"""

from dataclasses import dataclass

import numpy as np

PLANE, CYLINDER, CONE, SPHERE, TORUS = range(5)
"""The kinds. Of two that fit, the earlier wins: two rings of nodes lie on a cone, and on a sphere too."""
NAMES = {2: ("line", "circle"), 3: ("plane", "cylinder", "cone", "sphere", "torus")}
PARAMETERS = {2: np.array([2, 3]), 3: np.array([3, 5, 6, 4, 7])}
KIND, CENTRE, AXIS, RADIUS, OTHER = 0, slice(1, 4), slice(4, 7), 7, 8
WIDTH = 9
NONE, INNER = -1, -2
"""In place of a surface's number: for a face whose shape is not known, and for a facet that is no face."""
_TINY = 1e-300
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_STEPS = 40
_THERE = 1e-12
"""A point that misses its surfaces by this share of its edge is on them."""


@dataclass(frozen=True)
class TrueShape:
    """The surfaces that were recovered, and the facets that lie on them."""

    surfaces: np.ndarray
    """(surface, WIDTH). The ranks of a distributed mesh each have an even share of the rows."""
    numbers: np.ndarray
    """Each facet's surface, NONE or INNER. A SerialMesh has one for each side, numbered as in Sides."""
    tolerance: float
    """How far the file's rounding may have put a node off its surface."""
    curved: int
    """How many surfaces are curved. They come first."""
    has_rounded: bool
    """Whether straight facets of the file were made curved."""

    def is_curved(self, numbers: np.ndarray) -> np.ndarray:
        """Whether some numbers are those of curved surfaces."""
        return (numbers >= 0) & (numbers < self.curved)


class Placed:
    """Points (..., 3) as surfaces (..., WIDTH) see them. The leading axes broadcast."""

    def __init__(self, surfaces: np.ndarray, points: np.ndarray) -> None:
        # NumPy's inner loops run along the contiguous axis, and the first is the longest.
        surfaces, points = np.asfortranarray(surfaces), np.asfortranarray(points)
        self._axis, other = surfaces[..., AXIS], surfaces[..., OTHER]
        self.offsets = points - surfaces[..., CENTRE]
        self.z = dot(self.offsets, self._axis)
        self.radial = self.offsets - self.z[..., None] * self._axis
        self.rho = np.sqrt(dot(self.radial, self.radial)) + _TINY
        is_round = surfaces[..., KIND] >= SPHERE
        across = self.rho - other * is_round
        from_core = np.sqrt(across * across + self.z * self.z) + _TINY
        self.cos = np.where(is_round, across / from_core, np.cos(other))
        """The normal's part that points away from the axis. `sin` is its part along the axis."""
        self.sin = np.where(is_round, self.z / from_core, np.sin(other))
        self.distances = across * self.cos + self.z * self.sin - surfaces[..., RADIUS]

    @property
    def normals(self) -> np.ndarray:
        """(..., 3): the unit normals, along which the distances grow."""
        return self.radial * (self.cos / self.rho)[..., None] + self._axis * self.sin[..., None]

    @property
    def along_line(self) -> np.ndarray:
        """The place along the straight line that is revolved."""
        return self.z * self.cos - self.rho * self.sin


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The products of vectors along the last axis."""
    return np.einsum("...i,...i->...", first, second)


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cross products of vectors (..., 3). On short stacks, np.cross takes several times as long."""
    return first[..., _NEXT] * second[..., _LAST] - first[..., _LAST] * second[..., _NEXT]


def unit(vectors: np.ndarray) -> np.ndarray:
    """Vectors (..., dim) scaled to length 1. A zero stays one."""
    return vectors / (np.sqrt(dot(vectors, vectors))[..., None] + _TINY)


def in_space(points: np.ndarray) -> np.ndarray:
    """Points or vectors (..., dim) with three coordinates."""
    padded = np.zeros((*points.shape[:-1], 3))
    padded[..., : points.shape[-1]] = points
    return padded


def frames_round(axes: np.ndarray) -> np.ndarray:
    """(..., 2, 3): two unit vectors that are square to each axis (..., 3), and to each other."""
    first = unit(cross(axes, np.eye(3)[np.abs(axes).argmin(axis=-1)]))
    return np.stack([first, cross(axes, first)], axis=-2)


def moves_onto(
    surfaces: np.ndarray, counts: np.ndarray, points: np.ndarray, heights: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """(point, 3): the shortest moves that take points (point, 3) to their `heights` above several surfaces.

    `surfaces` is (point, slot, WIDTH), and `counts` (point, slot) marks the slots in use. `lengths` (point,)
    are those of the edges there. Gauss and Newton's steps are damped by what is still missed, so that a point
    finds the line along which two surfaces are tangent, and is not thrown off by it.
    """
    moves, active = np.zeros_like(points), np.arange(len(points))
    for _ in range(_STEPS):
        placed = Placed(surfaces[active], (points + moves)[active, None])
        misses = (placed.distances - heights[active]) * counts[active]
        shares = np.abs(misses).max(axis=1, initial=0.0) / lengths[active]
        is_off = shares > _THERE
        if not is_off.any():
            break
        normals, active = (placed.normals * counts[active, :, None])[is_off], active[is_off]
        matrices = normals @ normals.swapaxes(1, 2) + shares[is_off, None, None] * np.eye(counts.shape[1])
        moves[active] -= (np.linalg.solve(matrices, misses[is_off, :, None]) * normals).sum(axis=1)
    return moves
