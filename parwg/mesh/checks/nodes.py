"""From a file's points to the mesh's vertices."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import components
from parwg.mesh.checks import shapes
from parwg.mesh.checks.elements import Found
from parwg.mesh.splitting.bricks import length
from parwg.mesh.splitting.cube import cube
from parwg.support.chunks import in_chunks
from parwg.support.wording import place

_LARGEST = 1e30
_ROUNDING = 1e-5
"""How far, relative to the mesh's size, a file's rounding may have moved a node."""
_COLLAPSED = 1e-8
"""An edge that is this much shorter than its element has no length."""


def in_own_dimension(points: np.ndarray, found: Found) -> tuple[np.ndarray, list[str]]:
    """The points with two coordinates for a plane body and three for a solid, and any warning."""
    used = found.used(len(points))
    sound = np.abs(points) <= _LARGEST
    if not sound.all():
        unsound = used & ~sound.all(axis=1)
        if unsound.any():
            raise InputError(
                f"a node lies at {place(points[unsound][0])}. Coordinates must be finite, and below 1e30."
            )
        points = np.where(sound, points, 0.0)
    dim = found.dim
    if points.shape[1] < dim:
        raise InputError(
            "it has solid cells, but points with two coordinates. If four corners mean a quadrilateral, "
            'and not a tetrahedron, say so: in Mesh.from_arrays, by shape="quadrilateral".'
        )
    return (points, []) if points.shape[1] == dim else _into_plane(points, points[used])


def _into_plane(points: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, list[str]]:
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
            f"its elements form a surface that is not plane, as at {place(used[np.abs(heights).argmax()])}, "
            "and it has no solid ones. parwg solves solids and plane bodies, not shells. Mesh the volume; "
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


def number_vertices(points: np.ndarray, found: Found, merge: bool) -> tuple[np.ndarray, np.ndarray, int]:
    """The vertices, the vertex that each point became or -1, and how many points `merge` took away.

    The ends of a collapsed edge are one vertex in any case, though the file may give each a node.
    """
    is_corner = np.zeros(len(points), dtype=bool)
    is_corner[found.corners] = is_corner[found.brick_corners] = True
    used, index = np.flatnonzero(is_corner), np.cumsum(is_corner) - 1
    collapsed, shortest = _collapsed_edges(points, found.brick_corners)
    root = joined_anyway = components(len(used), *index[collapsed])
    if merge:
        shortest = min(shortest, shapes.Measured(points, found.corners).shortest_edge)
        pairs = coincident(points[used], tolerance(points[used], shortest))
        root = components(len(used), *np.hstack([index[collapsed], pairs]))
    everyone = np.arange(len(used))
    stays = root == everyone
    vertex_of = np.full(len(points), -1)
    vertex_of[used] = (np.cumsum(stays) - 1)[root]
    return points[used[stays]], vertex_of, int((joined_anyway == everyone).sum() - stays.sum())


def _collapsed_edges(points: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, float]:
    """The ends (2, edge) of the bricks' edges that have no length, and the shortest other edge."""
    edges = cube(points.shape[1]).edges
    collapsed, shortest = [np.zeros((2, 0), dtype=np.int64)], np.inf
    for chunk in in_chunks(corners, 4096):
        at = np.ascontiguousarray(points[chunk].T)  # (dim, corner, brick)
        lengths = length(at[:, edges[:, 0]] - at[:, edges[:, 1]])
        is_collapsed = lengths <= _COLLAPSED * lengths.max(axis=0)
        edge, brick = np.nonzero(is_collapsed)
        collapsed.append(chunk[brick, edges[edge].T])
        shortest = min(shortest, lengths.min(initial=np.inf, where=~is_collapsed))
    return np.hstack(collapsed), shortest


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
