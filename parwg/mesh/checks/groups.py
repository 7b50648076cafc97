"""From a file's sets of elements, faces and nodes to groups of cells and facets."""

from dataclasses import replace

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import Sides, distinct, find_sides
from parwg.mesh.checks.cells import Cells
from parwg.mesh.checks.elements import Found
from parwg.mesh.checks.node_sets import NodeSets
from parwg.mesh.raw import RawGroup, RawMesh, joined
from parwg.mesh.serial import MOST_POINTS, Group
from parwg.mesh.shapes import SHAPES
from parwg.mesh.splitting.diagonals import corner_triangles
from parwg.support.chunks import row_keys
from parwg.support.doubts import Doubt
from parwg.support.wording import counted, listed, place, quoted

MOST_GROUPS = 100_000


def resolve_groups(
    raw: RawMesh, found: Found, made: Cells, sides: Sides, vertex_of: np.ndarray, places: np.ndarray
) -> tuple[tuple[Group, ...], tuple[Group, ...], list[str]]:
    """The groups, with those of cells first; the sets that hold no cell or facet; and warnings.

    `places` is (node, dim).
    """
    if len(raw.groups) > MOST_GROUPS:
        raise InputError(f"it has {len(raw.groups):,} groups, and the limit is {MOST_GROUPS:,}.")
    dim = sides.cells.shape[1] - 1
    facets_of = _FacetElements(raw, sides, vertex_of)
    boundary = sides.vertices(sides.boundary)
    listed_facets = _listed_facets(raw.groups, sides, vertex_of)
    has_nodes = any(group.nodes for group in raw.groups)
    node_sets = NodeSets(found, made.bricks, boundary, vertex_of) if has_nodes else None
    on_lines = _loose_by_name(raw, dim, vertex_of)
    of_cells, of_facets, of_nodes, empty = [], [], [], []
    for group, given in zip(raw.groups, listed_facets, strict=True):
        elements = joined(group.elements)
        cells = made.of(elements)
        facets = np.concatenate([given, facets_of.rows(elements)])
        if group.skins:
            is_skin = np.isin(sides.cell(sides.boundary), made.of(joined(group.skins)))
            facets = np.concatenate([facets, boundary[is_skin]])
        node_set = node_sets.group(group) if node_sets and group.nodes else None
        covered = boundary[:0] if node_set is None else node_set.members
        if len(cells):
            of_cells.append(Group(group.name, group.number, "cells", distinct(cells)))
        if len(facets):
            facets = facets[np.unique(row_keys(facets), return_index=True)[1]]
            loose = joined([])
            if group.name in on_lines:
                loose = np.setdiff1d(joined(on_lines[group.name]), facets)
            of_facets.append(Group(group.name, group.number, "facets", facets, loose))
        if node_set and len(covered):
            of_nodes.append(node_set)
        if not (len(cells) or len(facets) or len(covered)):
            empty.append(_lesser(raw, group, node_set, vertex_of, places))
    groups = (*of_cells, *of_facets, *_told_apart(of_nodes, of_facets))
    names = {group.name for group in groups} - {None}
    empty = [group for group in empty if group.name not in names]
    warnings = facets_of.warnings + _note_empty([group for group in empty if not len(group.loose)])
    return groups, tuple(empty), warnings


def _lesser(
    raw: RawMesh, given: RawGroup, node_set: Group | None, vertex_of: np.ndarray, places: np.ndarray
) -> Group:
    """A group of nodes, points or lines."""
    dim = places.shape[1]
    elements = _points_and_lines(raw, given, dim)
    lines = joined([np.sort(vertex_of[ends], axis=1) for ends in elements if ends.shape[1] == 2], 2)
    own = distinct(joined([*given.nodes, *map(np.ravel, elements)]))
    loose = np.union1d(vertex_of[own], joined([node_set.loose] if node_set else []))
    return Group(
        given.name,
        given.number,
        "facets",
        joined([], dim),
        loose[loose >= 0],
        lines=node_set.lines if node_set else lines[lines[:, 0] >= 0],
        places=places[own] if len(own) <= MOST_POINTS else None,
    )


def _points_and_lines(raw: RawMesh, group: RawGroup, dim: int) -> list[np.ndarray]:
    """The corners (element, 1 or 2) of a group's elements that have fewer dimensions than a facet."""
    elements = joined(group.elements)
    return [
        block.nodes[elements[places] - block.start, : SHAPES[block.shape].corners]
        for block, places in raw.pick(elements)
        if SHAPES[block.shape].dim < dim - 1
    ]


def _find_faces(sides: Sides, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sides (face, half) that faces are made of, or -1, and whether each face was found whole.

    `faces` is (face, corner) vertices: lines in 2D, and quadrilaterals in 3D. They may be collapsed, so a
    triangle has its last corner twice.
    """
    corners = 1 + np.count_nonzero(np.diff(np.sort(faces, axis=1), axis=1), axis=1)
    if faces.shape[1] == 2:
        found = find_sides(sides.cells, faces)[:, None]
    else:
        halves = corner_triangles(faces)
        is_wanted = (halves != np.roll(halves, 1, axis=2)).all(axis=2)
        is_wanted &= (corners == 4)[:, None] | (is_wanted.cumsum(axis=1) == 1)
        found = np.full(is_wanted.shape, -1)
        found[is_wanted] = find_sides(sides.cells, halves[is_wanted])
    needed = corners - (sides.cells.shape[1] - 2)
    return found, ((found >= 0).sum(axis=1) >= needed) & (faces >= 0).all(axis=1)


def _as_faces(parts: list[np.ndarray], dim: int) -> np.ndarray:
    """Rows of corners, as `_find_faces` takes them."""
    width = 2 * dim - 2
    return joined([rows[:, np.arange(width).clip(max=rows.shape[1] - 1)] for rows in parts], width)


class _FacetElements:
    """The elements that are facets of the mesh, or pairs of them."""

    def __init__(self, raw: RawMesh, sides: Sides, vertex_of: np.ndarray) -> None:
        dim = sides.cells.shape[1] - 1
        blocks = [block for block in raw.blocks if SHAPES[block.shape].dim == dim - 1]
        nodes = _as_faces([block.nodes[:, : SHAPES[block.shape].corners] for block in blocks], dim)
        elements = joined([block.start + np.arange(len(block.nodes)) for block in blocks])
        self._sides, self._row = sides, np.full(raw.element_count, -1)
        self._found, is_whole = _find_faces(sides, vertex_of[nodes])
        self._row[elements[is_whole]] = np.flatnonzero(is_whole)
        self.warnings = _note_strays(raw, elements[~is_whole], nodes[~is_whole])

    def rows(self, elements: np.ndarray) -> np.ndarray:
        """(facet, dim): the vertices of the facets of those of these elements that have any."""
        rows = self._row[elements]
        found = self._found[rows[rows >= 0]]
        return self._sides.vertices(found[found >= 0])


def _note_strays(raw: RawMesh, elements: np.ndarray, nodes: np.ndarray) -> list[str]:
    """Doubt or refuse elements, with these nodes (element, corner), that lie on no cell's facet."""
    if len(elements) == 0:
        return []
    block, _ = next(raw.pick(elements[:1]))
    cause = (
        f"it holds {counted(len(elements), block.shape + ' element')} on no cell's facet, such as element "
        f"{block.numbers[elements[0] - block.start]} at {place(raw.points[np.unique(nodes[0])].mean(axis=0))}"
    )
    if raw.is_deck:
        raise InputError(
            f"{cause}. parwg solves no shells, beams or bars. Mesh them as solids, or remove them if the "
            "body can do without their stiffness."
        )
    text = (
        f"{cause}. They are left out, so a part of the body or of a group may be missing. Mesh and save the "
        "whole body, and nothing else: in Gmsh, by physical groups."
    )
    return [Doubt("mesh", text)]


def _listed_facets(groups: list[RawGroup], sides: Sides, vertex_of: np.ndarray) -> list[np.ndarray]:
    """For each group, the facets (facet, dim) that it gives by their corners."""
    dim = sides.cells.shape[1] - 1
    given = [_as_faces([rows for rows in group.facets if rows.shape[1] >= dim], dim) for group in groups]
    nodes = joined(given, 2 * dim - 2)
    found, is_whole = _find_faces(sides, vertex_of[nodes])
    stops = np.cumsum([len(rows) for rows in given], dtype=int)
    if not is_whole.all():
        group = groups[np.searchsorted(stops, is_whole.argmin(), side="right")]
        corners = dict.fromkeys(nodes[is_whole.argmin()].tolist())
        raise InputError(f"group {group.title} has a facet, with points {place(corners)}, that no cell has.")
    return [sides.vertices(own[own >= 0]) for own in np.split(found, stops)[:-1]]


def _loose_by_name(raw: RawMesh, dim: int, vertex_of: np.ndarray) -> dict[str | None, list[np.ndarray]]:
    """By name, the vertices of the groups' elements that have fewer dimensions than a facet.

    A number does not tie them to facets, since meshers number the groups of each dimension apart. Nor
    does a name such as "zone=2", which is made from a number.
    """
    found: dict[str | None, list[np.ndarray]] = {}
    if any(SHAPES[block.shape].dim < dim - 1 for block in raw.blocks):
        for group in raw.groups:
            if group.name and "=" not in group.name:
                vertices = vertex_of[joined([each.ravel() for each in _points_and_lines(raw, group, dim)])]
                found.setdefault(group.name, []).append(vertices[vertices >= 0])
    return found


def _told_apart(of_nodes: list[Group], of_facets: list[Group]) -> list[Group]:
    """The node sets, renamed where their names or numbers clash with those of sets of faces."""
    names = {group.name.casefold(): group for group in of_facets if group.name}
    numbers = {group.number for group in of_facets} - {None}
    groups = []
    for group in of_nodes:
        if group.number in numbers:
            group = replace(group, name=group.name or f"nodeset {group.number}", number=None)
        if rival := names.get((group.name or "").casefold()):
            either = distinct(row_keys(np.concatenate([rival.members, group.members])))
            if len(rival.members) == len(group.members) == len(either) and group.number is None:
                continue
            group = replace(group, name=f"{group.name} (nodes)")
        groups.append(group)
    return groups


def _note_empty(empty: list[Group]) -> list[str]:
    titles = list(dict.fromkeys(quoted(group.name) if group.name else str(group.number) for group in empty))
    if not titles:
        return []
    return [
        "these groups hold nothing that lies on the body, and cannot be selected: "
        f"{listed(titles, limit=20)}."
    ]
