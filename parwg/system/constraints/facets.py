"""Rows that read one facet, as a projector and given values on each such facet's block."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from parwg.element.revolved import projector_on
from parwg.linalg.constraints import attribution, impose
from parwg.linalg.dense import transposed
from parwg.problem.constraints.constraint import NORMAL, PARALLEL, Constraint
from parwg.support.chunks import in_chunks
from parwg.system.discretisation import Discretisation
from parwg.system.terms.term import Resultants


class FixedUnknowns:
    """Each constraint asks that the moments of u_b·direction against P_m be those of its values.

    The rows that say so are orthonormalised facet by facet, in the order of the constraints.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        constraints: Sequence[Constraint],
        is_rigid: np.ndarray,
        start: np.ndarray | None = None,
    ) -> None:
        """`is_rigid` (facet,) are the facets that move with a reference point, and so have no unknowns.

        `start` (facet, block) is the u_b that a constraint keeps if it stays.
        """
        self._start = start
        constraints = [each for each in constraints if each.region.kind == "facets"]
        self._discretisation, block = discretisation, discretisation.block
        self.is_rigid, members = is_rigid, [np.flatnonzero(each.facets) for each in constraints]
        self.facets = np.unique(np.concatenate([np.flatnonzero(is_rigid), *members]))
        self.place = np.full(discretisation.facet_count, -1)
        """(facet,): the index among the supported facets, or -1."""
        self.place[self.facets] = np.arange(len(self.facets))
        self.free = np.tile(np.eye(block), (len(self.facets), 1, 1))
        """(supported facet, block, block): the projector onto what may move."""
        self.values = np.zeros((len(self.facets), block))
        """(supported facet, block): the given part of u_b."""
        self._shares: list[tuple[str, np.ndarray, np.ndarray]] = []
        pairs = zip(constraints, members, strict=True)
        for _, group in groupby(pairs, lambda pair: (pair[0].owner, pair[1].tobytes())):
            directions, own = zip(*group, strict=True)
            for facets in in_chunks(own[0]):
                self._add_support(directions, facets)
        # A whole block that is fixed is exactly so, also where the directions were slanted.
        self.free[np.einsum("fii->f", self.free) < 0.5] = 0
        self.free[is_rigid[self.facets]] = 0

    def _add_support(self, directions: tuple[Constraint, ...], facets: np.ndarray) -> None:
        """Impose one owner's constraints, and keep the matrix that takes a facet's reaction to its share."""
        places, identity = self.place[facets], np.eye(self._discretisation.block)
        before = self.free[places]
        rows = np.concatenate([self._impose(constraint, facets) for constraint in directions], axis=1)
        share = before - self.free[places]
        late = np.einsum("fii->f", before) < len(identity) - 0.5
        along = (identity - self.free[places[late]]) @ transposed(rows[late])
        share[late] = attribution(share[late], along @ transposed(along))
        self._shares.append((directions[0].owner, places, share))

    def _impose(self, constraint: Constraint, facets: np.ndarray) -> np.ndarray:
        rows, targets = self._equations(constraint, facets)
        places = self.place[facets]
        free, values = self.free[places], self.values[places]
        if constraint.follows:
            targets = np.einsum("fmb,fb->fm", rows, values)
        if constraint.stays and self._start is not None:
            targets = np.einsum("fmb,fb->fm", rows, self._start[facets])
        impose(free, values, rows, targets, PARALLEL)
        self.free[places], self.values[places] = free, values
        return rows

    def _equations(self, constraint: Constraint, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """rows (facet, mode, block) @ u_b = targets (facet, mode). The rows have about unit length."""
        discretisation, mesh = self._discretisation, self._discretisation.mesh
        modes, order = discretisation.space.facet_modes, discretisation.space.facet_order
        direction, degree = constraint.direction, constraint.value.degree
        if degree is None or not (direction.is_constant or direction == NORMAL):
            degree = None
        elif degree or mesh.revolved or direction == NORMAL:
            degree = max(degree, order)
        rule = discretisation.facet_rule(degree)
        points, weights, normals = mesh.facet_quadrature(facets, rule)
        along = direction.at(points, normals)
        if direction.is_constant:
            tests = projector_on(mesh, facets, order, rule)
            rows = np.einsum("ab,fi->fabi", np.eye(modes), along[:, 0])
        else:
            basis, weights = discretisation.facet_basis(rule), weights / weights.sum(axis=1, keepdims=True)
            tests = basis.T * weights[:, None]
            rows = np.einsum("xa,xb,fxi->fabi", basis, basis, along * weights[..., None], optimize=True)
        return rows.reshape(len(facets), modes, -1), (tests @ constraint.values(points)[..., None])[..., 0]

    def reactions(self, residual: np.ndarray, motions: np.ndarray) -> Resultants:
        """This rank's share of the work that each support does on motions (supported facet, block, motion).

        `residual` is this rank's share of load − A u, (supported facet, block). It is a combination of the
        rows, which back-substitution finds, from the last support to the first.
        """
        totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(motions.shape[2] + 1))
        left, dim = -residual, self._discretisation.mesh.dim
        for support, places, share in reversed(self._shares):
            taken = share @ left[places, :, None]
            left[places] -= taken[..., 0]
            works = (transposed(motions[places]) @ taken)[..., 0]
            totals[support] += np.append(works.sum(axis=0), np.abs(works[:, :dim]).sum())
        return totals
