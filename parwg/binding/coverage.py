"""Whether the facets or cells of a selection cover what it names. Every function here is collective."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.binding.region import Region
from parwg.errors import InputError
from parwg.linalg.chunks import slices
from parwg.wording import MEASURES, counted, point

_MOST_LEFT = 0.25
"""The share of a selection's vertices that may lie on none of its facets. A small patch's rim leaves less."""
_MOST_APART = 0.05
"""The share that may lie apart from its facets, where they can only have been named on purpose."""
_MOST_CUT_OFF = 0.05
"""The share of a patch's area that may lie on facets which its rim cuts, and which are so left out."""
_SAME_FACE = 0.6
"""The least squared cosine between the normals of one face. It parts a face from a chamfer of 45°."""
_SAMPLES, _AT_ONCE = 50_000, 8192
_STEPS = {2: 1.324717957244746, 3: 1.2207440846057596}
"""The roots of x^(d+1) = x + 1. Steps of their inverse powers fill the unit square or cube evenly."""


@dataclass(frozen=True)
class Vertices:
    """How the vertices that a selection names lie to its facets."""

    example: str
    """The place of one that is left over."""
    named: int
    left: int
    """Those on none of its facets."""
    apart: int
    """Those of them that are not just beyond the rim of its facets either."""
    inside: int
    """Those of them that are not on the boundary."""


@dataclass(frozen=True)
class Scatter:
    """Points spread through some cells."""

    cells: np.ndarray  # (cell,)
    measures: np.ndarray  # (cell,)
    points: np.ndarray  # (cell, point, dim)


def check_vertices(facets: Region, named: np.ndarray, subject: str, may_graze: bool) -> tuple[str, ...]:
    """Refuse facets that leave out many of the vertices `named` (vertex,), and warn of a few that lie apart.

    A selection `may_graze` if it is one region of space, which can touch some other face by accident.
    """
    left = named & ~_marked(facets.mesh.topology.facets[np.flatnonzero(facets.mask)], len(named))
    if not parallel.total(facets.mesh.comm, np.count_nonzero(left)):
        return ()
    found = count_vertices(facets, named)
    cause = (
        f"{subject} names {counted(found.named, 'vertex', 'vertices')}, and its facets leave out "
        f"{found.left:,} of them, such as the one at {found.example}."
    )
    if found.left < _MOST_LEFT * found.named and (may_graze or found.apart <= _MOST_APART * found.named):
        return (f"{cause} Nothing is held or loaded there.",) if found.apart else ()
    if not facets.count:
        cause = (
            f"{subject} names {counted(found.named, 'vertex', 'vertices')}, such as the one at "
            f"{found.example}, but no whole facet."
        )
    if found.inside:
        raise InputError(
            f"{cause} Of those, {found.inside:,} lie inside the body, and a node set stands for boundary "
            'facets only. For the boundary alone use on = "*", or where without on. For a surface inside '
            "the body, use a group of faces."
        )
    raise InputError(
        f"{cause} If a face is meant, select it alone, or mesh it more finely. Edges and points each need a "
        "support or a load of their own."
    )


def count_vertices(facets: Region, named: np.ndarray) -> Vertices:
    mesh, corners = facets.mesh, facets.mesh.topology.facets
    surface = corners[mesh.topology.on_boundary | facets.mask]
    vertices = np.flatnonzero(named | _marked(surface, len(named)))
    meeting = parallel.Rendezvous(mesh.comm, mesh.vertex_numbers[vertices, None])

    def on_any_rank(marks: np.ndarray) -> np.ndarray:
        agreed = np.zeros_like(marks)
        agreed[vertices] = meeting.reduce(marks[vertices].astype(np.int64), np.maximum)
        return agreed

    held = on_any_rank(_marked(corners[facets.mask], len(named)))
    named = on_any_rank(named) | held
    # A condition that cuts through facets leaves vertices over, each on such a facet with one that is held.
    cut = surface[held[surface].any(axis=1) & ~named[surface].all(axis=1)]
    left = named & ~held
    apart = left & ~on_any_rank(_marked(cut, len(named)))
    inside = left & ~on_any_rank(_marked(corners[mesh.topology.on_boundary], len(named)))

    rank = np.full(len(vertices), mesh.comm.rank)
    own = vertices[meeting.reduce(rank, np.minimum) == rank]
    counts = parallel.total(mesh.comm, [marks[own].sum() for marks in (named, left, apart, inside)]).tolist()
    examples = np.flatnonzero(inside if counts[3] else apart if counts[2] else left)[:1]
    first = mesh.comm.allreduce([(int(mesh.vertex_numbers[v]), point(mesh.points[v])) for v in examples])
    return Vertices(min(first)[1] if first else "", *counts)


def with_corners(marks: np.ndarray, facets: Region) -> np.ndarray:
    """(vertex,) bool: also those of any rank's facets, since an edge may lead on from there."""
    mesh, marks = facets.mesh, marks.astype(np.int64)
    marks[mesh.topology.facets[facets.mask]] = 1
    shared = np.unique(mesh.topology.facets[mesh.topology.halo.start :])
    marks[shared] = parallel.Rendezvous(mesh.comm, mesh.vertex_numbers[shared, None]).reduce(marks[shared])
    return marks > 0


def _marked(vertices: np.ndarray, count: int) -> np.ndarray:
    marks = np.zeros(count, dtype=bool)
    marks[vertices] = True
    return marks


def check_area(
    facets: Region, cut: Region, meets: Callable[[np.ndarray], np.ndarray], subject: str
) -> tuple[str, ...]:
    """Warn if a condition also holds on much of the facets `cut`, which it does not select.

    Only those count that continue a selected face: x < 0.1 may well mean the end face alone.
    """
    mesh, areas, own = facets.mesh, np.zeros(len(facets.mask)), 0.0
    with parallel.agreed(mesh.comm):
        for sample in cut.samples(1, cuts=12):
            if len(sample.members):
                holds = meets(sample.points.reshape(-1, mesh.dim)).reshape(sample.weights.shape)
                areas[sample.members] = (sample.weights * holds).sum(axis=1)
                own += areas[sample.members].sum()
    allowed = _MOST_CUT_OFF / (1 - _MOST_CUT_OFF) * facets.measure
    if mesh.comm.bcast(parallel.total(mesh.comm, own) <= allowed):
        return ()
    cut = Region(mesh, "facets", _continuing(facets, Region(mesh, "facets", areas > 0)))
    lost = mesh.comm.bcast(float(parallel.total(mesh.comm, areas[cut.mask].sum())))
    if lost <= allowed:
        return ()
    return (
        f"{subject} cuts through {counted(cut.count, 'facet')}, such as {cut.describe_one()}. Those are left "
        f"out, and with them about {lost / (lost + facets.measure):.0%} of the {MEASURES[mesh.dim - 1]} that "
        "it names. Mesh the body so that facets end where the condition does. For a load, you can instead "
        "select the whole face, and put the condition into the value: 'p if ... else 0'.",
    )


def _continuing(facets: Region, others: Region) -> np.ndarray:
    """(facet,) bool: those of the others that lie, at one of their vertices, about as `facets` do there."""
    mesh, corners = facets.mesh, facets.mesh.topology.facets
    tensors = np.zeros((len(mesh.points), mesh.dim, mesh.dim))
    for sample in facets.samples(1):
        np.add.at(tensors, corners[sample.members], sample.normals[..., None] * sample.normals[..., None, :])
    vertices = np.unique(corners[facets.mask | others.mask])
    meeting = parallel.Rendezvous(mesh.comm, mesh.vertex_numbers[vertices, None])
    tensors[vertices] = meeting.reduce(tensors[vertices])
    continues = np.zeros_like(others.mask)
    for sample in others.samples(1):
        at, normals = tensors[corners[sample.members]], sample.normals[:, 0]
        along = np.einsum("fi,fvij,fj->fv", normals, at, normals)
        continues[sample.members] = (along > _SAME_FACE * np.einsum("fvii->fv", at)).any(axis=1)
    return continues


def scatter(cells: Region) -> Scatter:
    mesh, per_cell = cells.mesh, int(np.clip(_SAMPLES // cells.count, 2, 500))
    members = np.flatnonzero(cells.mask)
    with parallel.agreed(mesh.comm):
        points = np.empty((len(members), per_cell, mesh.dim))
        for part in slices(len(members), _AT_ONCE // per_cell):
            maps = mesh.maps(members[part])
            points[part] = maps.points(_scattered(mesh.serial_index[members[part]], per_cell, mesh.dim))
    return Scatter(members, mesh.measures[members], points)


def check_volume(
    cells: Region, candidates: Scatter, meets: Callable[[np.ndarray], np.ndarray], subject: str
) -> tuple[str, ...]:
    """Refuse cells that miss most of the region where a condition holds. Warn if they lie mostly outside it.

    `meets` takes points (point, dim) to (point,) bool. It is tried throughout the candidates.
    """
    mesh, size = cells.mesh, MEASURES[cells.mesh.dim]
    count, per_cell, dim = candidates.points.shape
    inside, is_selected = candidates.measures / per_cell, cells.mask[candidates.cells]
    with parallel.agreed(mesh.comm):
        for part in slices(count, _AT_ONCE // per_cell):
            inside[part] *= meets(candidates.points[part].reshape(-1, dim)).reshape(-1, per_cell).sum(axis=1)
    sums = [inside.sum(), inside[is_selected].sum(), candidates.measures[is_selected].sum()]
    region, common, selected = parallel.total(mesh.comm, sums)
    if common >= max(region, selected) / 2:
        return ()
    which = f"the {counted(cells.count, 'cell')} that it selects by centroid, such as {cells.describe_one()}"
    remedy = "Mesh the body so that facets bound this region, or more finely than the region is thick."
    if common < region / 2:
        raise InputError(
            f"{subject} holds in a region whose {size} is about {region:.2g}, and only {common / region:.0%} "
            f"of that lies in {which}. {remedy}"
        )
    return (f"{subject} holds in only {common / selected:.0%} of the {size} of {which}. {remedy}",)


def _scattered(seeds: np.ndarray, count: int, dim: int) -> np.ndarray:
    """(cell, point, dim): reference points, spread evenly.

    They differ from cell to cell, since the same points would all miss a thin layer along a row of a grid.
    """
    steps = _STEPS[dim] ** -np.arange(1.0, dim + 1)
    in_cube = (0.5 + (count * seeds[:, None] + np.arange(count))[..., None] * steps) % 1
    return np.diff(np.sort(in_cube, axis=2), axis=2, prepend=0)
