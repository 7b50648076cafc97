"""The equations of one step at finite strain. Every call is collective.

t is the share of the step that is done. Loads and given values go evenly with it, from those at its start.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parwg.element.finite.fused import FusedTangent
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.support import parallel
from parwg.system.constraints.couplings import CoupledFaces
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.discretisation import Discretisation
from parwg.system.finite.body import Body, Weights
from parwg.system.finite.configuration import Configuration
from parwg.system.finite.loading import Loading, Sum
from parwg.system.finite.surface import PressureStiffening
from parwg.system.finite.turning import TurningStiffening, rigid_displacements
from parwg.system.terms.term import Stiffening


@dataclass(frozen=True)
class Moment:
    """A state of the body at some moment of a step, with the weights that its equations have."""

    t: float
    configuration: Configuration
    weights: Weights


class Equations:
    def __init__(
        self, body: Body, rows: ConstraintRows, start: Configuration, before: Sum, after: Sum
    ) -> None:
        """`rows` are the step's constraints with the structure's values. `after` acts at the step's end."""
        self.body, self.discretisation, mesh = body, rows.discretisation, rows.discretisation.mesh
        self.loading = Loading(rows, before, after)
        self._start, self._end = rows.as_in(start.facets, start.motions), rows.at_rest()
        for factor, case in after:
            values = replace(case, loads=(), forces=())
            if case.constraints and case.constraints[0].region.mesh is not mesh:
                values = values.carried_to(mesh)
            self._end = self._end.plus(rows.in_case(values), factor)

    def rows(self, t: float) -> ConstraintRows:
        """The constraints, with their values at some moment."""
        return self._start.plus(self._end.less(self._start), t)

    def weighed(self, t: float, configuration: Configuration) -> Moment:
        """A configuration, with the weights that suit it."""
        with parallel.agreed(self.discretisation.mesh.comm):
            return Moment(t, configuration, self.body.weights(configuration, self.loading.heat(t)))


class Imbalance:
    """What is out of balance at one moment, and what the constraints still lack."""

    def __init__(self, equations: Equations, moment: Moment, with_tangent: bool) -> None:
        self.equations, self.moment, at_rest = equations, moment, equations.discretisation
        configuration, loading, t = moment.configuration, equations.loading, moment.t
        with parallel.agreed(at_rest.mesh.comm), np.errstate(all="ignore"):
            self.resistance = equations.body.resistance(
                configuration, loading.heat(t), moment.weights, with_tangent
            )
        pairs = zip(at_rest.structure.couplings, configuration.motions, strict=True)
        structure = replace(at_rest.structure, couplings=tuple(each.moved(motion) for each, motion in pairs))
        self.deformed = Discretisation(structure, at_rest.method, displacement=configuration.facets)
        self.faces, self.rows = CoupledFaces(self.deformed), equations.rows(t)
        self.forces = loading.forces(t, configuration.facets, self.faces, loading.ramps)
        """The loads and the springs' forces, less what the cells carry."""
        self.rows.springs.add_forces(configuration.facets, self.forces.facets)
        self.forces.add(self.resistance.forces, -1.0)

    @property
    def is_sound(self) -> np.ndarray:
        """Not collective. (cell,) bool: whether its forces are finite, and its interior is stable."""
        is_sound = np.isfinite(self.resistance.volumes).all(axis=1) & np.isfinite(self.forces.interior).all(
            axis=(1, 2)
        )
        if self.resistance.tangent:
            is_sound &= np.isfinite(self.resistance.tangent.yielding)
        return is_sound

    @cached_property
    def at_faces(self) -> np.ndarray:
        """(coupling, motion): the forces with which the prescribed motions hold the body."""
        return self.faces.holding_forces(self.forces.facets)

    @cached_property
    def _misfits(self) -> np.ndarray:
        """(facet, block): u_b, less the displacement of a coupling's motion on its face."""
        return self.moment.configuration.facets - rigid_displacements(self.deformed, self.faces)

    def given_change(self) -> np.ndarray:
        """(facet, block): a change of u_b after which the constraints are met, to first order."""
        rows, changes = (
            self.rows.about(self.deformed, self.faces, ()),
            self.rows.motions - self.moment.configuration.motions,
        )
        rows.motions = self._through_rates(np.matmul, changes)
        values = self._misfits.copy()
        rows.impose(values)
        return values - self._misfits

    def change_of_motions(self, change: np.ndarray) -> np.ndarray:
        """(coupling, motion): the change of the couplings' motions that goes with a change of u_b."""
        return self._through_rates(np.linalg.solve, self.faces.motions_in(self._misfits + change))

    def _through_rates(self, operation: Callable[..., np.ndarray], motions: np.ndarray) -> np.ndarray:
        found = [
            operation(face.coupling.rate, own) for face, own in zip(self.faces.each, motions, strict=True)
        ]
        return np.reshape(found, self.faces.shape)

    def on_facets(self, earlier: CoupledFaces) -> np.ndarray:
        """(facet, block): the forces that are out of balance, for an operator that has some earlier faces.

        Those faces have other arms. So each gets only the resultant that is out of balance on it today.
        """
        forces = self.forces.facets.copy()
        self.faces.add_loads(self.at_faces, forces)
        for face, before in zip(self.faces.each, earlier.each, strict=True):
            if face.coupling.is_rigid:
                resultant = -parallel.total(self.deformed.mesh.comm, face.holding(forces[face.facets]))
                forces[face.facets] = before.fit @ resultant
        return forces

    def linearised(self, is_symmetric: bool) -> ConstraintRows:
        """The rows of a small change, with the tangent's discretisation and the loads' stiffenings."""
        loading, values = self.equations.loading, self.moment.configuration.facets
        stiffenings: list[Stiffening] = []
        if loading.surface and (pressures := loading.pressures(self.moment.t)) is not None:
            blocks = loading.surface.blocks(pressures, values)
            stiffenings.append(PressureStiffening(loading.surface, blocks, is_symmetric))
        if any(_may_turn(face.coupling) for face in self.faces.each):
            stiffenings.append(
                TurningStiffening(self.deformed, self.faces, self._by_couplings(), is_symmetric)
            )
        tangent = replace(self.deformed, element=FusedTangent, tangent=self.resistance.tangent)
        return self.rows.at_rest().about(tangent, self.faces, stiffenings)

    def _by_couplings(self) -> np.ndarray:
        """(facet, block): this rank's share of the forces that the couplings exert on their faces."""
        forces = -self.forces.facets * self.faces.is_rigid[:, None]
        is_rigid = np.array([[face.coupling.is_rigid] for face in self.faces.each])
        self.faces.add_loads(
            self.equations.loading.at_couplings(self.moment.t) + self.at_faces * ~is_rigid, forces
        )
        return forces


def _may_turn(coupling: BoundCoupling) -> bool:
    """Whether any analysis will let it turn."""
    turns = slice(len(coupling.at), None)
    return bool(
        coupling.mobility.free[turns].any() or (coupling.wants_stiffness and coupling.has_motion[turns].any())
    )
