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
from parwg.problem.constraints.constraint import Constraint
from parwg.problem.loads.load_case import AppliedLoad, LoadCase
from parwg.reference import simplex
from parwg.selection.clipping import Clipped, sample_each
from parwg.support import parallel
from parwg.support.chunks import in_chunks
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
            projection = field.of_parts(clipped, field.exact_rule(degree))[0]
        if projection is not None and isinstance(each, AppliedLoad):
            projections[each.name] = projection
    return projections, list(dict.fromkeys(warnings))


def _resolve(field: "_Field", clipped: Clipped | None, budget: int) -> tuple[Projection | None, list[str]]:
    """The projection of a value that is no polynomial, and warnings."""
    members, projection = field.members, None
    sampled, magnitude, measure = field.integrals(members, field.cut_rule(members, _SAMPLING_RULE, budget))
    errors = field.integrals(members, simplex.quadrature(field.dim, field.rule))[0] - sampled
    is_rough = np.abs(errors).sum(axis=1) * field.count(members) > _ROUGH * magnitude
    if field.is_load and field.count(members[is_rough]):
        members = members[is_rough]
        rule = field.cut_rule(members, field.rule, budget)
        projection = field.projection(members, rule)
        errors = field.integrals(members, rule)[0]
        errors -= field.integrals(members, field.cut_rule(members, _SAMPLING_RULE, budget))[0]
    if clipped is not None:
        rows = clipped.parts.members
        of_parts, fine, size = field.of_parts(
            clipped, field.cut_rule(rows, field.degree + 2, budget, fewest=1)
        )
        coarse = field.of_parts(clipped, field.cut_rule(rows, 3, budget, fewest=1))[1]
        members, errors = np.concatenate([members, of_parts.members]), np.vstack([errors, fine - coarse])
        projection, magnitude = of_parts.joined(projection), magnitude + size
    if field.is_load and not magnitude:
        text = (
            f"{field.place}: this load is 0 at every point where it was evaluated. If it is meant to act, "
            "check its expression, or select its region with where. If not, write 0."
        )
        return projection, [Doubt("load", text)]
    return projection, field.judge(members, errors, magnitude + field.noise * measure / _DOUBTFUL)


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
            self._width = (
                discretisation.moduli.thermal_components if given.kind == "thermal strain" else mesh.dim
            )
            units = {"traction": shear, "body force": shear / size, "thermal strain": 1.0}
            self.place, self.noise = given.place, _NO_STRAIN * units[given.kind]
        self.is_load, self._on_facets = isinstance(given, AppliedLoad), region.kind == "facets"
        self._own = region.mask & mesh.topology.owned if self._on_facets else region.mask
        self.members = np.flatnonzero(
            self._own if region.clipped is None else self._own & ~region.clipped.cut.mask
        )
        """The cells or facets on all of which it acts."""
        self.dim = mesh.dim - self._on_facets
        self.rule = discretisation.rule(None, curved=False)
        self.degree = discretisation.method.order + (
            1 if mesh.bulge is None else mesh.dim + 2 * mesh.revolved
        )
        """The degree of the test functions, with the Jacobian."""

    def count(self, members: np.ndarray) -> int:
        return int(parallel.total(self._mesh.comm, len(members)))

    def cut_rule(self, members: np.ndarray, degree: int, budget: int, fewest: int = 2) -> Rule:
        """A rule of this degree on as many parts of each member as the budget of points allows."""
        parts = budget / max(self.count(members), 1) / len(simplex.quadrature(self.dim, degree)[1])
        return simplex.composite_quadrature(self.dim, degree, max(int(parts ** (1 / self.dim)), fewest))

    def exact_rule(self, degree: int) -> Rule:
        """A rule for the moments of a polynomial of this degree."""
        return simplex.quadrature(
            self.dim, self.degree + (degree if self._mesh.bulge is None else 2 * degree + 2)
        )

    def of_parts(self, clipped: Clipped, rule: Rule) -> tuple[Projection, np.ndarray, float]:
        """Its projection, integrals (member, dim) and whole magnitude, on the members that it has in part."""
        mesh, own = self._mesh, clipped.only(clipped.cut.mask & self._own)
        members, magnitude = np.flatnonzero(own.cut.mask), 0.0
        modes = np.zeros((len(members), simplex.mode_count(self.dim, self.degree), self._width))
        integrals = np.zeros((len(members), self._width))
        with parallel.agreed(mesh.comm):
            for some, reference, means in own.parts.rules(rule):
                points, measures, normals = sample_each(mesh, some, reference)
                values = self._values(points, normals if self._on_facets else some)
                values = values.reshape(*means.shape, self._width) * means[..., None]
                rows = np.searchsorted(members, some)
                np.add.at(modes, rows, simplex.basis(self.degree, reference).swapaxes(1, 2) @ values)
                np.add.at(integrals, rows, (measures[..., None] * values).sum(axis=1))
                magnitude += np.abs(measures[..., None] * values).sum()
        return Projection(members, self.degree, modes), integrals, float(parallel.total(mesh.comm, magnitude))

    def integrals(self, members: np.ndarray, rule: Rule) -> tuple[np.ndarray, float, float]:
        """Over each member, (member, dim); then, over all ranks, that of the magnitude, and the measure."""
        integrals, totals = np.zeros((len(members), self._width)), np.zeros(2)
        with parallel.agreed(self._mesh.comm):
            for rows, _, means, measures, values in self._samples(members, rule):
                weights = (measures * means)[:, None]  # (member, 1, point)
                integrals[rows] += (weights @ values)[:, 0]
                totals += (weights @ np.abs(values)).sum(), weights.sum()
        magnitude, measure = parallel.total(self._mesh.comm, totals)
        return integrals, float(magnitude), float(measure)

    def projection(self, members: np.ndarray, rule: Rule) -> Projection:
        modes = np.zeros((len(members), simplex.mode_count(self.dim, self.degree), self._width))
        with parallel.agreed(self._mesh.comm):
            for rows, reference, means, _, values in self._samples(members, rule):
                modes[rows] += (simplex.basis(self.degree, reference).T * means) @ values
        return Projection(members, self.degree, modes)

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
        corners = (mesh.topology.facets if self._on_facets else mesh.cells)[members[np.argsort(sizes)[-1:]]]
        worst = [(float(sizes.max()), centre) for centre in mesh.points[corners].mean(axis=1).tolist()]
        member = "facet" if self._on_facets else "cell"
        message = (
            f"{self.place}: the mesh does not resolve this value, which jumps or varies sharply inside the "
            f"{member} at {point(max(comm.allreduce(worst))[1])}. Its integral may be off by "
            f"{min(error, 1):.1%}. Use a finer mesh there, or one whose {member}s end where it jumps."
        )
        if error > _WRONG:
            raise InputError(message)
        return [Doubt("load", message)]

    def _samples(self, members: np.ndarray, rule: Rule) -> Iterator[tuple[np.ndarray, ...]]:
        """Rows of `members`, the rule's points and weights, local measures and the values, in chunks."""
        mesh = self._mesh
        for some in in_chunks(np.arange(len(rule[1])), _CHUNK_POINTS):
            reference, means = rule[0][some], rule[1][some]
            for rows in in_chunks(np.arange(len(members)), _CHUNK_POINTS // len(some)):
                points, measures, normals = mesh.sample(members[rows], self._on_facets, reference)
                values = self._values(points, normals if self._on_facets else members[rows])
                yield rows, reference, means, measures, values.reshape(len(rows), len(some), -1)
