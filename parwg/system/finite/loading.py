"""The loads during one step, each of which goes evenly from one factor to another. Calls are collective."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from parwg.problem.loads.load_case import AppliedLoad, LoadCase, PointForce
from parwg.support import parallel
from parwg.system.constraints.couplings import CoupledFaces
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.fields import sum_of_any
from parwg.system.finite.configuration import Forces
from parwg.system.finite.surface import Surface
from parwg.system.terms.loads import Load, Traction, load_terms
from parwg.system.terms.term import Terms

Sum = Sequence[tuple[float, LoadCase]]
"""Some load cases on the unrefined mesh, each with its factor."""


@dataclass(frozen=True)
class Ramp:
    """One load, with its factors at the step's start and end. It has one of the last four parts."""

    name: str
    factors: tuple[float, float]
    term: Load | None = None
    """Its forces on facets at rest, which keep their directions."""
    on_cells: Forces | None = None
    heat: np.ndarray | None = None  # (cell, mode) θ
    at_couplings: np.ndarray | None = None  # (coupling, motion)
    pressures: np.ndarray | None = None
    """(facet, point) on the step's `Surface`, if it follows that. Its term has its forces at rest."""

    def at(self, t: float) -> float:
        return (1 - t) * self.factors[0] + t * self.factors[1]


class Loading:
    def __init__(self, rows: ConstraintRows, before: Sum, after: Sum) -> None:
        """`rows` are the step's constraints, on the body at rest."""
        self._discretisation = discretisation = rows.discretisation
        self.warnings: list[str] = []
        self.ramps, followers = list[Ramp](), dict[int, Traction]()
        for load, factors in _with_factors(before, after):
            ramp = self._ramp(load, factors, rows.faces)
            if load.key == "pressure" and isinstance(ramp.term, Traction):
                followers[len(self.ramps)] = ramp.term
            self.ramps.append(ramp)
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

    def _ramp(
        self, load: AppliedLoad | PointForce, factors: tuple[float, float], faces: CoupledFaces
    ) -> Ramp:
        discretisation, mesh = self._discretisation, self._discretisation.mesh
        if isinstance(load, PointForce):
            case = LoadCase(forces=(load,))
        elif load.at_coupling is None:
            case = LoadCase((load,))
        else:
            name, resultant = load.at_coupling
            is_own = np.array([[face.coupling.name == name] for face in faces.each])
            return Ramp(load.name, factors, at_couplings=is_own * resultant)
        if mesh is not load.region.mesh:
            case = case.carried_to(mesh)
        (term,), warnings = load_terms(discretisation, case)
        self.warnings += warnings
        if load.kind == "traction":
            return Ramp(load.name, factors, term)
        on_cells, heat = (
            Forces.zero(discretisation),
            np.zeros((len(mesh.cells), discretisation.space.cell_modes)),
        )
        with parallel.agreed(mesh.comm):
            for chunk in discretisation.chunks():
                loads = Terms([term]).cell_loads(chunk.indices, chunk.cells)
                on_cells.add_cell_forces(chunk, loads.force[..., 0])
                heat[chunk.indices] = chunk.cells.modal(loads.swelling)[..., 0] / chunk.moduli.trace_dimension
        if load.kind == "thermal strain":
            return Ramp(load.name, factors, heat=heat)
        return Ramp(load.name, factors, term, on_cells)

    def _total(self, part: str, t: float, ramps: Sequence[Ramp] | None = None) -> np.ndarray | None:
        """The sum of one part of some loads, or of all, or None if none has that part."""
        ramps = self.ramps if ramps is None else ramps
        return sum_of_any((ramp.at(t), getattr(ramp, part)) for ramp in ramps)

    def heat(self, t: float) -> np.ndarray | None:
        return self._total("heat", t)

    def pressures(self, t: float) -> np.ndarray | None:
        return self._total("pressures", t)

    def at_couplings(self, t: float) -> np.ndarray | float:
        """(coupling, motion): the forces and the moments at the couplings' points."""
        total = self._total("at_couplings", t)
        return 0.0 if total is None else total

    def forces(self, t: float, values: np.ndarray, faces: CoupledFaces, ramps: Sequence[Ramp]) -> Forces:
        """The forces of some loads, where u_b has these values and the couplings have these faces."""
        forces = Forces.zero(self._discretisation)
        for ramp in ramps:
            factor = ramp.at(t)
            if ramp.term:
                ramp.term.add_forces(factor * ramp.term.forces(values), forces.facets)
            if ramp.on_cells:
                forces.add(ramp.on_cells, factor)
            if ramp.at_couplings is not None:
                faces.add_loads(factor * ramp.at_couplings, forces.facets)
        if self.surface and (pressures := self._total("pressures", t, ramps)) is not None:
            forces.facets[self.surface.facets] += self.surface.change_of_forces(pressures, values)
        return forces


def _with_factors(before: Sum, after: Sum) -> Iterator[tuple[AppliedLoad | PointForce, tuple[float, float]]]:
    """Each load of two sums once, with its factor in each."""
    loads: dict[int, tuple[AppliedLoad | PointForce, np.ndarray]] = {}
    for end, terms in enumerate((before, after)):
        for factor, case in terms:
            for load in case.all_loads:
                loads.setdefault(id(load), (load, np.zeros(2)))[1][end] += factor
    for load, (first, last) in loads.values():
        yield load, (float(first), float(last))
