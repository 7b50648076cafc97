"""Nastran's coordinate systems, in which grid points may be given."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.nastran.cards import Card

MOST_SYSTEM_DEPTH = 50


def to_basic(points: np.ndarray, system: int, cards: dict[int, Card], depth: int = 0) -> np.ndarray:
    """Points (point, 3) of a system, in the basic one. `cards` holds each CORD2R, CORD2C and CORD2S."""
    if system == 0:
        return points
    if system not in cards:
        raise InputError(
            f"it uses coordinate system {system}, which no CORD2R, CORD2C or CORD2S defines. Save the grid "
            "points in the basic system."
        )
    card = cards[system]
    if depth >= MOST_SYSTEM_DEPTH:
        raise InputError(
            f"{card.where}: coordinate systems are circular, or nested over {MOST_SYSTEM_DEPTH} deep."
        )
    marks = np.array([card.real(index) for index in range(2, 11)]).reshape(3, 3)
    origin, on_z, in_xz = to_basic(marks, card.integers(2)[1], cards, depth + 1)
    along_y = np.cross(on_z - origin, in_xz - origin)
    axes = np.array([np.cross(along_y, on_z - origin), along_y, on_z - origin])
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    if not (lengths > 0).all():
        raise InputError(f"{card.where}: the three points of {card.name} lie on one line.")
    return origin + _cartesian(points, card.name[-1]) @ (axes / lengths)


def _cartesian(points: np.ndarray, kind: str) -> np.ndarray:
    radius, theta, phi = points[:, 0], np.radians(points[:, 1]), np.radians(points[:, 2])
    if kind == "C":
        return np.stack([radius * np.cos(theta), radius * np.sin(theta), points[:, 2]], axis=1)
    if kind == "S":
        directions = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        return (radius * directions).T
    return points
