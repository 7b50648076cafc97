"""All of a structure's constraints, as rows C u_b = g. How far a row reaches decides how it is imposed.

| A row reads | Module | It is imposed by |
| --- | --- | --- |
| One facet | `facets` | Elimination, with a projector on that facet's block |
| One cell, at a point | `points` | A stiff spring, which is a term |
| A whole face | `couplings` | A change of low rank in the iteration |
| A facet, and any that lie on it | `links` | Multipliers |

A constraint with a finite stiffness is a spring, and so a term too. The load cases of a structure share C.
"""

from collections.abc import Sequence
from copy import copy
from itertools import groupby
from typing import Self

import numpy as np

from parwg.problem.constraints.constraint import Constraints
from parwg.problem.loads.load_case import LoadCase
from parwg.support import parallel
from parwg.system.constraints.couplings import CoupledFaces
from parwg.system.constraints.facets import FixedUnknowns
from parwg.system.constraints.points import PointSprings
from parwg.system.discretisation import Discretisation
from parwg.system.links.link import Link, Links
from parwg.system.links.periodic import PeriodicFaces
from parwg.system.links.ties import link_of
from parwg.system.terms.springs import spring_of
from parwg.system.terms.term import Term, Terms


class ConstraintRows:
    """The rows, with the values g and the owners of one load case. All calls are collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        """The rows have the structure's own values at first."""
        self.discretisation, structure = discretisation, discretisation.structure
        self.faces = CoupledFaces(discretisation)
        self.motions: np.ndarray | float = 0.0
        """(reference point, motion): the values of the faces' rows."""
        self.stiffenings: Sequence[Term] = ()
        self._periodic = PeriodicFaces(discretisation)
        self.links = Links(
            [*self._periodic.links, *(link_of(discretisation, each) for each in structure.ties)]
        )
        points = PointSprings(discretisation, self.faces.rigid_edges)
        on_facets = Constraints(structure.mesh, structure.springs).on_facets
        with parallel.agreed(structure.mesh.comm):
            self.fixed = FixedUnknowns(discretisation, structure.constraints, self.faces.is_rigid)
            self.points = points.towards(structure.constraints)
            self._springs = [
                spring_of(discretisation, list(own)) for _, own in groupby(on_facets, lambda each: each.owner)
            ]

    @property
    def springs(self) -> Terms:
        """The terms of the rows that hold by a spring, and then those by which a preload stiffens."""
        return Terms([*self._springs, self.points, *self.stiffenings])

    def about(self, discretisation: Discretisation, faces: CoupledFaces, stiffenings: Sequence[Term]) -> Self:
        """The same rows, for a small change of a deformed state."""
        rows = copy(self)
        rows.discretisation, rows.faces, rows.stiffenings = discretisation, faces, stiffenings
        return rows

    def with_links(self, links: Sequence[Link]) -> Self:
        """The same rows, with further links."""
        rows = copy(self)
        rows.links = Links([*self.links, *links])
        return rows

    def near(self, values: np.ndarray) -> Self:
        """The same rows, with their links made linear about a deformed state, which has this u_b."""
        rows = copy(self)
        rows.links = self.links.at(values)
        return rows

    def in_case(self, case: LoadCase, start: np.ndarray | None = None) -> Self:
        """The same rows, with the values that a load case gives, and with its order of the owners.

        `start` (facet, block) is the u_b that a constraint keeps if it stays.
        """
        rows = copy(self)
        rows.motions, rows.links = case.motions, self._periodic.strained(self.links, case.mean_strain)
        if case.constraints is not None:
            with parallel.agreed(self.discretisation.mesh.comm):
                rows.fixed = FixedUnknowns(self.discretisation, case.constraints, self.faces.is_rigid, start)
                rows.points = self.points.towards(case.constraints, start)
        return rows

    def plus(self, other: Self, factor: float) -> Self:
        """The same rows, with a multiple of the other's values added."""
        rows = copy(self)
        rows.fixed, rows.points = copy(self.fixed), copy(self.points)
        rows.motions = self.motions + factor * other.motions
        rows.fixed.values = self.fixed.values + factor * other.fixed.values
        rows.points.values = self.points.values + factor * other.points.values
        pairs = zip(self.links.gaps, other.links.gaps, strict=True)
        rows.links = self.links.with_gaps([own + factor * added for own, added in pairs])
        return rows

    def less(self, other: Self) -> Self:
        return self.plus(other, -1.0)

    def as_in(self, values: np.ndarray, motions: np.ndarray) -> Self:
        """The same rows, with the values that they read from u_b and from the couplings' motions."""
        rows, own = self.at_rest(), values[self.fixed.facets]
        rows.motions = motions
        rows.fixed.values = own - (self.fixed.free @ own[..., None])[..., 0]
        rows.points.values = self.points.held_values(values)
        rows.links = self.links.with_gaps([-link.read(values) for link in self.links])
        return rows

    def at_rest(self) -> Self:
        return self.less(self)

    def impose(self, values: np.ndarray) -> None:
        """Change u_b (facet, block) in place, to meet the rows that are eliminated or read a face."""
        fixed = self.fixed
        own = ~fixed.is_rigid[fixed.facets]
        held = fixed.facets[own]
        values[held] = (fixed.free[own] @ values[held, :, None])[..., 0] + fixed.values[own]
        self.faces.impose(self.motions, values)
