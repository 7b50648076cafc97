"""Whether the cells fit together into one body."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import Sides, components, distinct
from parwg.mesh.checks.nodes import coincident, tolerance
from parwg.reference import simplex
from parwg.wording import counted, listed, place

_TOUCHING = 0.02
"""Two facets touch if they are this close, relative to their size."""


def check_facets(points: np.ndarray, sides: Sides, numbers: np.ndarray, positive: np.ndarray) -> None:
    """A facet may have one cell on each side."""

    def describe(which: np.ndarray) -> tuple[list[str], str]:
        cells = sorted(numbers[sides.cell(which)].tolist())
        return list(map(str, cells)), place(points[sides.vertices(which[:1])[0]].mean(axis=0))

    first, second = sides.pairs
    crowded = np.flatnonzero(second[:-1] == first[1:])
    if len(crowded):
        cells, where = describe(np.append(sides.pairs[:, crowded[0]], second[crowded[0] + 1]))
        raise InputError(
            f"the facet at {where} is shared by three cells or more: elements {', '.join(cells)}. The "
            "cells overlap there. Remove the body that was meshed twice, or cut the bodies apart and mesh "
            "again."
        )
    facing = (positive[:, None] ^ (np.arange(sides.cells.shape[1]) % 2 == 1)).ravel()
    folded = np.flatnonzero(facing[first] == facing[second])
    if len(folded):
        cells, where = describe(sides.pairs[:, folded[0]])
        raise InputError(
            f"elements {cells[0]} and {cells[1]} overlap: both lie on the same side of their facet at "
            f"{where}. The mesh is tangled there. Mesh the body again."
        )


def find_pieces(points: np.ndarray, sides: Sides, numbers: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each cell's piece, and a warning if there are several."""
    root = components(len(sides.cells), *sides.cell(sides.pairs))
    is_root = root == np.arange(len(root))
    piece = (np.cumsum(is_root) - 1)[root]
    sizes = np.bincount(piece)
    if len(sizes) == 1:
        return piece, []
    cell = np.flatnonzero(is_root)[sizes.argmin()]
    return piece, [
        f"it falls into {len(sizes):,} pieces that share no facet, so each needs its own supports. The "
        f"smallest has {counted(sizes.min(), 'cell')}, among them element {numbers[cell]} at "
        f"{place(points[sides.cells[cell]].mean(axis=0))}."
    ]


def find_seams(points: np.ndarray, sides: Sides, shortest_edge: float, merged: int) -> list[str]:
    """Warn where the boundary lies on itself: at coincident nodes, hanging nodes and crossing edges.

    If some nodes were `merged`, the user expects a bond, so any facets that still touch count too.
    """
    facets = sides.vertices(sides.boundary)
    vertices = distinct(facets)
    ends = facets[:, simplex.edges(facets.shape[1] - 1)]
    first, second = np.divmod(distinct(ends[..., 0] * len(points) + ends[..., 1]), len(points))
    marks = np.concatenate([points[vertices], (points[first] + points[second]) / 2])
    pairs = coincident(marks, tolerance(points, shortest_edge))
    between_nodes = (pairs < len(vertices)).all(axis=0)
    if between_nodes.any():
        doubles = components(len(vertices), *pairs[:, between_nodes]) != np.arange(len(vertices))
        return [
            f"it has {counted(doubles.sum(), 'coincident node')}, as at {place(marks[doubles.argmax()])}, "
            "and the body is not joined there. If that is no crack, use --merge-nodes, which closes "
            "every crack."
        ]
    if pairs.size:
        return [
            f"its cells touch without sharing a facet, as at {place(marks[pairs.min()])}: there is a hanging "
            "node, or the faces do not match. The body is not joined there. If that is no crack, mesh it "
            "again."
        ]
    if merged and (gap := _gap(points, sides)) is not None:
        return [
            f"--merge-nodes leaves a seam at {place(gap)}, where the meshes do not match. The body is not "
            "joined there. Mesh the parts together, so that they share their nodes."
        ]
    return []


def check_mixed_faces(points: np.ndarray, sides: Sides, numbers: np.ndarray, shortest_edge: float) -> None:
    """Refuse triangles that lie on a quadrilateral and share its corners, but are not its two halves.

    That is a crack with no doubled node to show it.
    """
    first, second = _touching(points, sides)
    facets = sides.vertices(sides.boundary)
    shared = (facets[first, :, None] == facets[second, None]).sum(axis=(1, 2))
    if not shared.any():
        return
    # The two faces of a crack that was meant share the vertices at its tip, and have the others twice.
    vertices = distinct(facets)
    is_doubled = np.zeros(len(points), dtype=bool)
    is_doubled[vertices[coincident(points[vertices], tolerance(points, shortest_edge))]] = True
    hidden = np.flatnonzero((shared > 0) & ~is_doubled[facets[first]].any(axis=1))
    if len(hidden):
        pair = np.array([first[hidden[0]], second[hidden[0]]])
        one, other = sorted(numbers[sides.cell(sides.boundary[pair])])
        raise InputError(
            f"elements {one} and {other} touch at {place(points[facets[pair[0]]].mean(axis=0))}, but their "
            "faces do not match, so the body is not joined there. Where tetrahedra meet a quadrilateral "
            "face, two of their faces must make it up. Mesh it again, with pyramids between."
        )


def unbonded(
    ties: list[str], points: np.ndarray, sides: Sides, piece: np.ndarray, merged: int | None
) -> str | None:
    """Why a deck's ties forbid a solve, if they do. `merged` counts the merged nodes, or is None."""
    if not ties:
        return None
    cause = f"the deck has ties, equations or contact, which parwg cannot apply: {listed(ties, limit=6)}."
    remedy = (
        "Mesh the parts together, so that they share their nodes, and take those lines out. Taking them out "
        "alone leaves the parts unjoined."
    )
    if merged is None:
        return f"{cause} {remedy} Where the parts' meshes match already, --merge-nodes bonds them."
    if merged == 0:
        return f"{cause} --merge-nodes found no coincident nodes to bond instead. {remedy}"
    if piece.any():
        return f"{cause} --merge-nodes leaves {piece.max() + 1:,} pieces, whose meshes do not match. {remedy}"
    gap = _gap(points, sides)
    if gap is not None:
        return f"{cause} --merge-nodes leaves a seam at {place(gap)}, where the meshes do not match. {remedy}"
    return None


def _gap(points: np.ndarray, sides: Sides) -> np.ndarray | None:
    """The centre of a boundary facet that lies on another, if one does."""
    first = _touching(points, sides)[0]
    return points[sides.vertices(sides.boundary[first[:1]])[0]].mean(axis=0) if len(first) else None


def _touching(points: np.ndarray, sides: Sides) -> np.ndarray:
    """(2, pair): among the boundary facets, those whose centre lies on another, and that other."""
    from scipy.spatial import KDTree

    facets = points[sides.vertices(sides.boundary)]  # (facet, corner, dim)
    centres = facets.mean(axis=1)
    spans = facets[:, 1:] - facets[:, :1]
    to_local = np.linalg.pinv(spans)
    # The faces of a thin sheet or a knife's edge do not touch: a third of a cell's height lies between them.
    to_apex = points[sides.cells.ravel()[sides.boundary], None] - facets[:, :1]
    inward = (to_apex - to_apex @ to_local @ spans)[:, 0]
    heights = np.linalg.norm(inward, axis=1)
    reach = np.minimum(_TOUCHING * np.linalg.norm(spans, axis=2).min(axis=1), heights / 4)
    pairs = []
    for other in KDTree(centres).query(centres, k=min(12, len(centres)))[1].T:
        offsets = (centres - facets[other, 0])[:, None]
        local = offsets @ to_local[other]
        close = np.linalg.norm(offsets - local @ spans[other], axis=(1, 2)) <= np.minimum(reach, reach[other])
        inside = simplex.barycentric(local[:, 0]).min(axis=1) >= -1e-6
        facing = (inward * inward[other]).sum(axis=1) < -0.5 * heights * heights[other]
        hits = np.flatnonzero(close & inside & facing)
        pairs.append(np.stack([hits, other[hits]]))
    return np.hstack(pairs)
