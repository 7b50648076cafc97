"""From a point to its place in a cell, or to the cell's nearest place. One point goes with each cell."""

from itertools import combinations

import numpy as np

from parwg.mesh.geometry import CellMaps, cofactors, determinants
from parwg.reference import simplex

_NEWTON_STEPS = _DAMPED_STEPS = 40
_NEAREST_STEPS = 12
_OFF_THE_CORNERS = 1e-13
"""Each step keeps this far inside the cell, since a map may be singular at a corner."""
_STRONG_BULGE = 0.2
"""A mid-side node's bulge is strong above this, in the reference coordinates of the straight cell."""


def _hull(maps: CellMaps) -> np.ndarray:
    """(cell, point, dim): each cell's Bézier points, in whose convex hull it lies."""
    if maps.bulge is None:
        return maps.corners
    middles = maps.corners[:, simplex.edges(maps.dim)].mean(axis=2)
    return np.concatenate([maps.corners, middles + 2 * maps.bulge], axis=1)


def bounding_boxes(maps: CellMaps) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper corners, (cell, dim)."""
    hull = _hull(maps)
    return hull.min(axis=1), hull.max(axis=1)


def bounding_planes(maps: CellMaps) -> tuple[np.ndarray, np.ndarray]:
    """A tighter bound: unit normals (cell, side, dim), and the most that each gives of x less corner 0."""
    normals = -simplex.barycentric_gradients(maps.dim) @ _inverses(maps.straight_jacobians())
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    return normals, ((_hull(maps) - maps.corners[:, :1]) @ normals.swapaxes(1, 2)).max(axis=1)


def pull_back(maps: CellMaps, points: np.ndarray, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The reference coordinates (cell, dim) of each point, and whether it is in its cell.

    `slack` is how far below 0 a barycentric coordinate may be, beyond the round-off in the points.
    """
    target = points - maps.corners[:, 0]
    inverses = _inverses(maps.straight_jacobians())
    reference = (inverses @ target[..., None])[..., 0]
    round_off = 8 * np.finfo(float).eps * np.abs(points).max(axis=1) * np.abs(inverses).sum(axis=(1, 2))
    if maps.bulge is not None:
        reference = _newton(maps, target, slack + round_off)
    return reference, simplex.barycentric(reference).min(axis=1) >= -(slack + round_off)


def nearest_places(maps: CellMaps, points: np.ndarray) -> np.ndarray:
    """(cell, dim): the nearest place on each cell's surface. It is inside a facet or an edge, or a vertex."""
    dim, target = maps.dim, points - maps.corners[:, 0]
    candidates = [np.broadcast_to(simplex.vertices(dim), (len(maps), dim + 1, dim))]
    for size in range(2, dim + 1):
        for face in combinations(simplex.vertices(dim), size):
            origin, spans = face[0], np.array(face[1:]) - face[0]
            along = np.full((len(maps), 1, size - 1), 1 / size)
            for _ in range(1 if maps.bulge is None else _NEAREST_STEPS):
                reference = origin + along @ spans
                tangents = spans @ maps.jacobians(reference)[:, 0].swapaxes(1, 2)  # (cell, span, dim)
                miss = target[..., None] - maps.offsets(reference).swapaxes(1, 2)
                step = np.linalg.solve(tangents @ tangents.swapaxes(1, 2), tangents @ miss)
                along = simplex.clipped(along + step.swapaxes(1, 2), _OFF_THE_CORNERS)
            candidates.append(origin + along @ spans)
    places = maps.offsets(np.concatenate(candidates, axis=1))  # (cell, candidate, dim)
    best = ((places - target[:, None]) ** 2).sum(axis=2).argmin(axis=1)
    return places[np.arange(len(maps)), best] + maps.corners[:, 0]


def _newton(maps: CellMaps, target: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Invert curved maps by Newton's method. Each step starts inside the cell, where the map is one to one.

    So a point that is outside settles on a step that leads out. One that never settles gets NaN.
    """
    result = np.full(target.shape, np.nan)
    active, start = np.arange(len(maps)), _first_guess(maps, target)
    for _ in range(_NEWTON_STEPS):
        some = maps[active]
        miss = target[active] - some.offsets(start[:, None])[:, 0]
        end = start + (_inverses(some.jacobians(start[:, None])[:, 0]) @ miss[..., None])[..., 0]
        restart = simplex.clipped(end, _OFF_THE_CORNERS)
        settled = np.abs(restart - start).max(axis=1) <= slack[active] / 10
        result[active[settled]] = end[settled]
        active, start = active[~settled], restart[~settled]
        if not len(active):
            break
    return result


def _first_guess(maps: CellMaps, target: np.ndarray) -> np.ndarray:
    """The cell's middle or, in a cell that is bent by much of its height, a place near the point.

    There Newton's steps across the cell would be huge, and lead out past a point inside. Levenberg's
    damped steps go along the cell first.
    """
    assert maps.bulge is not None
    guess = np.full(target.shape, 1 / (maps.dim + 1))
    bulges = maps.bulge @ _inverses(maps.straight_jacobians()).swapaxes(1, 2)
    bent = np.flatnonzero(np.abs(bulges).max(axis=(1, 2)) > _STRONG_BULGE)
    if not len(bent):
        return guess
    some = maps[bent]
    for _ in range(_DAMPED_STEPS):
        miss = target[bent, :, None] - some.offsets(guess[bent, None]).swapaxes(1, 2)
        transposes = some.jacobians(guess[bent, None])[:, 0].swapaxes(1, 2)
        squares = (miss**2).sum(axis=1, keepdims=True) + (1e-7 * some.diameters()[:, None, None]) ** 2
        damped = transposes @ transposes.swapaxes(1, 2) + 4 * squares * np.eye(maps.dim)
        step = np.linalg.solve(damped, transposes @ miss)[..., 0]
        guess[bent] = simplex.clipped(guess[bent] + step, _OFF_THE_CORNERS)
    return guess


def _inverses(jacobians: np.ndarray) -> np.ndarray:
    return cofactors(jacobians).swapaxes(1, 2) / np.abs(determinants(jacobians))[:, None, None]
