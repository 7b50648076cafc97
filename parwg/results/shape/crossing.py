"""Doubting a surface that passes through the body, or across the axis. Every function here is collective.

Points just under the surface are looked for in the other deformed cells. One that is found shares its place
with other matter. Faces that only touch, and folds that are still open, have no such point.
"""

import numpy as np

from parwg.mesh.geometry import TIE_BREAKER
from parwg.mesh.search.inverse_map import pull_back
from parwg.mesh.search.locate import ON_THE_EDGE, Search
from parwg.reference import simplex
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import point
from parwg.system.contact.touch import Touch

_OF_STRAIN, _LEAST_DEPTH, _MOST_DEPTH = 0.25, 1e-4, 0.03
"""The points' depth, as a share of their cell's height, is this multiple of the largest strain, within these
limits. The error by which the mesh lets touching faces overlap grows with the strain too."""
_IN_FOLDS = 0.2
"""That depth between a part's own faces, once a fold is closed. Its facets are bent sharply, and overlap
between their points."""
_RULE = 3
"""Each facet has the points of a rule of this degree."""


def crossing_doubts(
    state: State, in_contact: np.ndarray | bool = False, fold: Touch | None = None
) -> list[Doubt]:
    """A doubt if the deformed body overlaps itself, and one if it crosses its axis.

    The facets `in_contact` (facet,) may overlap others, by an interference or between their points.
    Those of a closed `fold` may overlap their own part a little.
    """
    mesh = state.mesh
    strain = float(parallel.largest(mesh.comm, np.abs(state.mean_strains()).max(initial=0.0)))
    facets, at_rest, moved = _under_the_surface(
        state, np.clip(_OF_STRAIN * strain, _LEAST_DEPTH, _MOST_DEPTH)
    )
    doubts = []
    if mesh.revolved and (found := _first(state, at_rest[moved[:, 0] < 0])):
        text = (
            f"The surface near {found[0]} at rest crosses the axis, where a real one would close on itself. "
            "The model has no contact there, so the body is too soft from then on."
        )
        doubts.append(Doubt("touching", text))
    counts = ~np.broadcast_to(in_contact, len(mesh.topology.facets))[facets]
    cells, none = mesh.topology.facet_cell[facets[counts]], np.zeros(counts.sum(), dtype=bool)
    is_excused = none
    if fold:
        is_excused = np.isin(facets[counts], fold.facets)
    found = _first(state, *_overlaps(state, cells, at_rest[counts], moved[counts], is_excused))
    if fold and not found:
        _, at_rest, moved = _under_the_surface(state, _IN_FOLDS)
        found = _first(state, *_overlaps(state, cells, at_rest[counts], moved[counts], none))
    if found:
        text = (
            f"The surface near {found[0]} at rest passes through the body near {found[1]}. "
            "No contact holds it there, so the body is too soft from then on."
        )
        doubts.append(Doubt("touching", text))
    return doubts


def _under_the_surface(state: State, depth: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points under the boundary: their facets (point,), and their places (point, dim) at rest and now."""
    mesh, topology = state.mesh, state.mesh.topology
    on_sides = simplex.on_facets(simplex.quadrature(mesh.dim - 1, _RULE)[0])
    under_sides = (1 - depth) * on_sides + depth * simplex.vertices(mesh.dim)[:, None]
    facets = np.flatnonzero(topology.on_boundary & ~mesh.is_joined & ~mesh.on_axis)
    cells, reference = topology.facet_cell[facets], under_sides[topology.facet_side[facets]]
    at_rest = mesh.maps(cells).points(reference).reshape(-1, mesh.dim)
    moved = at_rest + state.displacement(cells, reference).reshape(-1, mesh.dim)
    return facets.repeat(reference.shape[1]), at_rest, moved


def _overlaps(
    state: State, cells: np.ndarray, at_rest: np.ndarray, moved: np.ndarray, is_excused: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The places at rest (pair, dim) of the points that have met other matter, and those of that matter.

    Cells that share a facet do not count. At a bonded corner the polynomials may fold a little. Nor does
    the own part of a point that `is_excused`.
    """
    mesh, dim = state.mesh, state.mesh.dim
    maps, vertices = state.deformed_maps(np.arange(len(mesh.cells))), mesh.vertex_numbers[mesh.cells]
    margins = maps.margins() + mesh.slack
    search = Search(mesh.comm, maps, margins, moved)
    own_vertices, own_places = search.sent_along(vertices[cells]), search.sent_along(at_rest)
    excused_parts = search.sent_along(np.where(is_excused, mesh.piece[cells], -1))
    own, other = [np.zeros((0, dim))], [np.zeros((0, dim))]
    for place, cell in search.pairs():
        is_apart = (vertices[cell, None] == own_vertices[place, :, None]).sum(axis=(1, 2)) < dim
        is_apart &= mesh.piece[cell] != excused_parts[place]
        place, cell = place[is_apart], cell[is_apart]
        is_near = search.beyond(place, cell) <= margins[cell]
        if not is_near.any():
            continue
        place, cell = place[is_near], cell[is_near]
        reference, is_inside = pull_back(maps[cell], search.points[place], ON_THE_EDGE)
        own.append(own_places[place[is_inside]])
        other.append(mesh.maps(cell[is_inside]).points(reference[is_inside, None])[:, 0])
    return np.concatenate(own), np.concatenate(other)


def _first(state: State, *places: np.ndarray) -> list[str]:
    """One row of some arrays (row, dim), as words, whatever the ranks. It is empty if they have no row."""
    comm = state.mesh.comm
    if not parallel.total(comm, len(places[0])):
        return []
    _, *row = parallel.least_row(comm, places[0] @ TIE_BREAKER[: state.mesh.dim], *places)
    return [point(each, 4) for each in row]
