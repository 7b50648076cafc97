"""What `on` and `where` select."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import distinct
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.across import periodic_shifts
from parwg.model.case import Case, Support
from parwg.model.expressions.tree import AXES
from parwg.model.values import read_groups
from parwg.reference import simplex
from parwg.selection import groups
from parwg.selection.clipping import Clipped, Cut
from parwg.selection.coverage import check_vertices, with_corners
from parwg.selection.misfit import allowed_error, meant, nearest_facets, scatter
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Kind, Region
from parwg.selection.select_points import Named, PointSelector
from parwg.selection.where import Where
from parwg.support import parallel
from parwg.support.chunks import slices
from parwg.support.wording import counted, listed, quoted

_REMEMBERED = 8
"""The candidates of so many values of `on` are kept."""
_SEARCHED, _AT_ONCE = 50_000, 8192
"""A region that slips between the vertices is looked for at so many points in all."""
_TOLERANCE = 0.26
"""A `where` may reach beyond the points or edges that it stands for by this share of a facet's width."""
_BELOW, _ON, _ABOVE = 1, 2, 4


class Selector:
    """Keeps what selections have in common, since a case may have thousands. All calls are collective."""

    def __init__(self, case: Case, mesh: LocalMesh, points: PointSelector | None = None) -> None:
        self._case, self._body, self._mesh = case, mesh, mesh.section
        self._candidates: dict[tuple[Kind, tuple[str | int, ...]], _Candidates] = {}
        self._points = points or PointSelector(mesh)

    def select(self, role: str, index: int, kind: Kind) -> Region:
        """The cells or facets of one material or load.

        The axis of a revolved mesh is no surface, so its facets are left out. Only then can none be left.
        """
        found = self.select_named(role, index, kind)
        if isinstance(found, PointsOrEdges):
            raise needs_a_face(self._case.place(role, index), found, "this")
        return found

    def select_any(self, role: str, index: int) -> Region | PointsOrEdges:
        """The facets, edges or points of a support or a force."""
        if (at := getattr(self._case, f"{role}s")[index].at) is not None:
            return self._points.at(at, self._case.place(role, index, "at"))
        return self.select_named(role, index)

    def select_named(self, role: str, index: int, kind: Kind = "facets") -> Region | PointsOrEdges:
        """The cells, or else the facets, edges or points, that `on` and `where` name."""
        found, body = self._in_section(role, index, kind), self._body
        item = getattr(self._case, f"{role}s")[index]
        if isinstance(found, Region) and kind == "facets" and item.on is not None and _acts_on_area(item):
            groups.refuse_unsure(found, item.on, self._case.place(role, index, "on"))
        if isinstance(found, Region) and kind == "facets" and np.any(body.periods):
            _refuse_periodic(found, self._case.place(role, index))
        if isinstance(found, PointsOrEdges) or not body.revolved:
            return found
        return replace(found, mesh=body, mask=found.mask if kind == "cells" else found.mask & ~body.on_axis)

    def _in_section(self, role: str, index: int, kind: Kind) -> Region | PointsOrEdges:
        case = self._case
        item = getattr(case, f"{role}s")[index]
        on, place = _groups_of(item), case.place(role, index, "on")
        candidates = self._candidates_of(role, index, kind)
        if item.where is not None:
            where = self._where(role, index)
            if kind == "facets":
                return _narrow_facets(candidates, where, self._points, role, allowed_error(case))
            # A load that is selected as a material is, is meant for that material's cells.
            is_material = role == "material" or (on, item.where) in self._of_materials
            return _narrow_cells(candidates, where, is_exact=not is_material)
        if not candidates.has_loose:
            return candidates.region
        subject = f"{place}: {' + '.join(map(quoted, on))}"
        found = list(groups.find(self._mesh, on, kind, place))
        if points_or_edges := self._points.named(Named(subject, candidates.region, candidates.named, found)):
            return points_or_edges
        check_vertices(candidates.region, candidates.loose, subject)
        return candidates.region

    def cut_by_material(self, index: int) -> Cut | None:
        """The cells that the boundary of a material's `where` may pass through."""
        if self._case.materials[index].where is None:
            return None
        return self._candidates_of("material", index, "cells").cut_by(self._where("material", index))

    @cached_property
    def _of_materials(self) -> list[tuple[tuple[str | int, ...], object]]:
        return [(_groups_of(each), each.where) for each in self._case.materials]

    def _where(self, role: str, index: int) -> Where:
        condition = getattr(self._case, f"{role}s")[index].where
        return Where(condition, self._case.place(role, index, "where"), self._mesh.dim, self._mesh.slack)

    def _candidates_of(self, role: str, index: int, kind: Kind) -> "_Candidates":
        on, place = _groups_of(getattr(self._case, f"{role}s")[index]), self._case.place(role, index, "on")
        candidates = self._candidates.pop((kind, on), None) or _Candidates(self._mesh, on, kind, place)
        self._candidates[kind, on] = candidates
        if len(self._candidates) > _REMEMBERED:
            del self._candidates[next(iter(self._candidates))]
        return candidates


def _refuse_periodic(facets: Region, place: str) -> None:
    periodic = facets.among(periodic_shifts(facets.mesh).any(axis=1))
    if periodic.count:
        raise InputError(
            f"{place}: this lies on a periodic face, as {periodic.describe_one()} does, and the body goes on "
            "there. Drive those faces by a mean_strain, or take that axis out of periodic."
        )


def _groups_of(item: Any) -> tuple[str | int, ...]:
    return read_groups("*" if item.on is None else item.on)


def _acts_on_area(item: object) -> bool:
    """Whether a selection acts by area. All do but a support along the axes, which holds by nodes."""
    if not isinstance(item, Support):
        return True
    return any(each is not None for each in (item.un, item.spring, item.normal_spring))


def needs_a_face(place: str, found: PointsOrEdges, what: str) -> InputError:
    count = counted(found.count, found.kind[:-1])
    return InputError(
        f"{place}: {what} needs a face, and the selection has none, only {count}. Select a face, or mesh it "
        "more finely. Points and edges take only a force, a spring, or ux, uy, uz or displacement."
    )


def select_cells(mesh: LocalMesh, on: object, place: str) -> np.ndarray:
    """(cell,) bool: the cells of the groups that a probe's `on` names, or all of them. Not collective."""
    return groups.members(mesh, "*" if on is None else on, "cells", place)


def refuse_inside(facets: Region, place: str, remedy: str) -> None:
    """Collective. Refuse facets inside the body, for what acts along the outward normal."""
    inside = facets.among(~facets.mesh.is_surface)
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
        """(corner, member)"""
        return self.region.corners[self.members].T.copy()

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
    def _scatter(self) -> np.ndarray:
        """Collective. (member, point, dim)"""
        return scatter(self.region, _SEARCHED, fewest=1)

    def cut_by(self, where: Where) -> Cut | None:
        """Collective. The members in which a comparison's gap has several signs, or None."""
        mesh, on_facets = self.mesh, self.region.kind == "facets"
        is_plane = where.is_linear and mesh.bulge is None
        inside = np.zeros((0, 1, mesh.dim)) if is_plane else self._scatter
        with parallel.agreed(mesh.comm):
            sides = _sides(where.gaps(mesh.points[self.vertices], not where.is_function))
            at_vertices = np.zeros((len(sides), len(mesh.points)), dtype=np.uint8)
            at_vertices[:, self.vertices] = sides
            sides = np.bitwise_or.reduce(at_vertices.take(self.corners, 1), axis=1)  # (comparison, member)
            for some in slices(len(inside), _AT_ONCE // inside.shape[1]):
                sides[:, some] |= np.bitwise_or.reduce(_sides(where.gaps(inside[some], False)), axis=2)
        if on_facets:  # A facet that is named in part may still lie inside, as under a `not`.
            is_near = np.isin(sides, (_BELOW, _ON, _ABOVE), invert=True).any(axis=0)
        else:
            is_near = (sides | _ON == _BELOW | _ON | _ABOVE).any(axis=0)
        near = _region(mesh, self.region.kind, self.members[is_near])
        return Cut.through(mesh, on_facets, where, near.mask) if near.count else None


def _sides(gaps: np.ndarray) -> np.ndarray:
    """A bit for the side of its comparison's boundary on which each point lies."""
    return np.where(gaps < 0, _BELOW, np.where(gaps == 0, _ON, _ABOVE)).astype(np.uint8)


def _narrow_cells(candidates: _Candidates, where: Where, is_exact: bool) -> Region:
    """A load gets exactly the region. A material gets the cells whose centroids lie in it."""
    mesh = candidates.mesh
    with parallel.agreed(mesh.comm):
        cells = _region(mesh, "cells", candidates.members[where.meets(candidates.points)])
    if is_exact and (cut := candidates.cut_by(where)) is not None:
        clipped = cut.clip()
        cells = _with_parts(replace(cells, mask=clipped.whole(cells.mask)), clipped.only(clipped.is_partial))
    if not cells.count:
        _refuse_nothing(mesh, where, candidates.points, "the centroids of cells")
    return cells


def _narrow_facets(
    candidates: _Candidates, where: Where, selector: PointSelector, role: str, limit: float
) -> Region | PointsOrEdges:
    """A load gets exactly the region. Anything else gets the facets that lie mostly in it."""
    mesh = candidates.mesh
    named = np.zeros(len(mesh.points), dtype=bool)
    with parallel.agreed(mesh.comm):
        named[candidates.vertices] = where.meets(candidates.points)
        members = candidates.members[named.take(candidates.corners).all(axis=0)]
        members = members[~where.fails_between(mesh.points[mesh.topology.facets[members]])]
    facets, cut = _region(mesh, "facets", members), candidates.cut_by(where)
    clipped = None if cut is None else cut.clip()
    has_vertices = bool(parallel.largest(mesh.comm, named.any()))
    if has_vertices and (facets.count or clipped is None or _is_tolerance(clipped, named)):
        left = named.copy()
        left[mesh.topology.facets[members]] = False
        if parallel.largest(mesh.comm, left.any()):
            among = None if candidates.has_loose else candidates.region.mask
            selection = Named(where.subject, facets, named, (), among, where.fails_between)
            if points_or_edges := selector.named(selection):
                return points_or_edges
    if clipped is not None:
        facets = replace(facets, mask=clipped.whole(facets.mask))
        facets = _with_parts(facets, clipped.only(meant(facets, clipped.is_partial)))
    if not (facets.count or has_vertices):
        _refuse_nothing(mesh, where, candidates.points, "the vertices of boundary facets")
    check_vertices(facets, named, where.subject)
    if role == "load" or facets.clipped is None:
        return facets
    return nearest_facets(facets, candidates.region, limit)


def _is_tolerance(clipped: Clipped, named: np.ndarray) -> bool:
    """Whether a region stays close to the vertices (vertex,) that it names, or to the edges between them."""
    mesh, parts = clipped.cut.mesh, clipped.only(clipped.shares > 0).parts
    is_unnamed = ~named[mesh.topology.facets[parts.members]]  # (part, corner)
    reach = (simplex.barycentric(parts.corners) * is_unnamed[:, None]).sum(axis=2)
    return bool(parallel.largest(mesh.comm, reach.max(initial=0.0)) < _TOLERANCE)


def _with_parts(whole: Region, clipped: Clipped) -> Region:
    if not parallel.largest(whole.mesh.comm, clipped.cut.mask.any()):
        return whole
    return replace(whole, mask=whole.mask | clipped.cut.mask, clipped=clipped)


def _region(mesh: LocalMesh, kind: Kind, members: np.ndarray) -> Region:
    mask = np.zeros(len(mesh.cells if kind == "cells" else mesh.topology.facets), dtype=bool)
    mask[members] = True
    return Region(mesh, kind, mask)


def _refuse_nothing(mesh: LocalMesh, where: Where, points: np.ndarray, tested: str) -> NoReturn:
    lowest, highest = parallel.extremes(mesh.comm, points)
    spans = [f"{x} from {a:.10g} to {b:.10g}" for x, a, b in zip(AXES, lowest, highest, strict=False)]
    raise InputError(
        f"{where.subject} selects nothing. It is tested at {tested}, which here have {listed(spans)}."
    )
