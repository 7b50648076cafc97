"""What the equations of a step have in both theories. Every call is collective.

t is the share of the step that is done. Loads and given values go evenly with it, from those at its start.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.support import parallel
from parwg.system.constraints.couplings import CoupledFaces
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.contact.contact import Contact
from parwg.system.contact.small_changes import ContactRows, links_of, stiffenings_of
from parwg.system.discretisation import Discretisation
from parwg.system.finite.body import CellPoints
from parwg.system.finite.configuration import Configuration, Forces, Moment
from parwg.system.finite.loading import Sum
from parwg.system.finite.released import Released
from parwg.system.terms.term import Term


@dataclass(frozen=True)
class Unbalanced(Term):
    """What is out of balance, as the load of a correction."""

    on_facets: np.ndarray  # (facet, block)
    given: np.ndarray
    """(facet, block): a change of u_b after which the constraints are met, to first order."""
    gaps: list[np.ndarray]
    """What the rows of each of the operator's links lack."""
    on_cells: np.ndarray | float = 0.0
    """(cell,): the residual of each cell's volume, beside what follows from the rest."""
    interior: np.ndarray | None = None  # (cell, mode, dim)
    volumes: np.ndarray | None = None  # (cell, mode), as in `Resistance`

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        return self.on_facets

    def add_forces(self, forces: np.ndarray, residual: np.ndarray) -> None:
        residual += forces

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        if self.interior is None or self.volumes is None:
            return
        on_facets = np.zeros((len(cells), cells.dim + 1, cells.space.facet_modes, cells.dim))
        loads.force[..., 0] += cells.space.join(self.interior[indices], on_facets)
        loads.swelling[..., 0] -= self.volumes[indices]


class StepEquations(ABC):
    body: CellPoints
    warnings: list[str]
    released: Released | None = None

    def __init__(
        self, rows: ConstraintRows, start: Configuration, after: Sum, contact: Contact | None
    ) -> None:
        """`rows` are the step's constraints with the structure's values. `after` acts at the step's end."""
        self.discretisation, self.contact, mesh = rows.discretisation, contact, rows.discretisation.mesh
        self._start, self._end = rows.as_in(start.facets, start.motions), rows.at_rest()
        for factor, case in after:
            values = replace(case, loads=(), forces=())
            if np.any(case.staying_motions):
                values = replace(values, motions=np.where(case.staying_motions, start.motions, case.motions))
            if case.constraints and case.constraints[0].region.mesh is not mesh:
                values = values.carried_to(mesh)
            self._end = self._end.plus(rows.in_case(values, start.facets), factor)

    def rows(self, t: float) -> ConstraintRows:
        """The constraints, with their values at some moment."""
        return self._start.plus(self._end.less(self._start), t)

    def add_released(self, t: float, forces: np.ndarray) -> None:
        """Add to some forces (facet, block) what is left of those that are released."""
        if self.released:
            forces += (1 - t) * self.released.forces

    @abstractmethod
    def weighed(self, moment: Moment) -> Moment:
        """A moment, with the weights that suit its configuration."""

    @abstractmethod
    def load_forces(self, moment: Moment) -> Forces:
        """The forces of the loads, but for those of fluids."""

    @abstractmethod
    def imbalance(self, moment: Moment, with_tangent: bool) -> "StepImbalance":
        """What is out of balance at a moment."""


class StepImbalance(ABC):
    """What is out of balance at one moment, and what the constraints still lack."""

    equations: StepEquations
    moment: Moment
    rows: ConstraintRows
    """The constraints, without those of contact."""
    deformed: Discretisation
    """The body on which moments are taken."""
    faces: CoupledFaces
    residual: np.ndarray
    """(facet, block): this rank's share of the forces that are out of balance, or that supports bear."""
    is_sound: np.ndarray
    """(cell,) bool: whether its forces are finite, and its interior is stable."""

    @abstractmethod
    def unbalanced(self, solved: ConstraintRows) -> Unbalanced:
        """The load of a correction, for an operator that has some rows, of this state or an earlier one."""

    @abstractmethod
    def completed(self, change: Configuration) -> Configuration:
        """The whole correction, from what the solve for that load has given."""

    @abstractmethod
    def linearised(self, is_symmetric: bool) -> ConstraintRows:
        """The rows of a small change, with the tangent's discretisation and the loads' stiffenings."""

    @cached_property
    def at_faces(self) -> np.ndarray:
        """(coupling, motion): the forces with which the prescribed motions hold the body."""
        return self.faces.holding_forces(self.residual)

    def unheld(self) -> np.ndarray:
        """(facet, block): the part of the residual that no support or coupling bears."""
        forces, fixed = self.residual.copy(), self.rows.fixed
        self.faces.add_loads(self.at_faces, forces)
        for face in self.faces.each:
            if face.coupling.is_rigid:
                resultant = -parallel.total(self.deformed.mesh.comm, face.holding(forces[face.facets]))
                forces[face.facets] = face.fit @ (resultant - resultant @ face.given)
        own = ~fixed.is_rigid[fixed.facets]
        held = fixed.facets[own]
        forces[held] = (fixed.free[own] @ forces[held, :, None])[..., 0]
        return forces

    def _gaps(self, solved: ConstraintRows) -> list[np.ndarray]:
        gaps, contact = self.rows.links.about(self.moment.configuration.facets).gaps, self.equations.contact
        if contact is None:
            return gaps
        return gaps + ContactRows(contact, solved.links).along(contact.misfits(self.moment))

    def _in_contact(self, rows: ConstraintRows, is_symmetric: bool) -> ConstraintRows:
        """Some rows of a small change, with those of the closed points."""
        contact = self.equations.contact
        if contact is None:
            return rows
        stiffenings = [*rows.stiffenings, *stiffenings_of(contact, self.moment, is_symmetric)]
        rows = rows.with_links(links_of(contact, self.moment, is_symmetric))
        return rows.about(rows.discretisation, rows.faces, stiffenings)
