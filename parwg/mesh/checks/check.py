"""From what a reader found to a mesh that can be solved on."""

from dataclasses import replace

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import Sides
from parwg.mesh.checks import connection, ending, nodes, shapes
from parwg.mesh.checks.cell_nodes import node_data
from parwg.mesh.checks.cells import Cells
from parwg.mesh.checks.curved import place_midside
from parwg.mesh.checks.element_data import element_data
from parwg.mesh.checks.elements import Found
from parwg.mesh.checks.faceting import note_faceting
from parwg.mesh.checks.groups import resolve_groups
from parwg.mesh.checks.listed import list_body
from parwg.mesh.checks.shaping import shaped
from parwg.mesh.raw import RawMesh, joined
from parwg.mesh.serial import SerialMesh
from parwg.support.doubts import prefixed
from parwg.support.wording import listed


def check(raw: RawMesh, source: str, geometry: str, merge_nodes: bool) -> SerialMesh:
    """Mend what has one meaning, warn of what is doubtful, and refuse the rest."""
    if geometry not in ("recovered", "curved", "straight"):
        raise InputError(f"geometry must be 'recovered', 'curved' or 'straight', not {geometry!r}.")
    warnings = list(raw.warnings)
    found = Found(raw, is_curved=geometry != "straight")
    all_points, notes = nodes.in_own_dimension(raw.points, found)
    warnings += notes

    points, vertex_of, merged = nodes.number_vertices(all_points, found, merge_nodes)
    made = Cells(raw, found, all_points, points, vertex_of)
    points, cells, numbers = made.points, made.cells, made.numbers
    warnings += made.warnings

    sides = Sides(cells)
    warnings += ending.check_ending(raw, points, sides)
    measured = shapes.Measured(points, cells)
    warnings += shapes.check_shapes(points, cells, numbers, measured)
    connection.check_facets(points, sides, numbers, measured.positive)
    piece, notes = connection.find_pieces(points, sides, numbers)
    warnings += notes
    warnings += connection.note_coincident(points, sides, measured.shortest_edge)
    refusal = _unapplied(raw) or connection.unbonded(raw.ties, piece, merged if merge_nodes else None)

    ends, middles = found.mid_side_nodes() if found.is_curved else (joined([], 2), joined([]))
    midside = place_midside(made, vertex_of[ends], all_points[middles])
    of_vertices = np.unique(vertex_of, return_index=True)[1][-(len(points) - len(made.centred)) :]
    at_nodes = node_data(raw, made, of_vertices, vertex_of[ends], middles, midside)
    own = list_body(raw, found, made, all_points, vertex_of)
    at_nodes = replace(
        at_nodes, listed_nodes=own.nodes, listed_points=own.points, listed_elements=own.elements
    )

    groups, empty_groups, notes = resolve_groups(raw, found, made, sides, vertex_of, all_points)
    mesh = SerialMesh(
        source=source,
        points=points,
        cells=cells,
        numbers=numbers,
        piece=piece,
        midside=midside,
        groups=groups,
        empty_groups=empty_groups,
        refusal=refusal and f"{source}: {refusal}",
        nodes=_nodes(of_vertices, made.centred),
        node_data=at_nodes,
        elements=element_data(raw, made),
        origin=replace(raw.origin, node_count=len(vertex_of), merged_nodes=merged, shapes=made.shapes),
    )
    mesh, of_folds = shaped(mesh, sides, vertex_of[ends], geometry == "recovered")
    if found.is_curved and len(middles) == 0:
        warnings += note_faceting(made, sides, mesh.shape)
    return replace(mesh, warnings=tuple(prefixed(source, each) for each in warnings + of_folds + notes))


def _unapplied(raw: RawMesh) -> str | None:
    """Why a deck forbids a solve, if it has entries that make its body another than its mesh shows."""
    if not raw.unapplied:
        return None
    return (
        "the deck changes how its body deforms, in ways that parwg cannot apply: "
        f"{listed(raw.unapplied, limit=6)}. "
        "Take those lines out, and state in the case what they stand for: a [[coupling]] for a rigid "
        "connection, or a support's spring. What has no counterpart there must be meshed as a solid."
    )


def _nodes(of_vertices: np.ndarray, centred: np.ndarray) -> np.ndarray:
    """(vertex, node): the file's nodes that each vertex is the mean of."""
    if len(centred) == 0:
        return of_vertices[:, None]
    return np.vstack([of_vertices[:, None].repeat(centred.shape[1], axis=1), of_vertices[centred]])
