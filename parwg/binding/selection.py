"""What `on` and `where` select."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from parwg import parallel
from parwg.binding import given, groups
from parwg.binding.coverage import Scatter, check_area, check_vertices, check_volume, scatter, with_corners
from parwg.binding.region import Kind, Region
from parwg.binding.spot_selection import Named, SpotSelector
from parwg.binding.spots import Spots
from parwg.errors import InputError
from parwg.mesh.adjacency import distinct
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.expressions.conditions import Condition
from parwg.model.expressions.tree import AXES, uses
from parwg.model.values import read_groups
from parwg.wording import counted, listed, point, quoted

_REMEMBERED = 8
"""So many values of `on`."""


class Selector:
    """Keeps what selections have in common, since a case may have thousands. All calls are collective."""

    def __init__(self, case: Case, mesh: LocalMesh, couplings: Iterable[Region] = ()) -> None:
        """Points and edges keep off the faces of the `couplings`."""
        self._case, self._body, self._mesh = case, mesh, mesh.section
        self._candidates: dict[tuple[Kind, tuple[str | int, ...]], _Candidates] = {}
        barred = np.any([np.zeros(len(mesh.topology.facets)), *(face.mask for face in couplings)], axis=0)
        self._spots = SpotSelector(mesh, barred)

    def select(self, role: str, index: int, kind: Kind) -> Region:
        """The cells or facets of one material, coupling or load.

        The axis of a revolved mesh is no surface, so its facets are left out. Only then can none be left.
        """
        found = self._select(role, index, kind)
        if isinstance(found, Spots):
            raise needs_a_face(self._case.place(role, index), found, "this")
        return found

    def select_any(self, role: str, index: int) -> Region | Spots:
        """The facets, edges or points of a support or a force."""
        if (at := getattr(self._case, f"{role}s")[index].at) is not None:
            return self._spots.at(at, self._case.place(role, index, "at"))
        return self._select(role, index, "facets")

    def _select(self, role: str, index: int, kind: Kind) -> Region | Spots:
        found, body = self._in_section(role, index, kind), self._body
        if isinstance(found, Spots) or not body.revolved:
            return found
        return replace(found, mesh=body, mask=found.mask if kind == "cells" else found.mask & ~body.on_axis)

    def _in_section(self, role: str, index: int, kind: Kind) -> Region | Spots:
        case = self._case
        item = getattr(case, f"{role}s")[index]
        on, place = read_groups("*" if item.on is None else item.on), case.place(role, index, "on")
        candidates = self._candidates.pop((kind, on), None) or _Candidates(self._mesh, on, kind, place)
        self._candidates[kind, on] = candidates
        if len(self._candidates) > _REMEMBERED:
            del self._candidates[next(iter(self._candidates))]
        if item.where is not None:
            where = _Where(item.where, case.place(role, index, "where"), self._mesh.dim, self._mesh.slack)
            if kind == "cells":
                return _narrow_cells(candidates, where)
            return _narrow_facets(candidates, where, self._spots)
        if not candidates.has_loose:
            return candidates.region
        subject = f"{place}: {' + '.join(map(quoted, on))}"
        found = list(groups.find(self._mesh, on, kind, place))
        if spots := self._spots.named(Named(subject, candidates.region, candidates.named, found)):
            return spots
        warnings = check_vertices(candidates.region, candidates.loose, subject, may_graze=False)
        return replace(candidates.region, warnings=warnings)


def needs_a_face(place: str, spots: Spots, what: str) -> InputError:
    count = counted(spots.count, spots.kind[:-1])
    return InputError(
        f"{place}: {what} needs a face, and the selection has none, only {count}. Select a face, or mesh it "
        "more finely. Points and edges take only a force, or ux, uy, uz or displacement."
    )


def select_cells(mesh: LocalMesh, on: object, place: str) -> np.ndarray:
    """(cell,) bool: the cells of the groups that a probe's `on` names, or all of them. Not collective."""
    return groups.members(mesh, "*" if on is None else on, "cells", place)


def refuse_inside(facets: Region, place: str, remedy: str) -> None:
    """Collective. For what acts along the outward normal."""
    selected = np.flatnonzero(facets.mask)
    inside = _region(facets.mesh, "facets", selected[~facets.mesh.topology.on_boundary[selected]])
    if inside.count:
        raise InputError(
            f"{place}: {inside.count:,} of the selected facets lie inside the body, among them "
            f"{inside.describe_one()}, and there no normal points outward. {remedy}"
        )


class _Candidates:
    """What `on` names, and the points at which a `where` is tested. Making it is collective."""

    def __init__(self, mesh: LocalMesh, on: object, kind: Kind, place: str) -> None:
        self.mesh, self.region = mesh, Region(mesh, kind, groups.members(mesh, on, kind, place))
        self.loose = groups.loose_vertices(mesh, on, place) if kind == "facets" else np.zeros(0, dtype=bool)
        self.has_loose = bool(parallel.total(mesh.comm, np.count_nonzero(self.loose)))
        if not (self.region.count or self.has_loose):
            raise InputError(f"{place}: the group holds nothing that lies on the body. Choose another group.")
        self.named = with_corners(self.loose, self.region) if self.has_loose else self.loose
        """(vertex,) bool: if any are loose, those and the corners of the facets."""

    @cached_property
    def members(self) -> np.ndarray:
        return np.flatnonzero(self.region.mask)

    @cached_property
    def corners(self) -> np.ndarray:
        """(corner, facet)"""
        return self.mesh.topology.facets[self.members].T.copy()

    @cached_property
    def vertices(self) -> np.ndarray:
        return np.flatnonzero(self.named) if self.has_loose else distinct(self.corners)

    @cached_property
    def points(self) -> np.ndarray:
        """(point, dim): the `vertices` of facets, or the centroids of cells."""
        mesh = self.mesh
        if self.region.kind == "facets":
            return mesh.points[self.vertices]
        centroids = []
        for sample in self.region.samples(1 if mesh.bulge is None else mesh.dim + 2):
            shares = sample.weights / sample.weights.sum(axis=1, keepdims=True)
            centroids.append(np.einsum("cp,cpi->ci", shares, sample.points))
        return np.concatenate(centroids)

    @cached_property
    def scatter(self) -> Scatter:
        """Collective."""
        return scatter(self.region)


class _Where:
    def __init__(self, condition: Any, place: str, dim: int, slack: float) -> None:
        """`condition` is an expression's text, or a function."""
        self._given, self._place, self._slack = condition, place, slack
        root = None if callable(condition) else given.expression(condition, dim, place)
        self._condition = None if root is None else Condition(root)
        self.subject = f"{place}: {quoted(condition) if root else 'the function'}"
        self.is_one_region = root is not None and not uses(root, "or")
        """Whether it is known to join no alternatives."""

    def values(self, points: np.ndarray, has_slack: bool = True) -> np.ndarray:
        """(point,): 1 or 0 where it is defined."""
        if self._condition is None:
            return given.call(self._given, points, 1, self._place)[:, 0]
        return self._condition.holds(points, self._slack * has_slack)

    def meets(self, points: np.ndarray) -> np.ndarray:
        """(point,) bool. Refuses a point where it is not defined."""
        values = self.values(points)
        is_undecided = (values != 0) & (values != 1)
        if is_undecided.any():
            raise InputError(
                f"{self._place}: the condition is neither true nor false at "
                f"{point(points[is_undecided.argmax()])}. It must compare values that are defined there."
            )
        return values == 1

    def fails_between(self, corners: np.ndarray) -> np.ndarray:
        """(facet,) bool, for facets (facet, corner, dim) at whose corners it holds."""
        if self._condition is None:
            return np.zeros(len(corners), dtype=bool)
        return self._condition.fails_between(corners, self._slack)


def _narrow_cells(candidates: _Candidates, where: _Where) -> Region:
    mesh = candidates.mesh
    with parallel.agreed(mesh.comm):
        cells = _region(mesh, "cells", candidates.members[where.meets(candidates.points)])
    if not cells.count:
        _refuse_nothing(mesh, where, candidates.points, "the centroids of cells")
    warnings = check_volume(
        cells, candidates.scatter, lambda points: where.values(points, has_slack=False) == 1, where.subject
    )
    return replace(cells, warnings=warnings) if warnings else cells


def _narrow_facets(candidates: _Candidates, where: _Where, selector: SpotSelector) -> Region | Spots:
    mesh = candidates.mesh
    named = np.zeros(len(mesh.points), dtype=bool)
    with parallel.agreed(mesh.comm):
        named[candidates.vertices] = where.meets(candidates.points)
        touched = candidates.members[named.take(candidates.corners).any(axis=0)]
        corners = mesh.topology.facets[touched]
        is_whole = named[corners].all(axis=1)
        is_whole[np.flatnonzero(is_whole)] = ~where.fails_between(mesh.points[corners[is_whole]])
    if not parallel.total(mesh.comm, np.count_nonzero(named)):
        _refuse_nothing(mesh, where, candidates.points, "the vertices of boundary facets")
    facets, cut = (_region(mesh, "facets", touched[which]) for which in (is_whole, ~is_whole))
    left = named.copy()
    left[corners[is_whole]] = False
    if parallel.largest(mesh.comm, left.any()):
        among = None if candidates.has_loose else candidates.region.mask
        if spots := selector.named(Named(where.subject, facets, named, (), among, where.fails_between)):
            return spots
    warnings = check_vertices(facets, named, where.subject, where.is_one_region)
    warnings += check_area(facets, cut, lambda points: where.values(points) == 1, where.subject)
    return replace(facets, warnings=warnings) if warnings else facets


def _region(mesh: LocalMesh, kind: Kind, members: np.ndarray) -> Region:
    mask = np.zeros(len(mesh.cells if kind == "cells" else mesh.topology.facets), dtype=bool)
    mask[members] = True
    return Region(mesh, kind, mask)


def _refuse_nothing(mesh: LocalMesh, where: _Where, points: np.ndarray, tested: str) -> NoReturn:
    lowest = parallel.smallest(mesh.comm, points.min(axis=0, initial=np.inf))
    highest = parallel.largest(mesh.comm, points.max(axis=0, initial=-np.inf))
    spans = [f"{x} from {a:.10g} to {b:.10g}" for x, a, b in zip(AXES, lowest, highest, strict=False)]
    raise InputError(
        f"{where.subject} selects nothing. It is tested at {tested}, which here have {listed(spans)}."
    )
