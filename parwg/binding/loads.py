"""Loads as fields on cells and facets, and their resultants."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parwg.binding import given
from parwg.binding.load_case import AppliedLoad, LoadValues, WithCellData
from parwg.binding.materials import Materials, property_of_cells
from parwg.binding.nodal import nodal_field
from parwg.binding.region import Region, Sample
from parwg.binding.selection import Selector, refuse_inside
from parwg.model.case import SURFACE_LOADS, Case, kind_of
from parwg.reference.motions import resultants, rigid_motion_count, rigid_motions


@dataclass(frozen=True)
class BoundLoad:
    """A force per volume or per area, or a thermal strain. It is defined on its region only."""

    name: str
    place: str
    kind: str
    region: Region
    values: LoadValues
    degree: int | None

    @property
    def is_thermal(self) -> bool:
        return self.kind == "temperature_change"

    def applied(self) -> AppliedLoad:
        """What the solver is told of it."""
        in_cells: Any = "thermal strain" if self.is_thermal else "body force"
        kind: Any = "traction" if self.region.kind == "facets" else in_cells
        return AppliedLoad(self.name, kind, self.region.mask, self.values, self.degree, self.place)

    def at(self, sample: Sample) -> np.ndarray:
        return self.values(sample.points, sample.members if self.region.kind == "cells" else sample.normals)

    def work(self, sample: Sample, centres: np.ndarray) -> np.ndarray:
        """(member, point, 2, motion): on the rigid motions about each piece's centre, and a bound on that."""
        forces, arms = self.at(sample), sample.points - centres[sample.piece, None]
        dim = arms.shape[2]
        work = np.empty((*arms.shape[:2], 2, rigid_motion_count(dim)))
        work[:, :, 0] = resultants(forces, arms)
        work[:, :, 1] = np.linalg.norm(forces, axis=2, keepdims=True)
        work[:, :, 1, dim:] *= np.linalg.norm(arms, axis=2, keepdims=True)
        return work

    @property
    def work_degree(self) -> int | None:
        return None if self.degree is None else self.degree + 1

    def resultant(self) -> np.ndarray:
        """Collective. The force, then the moment about the origin, per unit thickness."""
        census = self.region.mesh.census
        origins = np.zeros((census.pieces, self.region.mesh.dim))
        total, bound = self.region.integrate(lambda s: self.work(s, origins), self.work_degree).sum(axis=0)
        return np.where(np.abs(total) > 1e-13 * bound, total, 0.0)


def bind_load(case: Case, index: int, name: str, selector: Selector, materials: Materials) -> BoundLoad:
    """Collective."""
    kind = kind_of(case.loads[index])
    value, place = getattr(case.loads[index], kind), case.place("load", index, kind)
    region = selector.select("load", index, "facets" if kind in SURFACE_LOADS else "cells")
    dim = region.mesh.dim
    if kind in ("force", "moment"):
        given.check_length(value, dim if kind == "force" else 2 * dim - 3, dim, place)
        spread = _spread_force if kind == "force" else _spread_moment
        return BoundLoad(
            name, place, kind, region, *spread(np.array(value) / (case.thickness or 1.0), region)
        )
    if kind == "pressure":
        refuse_inside(region, place, "Use traction there, or select boundary facets only.")
    values, degree = _field(kind, value, region, place)
    if kind in ("gravity", "temperature_change"):
        key = "density" if kind == "gravity" else "expansion"
        values = _scaled(values, property_of_cells(case, materials, key, region, place))
    return BoundLoad(name, place, kind, region, values, degree)


def _field(kind: str, value: Any, region: Region, place: str) -> tuple[LoadValues, int | None]:
    if isinstance(value, np.ndarray):
        return nodal_field(value, region, place), 1
    read = given.scalar if kind in ("pressure", "temperature_change") else given.vector
    function = read(value, region.mesh.dim, place)
    region.check_finite(function)
    if kind == "pressure":
        return lambda points, normals: _against(function(points), normals), function.degree
    if kind == "temperature_change":
        return lambda points, _: function(points)[..., 0], function.degree
    return lambda points, _: function(points), function.degree


def _against(pressures: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """−p n, as (member, point, dim). NumPy is slow along short axes, so the components go outermost."""
    return np.multiply(-pressures[..., 0], normals.transpose(2, 0, 1), order="C").transpose(1, 2, 0)


def _scaled(values: LoadValues, factors: np.ndarray) -> LoadValues:
    inner = values if isinstance(values, WithCellData) else WithCellData(lambda x: values(x, np.empty(0)), ())
    return WithCellData(
        lambda points, factor, *rows: np.einsum("c,c...->c...", factor, inner.function(points, *rows)),
        (factors, *inner.arrays),
    )


def _spread_force(force: np.ndarray, facets: Region) -> tuple[LoadValues, int]:
    traction = force / facets.measure
    return lambda points, _: np.tile(traction, (*points.shape[:-1], 1)), 0


def _spread_moment(moment: np.ndarray, facets: Region) -> tuple[LoadValues, int]:
    """The traction ω × (x − centroid) has no resultant force, and its moment is the inertia times ω."""
    dim, middle = facets.mesh.dim, facets.mesh.census.centre
    centroid = (
        middle + facets.integrate(lambda sample: sample.points - middle, 1).sum(axis=0) / facets.measure
    )

    def turns(points: np.ndarray) -> np.ndarray:
        return rigid_motions(points - centroid)[..., dim:]

    inertia = facets.integrate(lambda s: turns(s.points).swapaxes(2, 3) @ turns(s.points), 2).sum(axis=0)
    omega = np.linalg.solve(inertia, moment)
    return lambda points, _: turns(points) @ omega, 1
