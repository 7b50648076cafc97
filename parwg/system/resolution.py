"""Integrating what the solver's quadrature does not resolve.

A narrow load can slip between the points of a rule, and one that jumps inside a cell is blurred. So each
load that is no polynomial is sampled densely. Where that finds another integral, the cell or facet is
*rough*. It is cut into many parts, and the solver gets the polynomial that has the load's moments there.
So it does where a load's region ends inside a cell or a facet.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from parwg.errors import InputError
from parwg.linalg.dense import transposed
from parwg.problem.constraints.constraint import Constraint
from parwg.problem.loads.load_case import AppliedLoad, LoadCase
from parwg.reference import simplex
from parwg.selection.clipping import Clipped, sample_each
from parwg.support import parallel
from parwg.support.chunks import in_chunks, slices
from parwg.support.doubts import Doubt
from parwg.support.wording import point
from parwg.system.discretisation import Discretisation

Rule = tuple[np.ndarray, np.ndarray]

_ROUGH = 1e-6
"""A member is rough if its error exceeds this part of its share of the magnitude's integral."""
_DOUBTFUL, _WRONG = 2e-3, 5e-2
"""An error beyond the first share of that integral draws a doubt, and beyond the second a refusal."""
_POINTS = 1_000_000
"""So many points sample all loads together, unless halving each edge of the mesh takes more."""
_CHUNK_POINTS = 1 << 15
_SAMPLING_RULE = 5
_NO_DISPLACEMENT, _NO_STRAIN = 1e-13, 1e-15
"""What round-off leaves of sin(πx) at x = 1: in a support, relative to the mesh's size, and in a load."""


@dataclass(frozen=True)
class Projection:
    """A load on its rough cells or facets, as polynomials on the reference shape."""

    members: np.ndarray  # (member,) ascending
    degree: int
    modes: np.ndarray  # (member, mode, component)

    def at(self, members: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(member, point, component), on some of its members."""
        return simplex.basis(self.degree, reference) @ self.modes[np.searchsorted(self.members, members)]

    def joined(self, other: "Projection | None") -> "Projection":
        """This projection, and one on other members."""
        if other is None:
            return self
        members, modes = np.concatenate([self.members, other.members]), np.vstack([self.modes, other.modes])
        return Projection(np.sort(members), self.degree, modes[np.argsort(members)])


def resolve_loads(discretisation: Discretisation, case: LoadCase) -> tuple[dict[str, Projection], list[str]]:
    """Collective. Projections by the name of their load, and warnings. Refuses what is still far off.

    A support's value is only checked: if it is rough, the stress is too.
    """
    constraints = case.constraints or discretisation.structure.constraints
    if case.is_built_in:
        return {}, []
    given: list[AppliedLoad | Constraint] = [*case.loads]
    given += [each for each in constraints if each.region.kind == "facets"]
    degrees = [each.degree if isinstance(each, AppliedLoad) else each.value.degree for each in given]
    budget = _POINTS // max(degrees.count(None), 1)
    projections, warnings = {}, []
    for each, degree in zip(given, degrees, strict=True):
        clipped, projection = each.clipped if isinstance(each, AppliedLoad) else None, None
        if degree is None:
            projection, notes = _resolve(_Field(discretisation, each), clipped, budget)
            warnings += notes
        elif clipped is not None:
            field = _Field(discretisation, each)
            projection = field.integrate(clipped, field.exact_rule(degree), field.degree)[0]
        if projection is not None and isinstance(each, AppliedLoad):
            projections[each.name] = projection
    return projections, list(dict.fromkeys(warnings))


def _resolve(field: "_Field", clipped: Clipped | None, budget: int) -> tuple[Projection | None, list[str]]:
    """The projection of a value that is no polynomial, and warnings."""
    members, projection = field.members, None
    _, sampled, magnitude = field.integrate(members, field.cut_rule(members, _SAMPLING_RULE, budget))
    errors = field.integrate(members, simplex.quadrature(field.dim, field.rule))[1] - sampled
    is_rough = np.abs(errors).sum(axis=1) * field.count(members) > _ROUGH * magnitude
    if field.is_load and field.count(members[is_rough]):
        members = members[is_rough]
        rule = field.cut_rule(members, field.rule, budget)
        projection, fine, _ = field.integrate(members, rule, field.degree)
        errors = fine - field.integrate(members, field.cut_rule(members, _SAMPLING_RULE, budget))[1]
    if clipped is not None:
        rule = field.cut_rule(clipped.parts.members, field.degree + 2, budget, fewest=1)
        of_parts, fine, size = field.integrate(clipped, rule, field.degree)
        coarse = field.integrate(clipped, field.cut_rule(clipped.parts.members, 3, budget, fewest=1))[1]
        members, errors = np.concatenate([members, of_parts.members]), np.vstack([errors, fine - coarse])
        projection, magnitude = of_parts.joined(projection), magnitude + size
    if field.is_load and not magnitude:
        text = (
            f"{field.place}: this load is 0 at every point where it was evaluated. If it is meant to act, "
            "check its expression, or select its region with where. If not, write 0."
        )
        return projection, [Doubt("load", text)]
    floor = field.noise * field.region.measure / _DOUBTFUL
    return projection, field.judge(members, errors, magnitude + floor)


class _Field:
    """A load or a support's value, on this rank's cells or facets. Public methods are collective."""

    def __init__(self, discretisation: Discretisation, given: AppliedLoad | Constraint) -> None:
        self._mesh = mesh = discretisation.mesh
        self._values: Callable[[np.ndarray, np.ndarray], np.ndarray]
        shear, size = discretisation.shear_range[0], mesh.census.size
        if isinstance(given, Constraint):
            region, self._values, self._width = given.face, lambda points, _: given.values(points), 1
            self.place, self.noise = given.value.place, _NO_DISPLACEMENT * size
        else:
            region, self._values = given.region, given.values
            is_heat = given.kind == "thermal strain"
            self._width = discretisation.moduli.thermal_components if is_heat else mesh.dim
            units = {"traction": shear, "body force": shear / size, "thermal strain": 1.0}
            self.place, self.noise = given.place, _NO_STRAIN * units[given.kind]
        self.region, self.is_load = region, isinstance(given, AppliedLoad)
        self._on_facets, self.dim, self.members = region.kind == "facets", region.dim, region.whole
        self.rule = discretisation.rule(None, curved=False)
        of_jacobian = 1 if mesh.bulge is None else mesh.dim + 2 * mesh.revolved
        self.degree = discretisation.method.order + of_jacobian
        """The degree of the test functions, with the Jacobian."""

    def count(self, members: np.ndarray) -> int:
        return int(parallel.total(self._mesh.comm, len(members)))

    def cut_rule(self, members: np.ndarray, degree: int, budget: int, fewest: int = 2) -> Rule:
        """A rule of this degree on as many parts of each member as the budget of points allows."""
        parts = budget / max(self.count(members), 1) / len(simplex.quadrature(self.dim, degree)[1])
        return simplex.composite_quadrature(self.dim, degree, max(int(parts ** (1 / self.dim)), fewest))

    def exact_rule(self, degree: int) -> Rule:
        """A rule for the moments of a polynomial of this degree."""
        on_reference = degree if self._mesh.bulge is None else 2 * degree + 2
        return simplex.quadrature(self.dim, self.degree + on_reference)

    def integrate(
        self, over: np.ndarray | Clipped, rule: Rule, degree: int = 0
    ) -> tuple[Projection, np.ndarray, float]:
        """Its projection and its integrals (member, component), over some members or over their parts.

        Last comes the integral of its magnitude, over all ranks.
        """
        if isinstance(over, Clipped):
            members, samples = self.region.own[over.cut.mask[self.region.own]], self._of_parts(over, rule)
        else:
            members, samples = over, self._of_members(over, rule)
        modes = np.zeros((len(members), simplex.mode_count(self.dim, degree), self._width))
        integrals, magnitude = np.zeros((len(members), self._width)), 0.0
        with parallel.agreed(self._mesh.comm):
            for some, reference, means, points, measures, normals in samples:
                values = self._values(points, normals if self._on_facets else some)
                values = values.reshape(*points.shape[:2], self._width)
                rows, weights = np.searchsorted(members, some), (measures * means)[:, None]
                tests = transposed(simplex.basis(degree, reference) * means[..., None])
                np.add.at(modes, rows, tests @ values)
                np.add.at(integrals, rows, (weights @ values)[:, 0])
                magnitude += (weights @ np.abs(values)).sum()
        magnitude = float(parallel.total(self._mesh.comm, magnitude))
        return Projection(members, degree, modes), integrals, magnitude

    def judge(self, members: np.ndarray, errors: np.ndarray, magnitude: float) -> list[str]:
        """Doubt the errors (member, dim) in the members' integrals, or refuse them."""
        mesh, comm = self._mesh, self._mesh.comm
        shares = errors / (magnitude or 1.0)
        sizes = np.abs(shares).sum(axis=1)
        # Errors of opposite signs cancel in the total, and still move the load about.
        *total, squares = parallel.total(comm, [*shares.sum(axis=0), sizes @ sizes])
        error = max(np.abs(total).sum(), np.sqrt(squares))
        if error <= _DOUBTFUL:
            return []
        _, centre = parallel.least_row(comm, -sizes, mesh.points[self.region.corners[members]].mean(axis=1))
        member = "facet" if self._on_facets else "cell"
        message = (
            f"{self.place}: the mesh does not resolve this value, which jumps or varies sharply inside the "
            f"{member} at {point(centre)}. Its integral may be off by "
            f"{min(error, 1):.1%}. Use a finer mesh there, or one whose {member}s end where it jumps."
        )
        if error > _WRONG:
            raise InputError(message)
        return [Doubt("load", message)]

    def _of_members(self, members: np.ndarray, rule: Rule) -> Iterator[tuple[np.ndarray, ...]]:
        """In chunks: members, the rule's points and weights, and what `LocalMesh.sample` gives there."""
        for part in slices(len(rule[1]), _CHUNK_POINTS):
            reference, means = rule[0][part], rule[1][part]
            for some in in_chunks(members, _CHUNK_POINTS // len(means)):
                yield some, reference, means, *self._mesh.sample(some, self._on_facets, reference)

    def _of_parts(self, clipped: Clipped, rule: Rule) -> Iterator[tuple[np.ndarray, ...]]:
        """The same, with a row for each part of this rank's members."""
        parts = clipped.parts.only(np.isin(clipped.parts.members, self.region.own))
        for some, reference, means in parts.rules(rule):
            yield some, reference, means, *sample_each(self._mesh, some, reference)
