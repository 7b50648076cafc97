"""Supports, as a projector and given values on each supported facet's block."""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import groupby
from typing import Self

import numpy as np

from parwg.element.revolved import projector_on
from parwg.linalg.constraints import attribution, impose
from parwg.linalg.dense import transposed
from parwg.problem.structure import PARALLEL, Constraint
from parwg.support.chunks import in_chunks
from parwg.system.discretisation import Discretisation
from parwg.system.pins import Pins


class FixedUnknowns:
    """Each constraint asks that the moments of u_b·direction against P_m be those of its values.

    The rows that say so are orthonormalised facet by facet, in the order of the constraints.
    """

    def __init__(self, discretisation: Discretisation, pins: Pins, constraints: Sequence[Constraint]) -> None:
        self.at_pins = pins.targets(constraints)
        """What is asked at points and on edges, which fix no unknown."""
        constraints = [constraint for constraint in constraints if not constraint.spots]
        self._discretisation, block = discretisation, discretisation.block
        self._members = [np.flatnonzero(constraint.facets) for constraint in constraints]
        self.is_coupled = np.zeros(discretisation.facet_count, dtype=bool)
        """(facet,): on the face of a rigid coupling, whose motion is no unknown of the facets."""
        for coupling in discretisation.structure.couplings:
            self.is_coupled |= coupling.facets & coupling.is_rigid
        self.facets = np.unique(np.concatenate([np.flatnonzero(self.is_coupled), *self._members]))
        self.place = np.full(discretisation.facet_count, -1)
        """(facet,): the index among the supported facets, or -1."""
        self.place[self.facets] = np.arange(len(self.facets))
        self.free = np.tile(np.eye(block), (len(self.facets), 1, 1))
        """(supported facet, block, block): the projector onto what may move."""
        self.values = np.zeros((len(self.facets), block))
        """(supported facet, block): the given part of u_b."""
        self._shares: list[tuple[str, np.ndarray, np.ndarray]] = []
        pairs = zip(constraints, self._members, strict=True)
        for _, group in groupby(pairs, lambda pair: (pair[0].support, pair[1].tobytes())):
            directions, members = zip(*group, strict=True)
            for facets in in_chunks(members[0]):
                self._add_support(directions, facets)
        # A whole block that is fixed is exactly so, also where the directions were slanted.
        self.free[np.einsum("fii->f", self.free) < 0.5] = 0
        self.free[self.is_coupled[self.facets]] = 0

    def at_rest(self) -> Self:
        return self.less(self)

    def less(self, other: Self) -> Self:
        """The same directions, with the difference of the two's values."""
        difference = copy(self)
        difference.values = self.values - other.values
        difference.at_pins = replace(self.at_pins, values=self.at_pins.values - other.at_pins.values)
        return difference

    def _add_support(self, directions: tuple[Constraint, ...], facets: np.ndarray) -> None:
        """Also keeps the matrix that takes a facet's reaction to this support's share of it."""
        places, identity = self.place[facets], np.eye(self._discretisation.block)
        before = self.free[places]
        rows = np.concatenate([self._impose(constraint, facets) for constraint in directions], axis=1)
        share = before - self.free[places]
        late = np.einsum("fii->f", before) < len(identity) - 0.5
        along = (identity - self.free[places[late]]) @ transposed(rows[late])
        share[late] = attribution(share[late], along @ transposed(along))
        self._shares.append((directions[0].support, places, share))

    def _impose(self, constraint: Constraint, facets: np.ndarray) -> np.ndarray:
        rows, targets = self._equations(constraint, facets)
        places = self.place[facets]
        free, values = self.free[places], self.values[places]
        if constraint.follows:
            targets = np.einsum("fmb,fb->fm", rows, values)
        impose(free, values, rows, targets, PARALLEL)
        self.free[places], self.values[places] = free, values
        return rows

    def _equations(self, constraint: Constraint, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """rows (facet, mode, block) @ u_b = targets (facet, mode). The rows have about unit length."""
        discretisation = self._discretisation
        mesh = discretisation.mesh
        modes = discretisation.space.facet_modes
        order = discretisation.space.facet_order
        data_degree = constraint.degree and max(constraint.degree, order)
        if (constraint.axis is None or mesh.revolved) and constraint.degree == 0:
            data_degree = order
        rule = discretisation.facet_rule(data_degree)
        points, weights, normals = mesh.facet_quadrature(facets, rule)
        if constraint.axis is None:
            basis, weights = discretisation.facet_basis(rule), weights / weights.sum(axis=1, keepdims=True)
            tests = basis.T * weights[:, None]
            rows = np.einsum("xa,xb,fxi->fabi", basis, basis, normals * weights[..., None], optimize=True)
        else:
            tests = projector_on(mesh, facets, order, rule)
            rows = np.kron(np.eye(modes), np.eye(mesh.dim)[constraint.axis])
            rows = np.broadcast_to(rows, (len(facets), *rows.shape))
        return rows.reshape(len(facets), modes, -1), (tests @ constraint.values(points)[..., None])[..., 0]

    def reactions(self, residual: np.ndarray, motions: np.ndarray) -> dict[str, np.ndarray]:
        """This rank's share of the work that each support does on motions (supported facet, block, motion).

        `residual` is this rank's share of load − A u, (supported facet, block). It is a combination of the
        rows, which back-substitution finds, from the last support to the first. One more entry follows each
        support's: its force, if the parts on its facets were not to cancel.
        """
        totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(motions.shape[2] + 1))
        left, dim = -residual, self._discretisation.mesh.dim
        for support, places, share in reversed(self._shares):
            taken = share @ left[places, :, None]
            left[places] -= taken[..., 0]
            works = (transposed(motions[places]) @ taken)[..., 0]
            totals[support] += np.append(works.sum(axis=0), np.abs(works[:, :dim]).sum())
        return totals
