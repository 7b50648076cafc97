"""Refusing a body that starts too deep inside an obstacle to be pushed out. Each call is collective."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.contact.shapes import Shape
from parwg.reference import simplex
from parwg.selection.region import Region
from parwg.support import parallel
from parwg.support.wording import point

_FACING_AWAY = 0.9
"""The cosine between the body's normal and an obstacle's, beyond which a facet has its back to that."""
_BURIED = 0.5
"""A piece is buried if more than this share of it is inside an obstacle."""


def refuse_buried(shape: Shape, region: Region, is_everywhere: bool, place: str, remedy: str) -> None:
    """Refuse an obstacle that holds most of a piece, or lies within one.

    If only some facets may touch it, their own cells stand for the body.
    """
    mesh, cells = region.mesh, np.arange(len(region.mesh.cells))
    if not is_everywhere:
        cells = np.unique(mesh.topology.facet_cell[region.own])
    maps = mesh.maps(cells)
    centroids = maps.points(simplex.quadrature(mesh.dim, 1)[0])[:, 0]
    depths = -shape.distance(centroids).gaps
    on_surface = -shape.distance(mesh.facet_quadrature(region.own, 4)[0].reshape(-1, mesh.dim)).gaps
    overlap = float(parallel.largest(mesh.comm, on_surface.max(initial=0.0)))
    volumes = [
        np.bincount(mesh.piece[cells], mesh.measures[cells] * each, mesh.census.pieces)
        for each in (1, depths > 0)
    ]
    whole, inside = parallel.total(mesh.comm, np.array(volumes, dtype=float))
    is_buried = depths > overlap + maps.diameters()
    if is_everywhere:
        is_buried |= (inside > _BURIED * whole)[mesh.piece]
    elif inside.sum() > _BURIED * whole.sum():
        is_buried |= depths > overlap
    _refuse(mesh, depths[is_buried], centroids[is_buried], place, remedy)


def refuse_passed(
    mesh: LocalMesh, shape: Shape, points: np.ndarray, normals: np.ndarray, place: str, remedy: str
) -> None:
    """Refuse an obstacle that holds a far side of the body, which has these points and outward normals."""
    normals = np.broadcast_to(normals, points.shape).reshape(-1, mesh.dim)
    points = points.reshape(-1, mesh.dim)
    gaps, outward, _ = shape.distance(points)
    has_passed = (gaps < -mesh.slack) & ((normals * outward).sum(axis=1) > _FACING_AWAY)
    _refuse(mesh, -gaps[has_passed], points[has_passed], place, remedy)


def _refuse(mesh: LocalMesh, depths: np.ndarray, points: np.ndarray, place: str, remedy: str) -> None:
    if parallel.total(mesh.comm, len(depths)):
        gap, at = parallel.least_row(mesh.comm, -depths, points)
        raise InputError(
            f"{place}: the body starts deep inside this obstacle, by {-gap:.3g} at {point(at, 4)}. {remedy} "
            "For a large squeeze, start it clear of the body and give it a move."
        )
