"""Cutting the facets of one face into the pieces that lie over the facets of another, on whatever ranks.

A master's corners are projected into the slave's reference facet, and clipped there. So a rule on the pieces
is exact on plane faces, which the patch test needs.
"""

from dataclasses import dataclass, replace

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.mesh.search.box_tree import BoxTree
from parwg.mesh.surface.pairs import Pairs, shares_of
from parwg.mesh.surface.patches import Patches
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import equal_pairs, slices

_FACING = 0.5
"""The least cosine between a slave's normal and the opposite of its master's."""
_REACH = 0.25
"""By default a master may lie off its slave by this share of the larger one's size."""
_SLIVER = 1e-11
"""A smaller share of a facet is round-off."""
_LEVEL = 1e-6
"""Two masters whose distances differ by less than this share of the slave's size do not hide each other."""
_AT_ONCE = 1024
_QUARTERS = {
    2: np.array([[[0], [1]], [[1], [2]], [[2], [3]], [[3], [4]]]) / 4,
    3: np.array(
        [
            [[0, 0], [1, 0], [0, 1]],
            [[1, 0], [2, 0], [1, 1]],
            [[0, 1], [1, 1], [0, 2]],
            [[1, 1], [0, 1], [1, 0]],
        ]
    )
    / 2,
}
"""By the body's dimension, the corners (quarter, corner, dim - 1) of the reference facet's quarters."""


@dataclass(frozen=True)
class _Masters:
    """The master facets that have come to a rank."""

    patches: Patches
    ranks: np.ndarray
    facets: np.ndarray
    levels: np.ndarray


def find_pairs(
    mesh: LocalMesh,
    slaves: np.ndarray,
    masters: np.ndarray,
    degree: int,
    shift: np.ndarray | None = None,
    reach: np.ndarray | float | None = None,
    facing: float = _FACING,
    levels: np.ndarray | None = None,
    behind: np.ndarray | None = None,
    displacement: np.ndarray | None = None,
    in_quarters: bool = False,
) -> Pairs:
    """Collective. The pieces of the boundary facets `slaves` over `masters`, both (facet,) bool.

    Each piece has a rule of some degree. The masters are looked for at the slaves' places plus a `shift`,
    within a `reach` (facet,) along the slaves' normals, and as far `behind` them unless that is given.
    Of several over each other, the nearest counts. With `levels` (facet,), a master must have a higher one
    than its slave. A `displacement` (facet, mode, dim) moves both faces, but the weights stay those at rest.
    Facets that are bent sharply face each other only in part, and are best taken `in_quarters`.
    """
    own, others = np.flatnonzero(slaves), np.flatnonzero(masters)
    at_rest = patches = Patches.of(mesh, own)
    of_masters = Patches.of(mesh, others)
    if displacement is not None:
        patches, of_masters = patches.moved(displacement[own]), of_masters.moved(displacement[others])
    if shift is not None:
        of_masters = of_masters.moved(np.tile(-shift, (len(others), 1, 1)))
    names = others
    if in_quarters:
        at_rest, patches, of_masters = (
            each.cut(_QUARTERS[mesh.dim]) for each in (at_rest, patches, of_masters)
        )
        own, others = own.repeat(4), others.repeat(4)
        names = 4 * others + np.arange(len(others)) % 4
    sizes, own_levels, of_size = patches.sizes, np.zeros(len(own)), _REACH * (reach is None)
    reaches = np.tile(of_size * sizes, (2, 1))  # ahead and behind
    if reach is not None:
        reaches[:] = np.broadcast_to(reach, slaves.shape)[own]
    if behind is not None:
        reaches[1] = behind[own]
    if levels is None:
        levels = np.ones(len(masters))
    else:
        own_levels = levels[own]
    boxes = _boxes(patches, reaches, mesh.slack)
    master_reaches = np.tile(of_size * of_masters.sizes, (2, 1))
    near, master_boxes = _fetched(mesh, boxes, of_masters, names, levels[others], master_reaches)
    tree, parts = BoxTree(master_boxes[:, 0], master_boxes[:, 1], len(own)), []
    normals, master_normals = (each.frames(each.middles)[1][:, 0] for each in (patches, near.patches))
    master_sizes = near.patches.sizes
    for some in list(slices(len(own), _AT_ONCE)) or [slice(0, 0)]:
        slave, master = tree.overlaps(boxes[some, 0], boxes[some, 1])
        slave += some.start
        along, apart = normals[slave], near.patches.modes[master, 0] - patches.modes[slave, 0]
        aside = np.linalg.norm(apart - along * (along * apart).sum(axis=1, keepdims=True), axis=1)
        faces = ((along * master_normals[master]).sum(axis=1) < -facing) & (
            own_levels[slave] < near.levels[master]
        )
        faces &= aside < sizes[slave] + master_sizes[master]
        slave, master = slave[faces], master[faces]
        limits = np.maximum(reaches[:, slave], of_size * master_sizes[master]) + mesh.slack
        pieces = _pieces(patches, near.patches, slave, master, limits)
        parts.append(_with_rules(patches, at_rest, near, *pieces, degree, mesh.revolved))
    pairs = Pairs.joined(parts)
    if in_quarters:
        pairs = _on_whole_facets(pairs, _QUARTERS[mesh.dim])
    return replace(pairs, slave=own[pairs.slave])


def _on_whole_facets(pairs: Pairs, quarters: np.ndarray) -> Pairs:
    """From pairs of quarters to the places on their facets, and the masters' own numbers."""
    of_slaves, of_masters = quarters[pairs.slave % 4], quarters[pairs.master % 4]
    return replace(
        pairs,
        master=pairs.master // 4,
        corners=simplex.barycentric(pairs.corners) @ of_slaves,
        places=simplex.barycentric(pairs.places) @ of_slaves,
        master_places=simplex.barycentric(pairs.master_places) @ of_masters,
        sizes=pairs.sizes * 4 ** (1 / quarters.shape[2]),
    )


def _with_rules(
    slaves: Patches,
    at_rest: Patches,
    masters: _Masters,
    slave: np.ndarray,
    master: np.ndarray,
    corners: np.ndarray,
    degree: int,
    is_revolved: bool,
) -> Pairs:
    """Lay a rule on each piece, and find its points on the master. The slaves count as their patches do."""
    own, other = slaves[slave], masters.patches[master]
    rule, means = simplex.quadrature(corners.shape[2], degree)
    places = simplex.barycentric(rule) @ corners
    points, (_, normals, measures) = own.points(places), own.frames(places)
    master_places = other.pierced(points, normals)
    if at_rest is not slaves:
        measures = at_rest[slave].frames(places)[2]
    weights = shares_of(corners)[:, None] * means * measures
    if is_revolved:
        weights *= 2 * np.pi * at_rest[slave].points(places)[..., 0]
    distances = other.points(master_places) - points
    tilts = np.linalg.norm(normals + other.frames(master_places)[1], axis=2).max(axis=1)
    ends, sizes = (
        (slave, masters.ranks[master], masters.facets[master]),
        np.maximum(own.sizes, other.sizes),
    )
    return Pairs(*ends, corners, places, master_places, weights, distances, tilts, sizes)


def _boxes(patches: Patches, reaches: np.ndarray, slack: float) -> np.ndarray:
    """(facet, 2, dim): the lower and upper corners of all that lies within `reaches` (2, facet)."""
    places = patches.everywhere(simplex.vertices(patches.modes.shape[2] - 1))
    corners, (ahead, behind) = patches.corners, patches.frames(places)[1] * reaches[..., None, None]
    points = np.concatenate([corners + ahead, corners - behind], axis=1)
    bulges = 4 * np.abs(patches.modes[:, patches.modes.shape[2] :]).sum(axis=1) + slack
    return np.stack([points.min(axis=1) - bulges, points.max(axis=1) + bulges], axis=1)


def _fetched(
    mesh: LocalMesh,
    wanted: np.ndarray,
    patches: Patches,
    facets: np.ndarray,
    levels: np.ndarray,
    reaches: np.ndarray,
) -> tuple[_Masters, np.ndarray]:
    """Collective. The masters near any of this rank's `wanted` boxes, and their own boxes."""
    bounds = wanted[:, 0].min(axis=0, initial=np.inf), wanted[:, 1].max(axis=0, initial=-np.inf)
    lower, upper = np.array(mesh.comm.allgather(bounds)).swapaxes(0, 1)
    asking, boxes = np.flatnonzero(np.isfinite(lower[:, 0])), _boxes(patches, reaches, mesh.slack)
    sent, ranks = BoxTree(lower[asking], upper[asking], len(facets)).overlaps(boxes[:, 0], boxes[:, 1])
    delivery = parallel.Delivery(mesh.comm, asking[ranks])
    modes, signs, facets, levels, boxes = (
        delivery.send(each[sent]) for each in (patches.modes, patches.signs, facets, levels, boxes)
    )
    return _Masters(Patches(patches.degree, modes, signs), delivery.senders, facets, levels), boxes


def _pieces(
    slaves: Patches, masters: Patches, slave: np.ndarray, master: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slave, the master and the corners of each piece, from pairs within `limits` (2, pair)."""
    shadows = slaves[slave].below(masters[master].corners)
    pair, corners = _clipped(shadows)
    centres, own, other = corners.mean(axis=1, keepdims=True), slaves[slave[pair]], masters[master[pair]]
    points, normals = own.points(centres), own.frames(centres)[1]
    heights = ((other.points(other.pierced(points, normals)) - points) * normals).sum(axis=(1, 2))
    kept, distances = (heights <= limits[0, pair]) & (-heights <= limits[1, pair]), np.abs(heights)
    pair, corners, centres, distances = pair[kept], corners[kept], centres[kept], distances[kept]

    # A piece is hidden if its centre lies in a nearer one. Only those that are not the nearest can be.
    distinct, rows = np.unique(slave[pair], return_inverse=True)
    nearest = np.full(len(distinct), np.inf)
    np.minimum.at(nearest, rows, distances)
    ahead = distances - _LEVEL * slaves[slave[pair]].sizes
    far = np.flatnonzero(ahead > nearest[rows])
    one, another = equal_pairs(slave[pair[far]], slave[pair])
    is_nearer = distances[another] < ahead[far[one]]
    one, another = far[one[is_nearer]], another[is_nearer]
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    within = simplex.barycentric((centres[one] - corners[another, :1]) @ inverses[another])
    shown = np.setdiff1d(np.arange(len(pair)), one[within.min(axis=(1, 2)) > -_SLIVER])
    shown = shown[np.argsort(pair[shown], kind="stable")]
    return slave[pair[shown]], master[pair[shown]], corners[shown]


def _clipped(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parts of simplices (simplex, corner, dim - 1) within the reference facet, and whose each is."""
    owners = np.arange(len(corners))
    if corners.shape[1] == 2:
        corners = corners.clip(0, 1)
    else:
        for side in range(3):
            kept, corners = _cut(corners, simplex.barycentric(corners)[..., side])
            owners = owners[kept]
    kept = np.flatnonzero(shares_of(corners) > _SLIVER)
    return owners[kept], corners[kept]


def _cut(corners: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The triangles that make up the parts of triangles with a positive height, and whose each is."""
    order = np.argsort(-heights, axis=1)
    corners, heights = np.take_along_axis(corners, order[..., None], 1), np.take_along_axis(heights, order, 1)
    one, two, whole = (np.flatnonzero((heights > 0).sum(axis=1) == count) for count in (1, 2, 3))

    def crossing(rows: np.ndarray, above: int, below: int) -> np.ndarray:
        share = heights[rows, above] / (heights[rows, above] - heights[rows, below])
        return corners[rows, above] + share[:, None] * (corners[rows, below] - corners[rows, above])

    parts = [
        corners[whole],
        np.stack([corners[one, 0], crossing(one, 0, 1), crossing(one, 0, 2)], axis=1),
        np.stack([corners[two, 0], corners[two, 1], crossing(two, 1, 2)], axis=1),
        np.stack([corners[two, 0], crossing(two, 1, 2), crossing(two, 0, 2)], axis=1),
    ]
    return np.concatenate([whole, one, two, two]), np.concatenate(parts)
