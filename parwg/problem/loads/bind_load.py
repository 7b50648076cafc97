"""Loads as fields on cells and facets, and their resultants."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import SURFACE_LOADS, Case, cases_of, kind_of
from parwg.model.coupling import MOTIONS
from parwg.problem.axis import only_on_axis, refuse_radial
from parwg.problem.constraints.couplings import Couplings
from parwg.problem.constraints.edge_couplings import load_on_edges
from parwg.problem.constraints.spreading import Spreading
from parwg.problem.constraints.supports import Supports
from parwg.problem.loads.bearing import bearing_traction
from parwg.problem.loads.load_case import AppliedLoad, LoadValues, PointForce, WithCellData
from parwg.problem.loads.nodal import nodal_field
from parwg.problem.materials import Materials, property_of_cells
from parwg.problem.structure import PARALLEL, BoundCoupling
from parwg.reference.motions import bounded_resultants, rigid_motion_count
from parwg.selection import user_function
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, Sample
from parwg.selection.select import Selector, refuse_inside
from parwg.support.wording import listed, point, quoted, suggestion


@dataclass(frozen=True)
class BoundLoad:
    """A force per volume or per area, or a thermal strain. It is defined on its region only."""

    name: str
    place: str
    kind: str
    region: Region
    values: LoadValues
    degree: int | None
    acceleration: LoadValues | None = None
    """Of gravity or a spin: the force per mass."""

    @property
    def is_thermal(self) -> bool:
        return self.kind == "temperature_change"

    def applied(self) -> AppliedLoad:
        """What the solver is told of it."""
        in_cells: Any = "thermal strain" if self.is_thermal else "body force"
        kind: Any = "traction" if self.region.kind == "facets" else in_cells
        region = self.region
        return AppliedLoad(self.name, kind, region.mask, self.values, self.degree, self.place, region.clipped)

    def at(self, sample: Sample) -> np.ndarray:
        return self.values(sample.points, sample.members if self.region.kind == "cells" else sample.normals)

    def work(self, sample: Sample, centres: np.ndarray) -> np.ndarray:
        """(member, point, 2, motion): on the rigid motions about each piece's centre, and a bound on that."""
        return bounded_resultants(self.at(sample), sample.points - centres[sample.piece, None])

    @property
    def work_degree(self) -> int | None:
        return None if self.degree is None else self.degree + 1

    def resultant(self) -> np.ndarray:
        """Collective. The force, then the moment about the origin, per unit thickness."""
        census = self.region.mesh.census
        origins = np.zeros((census.pieces, self.region.mesh.dim))
        total, bound = self.region.integrate(lambda s: self.work(s, origins), self.work_degree).sum(axis=0)
        return np.where(np.abs(total) > 1e-13 * bound, total, 0.0)


CaseLoads = Sequence[tuple[BoundLoad | PointForce, tuple[str, ...] | None]]
"""Each load with the cases in which it acts, or None for all."""


def bind_load(
    case: Case,
    index: int,
    name: str,
    selector: Selector,
    materials: Materials,
    couplings: Couplings,
    supports: Supports,
) -> BoundLoad | PointForce:
    """Collective."""
    stated, kind = case.loads[index], kind_of(case.loads[index])
    value, place = getattr(stated, kind), case.place("load", index, kind)
    coupled = None if stated.coupling is None else _coupling_called(stated.coupling, case, index)
    if coupled is not None:
        region: Region | PointsOrEdges = couplings.bound[coupled].edges or couplings.regions[coupled]
        region = replace(region, warnings=()) if region.warnings else region
    elif kind == "force":
        region = selector.select_any("load", index)
    else:
        region = selector.select("load", index, "facets" if kind in SURFACE_LOADS else "cells")
    mesh = region.mesh
    if not region.count:
        raise only_on_axis(case.place("load", index))
    if kind in ("force", "moment", "bearing"):
        user_function.check_length(value, 2 * mesh.dim - 3 if kind == "moment" else mesh.dim, mesh.dim, place)
        value = np.array(value) / (case.thickness or 1.0)
    if isinstance(region, PointsOrEdges) and coupled is not None:
        resultant = np.append(value, np.zeros(3)) if kind == "force" else np.append(np.zeros(3), value)
        return load_on_edges(name, place, couplings.bound[coupled], resultant)
    if isinstance(region, PointsOrEdges):
        if mesh.revolved and value[0] and (region.points[:, 0] <= mesh.slack).any():
            raise InputError(f"{place}: on the axis a force can only act along it, so its x must be 0.")
        return PointForce(name, region, value)
    if kind in ("force", "moment"):
        resultant = np.zeros(rigid_motion_count(mesh.dim))
        resultant[slice(mesh.dim) if kind == "force" else slice(mesh.dim, None)] = value
        if coupled is None:
            return _total(name, place, kind, region, resultant, None)
        coupling, ours, theirs = couplings.bound[coupled], cases_of(stated), couplings.cases[coupled]
        is_prescribed = ours is None or theirs is None or not set(ours).isdisjoint(theirs)
        _refuse_unfelt(place, resultant, coupling, is_prescribed)
        return _total(name, place, kind, region, resultant, coupling)
    if kind == "bearing":
        refuse_inside(region, place, "Select the wall of a hole.")
        return BoundLoad(name, place, kind, region, bearing_traction(value, region, supports, place), None)
    if kind == "pressure":
        refuse_inside(region, place, "Use traction there, or select boundary facets only.")
    values, degree = _field(kind, value, region, place)
    key = {"gravity": "density", "spin": "density", "temperature_change": "expansion"}.get(kind)
    if key is None:
        return BoundLoad(name, place, kind, region, values, degree)
    factors, of_factors = property_of_cells(case, materials, key, region, place)
    degree = None if degree is None or of_factors is None else degree + of_factors
    scaled = _scaled(values, factors)
    return BoundLoad(name, place, kind, region, scaled, degree, values if key == "density" else None)


def _coupling_called(name: str, case: Case, index: int) -> int:
    names = case.names("coupling")
    if name not in names:
        known = f"The couplings are {listed(list(map(quoted, names)))}." if names else "Add a [[coupling]]."
        raise InputError(
            f"{case.place('load', index, 'coupling')}: there is no coupling "
            f"{quoted(name)}.{suggestion(name, names)} {known}"
        )
    return names.index(name)


def _refuse_unfelt(place: str, resultant: np.ndarray, coupling: BoundCoupling, is_prescribed: bool) -> None:
    """`is_prescribed` tells whether the coupling's values hold in any case in which the load acts."""
    may_move = coupling.has_motion & ~(coupling.is_fixed & is_prescribed)
    unfelt = np.flatnonzero(resultant * ~may_move)
    if not len(unfelt):
        return
    state = "a ring does not have"
    if coupling.has_motion[unfelt[0]]:
        state = "is prescribed, so the body would not feel it"
    raise InputError(
        f"{place}: this acts on {MOTIONS[len(coupling.at)][unfelt[0]]} of the coupling "
        f"{quoted(coupling.name)}, which {state}. Make this component 0, or free that motion."
    )


def _total(
    name: str, place: str, kind: str, face: Region, resultant: np.ndarray, coupling: BoundCoupling | None
) -> BoundLoad:
    """A force or a moment (motion,), at a coupling's point or else at the face's centroid."""
    if coupling is None and kind == "force":
        traction = resultant[: face.mesh.dim] / face.measure
        return BoundLoad(
            name, place, kind, face, lambda points, _: np.tile(traction, (*points.shape[:-1], 1)), 0
        )
    if coupling is not None:
        return BoundLoad(name, place, kind, face, coupling.traction(resultant), 1)
    spreading = Spreading.over(face)
    return BoundLoad(name, place, kind, face, spreading.traction(resultant, spreading.centroid), 1)


def refuse_across_planes(case: Case, couplings: Couplings, name: str | None) -> None:
    """Refuse a load, in one load case, that a plane of symmetry would take straight off a rigid face."""
    rigid = {each.name: each for each in couplings.bound if each.is_rigid}
    for index, stated in enumerate(case.loads):
        cases, kind = cases_of(stated), kind_of(stated)
        if stated.coupling not in rigid or not (cases is None or name in cases):
            continue
        coupling, value = rigid[stated.coupling], np.array(getattr(stated, kind))
        symmetric = np.split(coupling.symmetric, [len(coupling.at)])[kind == "moment"]
        across = value - symmetric @ (value @ symmetric)
        if np.linalg.norm(across) > PARALLEL * np.linalg.norm(value):
            raise InputError(
                f"{case.place('load', index, kind)}: the coupling {quoted(coupling.name)} meets a plane of "
                f"symmetry, which would take {point(across, 4)} of this, so that the body would not feel it. "
                "Leave that part out, or model the whole body."
            )


def _field(kind: str, value: Any, region: Region, place: str) -> tuple[LoadValues, int | None]:
    if kind == "spin":
        return _centrifugal(value, region.mesh, place), 1
    if isinstance(value, np.ndarray | dict):
        return nodal_field(value, region, place)
    read = user_function.scalar if kind in ("pressure", "temperature_change") else user_function.vector
    function = read(value, region.mesh.dim, place)
    region.check_finite(function)
    if kind == "gravity" and region.mesh.revolved:
        refuse_radial(function, region)
    if kind == "pressure":
        return lambda points, normals: _against(function(points), normals), function.degree
    if kind == "temperature_change":
        return lambda points, _: function(points)[..., 0], function.degree
    return lambda points, _: function(points), function.degree


def _centrifugal(spin: dict[str, Any], mesh: LocalMesh, place: str) -> LoadValues:
    """The acceleration ω² r, away from the axis."""
    dim = mesh.dim
    takes = ["rate"] if mesh.revolved else ["rate", "about"] if dim == 2 else ["rate", "about", "axis"]
    for key in sorted(spin.keys() - takes):
        axis = "y" if mesh.revolved else "normal to the plane"
        raise InputError(f"{place}: in this model the axis is {axis}, so leave out {key}.")
    for key in sorted(spin.keys() - {"rate"}):
        user_function.check_length(spin[key], dim, dim, f"{place}, {key}")
    along = np.array(spin.get("axis", [0.0, float(mesh.revolved), 0.0][:dim]))
    if dim == 3 and not along.any():
        raise InputError(f"{place}: give the direction of its axis, such as axis = [0, 0, 1].")
    along /= np.abs(along).max() or 1.0
    outward = (np.eye(dim) - np.outer(along, along) / (along @ along or 1.0)) * min(
        abs(spin["rate"]), 1e150
    ) ** 2
    about = np.array(spin.get("about", np.zeros(dim)))
    return lambda points, _: (points - about) @ outward


def _against(pressures: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """−p n, as (member, point, dim). NumPy is slow along short axes, so the components go outermost."""
    return np.multiply(-pressures[..., 0], normals.transpose(2, 0, 1), order="C").transpose(1, 2, 0)


def _scaled(values: LoadValues, factors: WithCellData) -> LoadValues:
    inner = values if isinstance(values, WithCellData) else WithCellData(lambda x: values(x, np.empty(0)), ())
    count = len(factors.arrays)

    def product(points: np.ndarray, *rows: np.ndarray) -> np.ndarray:
        factor = factors.function(points, *rows[:count])
        return np.einsum("cp,cp...->cp...", factor, inner.function(points, *rows[count:]))

    return WithCellData(product, (*factors.arrays, *inner.arrays))
