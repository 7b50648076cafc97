"""Integrating what the solver's quadrature does not resolve.

A narrow load can slip between the points of a rule, and one that jumps inside a cell is blurred. So each
load that is no polynomial is sampled densely. Where that finds another integral, the cell or facet is
*rough*. It is cut into many parts, and the solver gets the polynomial that has the load's moments there.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.binding.load_case import AppliedLoad, LoadCase
from parwg.binding.structure import Constraint
from parwg.errors import InputError
from parwg.linalg.chunks import in_chunks
from parwg.reference import simplex
from parwg.skeleton.discretisation import Discretisation
from parwg.wording import point

Rule = tuple[np.ndarray, np.ndarray]

_ROUGH = 1e-6
"""Of a member's share of the integral of the magnitude."""
_DOUBTFUL, _WRONG = 2e-3, 5e-2
"""Of that whole integral. An error beyond the first draws a warning, and beyond the second a refusal."""
_POINTS = 1_000_000
"""For all loads together, unless the mesh has so many cells that halving each edge takes more."""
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

    def replace(self, values: np.ndarray, members: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """A copy of some members' values (member, point, ...), with the polynomials on the rough ones."""
        is_rough, values = np.isin(members, self.members), values.copy()
        if not is_rough.any():
            return values
        smooth = (
            simplex.basis(self.degree, reference)
            @ self.modes[np.searchsorted(self.members, members[is_rough])]
        )
        values[is_rough] = smooth.reshape(values[is_rough].shape)
        return values


def resolve_loads(discretisation: Discretisation, case: LoadCase) -> tuple[dict[int, Projection], list[str]]:
    """Collective. Projections by the number of their load, and warnings. Refuses what is still far off.

    A support's value is only checked: if it is rough, the stress is too.
    """
    constraints = case.constraints or discretisation.structure.constraints
    given: list[AppliedLoad | Constraint] = (
        [] if case.is_built_in else [*case.loads, *(c for c in constraints if not c.spots)]
    )
    numbers = [number for number, each in enumerate(given) if each.degree is None]
    projections, warnings = {}, []
    for number in numbers:
        field, budget = _Field(discretisation, given[number]), _POINTS // len(numbers)
        members = field.members
        sampled, magnitude, measure = field.integrals(
            members, field.cut_rule(members, _SAMPLING_RULE, budget)
        )
        errors = field.integrals(members, simplex.quadrature(field.dim, field.rule))[0] - sampled
        is_rough = np.abs(errors).sum(axis=1) * field.count(members) > _ROUGH * magnitude
        if field.is_load and field.count(members[is_rough]):
            members = members[is_rough]
            rule = field.cut_rule(members, field.rule, budget)
            projections[number] = field.projection(members, rule)
            errors = field.integrals(members, rule)[0]
            errors -= field.integrals(members, field.cut_rule(members, _SAMPLING_RULE, budget))[0]
        elif field.is_load and not magnitude:
            warnings.append(f"{field.place}: this load is 0 at every point where it was evaluated.")
        warnings += field.judge(members, errors, magnitude + field.noise * measure / _DOUBTFUL)
    return projections, list(dict.fromkeys(warnings))


class _Field:
    """A load or a support's value, on this rank's cells or facets. Public methods are collective."""

    def __init__(self, discretisation: Discretisation, given: AppliedLoad | Constraint) -> None:
        self._mesh = mesh = discretisation.mesh
        self._values: Callable[[np.ndarray, np.ndarray], np.ndarray]
        if isinstance(given, Constraint):
            self._on_facets, mask, self._values = True, given.facets, lambda points, _: given.values(points)
        else:
            self._on_facets, mask, self._values = given.kind == "traction", given.mask, given.values
        mask = mask & mesh.topology.owned if self._on_facets else mask
        self.members, self.dim = np.flatnonzero(mask), mesh.dim - self._on_facets
        self.place, self.is_load = given.place, isinstance(given, AppliedLoad)
        shear, size = discretisation.shear_range[0], mesh.census.size
        units = {"traction": shear, "body force": shear / size, "thermal strain": 1.0}
        self.noise = (
            _NO_DISPLACEMENT * size if isinstance(given, Constraint) else _NO_STRAIN * units[given.kind]
        )
        self.rule = discretisation.rule(None, curved=False)
        self._degree = discretisation.method.order + (
            1 if mesh.bulge is None else mesh.dim + 2 * mesh.revolved
        )
        """That of the test functions, with the Jacobian."""

    def count(self, members: np.ndarray) -> int:
        return int(parallel.total(self._mesh.comm, len(members)))

    def cut_rule(self, members: np.ndarray, degree: int, budget: int) -> Rule:
        """A rule of this degree on as many parts of each member as the budget of points allows."""
        parts = budget / self.count(members) / len(simplex.quadrature(self.dim, degree)[1])
        return simplex.composite_quadrature(self.dim, degree, max(int(parts ** (1 / self.dim)), 2))

    def integrals(self, members: np.ndarray, rule: Rule) -> tuple[np.ndarray, float, float]:
        """Over each member, (member, dim); then, over all ranks, that of the magnitude, and the measure."""
        integrals, totals = np.zeros((len(members), self._mesh.dim)), np.zeros(2)
        with parallel.agreed(self._mesh.comm):
            for rows, _, means, measures, values in self._samples(members, rule):
                weights = (measures * means)[:, None]  # (member, 1, point)
                integrals[rows, : values.shape[2]] += (weights @ values)[:, 0]
                totals += (weights @ np.abs(values)).sum(), weights.sum()
        magnitude, measure = parallel.total(self._mesh.comm, totals)
        return integrals, float(magnitude), float(measure)

    def projection(self, members: np.ndarray, rule: Rule) -> Projection:
        modes = np.zeros((len(members), simplex.mode_count(self.dim, self._degree), self._mesh.dim))
        width = self._mesh.dim
        with parallel.agreed(self._mesh.comm):
            for rows, reference, means, _, values in self._samples(members, rule):
                width = values.shape[2]
                modes[rows, :, :width] += (simplex.basis(self._degree, reference).T * means) @ values
        return Projection(members, self._degree, modes[..., :width])

    def judge(self, members: np.ndarray, errors: np.ndarray, magnitude: float) -> list[str]:
        """Warn of the errors (member, dim) in the members' integrals, or refuse them."""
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
        return [message]

    def _samples(self, members: np.ndarray, rule: Rule) -> Iterator[tuple[np.ndarray, ...]]:
        """In chunks: rows of `members`, the rule's points and weights, local measures, and the values."""
        mesh = self._mesh
        for some in in_chunks(np.arange(len(rule[1])), _CHUNK_POINTS):
            reference, means = rule[0][some], rule[1][some]
            for rows in in_chunks(np.arange(len(members)), _CHUNK_POINTS // len(some)):
                points, measures, normals = mesh.sample(members[rows], self._on_facets, reference)
                values = self._values(points, normals if self._on_facets else members[rows])
                yield rows, reference, means, measures, values.reshape(len(rows), len(some), -1)
