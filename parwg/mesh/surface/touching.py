"""Finding where the boundary lies on the body, or inside it, without being joined to it.

Cells are joined through shared facets alone. So faces that lie on each other, a shared node and an overlap
all carry no force. Every function here is collective, unless it is said.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parwg.mesh.boxes import parse_box
from parwg.mesh.checks.nodes import tolerance
from parwg.mesh.connectivity import bonded_corners, on_surface_of_share
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.inverse_map import pull_back
from parwg.mesh.search.locate import ON_THE_EDGE, Search
from parwg.reference import simplex
from parwg.support import parallel, wording

VERTEX = -1
"""What stands in place of a facet, for a touch at a vertex."""


@dataclass(frozen=True)
class Touches:
    """The vertices and the facets' centres of a rank's boundary that lie on or in a cell beside their own.

    There is a row for each place and each such *other* cell, which may be on any rank.
    """

    mesh: LocalMesh
    corners: np.ndarray  # (cell, vertex) of the whole share, as from `bonded_corners`
    places: np.ndarray  # (touch, dim)
    facet: np.ndarray  # (touch,) or VERTEX
    cell: np.ndarray  # (touch,) a cell that has this facet or vertex
    corner: np.ndarray  # (touch,) the vertex's number in `corners`, or else -1
    other_number: np.ndarray  # (touch,) of the file's element
    other_piece: np.ndarray  # (touch,)
    other_corners: np.ndarray  # (touch, vertex) as in `corners`
    weights: np.ndarray  # (touch, vertex) the barycentric coordinates in the other cell
    is_deep: np.ndarray  # (touch,) bool: it lies inside the other cell, by more than round-off
    is_at_vertex: np.ndarray  # (touch,) bool: it is a vertex, and lies at one of the other cell's
    is_shared: np.ndarray  # (touch,) bool: those two are one node

    @cached_property
    def between_pieces(self) -> np.ndarray:
        """(touch,) bool: whether the two cells are of different pieces."""
        return self.mesh.piece[self.cell] != self.other_piece

    @cached_property
    def is_matched(self) -> np.ndarray:
        """(touch,) bool: on a facet whose vertices the other face has too, as a meshed crack's faces do."""
        met = self.corner[self.is_at_vertex]
        hanging = np.setdiff1d(self.corner[self.facet == VERTEX], met)
        doubled = self.corner[self.is_at_vertex & ~self.is_shared]
        own = corners_of_facets(self.mesh, self.corners, self.facet)
        is_matched = np.isin(own, doubled).any(axis=1) & ~np.isin(own, hanging).any(axis=1)
        return is_matched & (self.facet != VERTEX)

    @cached_property
    def is_unjoined(self) -> np.ndarray:
        """(touch,) bool: all but those where one piece has a crack, or meets itself at a point."""
        is_unmatched = (self.facet != VERTEX) & ~self.is_matched
        return self.between_pieces | is_unmatched | (self.is_deep & (self.facet == VERTEX))


def corners_of_facets(mesh: LocalMesh, corners: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Not collective. (facet, dim): the entries of `corners` (cell, vertex) that boundary facets have."""
    topology = mesh.topology
    return corners[topology.facet_cell[facets, None], simplex.facets(mesh.dim)[topology.facet_side[facets]]]


def has_touches(mesh: LocalMesh) -> bool:
    """Whether any rank has one. A box has none, and is not searched."""
    return not parse_box(mesh.source) and bool(parallel.total(mesh.comm, len(touches_of(mesh).cell)))


def touches_of(mesh: LocalMesh) -> Touches:
    """The touches on this rank's boundary. A mesh is searched only once."""
    if "touches" not in mesh.findings:
        mesh.findings["touches"] = _find_touches(mesh)
    return mesh.findings["touches"]


def _find_touches(mesh: LocalMesh) -> Touches:
    """Search for the touches. Each place travels only to the ranks whose cells are near it."""
    mesh, dim = mesh.section, mesh.dim
    topology, corners = mesh.topology, bonded_corners(mesh)
    # Places touch within the distance at which nodes coincide.
    digits = 64 * np.finfo(float).eps * np.abs(mesh.census.bounds).max()
    reach = float(tolerance(mesh.census.bounds, mesh.shortest_edge) + digits)
    facets = np.flatnonzero(topology.on_boundary & ~mesh.is_joined)
    of_facets = corners_of_facets(mesh, corners, facets)
    of_vertices, first = np.unique(of_facets, return_index=True)
    if mesh.joins is not None:  # The rim of a join is part of it.
        is_apart = ~has_facet(mesh, corners, mesh.is_joined, of_vertices)
        of_vertices, first = of_vertices[is_apart], first[is_apart]
    vertices = topology.facets[facets].ravel()[first]
    centres, _, normals = mesh.sample(facets, True, np.full((1, dim - 1), 1 / dim))
    # If a point this near a facet's centre is in a cell, the facet's vertices are within reach of it too.
    places = np.vstack([centres[:, 0] + reach / 4 * normals[:, 0], mesh.points[vertices]])
    own_corners = np.vstack([of_facets, of_vertices[:, None].repeat(dim, axis=1)])
    slacks = np.repeat([0.0, reach], [len(facets), len(vertices)])

    cells = np.arange(len(mesh.cells))
    if mesh.census.pieces == 1:  # One piece cannot overlap itself unless its boundary crosses itself.
        cells = np.flatnonzero(on_surface_of_share(mesh)[mesh.cells].any(axis=1))
    search = Search(mesh.comm, mesh.maps(cells), np.full(len(cells), reach), places)
    sent = map(search.sent_along, (own_corners, slacks))
    found, others, weights, depths = _holders(mesh, cells, search, corners, *sent)
    distances = np.linalg.norm(mesh.points[mesh.cells[others]] - search.points[found, None], axis=2)
    nearest = mesh.vertex_numbers[mesh.cells[others, distances.argmin(axis=1)]]

    back, place = search.way_back(found)
    facet = np.concatenate([facets, np.full(len(vertices), VERTEX)])[place]
    vertex = np.concatenate([np.full(len(facets), -1), mesh.vertex_numbers[vertices]])[place]
    return Touches(
        mesh=mesh,
        corners=corners,
        places=np.vstack([centres[:, 0], mesh.points[vertices]])[place],
        facet=facet,
        cell=topology.facet_cell[np.concatenate([facets, facets[first // dim]])[place]],
        corner=np.where(facet == VERTEX, own_corners[place, 0], -1),
        other_number=back.send(mesh.numbers[others]),
        other_piece=back.send(mesh.piece[others]),
        other_corners=back.send(corners[others]),
        weights=back.send(weights),
        is_deep=back.send(depths) > reach,
        is_at_vertex=(back.send(distances.min(axis=1)) <= reach) & (facet == VERTEX),
        is_shared=back.send(nearest) == vertex,
    )


def has_facet(mesh: LocalMesh, corners: np.ndarray, among: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """(asked,) bool: whether any rank has one of some boundary facets (facet,) bool at each corner."""
    given = corners_of_facets(mesh, corners, np.flatnonzero(among)).ravel()
    meeting = parallel.Rendezvous(mesh.comm, np.concatenate([given, asked])[:, None])
    return meeting.reduce(np.repeat([1, 0], [len(given), len(asked)]))[len(given) :] > 0


def _holders(
    mesh: LocalMesh,
    cells: np.ndarray,
    search: Search,
    corners: np.ndarray,
    own_corners: np.ndarray,
    slacks: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Not collective. Each place with each cell that holds it, to within its slack, and is not its own.

    Returns the places' indices, the cells, the barycentric coordinates and the depths in the cells.
    """
    places, none = search.points, np.zeros(0, dtype=np.int64)
    parts = [(none, none, np.zeros((0, mesh.dim + 1)), np.zeros(0))]
    for place, box in search.pairs():
        is_own = (corners[cells[box], None] == own_corners[place, :, None]).any(axis=2).all(axis=1)
        place, box = place[~is_own], box[~is_own]
        is_near = search.beyond(place, box) <= slacks[place]
        if not is_near.any():
            continue
        place, cell = place[is_near], cells[box[is_near]]
        maps = mesh.maps(cell)
        weights = simplex.barycentric(pull_back(maps, places[place], ON_THE_EDGE)[0])
        gradients = simplex.barycentric_gradients(mesh.dim) @ np.linalg.inv(maps.straight_jacobians())
        depths = (weights / np.linalg.norm(gradients, axis=2)).min(axis=1)
        holds = depths >= -slacks[place]
        parts.append((place[holds], cell[holds], weights[holds], depths[holds]))
    return tuple(np.concatenate(each) for each in zip(*parts, strict=True))


def describe_unjoined(touches: Touches, among: np.ndarray) -> str | None:
    """The cause and the remedy for one of these touches (touch,) bool, or None if no rank has any.

    Faces come before points, and the elements' numbers choose among equals, whatever the ranks.
    """
    mesh, is_facet = touches.mesh, touches.facet != VERTEX
    is_overlap = touches.is_deep & ~touches.is_matched
    kinds = np.select([is_overlap, is_facet & ~touches.is_matched, is_facet], [0, 1, 2], 3)
    numbers = np.sort(np.column_stack([mesh.numbers[touches.cell], touches.other_number]), axis=1)
    rows = np.column_stack([kinds, numbers, touches.places])[among]
    own = rows[np.lexsort(rows.T[::-1])[:1]].tolist()
    firsts = [row for each in mesh.comm.allgather(own) for row in each]
    if not firsts:
        return None
    kind, one, other, *at = min(firsts)
    return _MESSAGES[int(kind)].format(f"elements {one:.0f} and {other:.0f}", wording.place(at))


_TOGETHER = "Mesh the parts together, so that they share their nodes (in Gmsh, by BooleanFragments)."
_MESSAGES = (
    f"{{}} overlap at {{}}, and are not joined there. {_TOGETHER}",
    "{} touch at {}, but their faces do not match, so they are not joined and would pass through each "
    f"other. Add a [[tie]] or a [[contact]]. {_TOGETHER} The two faces of a crack need nodes at the same "
    "places.",
    "{} touch at {}, but belong to pieces that are not joined, and would pass through each other. Their "
    "nodes match there, so --merge-nodes bonds them, as a [[tie]] does.",
    "{} touch only at a point or along an edge, at {}, which carries no force in a solid. Mesh the joint "
    "with its true width, or join the two faces by a [[coupling]]. If the parts are not to meet, move them "
    "apart.",
)
