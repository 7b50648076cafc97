"""From a file's points to the mesh's vertices."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import components
from parwg.mesh.checks import shapes
from parwg.mesh.checks.elements import Found
from parwg.wording import place

_LARGEST = 1e30
_ROUNDING = 1e-5
"""How far, relative to the mesh's size, a file's rounding may have moved a node."""


def in_own_dimension(points: np.ndarray, found: Found) -> tuple[np.ndarray, list[str]]:
    """The points with two coordinates for triangles and three for tetrahedra, and any warning."""
    used = np.zeros(len(points), dtype=bool)
    used[found.corners] = used[found.middles] = True
    sound = np.abs(points) <= _LARGEST
    if not sound.all():
        unsound = used & ~sound.all(axis=1)
        if unsound.any():
            raise InputError(
                f"a node lies at {place(points[unsound][0])}. Coordinates must be finite, and below 1e30."
            )
        points = np.where(sound, points, 0.0)
    dim = found.corners.shape[1] - 1
    if points.shape[1] < dim:
        raise InputError(
            "it has cells with four corners, but points with two coordinates. Tetrahedra need three, and "
            "quadrilaterals must be cut into triangles."
        )
    return (points, []) if points.shape[1] == dim else _flatten(points, points[used])


def _flatten(points: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, list[str]]:
    extent = np.ptp(used, axis=0)
    allowed = _ROUNDING * np.linalg.norm(extent)
    across = 2 - int(extent[::-1].argmin())
    if extent[across] <= allowed:
        first, second = (name for axis, name in enumerate("xyz") if axis != across)
        note = (
            f"it lies in the {first}{second} plane, so parwg's x and y are the file's {first} and {second}."
        )
        return np.delete(points, across, axis=1), [] if across == 2 else [note]
    centred = used - used.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    heights = centred @ normal
    if np.ptp(heights) > allowed:
        raise InputError(
            f"its triangles form a surface that is not flat, as at {place(used[np.abs(heights).argmax()])}, "
            "and it has no tetrahedra. parwg solves solids and plane bodies, not shells. Mesh the volume; "
            "in Gmsh, put it in a Physical Volume too."
        )
    # The plane's axes are those of the nearest coordinate plane, tilted into it.
    nearest = 2 - int(np.abs(normal[::-1]).round(6).argmax())
    axes = np.delete(np.eye(3) - np.outer(normal, normal), nearest, axis=0)
    axes[0] /= np.linalg.norm(axes[0])
    axes[1] -= (axes[1] @ axes[0]) * axes[0]
    axes[1] /= np.linalg.norm(axes[1])
    along = [place(axis.round(6)) for axis in axes]
    return points @ axes.T, [
        f"it lies in a tilted plane. parwg's x runs along {along[0]}, and y along {along[1]}."
    ]


def number_vertices(
    points: np.ndarray, corners: np.ndarray, merge: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """The vertices, the vertex that each point became or -1, and how many points were merged away."""
    is_corner = np.zeros(len(points), dtype=bool)
    is_corner[corners] = True
    used = np.flatnonzero(is_corner)
    root = everyone = np.arange(len(used))
    if merge:
        reach = tolerance(points[used], shapes.measure(points, corners).shortest_edge)
        root = components(len(used), *coincident(points[used], reach))
    stays = root == everyone
    vertex_of = np.full(len(points), -1)
    vertex_of[used] = (np.cumsum(stays) - 1)[root]
    return points[used[stays]], vertex_of, int((~stays).sum())


def tolerance(points: np.ndarray, shortest_edge: float) -> float:
    """Nodes closer than this are at one place."""
    size = float(np.linalg.norm(np.ptp(points, axis=0)))
    return max(min(_ROUNDING * size, 0.01 * shortest_edge), 1e-15 * size, 1e-300)


def coincident(points: np.ndarray, reach: float) -> np.ndarray:
    """(2, pair): enough pairs of points within `reach` of each other to link each cluster.

    Two such points share a box in at least one of dim + 1 staggered grids.
    """
    dim = points.shape[1]
    scaled = (points - points.min(axis=0)) / (reach * (dim + 1))
    mixers = np.array([0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F, 0x165667B19E3779F9])[:dim]
    pairs = []
    for shift in np.arange(dim + 1) / (dim + 1):
        boxes = (scaled + shift).astype(np.int64) @ mixers
        order = np.argsort(boxes)
        same = np.flatnonzero(np.diff(boxes[order]) == 0)
        pairs.append(np.stack([order[same], order[same + 1]]))
    first, second = both = np.concatenate(pairs, axis=1)
    return both[:, np.linalg.norm(points[first] - points[second], axis=1) <= reach]
