"""A static solution, with those of its forces that turn as the body does. Calls are collective."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parwg.problem.loads.load_case import AppliedLoad, LoadCase, Loads
from parwg.reference import simplex
from parwg.reference.motions import rigid_motion_gradients
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields
from parwg.system.terms.loads import load_terms


@dataclass(frozen=True)
class FacetForces:
    """Forces on some facets, as their work on each mode of v_b."""

    facets: np.ndarray
    moments: np.ndarray  # (facet, mode, dim)


@dataclass(frozen=True)
class Prestress:
    """The fields of a load case or a combination, and its loads on the mesh of those fields."""

    rows: ConstraintRows
    fields: Fields
    loads: Loads

    @property
    def discretisation(self) -> Discretisation:
        return self.rows.discretisation

    @cached_property
    def state(self) -> State:
        """Not collective. It gives the stress, and its displacement is u₀."""
        structure, method = self.discretisation.structure, self.discretisation.method
        mesh, names = structure.mesh, structure.material_names
        body = mesh, mesh, structure.moduli, structure.thickness, structure.material, names, method
        return State(*body, self.fields, self.fields.interior)

    @cached_property
    def pressures(self) -> list[FacetForces]:
        """The forces of each `pressure`, which follows the surface."""
        return list(
            self._forces_of([(factor, load) for factor, load in self.loads if load.key == "pressure"])
        )

    @cached_property
    def levers(self) -> np.ndarray:
        """(coupling, motion, motion): the stiffness of the forces that each coupling passes to its face.

        A turn W takes an arm r from the reference point to r + W r + W W r/2, and those forces work on
        the last part too.
        """
        mesh, couplings = self.discretisation.mesh, self.discretisation.structure.couplings
        dipoles = np.zeros((len(couplings), mesh.dim, mesh.dim))
        for index, coupling in enumerate(couplings):
            own = [(factor, load) for factor, load in self.loads if _acts_at(load, coupling.name)]
            for forces in (*self._forces_of(own), self._holding(index)):
                arms = facet_arms(self.discretisation, forces.facets, coupling.at)
                dipoles[index] += np.einsum("fmi,fmk->ik", forces.moments, arms)
        turns = rigid_motion_gradients(mesh.dim)
        levers = np.einsum("cik,ijr,jks->crs", parallel.total(mesh.comm, dipoles), turns, turns)
        return (levers + levers.swapaxes(1, 2)) / 2

    def _holding(self, index: int) -> FacetForces:
        """This rank's share of the forces with which a coupling holds its face, beyond its loads."""
        face = self.rows.faces.each[index]
        if face.coupling.is_rigid:
            forces = -self.fields.holding[0][self.rows.fixed.place[face.facets]]
        else:
            forces = face.fit @ self.fields.couplings[1, index]
        return self._on(face.facets, forces)

    def _forces_of(self, loads: Loads) -> Iterator[FacetForces]:
        for factor, load in loads:
            assert isinstance(load, AppliedLoad), "only tractions are asked for"
            (term,), _ = load_terms(self.discretisation, LoadCase((load,)))
            yield self._on(term.facets, factor * term.forces(np.zeros(0)))

    def _on(self, facets: np.ndarray, forces: np.ndarray) -> FacetForces:
        space = self.discretisation.space
        return FacetForces(facets, forces.reshape(len(facets), space.facet_modes, space.dim))


def _acts_at(load: object, coupling: str) -> bool:
    return isinstance(load, AppliedLoad) and load.at_coupling is not None and load.at_coupling[0] == coupling


def facet_arms(discretisation: Discretisation, facets: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Not collective. (facet, mode, dim): the modes of x less a centre, on some facets."""
    mesh, rule = discretisation.mesh, discretisation.method.facet_order + 2
    reference, weights = simplex.quadrature(mesh.dim - 1, rule)
    points = mesh.sample(facets, True, reference)[0]
    return (discretisation.facet_basis(rule).T * weights) @ (points - centre)
