"""How far whole cells or facets are from the region that a `where` names. All calls are collective."""

from collections.abc import Sequence

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Case
from parwg.selection.clipping import NEGLIGIBLE, Cut, points_of
from parwg.selection.coverage import MOST_MISSED, with_corners
from parwg.selection.region import Region, Sample
from parwg.support import parallel
from parwg.support.chunks import slices
from parwg.support.doubts import Doubt
from parwg.support.wording import MEASURES, quoted

_MOST_ERROR = 0.01
"""A region's measure may be off by this share. For a layer, that is the error in its stiffness."""
_STAIRCASE = 10
"""So many times as much may be misplaced, since the steps of a staircase cancel."""
_SAME_FACE = 0.6
"""The least squared cosine between the normals of one face. It parts a face from a chamfer of 45°."""
_SAMPLES, _MOST_IN_EACH, _AT_ONCE = 200_000, 2000, 8192
_STEPS = {1: 1.618033988749895, 2: 1.324717957244746, 3: 1.2207440846057596}
"""The roots of x^(d+1) = x + 1. Steps of their inverse powers fill the unit cube evenly."""


def allowed_error(case: Case) -> float:
    """The share by which the measure of a selection may be off. Refinement does not lessen it."""
    return min(_MOST_ERROR, case.settings.accuracy or 1.0)


def meant(whole: Region, cut: np.ndarray) -> np.ndarray:
    """(facet,) bool: the facets of the mask `cut` that count beside the `whole` ones.

    Those on another face, round a corner, are only a tolerance: x < 0.1 may well mean the end face alone.
    """
    mesh = whole.mesh
    if not parallel.largest(mesh.comm, cut.any()):
        return cut
    is_corner = with_corners(np.zeros(len(mesh.points), dtype=bool), whole)
    found = cut & ~is_corner[mesh.topology.facets].any(axis=1)
    last = found | whole.mask
    while parallel.largest(mesh.comm, last.any()):
        last = _continuing(Region(mesh, "facets", last), cut & ~found)
        found |= last
    return found


def _continuing(facets: Region, others: np.ndarray) -> np.ndarray:
    """(facet,) bool: those of the mask `others` that lie about as `facets` do, at a common vertex."""
    mesh, corners = facets.mesh, facets.mesh.topology.facets
    tensors = np.zeros((len(mesh.points), mesh.dim, mesh.dim))
    for sample in facets.samples(1):
        np.add.at(tensors, corners[sample.members], sample.normals[..., None] * sample.normals[..., None, :])
    vertices = np.unique(corners[facets.mask | others])
    meeting = parallel.Rendezvous(mesh.comm, mesh.vertex_numbers[vertices, None])
    tensors[vertices] = meeting.reduce(tensors[vertices])

    def continues(sample: Sample) -> np.ndarray:
        at, normals = tensors[corners[sample.members]], sample.normals[:, 0]
        along = np.einsum("fi,fvij,fj->fv", normals, at, normals)
        return (along > _SAME_FACE * np.einsum("fvii->fv", at)).any(axis=1)

    return Region(mesh, "facets", others).where(continues, 1).mask


def nearest_facets(exact: Region, among: Region, limit: float) -> Region:
    """The facets that lie mostly in a region, which was chosen `among` some. Refuses or doubts a poor fit."""
    assert exact.clipped is not None
    mesh, cut, shares = exact.mesh, exact.clipped.cut, exact.clipped.shares
    is_taken = shares > 0.5 + NEGLIGIBLE
    areas = Region(mesh, "facets", cut.mask).integrate_each(lambda sample: np.ones_like(sample.weights), 0)[0]
    errors = areas * (is_taken - shares)
    excess, misplaced = parallel.total(mesh.comm, [errors.sum(), np.abs(errors).sum()])
    # A small gap in a support, such as a crack, matters as much as a small support.
    named = exact.measure
    scale = min(named, among.measure - named)
    doubts = _judge(
        f"{cut.where.subject} names {_amount(mesh.dim - 1, named)}, and the facets that lie mostly in it "
        f"have {named + excess:.4g}.",
        abs(excess) / scale,
        misplaced / scale,
        Region(mesh, "facets", cut.mask),
        limit,
    )
    return Region(mesh, "facets", exact.mask & ~cut.mask | is_taken, doubts)


def check_materials(case: Case, selected: Sequence[tuple[Region, Cut | None]]) -> tuple[str, ...]:
    """Refuse or doubt materials whose cells are a poor fit to their regions.

    Each is judged by what later ones leave of it, so a thin layer between two others is seen.
    """
    cuts = [cut for _, cut in selected if cut is not None]
    if not cuts:
        return ()
    mesh, count = cuts[0].mesh, len(selected)
    crossed = Region(mesh, "cells", np.any([cut.mask for cut in cuts], axis=0))
    cells, points = np.flatnonzero(crossed.mask), scatter(crossed, _SAMPLES, fewest=4)
    has, names, last_cut = np.zeros(len(mesh.cells), dtype=int), np.full(points.shape[:2], -1), -1 + 0 * cells
    with parallel.agreed(mesh.comm):
        for number, (region, cut) in enumerate(selected):
            has[region.mask] = number
            holds = np.repeat(region.mask[cells, None], points.shape[1], axis=1)
            if cut is not None:
                rows = np.flatnonzero(cut.mask[cells])
                for some in slices(len(rows), _AT_ONCE // points.shape[1]):
                    holds[rows[some]] = cut.holds(cells[rows[some]], points[rows[some]])
            names[holds] = number
            last_cut[(holds != region.mask[cells, None]).any(axis=1)] = number
    is_wrong = names != has[cells, None]
    rows = np.nonzero(is_wrong)[0]
    weights = mesh.measures[cells[rows]] / points.shape[1]
    gained = np.bincount(has[cells[rows]], weights, count)
    lost = np.bincount(names[is_wrong] + 1, weights, count + 1)[1:]
    sums = np.array([np.bincount(has, mesh.measures, count), gained, lost], dtype=float)
    measures, gained, lost = mesh.comm.bcast(parallel.total(mesh.comm, sums))
    named = np.maximum(measures - gained + lost, 0)
    errors, misplaced = np.array([np.abs(gained - lost), gained + lost]) / np.maximum(named, 1e-300)
    is_refused = misplaced >= MOST_MISSED
    worst = int(np.argmax(is_refused if is_refused.any() else np.maximum(errors, misplaced / _STAIRCASE)))
    if not misplaced[worst]:
        return ()
    is_faulty = (is_wrong & ((names == worst) | (has[cells, None] == worst))).any(axis=1)
    cut = selected[int(parallel.largest(mesh.comm, last_cut[is_faulty].max(initial=-1)))][1]
    assert cut is not None
    return _judge(
        f"{cut.where.subject} leaves the material {quoted(case.names('material')[worst])} "
        f"{_amount(mesh.dim, named[worst])}, and the cells whose centroids lie in it "
        f"have {measures[worst]:.4g}.",
        errors[worst],
        misplaced[worst],
        Region(mesh, "cells", np.isin(np.arange(len(has)), cells[is_faulty])),
        allowed_error(case),
    )


def _amount(dim: int, measure: float) -> str:
    return f"{'an' if dim == 2 else 'a'} {MEASURES[dim]} of {measure:.3g}"


def _judge(finding: str, error: float, misplaced: float, crossed: Region, limit: float) -> tuple[str, ...]:
    """The `error` in a region's measure, and what is `misplaced` to either side of it, are shares of it."""
    error, misplaced = crossed.mesh.comm.bcast((error, misplaced))
    if error <= limit and misplaced <= _STAIRCASE * limit:
        return ()
    message = (
        f"{finding} Its boundary passes through {crossed.kind}, such as {crossed.describe_one()}, and so "
        f"{min(misplaced, 1):.1%} is misplaced. Let the condition end where the {crossed.kind} do, or mesh "
        "the body so that they follow it. Refinement comes after selection, and does not help."
    )
    if misplaced >= MOST_MISSED:
        narrow = " For a point or an edge, give the condition less room." if crossed.kind == "facets" else ""
        raise InputError(message + narrow)
    return (Doubt("selection", message),)


def scatter(region: Region, budget: int, fewest: int) -> np.ndarray:
    """(member, point, dim): about so many points on all ranks, spread evenly through each cell or facet.

    They differ from one to the next, since the same points would all miss a thin layer along a row of a grid.
    """
    mesh, members = region.mesh, np.flatnonzero(region.mask)
    count = int(np.clip(budget // max(region.count, 1), fewest, _MOST_IN_EACH))
    if region.kind == "cells":
        dim, seeds = mesh.dim, mesh.serial_index[members]
    else:
        dim, seeds = mesh.dim - 1, mesh.vertex_numbers[mesh.topology.facets[members]].sum(axis=1)
    steps = _STEPS[dim] ** -np.arange(1.0, dim + 1)
    with parallel.agreed(mesh.comm):
        points = np.empty((len(members), count, mesh.dim))
        for some in slices(len(members), _AT_ONCE // count):
            in_cube = (0.5 + (count * seeds[some, None] + np.arange(count))[..., None] * steps) % 1
            reference = np.diff(np.sort(in_cube, axis=2), axis=2, prepend=0)
            points[some] = points_of(mesh, members[some], reference)
    return points
