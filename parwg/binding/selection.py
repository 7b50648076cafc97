"""What `on` and `where` select."""

from typing import Any

import numpy as np

from parwg import parallel
from parwg.binding import given, groups
from parwg.binding.region import Kind, Region
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.expressions.conditions import holds
from parwg.model.expressions.tree import AXES
from parwg.wording import listed, point, quoted

_ROUND_OFF = 1e-6
"""Of coordinates, relative to the mesh's size: many files keep seven digits."""


def select(case: Case, role: str, index: int, kind: Kind, mesh: LocalMesh) -> Region:
    """Collective. The cells or facets of one material, support or load. There is at least one."""
    item = getattr(case, f"{role}s")[index]
    place = case.place(role, index, "on")
    region = Region(mesh, kind, groups.members(mesh, "*" if item.on is None else item.on, kind, place))
    if not region.count:
        remark = groups.POINTS_AND_EDGES if kind == "facets" else "Choose another group."
        raise InputError(f"{place}: the group holds no {kind}. {remark}")
    return region if item.where is None else _narrow(region, item.where, case.place(role, index, "where"))


def select_cells(mesh: LocalMesh, on: object, place: str) -> np.ndarray:
    """(cell,) bool: the cells of the groups that a probe's `on` names, or all of them. Not collective."""
    return groups.members(mesh, "*" if on is None else on, "cells", place)


def refuse_inside(facets: Region, place: str, remedy: str) -> None:
    """Collective. For what acts along the outward normal."""
    inside = Region(facets.mesh, "facets", facets.mask & ~facets.mesh.topology.on_boundary)
    if inside.count:
        raise InputError(
            f"{place}: {inside.count:,} of the selected facets lie inside the body, among them "
            f"{inside.describe_one()}, and there no normal points outward. {remedy}"
        )


def _narrow(candidates: Region, where: Any, place: str) -> Region:
    mesh, mask = candidates.mesh, candidates.mask.copy()
    slack = _slack(mesh)
    with parallel.agreed(mesh.comm):
        if candidates.kind == "cells":
            points = _centroids(mesh, np.flatnonzero(mask))
            mask[candidates.mask] = meets = _meets(where, points, slack, place)
        else:
            vertices, corners = np.unique(mesh.topology.facets[mask], return_inverse=True)
            points = mesh.points[vertices]
            meets = _meets(where, points, slack, place)
            mask[candidates.mask] = meets[corners.reshape(-1, mesh.dim)].all(axis=1)
    region = Region(mesh, candidates.kind, mask)
    if region.count:
        return region

    cause = f"{place}: {'the function' if callable(where) else quoted(where)} selects nothing."
    if parallel.total(mesh.comm, meets.sum()):
        raise InputError(
            f"{cause} It holds at some vertices, but not at all the vertices of any facet. "
            + groups.POINTS_AND_EDGES
        )
    lowest = parallel.smallest(mesh.comm, points.min(axis=0, initial=np.inf))
    highest = parallel.largest(mesh.comm, points.max(axis=0, initial=-np.inf))
    spans = [f"{x} from {a:.10g} to {b:.10g}" for x, a, b in zip(AXES, lowest, highest, strict=False)]
    tested = "the centroids of cells" if region.kind == "cells" else "the vertices of boundary facets"
    raise InputError(f"{cause} It is tested at {tested}, which here have {listed(spans)}.")


def _meets(where: Any, points: np.ndarray, slack: float, place: str) -> np.ndarray:
    """(point,) bool"""
    if callable(where):
        values = given.call(where, points, 1, place)[:, 0]
    else:
        values = holds(given.expression(where, points.shape[1], place), points, slack)
    is_undecided = (values != 0) & (values != 1)
    if is_undecided.any():
        raise InputError(
            f"{place}: the condition is neither true nor false at {point(points[is_undecided.argmax()])}. "
            "It must compare values that are defined there."
        )
    return values == 1


def _centroids(mesh: LocalMesh, cells: np.ndarray) -> np.ndarray:
    centroids = np.zeros((len(mesh.cells), mesh.dim))
    mask = np.zeros(len(mesh.cells), dtype=bool)
    mask[cells] = True
    for sample in Region(mesh, "cells", mask).samples(1 if mesh.bulge is None else mesh.dim + 2):
        shares = sample.weights / sample.weights.sum(axis=1, keepdims=True)
        centroids[sample.members] = np.einsum("cp,cpi->ci", shares, sample.points)
    return centroids[cells]


def _slack(mesh: LocalMesh) -> float:
    """How far from a comparison's boundary a point still lies on it. It never spans a thin layer of cells."""
    squares = (mesh.maps().edge_vectors() ** 2).sum(axis=2)
    shortest = np.sqrt(parallel.smallest(mesh.comm, squares.min(initial=np.inf)))
    digits = 16 * np.finfo(float).eps * np.abs(mesh.census.bounds).max()
    return float(min(_ROUND_OFF * mesh.census.size, 1e-2 * shortest) + digits)
