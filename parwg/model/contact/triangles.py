"""An obstacle in 3D that is a surface of flat triangles, from an STL file."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.search.box_tree import BoxTree
from parwg.model.contact.shapes import Distance, split_vectors
from parwg.support.chunks import slices
from parwg.support.wording import point

MAX_TRIANGLES = 500_000
_SAME = 1e-7
"""Places coincide if they are within this share of the surface's size. An STL file keeps seven digits."""
_POINTS_AT_ONCE = 512


def read_stl(path: str) -> np.ndarray:
    """(triangle, corner, 3): the triangles of a file, in text or binary."""
    import meshio

    try:
        with np.errstate(all="ignore"):
            mesh = meshio.stl.read(path)
        corners = mesh.points[mesh.cells_dict["triangle"]].astype(float)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except Exception:
        raise InputError(f"{path} is not a whole STL file with triangles. Export it again.") from None
    if not np.isfinite(corners).all():
        raise InputError(f"{path} has a coordinate that is not a finite number. Export it again.")
    if len(corners) > MAX_TRIANGLES:
        raise InputError(f"{path} has {len(corners):,} triangles, and the limit is {MAX_TRIANGLES:,}.")
    return corners


class Triangles:
    """The body is outside a closed surface, and on the side of an open one to which its normals point.

    Nothing is in the way beyond a rim. Beside an edge or a vertex the side follows from the normals round
    it, weighted by their angles, as Bærentzen and Aanæs showed.
    """

    def __init__(self, corners: np.ndarray, is_hollow: bool) -> None:
        """If it `is_hollow`, the body is on the other side. Raises InputError."""
        from scipy.spatial import KDTree

        self._slack = _SAME * float(np.ptp(corners, axis=(0, 1)).max())
        areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        has_area = np.linalg.norm(areas, axis=1) > self._slack**2
        if not has_area.any():
            raise InputError("none of its triangles has an area. Export it again.")
        self._corners, areas = corners[has_area], areas[has_area]
        rounded = np.round(self._corners.reshape(-1, 3) / self._slack).astype(np.int64)
        vertices = np.unique(rounded, axis=0, return_inverse=True)[1].reshape(-1, 3)
        ends = np.stack([vertices, np.roll(vertices, -1, axis=1)], axis=2).reshape(-1, 2)
        edges = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)[1].ravel()
        uses, senses = np.bincount(edges), np.bincount(edges, np.sign(ends[:, 1] - ends[:, 0]))
        for place in self._corners.reshape(-1, 3)[np.abs(senses[edges]) > 1]:
            raise InputError(
                f"its triangles face opposite ways at {point(place)}. Make their normals agree, and export "
                "it again."
            )
        self._normals = split_vectors(areas)[1]
        is_inside_out = (uses > 1).all() and np.vdot(self._corners[:, 0] - self._corners[0, 0], areas) < 0
        self._side = 1 - 2 * (bool(is_inside_out) != is_hollow)
        self._round_edges = _summed(edges, self._normals.repeat(3, axis=0), uses[edges] == 1)
        """(triangle, edge, 3): the sum of the normals round each, or 0 on a rim."""
        along = split_vectors(np.roll(self._corners, -1, axis=1) - self._corners)[1]
        angles = np.arccos(np.clip(-(along * np.roll(along, 1, axis=1)).sum(axis=2), -1, 1))
        weighted = (angles[..., None] * self._normals[:, None]).reshape(-1, 3)
        self._round_vertices = _summed(vertices.ravel(), weighted, uses[edges] == 1)
        self._centroids = KDTree(self._corners.mean(axis=1))
        self._boxes = BoxTree(self._corners.min(axis=1), self._corners.max(axis=1), len(self._corners))

    def distance(self, points: np.ndarray) -> Distance:
        gaps, normals = np.empty(len(points)), np.empty(points.shape)
        for some in slices(len(points), _POINTS_AT_ONCE):
            gaps[some], normals[some] = self._from_nearest(points[some])
        return Distance(gaps, normals, np.zeros((len(points), 3, 3)))

    def _from_nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        near = self._centroids.query(points)[1]
        reaches = np.linalg.norm(self._offsets(points, near)[0], axis=1) + 2 * self._slack
        rows, triangles = self._boxes.near(points, reaches)
        offsets, outward, is_over = self._offsets(points[rows], triangles)
        lengths, directions = split_vectors(offsets)
        order = np.lexsort((lengths - self._slack * is_over, rows))
        best = order[np.searchsorted(rows[order], np.arange(len(points)))]
        lengths, directions, outward = lengths[best], directions[best], self._side * outward[best]
        signs = np.where((directions * outward).sum(axis=1) < 0, -1.0, 1.0)
        normals = np.where(is_over[best, None], outward, signs[:, None] * directions)
        return signs * lengths, normals

    def _offsets(self, points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each point less the nearest of its triangle, the way out there, and whether it is over that."""
        corners, normals, rows = self._corners[triangles], self._normals[triangles], np.arange(len(points))
        arms = points[:, None] - corners
        lengths, along = split_vectors(np.roll(corners, -1, axis=1) - corners)
        is_over = ((np.cross(normals[:, None], along) * arms).sum(axis=2) >= -self._slack).all(axis=1)
        shares = np.clip((arms * along).sum(axis=2) / lengths, 0, 1)
        from_edges = arms - (shares * lengths)[..., None] * along
        edges = (from_edges**2).sum(axis=2).argmin(axis=1)
        offsets, share = from_edges[rows, edges], shares[rows, edges]
        outward = self._round_edges[triangles, edges]
        at_vertex = self._round_vertices[triangles, (edges + (share == 1)) % 3]
        outward = np.where(((share == 0) | (share == 1))[:, None], at_vertex, outward)
        heights = (arms[:, 0] * normals).sum(axis=1, keepdims=True)
        offsets[is_over], outward[is_over] = (heights * normals)[is_over], normals[is_over]
        return offsets, outward, is_over


def _summed(members: np.ndarray, normals: np.ndarray, is_on_rim: np.ndarray) -> np.ndarray:
    """(triangle, 3, 3): the sums of normals (row, 3) over the rows of one member, or 0 if any is on a rim."""
    sums = np.zeros((members.max() + 1, 3))
    np.add.at(sums, members, normals)
    sums[members[is_on_rim]] = 0
    return sums[members].reshape(-1, 3, 3)
