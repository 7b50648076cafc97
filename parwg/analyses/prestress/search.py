"""The largest eigenvalues θ of −G u = θ K u, by Davidson's block iteration. A load factor is 1/θ.

G is indefinite, so the eigensolver of the modes does not serve. Here a trial is a load with its static
solution. Each new load is what a Ritz vector leaves out of balance, so a solve's error counts for less and
less. A block from a random start finds every copy of a repeated eigenvalue.

Under a preload, K has that one's geometric stiffness added. The solves and the trials' basis do without it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import sqrt
from typing import NamedTuple

import numpy as np

from parwg.analyses.modes.subspace import products, rayleigh_ritz
from parwg.analyses.prestress.geometric import GeometricStiffness
from parwg.solvers.operator import Operator
from parwg.support.chunks import slices
from parwg.system.fields import Fields

StaticSolve = Callable[[np.ndarray], tuple[Fields, float]]
"""Collective. From a load to its solution, and twice the energy that this stores."""

_DEPENDENT = 1e-4
"""A load adds nothing if so small a share of its solution is new."""
_OVERLAPPING = 0.1
"""If less of a solution is left beside those that were found with it, that rest is solved for anew."""
_CONSISTENT = 0.5
"""A solution whose energy misses its load's work by this share is all error."""
_NUMBERS_AT_ONCE = 1 << 17


def most_trials(block: int) -> int:
    """The size of the search space, at which it is cut down to its better half."""
    return 4 * block + 16


class _Solved(NamedTuple):
    """A load, less its part among the trials, and the solution for that."""

    load: np.ndarray
    shape: np.ndarray
    work: float
    """That of the load on the shape. It is 0 if the solution is all error."""
    norm: float
    """The energy norm of the whole load's solution."""


class Search:
    """The search space. All calls are collective, and each choice is made from numbers that rank 0 sends."""

    def __init__(
        self,
        operator: Operator,
        stiffness: GeometricStiffness,
        factor: float,
        solve: StaticSolve,
        size: int,
        preload: GeometricStiffness | None = None,
    ) -> None:
        """G is that of the prestress times a factor. The space holds at most `size` trials."""
        self._operator = operator
        self._stiffness, self._factor, self._solve, self._preload = stiffness, factor, solve, preload
        self._space, self._comm = stiffness.space, stiffness.space.discretisation.mesh.comm
        self._trials = np.empty((3, size, self._space.size))
        self._loads, self._shapes, self._images = self._trials
        """(trial, number): K u, u and −G u. The trials are about orthonormal in K."""
        self._forms = np.zeros((3, size, size))
        """−G, K and the preload's G, for each pair of trials."""
        self._used = 0
        self._generator = np.random.default_rng(self._comm.rank)
        self.values = np.zeros(0)
        """The Ritz values, from the largest down."""
        self._vectors = np.zeros((0, 0))

    def random_load(self) -> np.ndarray:
        """White noise. Its solution is smooth, as the lowest shapes are."""
        discretisation = self._space.discretisation
        mesh, load = discretisation.mesh, np.zeros(self._space.size)
        forces, sizes = self._space.split(load)[0], np.sqrt(mesh.measures * discretisation.moduli.shear)
        forces[:, self._space.nodes.of_cell] = sizes[:, None] / mesh.census.size
        forces *= self._generator.standard_normal(forces.shape)
        return load

    def start(self, loads: Sequence[np.ndarray]) -> None:
        """Add the solutions for some loads."""
        self._add_all(loads)
        self._rotate()

    def step(self, chosen: np.ndarray) -> np.ndarray:
        """Correct some Ritz vectors. Returns bounds on the errors that their values had before."""
        if self._used + len(chosen) > len(self._loads):
            self._restart(len(self._loads) // 2)
        used, loads = self._used, []
        for index in chosen:
            vector = self._vectors[:, index]
            restoring = vector @ self._loads[:used]
            if self._preload:
                restoring += self._preload.times(vector @ self._shapes[:used], 1.0)
            loads.append(vector @ self._images[:used] - self.values[index] * restoring)
        errors = self._add_all(loads)
        self._rotate()
        return np.array(errors)

    def shape(self, index: int) -> np.ndarray:
        """A Ritz vector, whose energy is 1/2."""
        return self._vectors[:, index] @ self._shapes[: self._used]

    def load(self, index: int) -> np.ndarray:
        """K times that vector."""
        return self._vectors[:, index] @ self._loads[: self._used]

    def _add_all(self, loads: Sequence[np.ndarray]) -> list[float]:
        """Add the new parts of some loads' solutions. Returns the energy norms of the whole solutions."""
        if not self._operator.shares_passes(len(loads)):
            return [self._add(self._solve_rest(load)) for load in loads]
        first, again = self._used, []
        found = self._operator.side_by_side([partial(self._solve_rest, load) for load in loads])
        for each in found:
            amounts = self._take_out(each.load, first)
            each.shape[...] -= amounts @ self._shapes[first : self._used]
            work = self._work(each.load, each.shape)
            if work > _OVERLAPPING**2 * each.work > 0:
                self._add(each._replace(work=work))
            elif each.work:  # The solves' errors would be large beside the difference of their solutions.
                again.append(each)
        for each in again:
            self._add(self._solve_rest(each.load)._replace(norm=each.norm))
        return [each.norm for each in found]

    def _take_out(self, load: np.ndarray, first: int) -> np.ndarray:
        """Take the trials from the `first` on out of a load, in place. Returns their amounts."""
        loads, shapes = self._trials[:2, first : self._used]
        known = np.zeros(len(loads))
        for _ in range(2):
            amounts = self._comm.bcast(products(self._comm, shapes, load[None])[:, 0])
            load -= amounts @ loads
            known += amounts
        return known

    def _work(self, load: np.ndarray, shape: np.ndarray) -> float:
        return self._comm.bcast(products(self._comm, shape[None], load[None]).item())

    def _solve_rest(self, load: np.ndarray) -> _Solved:
        """Solve for the part of a load that the trials lack."""
        known = self._take_out(load, 0)
        fields, energy = self._solve(load)
        shape = self._space.shape_of(fields)
        work, energy = self._work(load, shape), self._comm.bcast(energy)
        if not abs(work - energy) < _CONSISTENT * energy:
            work = 0.0
        return _Solved(load, shape, work, sqrt(known @ known + work))

    def _add(self, solved: _Solved) -> float:
        """Make a trial of a solution, if it is new enough. Returns its `norm`."""
        (load, shape, work, norm), used = solved, self._used
        if sqrt(work) > _DEPENDENT * norm:
            self._loads[used], self._shapes[used] = load / sqrt(work), shape / sqrt(work)
            self._images[used] = -self._stiffness.times(self._shapes[used], self._factor)
            new = np.stack([self._images[used], self._loads[used]])
            if self._preload:
                new = np.vstack([new, self._preload.times(self._shapes[used], 1.0)])
            rows = self._comm.bcast(products(self._comm, new, self._shapes[: used + 1]))
            self._forms[: len(rows), used, : used + 1] = self._forms[: len(rows), : used + 1, used] = rows
            # Once a few cells have no other shape left, a trial is round-off, and is far from orthonormal.
            if np.abs(rows[1] - np.eye(used + 1)[used]).max() < _CONSISTENT:
                self._used += 1
        return norm

    def _rotate(self) -> None:
        if self._used:
            geometric, elastic, of_preload = self._forms[:, : self._used, : self._used]
            self.values, self._vectors = self._comm.bcast(rayleigh_ritz(geometric, elastic + of_preload))

    def _restart(self, kept: int) -> None:
        """Keep only the Ritz vectors of the largest values, and of the lowest, which would soon return."""
        order = np.arange(len(self.values))
        chosen = order[(order < kept) | (order >= len(order) - kept // 4)]
        vectors, count = self._vectors[:, chosen], len(chosen)
        forms = self._forms[:, : self._used, : self._used]
        in_basis = self._comm.bcast(np.linalg.cholesky(vectors.T @ forms[1] @ vectors).T)
        basis = self._comm.bcast(vectors @ np.linalg.inv(in_basis))
        for part in slices(self._space.size, _NUMBERS_AT_ONCE // self._used):
            self._trials[:, :count, part] = basis.T @ self._trials[:, : self._used, part]
        self._forms[:, :count, :count] = basis.T @ forms @ basis
        self.values, self._vectors, self._used = self.values[chosen], in_basis, count
