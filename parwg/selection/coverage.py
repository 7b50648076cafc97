"""Whether the facets of a selection cover the vertices that it names. Every function here is collective."""

from dataclasses import dataclass

import numpy as np

from parwg.errors import InputError
from parwg.mesh.connectivity import largest_at_vertices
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
    left = named.copy()
    left[facets.corners[facets.mask]] = False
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
    """How the vertices `named` (vertex,) lie to some facets."""
    mesh, corners = facets.mesh, facets.corners
    none = np.zeros(len(named), dtype=bool)
    held = with_corners(none, facets)
    named = largest_at_vertices(mesh, named) | held
    # A condition that cuts through facets leaves vertices over, each on such a facet with one that is held.
    cut = mesh.topology.on_boundary | facets.mask
    cut[cut.copy()] = held[corners[cut]].any(axis=1) & ~named[corners[cut]].all(axis=1)
    left = named & ~held
    apart = left & ~with_corners(none, Region(mesh, "facets", cut))
    inside = left & ~with_corners(none, Region(mesh, "facets", mesh.topology.on_boundary))

    own = largest_at_vertices(mesh, np.full(len(named), mesh.comm.rank)) == mesh.comm.rank
    counts = parallel.total(mesh.comm, [marks[own].sum() for marks in (named, left, apart, inside)]).tolist()
    examples = np.flatnonzero(inside if counts[3] else apart if counts[2] else left)[:1]
    first = mesh.comm.allreduce([(int(mesh.vertex_numbers[v]), point(mesh.points[v])) for v in examples])
    return Vertices(min(first)[1] if first else "", *counts)


def with_corners(marks: np.ndarray, facets: Region) -> np.ndarray:
    """(vertex,) bool: also those of any rank's facets, since an edge may lead on from there."""
    marks = marks.copy()
    marks[facets.corners[facets.mask]] = True
    return largest_at_vertices(facets.mesh, marks)
