"""The loads during one step, each of which goes evenly from one factor to another. Calls are collective."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from parwg.element.cells import Cells
from parwg.element.finite.spin import spin_forces
from parwg.problem.loads.load_case import AppliedLoad, LoadCase, PointForce
from parwg.reference import simplex
from parwg.support import parallel
from parwg.system.constraints.couplings import CoupledFaces
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.discretisation import Discretisation
from parwg.system.fields import sum_of_any
from parwg.system.finite.configuration import Configuration, Forces
from parwg.system.finite.surface import Surface
from parwg.system.finite.turning import Face
from parwg.system.terms.loads import Load, Traction, load_terms
from parwg.system.terms.term import Terms

Sum = Sequence[tuple[float, LoadCase]]
"""Some load cases on the unrefined mesh, each with its factor."""
Part = Literal["pressures", "spin", "heat", "at_couplings"]


@dataclass(frozen=True)
class Ramp:
    """One load, with its factors at the step's start and end. It has only the parts of its kind."""

    name: str
    factors: tuple[float, float]
    term: Load | None = None
    """What has its forces on facets at rest, which keep their directions."""
    on_cells: Forces | None = None
    """The same of its forces inside the cells."""
    pressures: np.ndarray | None = None  # (facet, point) on the step's `Surface`
    spin: np.ndarray | None = None  # (cell, dim, dim) ρ Ω
    heat: np.ndarray | None = None  # (cell, mode) θ
    at_couplings: np.ndarray | None = None  # (coupling, motion)
    moment: tuple[np.ndarray, np.ndarray] | None = None
    """The facets over which a moment is spread, and its resultant (motion,)."""

    def at(self, t: float) -> float:
        return (1 - t) * self.factors[0] + t * self.factors[1]


class Loading:
    def __init__(self, rows: ConstraintRows, before: Sum, after: Sum) -> None:
        """`rows` are the step's constraints, on the body at rest."""
        self._discretisation = discretisation = rows.discretisation
        self.warnings: list[str] = []
        loads = list(with_factors(before, after))
        self.ramps = [self._ramp(load, factors) for load, factors in loads]
        followers = {
            index: ramp.term
            for index, ((load, _), ramp) in enumerate(zip(loads, self.ramps, strict=True))
            if load.key == "pressure" and isinstance(ramp.term, Traction)
        }
        self.surface = None
        if followers:
            facets = np.unique(np.concatenate([term.facets for term in followers.values()]))
            self.surface = Surface(discretisation, facets, rows.fixed)
            for index, term in followers.items():
                with parallel.agreed(discretisation.mesh.comm):
                    own = term.pressures(self.surface.rule)
                pressures = np.zeros((len(facets), own.shape[1]))
                pressures[np.searchsorted(facets, term.facets)] = own
                self.ramps[index] = replace(self.ramps[index], pressures=pressures)

    def _ramp(self, load: AppliedLoad | PointForce, factors: tuple[float, float]) -> Ramp:
        discretisation, mesh = self._discretisation, self._discretisation.mesh
        ramp = Ramp(load.name, factors)
        if isinstance(load, PointForce):
            case = LoadCase(forces=(load,))
        elif load.at_coupling is None:
            case = LoadCase((load,))
        else:
            name, resultant = load.at_coupling
            is_own = np.array([[each.name == name] for each in discretisation.structure.couplings])
            return replace(ramp, at_couplings=is_own * resultant)
        if mesh is not load.region.mesh:
            case = case.carried_to(mesh)
        (term,), warnings = load_terms(discretisation, case)
        self.warnings += warnings
        if load.key == "moment":
            resultant = parallel.total(mesh.comm, term.resultants(np.empty(0))[load.name][:-1])
            return replace(ramp, moment=(term.facets, resultant))
        if load.kind == "traction":
            return replace(ramp, term=term)
        on_cells, heat = self._in_cells(term)
        if load.kind == "thermal strain":
            return replace(ramp, heat=heat)
        if load.key == "spin":
            ramp = replace(ramp, spin=_spin(case.loads[0], discretisation))
        return replace(ramp, term=term, on_cells=on_cells)

    def _in_cells(self, term: Load) -> tuple[Forces, np.ndarray]:
        """A term's forces inside the cells, and its θ."""
        discretisation, mesh = self._discretisation, self._discretisation.mesh
        forces, heat = (
            Forces.zero(discretisation),
            np.zeros((len(mesh.cells), discretisation.space.cell_modes)),
        )
        with parallel.agreed(mesh.comm):
            for chunk in discretisation.chunks():
                loads = Terms([term]).cell_loads(chunk.indices, chunk.cells)
                forces.add_cell_forces(chunk, loads.force[..., 0])
                heat[chunk.indices] = chunk.cells.modal(loads.swelling)[..., 0] / chunk.moduli.trace_dimension
        return forces, heat

    def total(self, part: Part, t: float, ramps: Sequence[Ramp] | None = None) -> np.ndarray | None:
        """The sum of one part of some loads, or of all. It is None if none has that part."""
        return sum_of_any((ramp.at(t), getattr(ramp, part)) for ramp in ramps or self.ramps)

    def forces(
        self, t: float, configuration: Configuration, faces: CoupledFaces, ramps: Sequence[Ramp]
    ) -> Forces:
        """The forces of some loads on a configuration, whose couplings have these faces."""
        forces, values = Forces.zero(self._discretisation), configuration.facets
        for ramp in ramps:
            if ramp.term:
                ramp.term.add_forces(ramp.at(t) * ramp.term.forces(values), forces.facets)
            if ramp.on_cells:
                forces.add(ramp.on_cells, ramp.at(t))
        for face, resultant in self.moments(t, values, ramps):
            forces.facets[face.facets] += face.fit @ resultant
        if (at_couplings := self.total("at_couplings", t, ramps)) is not None:
            faces.add_loads(at_couplings, forces.facets)
        if self.surface and (pressures := self.total("pressures", t, ramps)) is not None:
            forces.facets[self.surface.facets] += self.surface.change_of_forces(pressures, values)
        if (spin := self.total("spin", t, ramps)) is not None:
            for chunk in self._discretisation.chunks():
                arguments = chunk.cells, spin[chunk.indices], configuration.unknowns(chunk)
                forces.add_cell_forces(chunk, *chunk.runner(_spin_forces, arguments, [None]))
        return forces

    def moments(self, t: float, values: np.ndarray, ramps: Sequence[Ramp]) -> list[tuple[Face, np.ndarray]]:
        """The faces over which some loads' moments are spread where u_b has these values, with those."""
        deformed = replace(self._discretisation, displacement=values)
        return [
            (Face.over(deformed, each.moment[0]), each.at(t) * each.moment[1])
            for each in ramps
            if each.moment
        ]


def _spin(load: AppliedLoad, discretisation: Discretisation) -> np.ndarray:
    """(cell, dim, dim): ρ Ω, from the load's acceleration, which is affine."""
    assert load.acceleration is not None
    census = discretisation.mesh.census
    corners = census.centre + census.size * simplex.vertices(len(census.centre))
    accelerations = load.acceleration(corners[None], np.empty(0))[0]
    outward = (accelerations[1:] - accelerations[0]) / census.size
    return (discretisation.structure.density * load.mask)[:, None, None] * outward


def _spin_forces(cells: Cells, spin: np.ndarray, unknowns: np.ndarray) -> tuple[np.ndarray]:
    forces, high = np.zeros_like(unknowns), cells.space.high_modes
    forces[:, high:] = spin_forces(cells, spin, unknowns[:, high:])
    return (forces,)


def with_factors(before: Sum, after: Sum) -> Iterator[tuple[AppliedLoad | PointForce, tuple[float, float]]]:
    """Each load of two sums once, with its factor in each."""
    loads: dict[int, tuple[AppliedLoad | PointForce, np.ndarray]] = {}
    for end, terms in enumerate((before, after)):
        for factor, case in terms:
            for load in case.all_loads:
                loads.setdefault(id(load), (load, np.zeros(2)))[1][end] += factor
    for load, (first, last) in loads.values():
        yield load, (float(first), float(last))
