"""Private: any mesh as parwg's own file, refined with its groups if that is asked for. All is collective."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.mesh.own_file import under, write_own_file
from parwg.mesh.refinement.uniform import refine
from parwg.mesh.serial import Group
from parwg.mesh.tables import Tables, numbered
from parwg.problem.loads.nodal import refined_node_data
from parwg.reference import simplex
from parwg.selection.coverage import with_corners
from parwg.selection.groups import unsure_facets
from parwg.selection.points_or_edges import marked_edges
from parwg.selection.region import Region
from parwg.selection.select_points import Named, PointSelector
from parwg.support.chunks import equal_pairs


def write_mesh(mesh: LocalMesh, path: Path, is_merged: bool) -> None:
    tables = Tables.of_local(mesh)
    write_own_file(
        path, mesh.comm, {"merge_nodes": is_merged, "mesh": tables.facts}, under("mesh", tables.arrays)
    )


def refined_with_groups(mesh: LocalMesh, levels: int) -> LocalMesh:
    """The refined mesh, on which each group selects what it selected before."""
    if levels == 0:
        return mesh
    fine, groups, others = refine(mesh, levels), list[Group](), list[Group]()
    children = {
        kind: _children([g.members if g.kind == kind else g.members[:0] for g in mesh.groups], ancestors)
        for kind, ancestors in (("cells", fine.ancestor), ("facets", fine.ancestor_facet))
    }
    for place, group in enumerate(mesh.groups):
        if lesser := _as_points_or_edges(group, mesh, fine):
            others.append(lesser)
        else:
            groups.append(
                replace(group, members=children[group.kind][place], unsure=_unsure(group, mesh, fine))
            )
    others += [_as_points_or_edges(group, mesh, fine) or group for group in mesh.empty_groups]
    each = 2 ** (mesh.dim * levels)
    index = fine.serial_index * each + np.arange(len(fine.cells)) % each
    # It becomes a mesh in its own right, whose nodes are its vertices.
    return replace(
        fine,
        groups=tuple(groups),
        empty_groups=tuple(others),
        serial_index=index,
        origins=None,
        origin=replace(mesh.origin, node_count=fine.census.vertices),
        nodes=fine.vertex_numbers[:, None],
        node_data=refined_node_data(mesh, fine),
    )


def _children(members: list[np.ndarray], ancestors: np.ndarray) -> list[np.ndarray]:
    """Not collective. For each group, the cells or facets whose ancestors are its members."""
    group, parents = numbered(members).T
    member, children = equal_pairs(parents, ancestors)
    return np.split(children, np.searchsorted(group[member], np.arange(1, len(members))))


def _unsure(group: Group, mesh: LocalMesh, fine: LocalMesh) -> np.ndarray | None:
    """The children of the facets that a node set may not mean."""
    if group.unsure is None:
        return None
    facets = fine.topology.facets[fine.facets_from(unsure_facets(mesh, [group]))]
    return np.concatenate(mesh.comm.allgather(fine.vertex_numbers[facets]))


def _as_points_or_edges(group: Group, mesh: LocalMesh, fine: LocalMesh) -> Group | None:
    """A group as the points or edges that it stands for, if any. Once edges are cut, vertices cannot tell."""
    if not mesh.comm.allreduce(len(group.loose)):
        return None
    facets, vertices = np.zeros(len(mesh.topology.facets), dtype=bool), np.zeros(len(mesh.points), dtype=bool)
    facets[group.members], vertices[group.loose] = True, True
    vertices = with_corners(vertices, region := Region(mesh, "facets", facets))
    spots = None
    with suppress(InputError):  # It is refused if it is ever selected.
        named = Named("", region, vertices, [group])
        spots = PointSelector(mesh).named(named)
    if spots is None:
        return None
    lesser = replace(group, members=group.members[:0], loose=np.flatnonzero(vertices))
    if spots.kind == "points":
        return lesser
    cells, is_marked = marked_edges(fine, fine.cells_from(spots.marks))
    ends = fine.cells[cells][:, simplex.edges(3)][is_marked]
    lines = np.unique(np.concatenate(mesh.comm.allgather(fine.vertex_numbers[ends])), axis=0)
    return replace(lesser, loose=np.unique(ends), lines=lines, places=None)
