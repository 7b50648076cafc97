"""The points of a curve: what holds the body, and what the probes read, at one moment of a step."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.reference import simplex
from parwg.results.fields.state import State
from parwg.results.holders import in_parts
from parwg.results.prepared import Prepared
from parwg.results.probes import probe_values
from parwg.results.values import CouplingPoint, CurvePoint, Resultant, SupportPoint
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region
from parwg.support import parallel


def curve_point(t: float, prepared: Prepared, state: State) -> CurvePoint:
    """Collective. The point of a state. It has no bar, and keeps no field."""
    mesh, solved, structure = state.mesh, state.fields, prepared.binding.structure

    def resultant(totals: dict[str, np.ndarray], name: str) -> tuple[np.ndarray, Any]:
        return in_parts(state.thickness * totals.get(name, np.zeros_like(solved.unbalanced)), mesh)

    regions = prepared.binding.supports.regions
    moved = _mean_displacements(state, [regions[name] for name in structure.support_names])
    reactions = {
        name: SupportPoint(*resultant(solved.reactions, name), displacement)
        for name, displacement in zip(structure.support_names, moved, strict=True)
    }
    couplings = {
        each.name: CouplingPoint(*in_parts(motion, mesh), *in_parts(state.thickness * force, mesh))
        for each, motion, force in zip(structure.couplings, *solved.couplings, strict=True)
    }
    forces = [each.name for each in prepared.load_cases.selections if each.force is not None]
    loads = {name: Resultant(*resultant(solved.loads, name)) for name in forces}
    return CurvePoint(float(t), reactions, couplings, None, probe_values(prepared.case, state), loads)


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
    """The weighted sum of two points, or of two like parts of them. Probes stay in their places."""
    if first is None:
        return None
    if isinstance(first, dict):
        return {name: _weighed(first[name], of_first, second[name], of_second) for name in first}
    if is_dataclass(first) and not isinstance(first, type):
        keys = [each.name for each in fields(first) if each.name not in ("points", "warnings")]
        parts = {
            key: _weighed(getattr(first, key), of_first, getattr(second, key), of_second) for key in keys
        }
        return replace(first, **parts)
    return of_first * first + of_second * second + 0.0


def _mean_displacements(state: State, regions: list[Region | PointsOrEdges]) -> np.ndarray:
    """Collective. (region, dim): the mean displacement of each of some regions of the unrefined mesh."""
    mesh = state.mesh
    sums = np.zeros((len(regions), mesh.dim + 1))
    for own, region in zip(sums, regions, strict=True):
        if region.mesh is not mesh:
            region = region.carried_to(mesh)
        cells, reference, weights = _rule_on(region, mesh, state.method.order + 1)
        own[:-1] = np.einsum("cp,cpi->i", weights, state.displacement(cells, reference))
        own[-1] = weights.sum()
    sums = parallel.total(mesh.comm, sums)
    return sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], 1)


def _rule_on(
    region: Region | PointsOrEdges, mesh: LocalMesh, degree: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """This rank's cells (row,) at a region, with reference points (row, point, dim) and their weights."""
    if isinstance(region, PointsOrEdges):
        attachments = region.attachments
        return attachments.cells, attachments.reference, attachments.shares
    facets, topology = region.own, mesh.topology
    reference = simplex.on_facets(simplex.quadrature(mesh.dim - 1, degree)[0])[topology.facet_side[facets]]
    return topology.facet_cell[facets], reference, mesh.facet_quadrature(facets, degree)[1]
