"""Whether the facets of a selection cover the vertices that it names. Every function here is collective."""

from dataclasses import dataclass

import numpy as np

from parwg.errors import InputError
from parwg.selection.region import Region
from parwg.support import parallel
from parwg.support.wording import counted, point

MOST_MISSED = 0.25
"""A selection that misses this share of what it names is refused. A small patch's ragged rim misses less."""


@dataclass(frozen=True)
class Vertices:
    """How the vertices that a selection names lie to its facets."""

    example: str
    """The place of one that is left over."""
    named: int
    left: int
    """The named vertices on none of its facets."""
    apart: int
    """The vertices left over that are not just beyond the rim of its facets either."""
    inside: int
    """The vertices left over that are not on the boundary."""


def check_vertices(facets: Region, named: np.ndarray, subject: str) -> None:
    """Refuse facets that leave out any vertex `named` (vertex,), but for a few just beyond their rim."""
    left = named & ~_marked(facets.mesh.topology.facets[np.flatnonzero(facets.mask)], len(named))
    if not parallel.total(facets.mesh.comm, np.count_nonzero(left)):
        return
    found = count_vertices(facets, named)
    if not found.apart and found.left < MOST_MISSED * found.named:
        return
    cause = (
        f"{subject} names {counted(found.named, 'vertex', 'vertices')}, and its facets leave out "
        f"{found.left:,} of them, such as the one at {found.example}."
    )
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
