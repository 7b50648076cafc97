"""The points of a curve: what holds the body, and what the probes read, at one moment of a step."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.reference import simplex
from parwg.results.contact.totals import contact_totals
from parwg.results.fields.state import State
from parwg.results.holders import in_parts
from parwg.results.prepared import Prepared
from parwg.results.probes import probe_values
from parwg.results.values import CouplingPoint, CurvePoint, ForcePoint
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region
from parwg.support import parallel

Regions = dict[str, Region | PointsOrEdges]
"""Regions of the unrefined mesh, by name."""


def curve_point(t: float, prepared: Prepared, state: State) -> CurvePoint:
    """Collective. The point of a state. It has no bar, and keeps no field."""
    mesh, solved, structure = state.mesh, state.fields, prepared.binding.structure
    selections, nothing = prepared.load_cases.selections, np.zeros_like(solved.unbalanced)

    def totals(values: np.ndarray) -> tuple[np.ndarray, Any]:
        return in_parts(state.thickness * values, mesh)

    def forces(resultants: dict[str, np.ndarray], regions: Regions) -> dict[str, ForcePoint]:
        moved = zip(regions, _mean_displacements(state, regions), strict=True)
        return {name: ForcePoint(*totals(resultants.get(name, nothing)), mean) for name, mean in moved}

    applied = {each.name: nothing.copy() for each in structure.couplings}
    for load in selections:
        if load.coupling is not None:
            part = slice(mesh.dim, None) if load.load == "moment" else slice(mesh.dim)
            applied[load.coupling][part] += solved.loads.get(load.name, nothing)[part]
    couplings = {
        each.name: CouplingPoint(*in_parts(motion, mesh), *totals(force), *totals(applied[each.name]))
        for each, motion, force in zip(structure.couplings, *solved.couplings, strict=True)
    }
    supports = prepared.binding.supports.regions
    reactions = forces(solved.reactions, {name: supports[name] for name in structure.support_names})
    cases = [case for group in prepared.load_cases.groups for case in group.cases.values()]
    regions = {each.name: each.region for case in cases for each in case.all_loads}
    names = [each.name for each in selections if each.force is not None and each.name in regions]
    loads = forces(solved.loads, {name: regions[name] for name in names})
    contacts, probes = contact_totals(state), probe_values(prepared.case, state)
    return CurvePoint(float(t), reactions, couplings, contacts, probes, loads)


def straight_curve(start: CurvePoint | None, end: CurvePoint, count: int) -> tuple[CurvePoint, ...]:
    """Evenly spaced points on the line from one point, or from rest, to another, which is the last."""
    start = start or at_rest(end)
    shares = np.arange(1, count) / count
    return (*(replace(_between(start, end, t), t=t) for t in shares.tolist()), end)


def at_rest(point: CurvePoint) -> CurvePoint:
    """The point of the same model before any load."""
    return _weighed(point, 0.0, point, 0.0)


def _between(start: CurvePoint, end: CurvePoint, t: float) -> CurvePoint:
    return _weighed(start, 1 - t, end, t)


def _weighed(first: Any, of_first: float, second: Any, of_second: float) -> Any:
    """The weighted sum of two points, or of two like parts of them. Places stay as they are."""
    if first is None:
        return None
    if isinstance(first, dict):
        return {name: _weighed(first[name], of_first, second[name], of_second) for name in first}
    if is_dataclass(first) and not isinstance(first, type):
        keys = [each.name for each in fields(first) if each.name not in ("points", "at", "warnings")]
        parts = {
            key: _weighed(getattr(first, key), of_first, getattr(second, key), of_second) for key in keys
        }
        return replace(first, **parts)
    return of_first * first + of_second * second + 0.0


def _mean_displacements(state: State, regions: Regions) -> np.ndarray:
    """Collective. (region, dim): the mean displacement of each region."""
    mesh = state.mesh
    sums = np.zeros((len(regions), mesh.dim + 1))
    for own, region in zip(sums, regions.values(), strict=True):
        for cells, reference, weights in _rules_on(region, mesh, state.method.order + 1):
            own[:-1] += np.einsum("cp,cpi->i", weights, state.displacement(cells, reference))
            own[-1] += weights.sum()
    sums = parallel.total(mesh.comm, sums)
    return sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], 1)


def _rules_on(
    region: Region | PointsOrEdges, mesh: LocalMesh, degree: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Collective. This rank's cells at a region, a few at a time, with reference points and their weights.

    A cell or a facet that the region has only in part counts whole.
    """
    if isinstance(region, Region):
        region = Region(region.mesh, region.kind, region.mask)
    if region.mesh is not mesh:
        region = region.carried_to(mesh)
    if isinstance(region, PointsOrEdges):
        attachments = region.attachments
        yield attachments.cells, attachments.reference, attachments.shares
        return
    points, topology = simplex.quadrature(region.dim, degree)[0], mesh.topology
    for sample in region.samples(degree):
        members = sample.members
        if region.kind == "cells":
            yield members, points, sample.weights
        else:
            reference = simplex.on_facets(points)[topology.facet_side[members]]
            yield topology.facet_cell[members], reference, sample.weights
