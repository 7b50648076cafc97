"""The shapes of obstacles, each as a signed distance that is positive where the body may be."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np


class Distance(NamedTuple):
    """A signed distance at some points, with its first two derivatives."""

    gaps: np.ndarray  # (point,)
    normals: np.ndarray  # (point, dim)
    curvatures: np.ndarray  # (point, dim, dim)


class Shape(Protocol):
    def distance(self, points: np.ndarray) -> Distance:
        """The distance of points (point, dim)."""


@dataclass(frozen=True)
class Plane:
    through: np.ndarray
    normal: np.ndarray
    """Of length 1."""

    def distance(self, points: np.ndarray) -> Distance:
        normals = np.tile(self.normal, (len(points), 1))
        flat = np.zeros((*points.shape, len(self.normal)))
        return Distance((points - self.through) @ self.normal, normals, flat)


@dataclass(frozen=True)
class Round:
    """A sphere, a circle or a cylinder."""

    centre: np.ndarray
    radius: float
    axis: np.ndarray
    """A cylinder's, of length 1, and else 0."""

    def distance(self, points: np.ndarray) -> Distance:
        across = np.eye(len(self.axis)) - np.outer(self.axis, self.axis)
        lengths, normals = split_vectors((points - self.centre) @ across)
        tangential = across - normals[:, :, None] * normals[:, None]
        curvatures = tangential / np.maximum(lengths, self.radius / 2)[:, None, None]
        return Distance(lengths - self.radius, normals, curvatures)


@dataclass(frozen=True)
class Hollow:
    """A shape that has the body inside it."""

    shape: Shape

    def distance(self, points: np.ndarray) -> Distance:
        gaps, normals, curvatures = self.shape.distance(points)
        return Distance(-gaps, -normals, -curvatures)


def split_vectors(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths (...) and the directions of vectors (..., dim). That of 0 is 0."""
    lengths = np.linalg.norm(vectors, axis=-1)
    return lengths, vectors / np.where(lengths > 0, lengths, 1)[..., None]
