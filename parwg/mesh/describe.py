"""The facts about a whole mesh that a user needs in order to write a case file."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from mpi4py import MPI

from parwg.mesh.adjacency import Sides, find_sides
from parwg.mesh.boxes import parse_box
from parwg.mesh.checks import shapes
from parwg.mesh.distribution.distribute import settle
from parwg.mesh.geometry import CellMaps, bulges
from parwg.mesh.raw import joined
from parwg.mesh.serial import SerialMesh
from parwg.mesh.surface.touching import describe_unjoined, touches_of
from parwg.mesh.tables import Tables
from parwg.support.chunks import slices

_CHUNK = 8192
_CURVED_FACET_DEGREE = 14
"""A curved facet's measure is no polynomial. This gives it to about ten digits."""


@dataclass(frozen=True)
class GroupFacts:
    name: str | None
    number: int | None
    kind: Literal["cells", "facets", "vertices"]
    count: int
    measure: float
    interior: int
    """How many of its facets lie inside the body."""
    bounds: np.ndarray  # (2, dim) of its vertices


@dataclass(frozen=True)
class Quality:
    """Mean ratios: 1 for an equilateral cell, and 0 for a degenerate one."""

    worst: float
    worst_cell: int
    """The worst cell's number in the file."""
    worst_at: np.ndarray
    median: float


@dataclass(frozen=True)
class Description:
    dim: int
    vertices: int
    elements: dict[str, int]
    """The file's own, by shape."""
    cells: int
    curved_cells: int
    boundary_facets: int
    pieces: int
    measure: float
    bounds: np.ndarray  # (2, dim) of the vertices
    diameters: tuple[float, float]
    """The diameters of the smallest cell and the largest."""
    quality: Quality
    groups: tuple[GroupFacts, ...]
    lesser_groups: tuple[GroupFacts, ...]
    """The groups of points or edges, with the count of their vertices."""


def describe(mesh: SerialMesh) -> Description:
    count = len(mesh.cells)
    measures, diameters, curved = np.empty(count), np.empty(count), 0
    for chunk in slices(count, _CHUNK):
        maps = _maps(mesh, chunk)
        measures[chunk], diameters[chunk] = maps.measures(), maps.diameters()
        curved += maps.count_curved()
    sides = Sides.of(mesh.cells)
    quality = shapes.measure(mesh.points, mesh.cells).quality
    worst = quality.argmin()
    centre = mesh.points[mesh.cells[worst]].mean(axis=0)
    return Description(
        dim=mesh.dim,
        vertices=len(mesh.points),
        elements=mesh.origin.shapes,
        cells=count,
        curved_cells=curved,
        boundary_facets=len(sides.boundary),
        pieces=int(mesh.piece.max()) + 1,
        measure=float(measures.sum()),
        bounds=_bounds(mesh.points),
        diameters=(float(diameters.min()), float(diameters.max())),
        quality=Quality(float(quality[worst]), int(mesh.numbers[worst]), centre, float(np.median(quality))),
        groups=_group_facts(mesh, measures, sides),
        lesser_groups=tuple(
            GroupFacts(g.name, g.number, "vertices", len(g.loose), 0.0, 0, _bounds(mesh.points[g.loose]))
            for g in mesh.empty_groups
            if len(g.loose)
        ),
    )


def obstacles(mesh: SerialMesh) -> list[str]:
    """Why a solve on the mesh is refused, unless its case holds the parts that touch."""
    if mesh.refusal:
        return [mesh.refusal]
    if parse_box(mesh.source):
        return []
    touches = touches_of(settle(Tables.of_serial(mesh), MPI.COMM_SELF))
    cause = describe_unjoined(touches, touches.is_unjoined)
    return [f"{mesh.source}: {cause}"] if cause else []


def _group_facts(mesh: SerialMesh, cell_measures: np.ndarray, sides: Sides) -> tuple[GroupFacts, ...]:
    facets = joined([group.members for group in mesh.groups if group.kind == "facets"], mesh.dim)
    found = find_sides(mesh.cells, facets)
    facet_measures, inside = _side_measures(mesh, found), ~np.isin(found, sides.boundary)
    facts, stop = [], 0
    for group in mesh.groups:
        if group.kind == "cells":
            measures, interior, vertices = cell_measures[group.members], 0, mesh.cells[group.members]
        else:
            own = slice(stop, stop + len(group.members))
            stop = own.stop
            measures, interior, vertices = facet_measures[own], int(inside[own].sum()), group.members
        measure, bounds = float(measures.sum()), _bounds(mesh.points[vertices.ravel()])
        facts.append(
            GroupFacts(group.name, group.number, group.kind, len(measures), measure, interior, bounds)
        )
    return tuple(facts)


def _side_measures(mesh: SerialMesh, sides: np.ndarray) -> np.ndarray:
    cells, opposite = np.divmod(sides, mesh.dim + 1)
    measures = np.empty(len(sides))
    for chunk in slices(len(sides), _CHUNK):
        maps = _maps(mesh, cells[chunk])
        degree = 1 if maps.bulge is None else _CURVED_FACET_DEGREE
        measures[chunk] = maps.facet_quadrature(opposite[chunk], degree)[1].sum(axis=1)
    return measures


def _maps(mesh: SerialMesh, cells: np.ndarray | slice) -> CellMaps:
    corners = mesh.points[mesh.cells[cells]]
    return CellMaps(corners, None if mesh.midside is None else bulges(corners, mesh.midside[cells]))


def _bounds(points: np.ndarray) -> np.ndarray:
    return np.array([points.min(axis=0), points.max(axis=0)])
