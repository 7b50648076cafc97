"""The approximate inverses of the displacement block, I + L + Lᵀ. All calls are collective.

Each takes a vector (facet, block), or a bundle of which so many lanes are `used`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parwg.errors import ConvergenceError
from parwg.linalg.block_cholesky import BlockCholesky
from parwg.linalg.bundles import Bundles
from parwg.linalg.compiled.rows import update_rows
from parwg.linalg.dense import flat, transposed
from parwg.linalg.elimination import by_dissection
from parwg.solvers.algebraic import AlgebraicPreconditioner
from parwg.solvers.assembly import System
from parwg.solvers.coarse import CoarseSolver
from parwg.solvers.links import SpringsBetween
from parwg.support.petsc import Keep
from parwg.system.discretisation import Discretisation


class _Smoothing(NamedTuple):
    sweeps: int
    """So many sweeps come before the coarse correction, and so many again after it."""
    relaxation: float
    """ω. Flat cells tie the clusters to the other facets, and stepping too far moves both together sooner."""
    skips_clusters: bool
    """Whether the first sweep and the last do. On a thin part, clusters cost more than all other facets."""


_USUAL = _Smoothing(2, 1.0, False)
_FOR_LARGE_BLOCKS = _Smoothing(2, 1.25, False)
_FOR_FLAT_CELLS = _Smoothing(3, 1.45, True)
"""Three over-relaxed sweeps each way, of which the cycle's first and last leave the clusters out."""
_LARGE_BLOCK = 30
"""On blocks smaller than this, the work on the vectors costs what over-relaxation saves."""


class Cycle:
    """Block Gauss–Seidel on the facets, forward before and backward after a correction from a coarse space.

    It is symmetric. A forward sweep first solves for the flat facets of each cluster, which no block couples
    to another cluster's. It takes the shared facets last, so that only the few blocks between two of those
    are treated as in Jacobi's method. Inside the cycle, displacements are divided by ω.
    """

    def __init__(
        self, discretisation: Discretisation, system: System, coarse: CoarseSolver, is_for_flat_cells: bool
    ) -> None:
        mesh = discretisation.mesh
        self._halo, self.algebraic = mesh.topology.halo, coarse
        usual = _FOR_LARGE_BLOCKS if discretisation.block >= _LARGE_BLOCK else _USUAL
        self._smoothing = _FOR_FLAT_CELLS if is_for_flat_cells else usual
        self._clusters = BlockCholesky([system.clustered], discretisation.run)
        self._lower, self._shared = system.lower.rounded(), system.shared
        self._prolongation, self._unassembled = system.prolongation, system.unassembled
        self._between_sweeps = None
        """What is unassembled, if every sweep is to see it. Over-relaxed ones would then diverge."""
        if system.unassembled and system.unassembled.is_stiff and self._smoothing.relaxation == 1:
            self._between_sweeps, self._unassembled = system.unassembled, None
        self._inner = range(self._halo.start)
        self._outer = range(self._halo.start, discretisation.facet_count)
        self._work = Bundles()

        # Jacobi's method converges on n facets of one cell if its steps are 2/n of the full ones.
        cell_facets, omega = mesh.topology.cell_facets, self._smoothing.relaxation
        crowd = (cell_facets >= self._halo.start).sum(axis=1)[mesh.topology.facet_cell[self._halo.start :]]
        self._damping = np.minimum(1, 2 / omega / np.maximum(crowd, self._halo.swap(crowd)))[:, None]
        is_flat = np.isin(np.arange(discretisation.facet_count), self._clusters.nodes)
        self._flat, self._single = np.flatnonzero(is_flat), np.flatnonzero(~is_flat & (omega != 1))
        """The facets of the clusters, and the others if they are over-relaxed."""

    def __call__(self, load: np.ndarray, out: np.ndarray, used: int = 1) -> None:
        sweeps, omega, skips = self._smoothing
        residual, step = (self._work.room(name, load.shape) for name in ("residual", "step"))
        out[...] = load
        self._sweep_forward(out, residual, skips, used)
        for _ in range(sweeps - 1):
            residual, step = step, residual
            self._sweep_forward(step, residual, False, used)
            out += step
        if self._unassembled:  # The sweeps can do without it, but not the way to the coarse level and back.
            self._unassembled.add_product(out, -omega, residual, used)
        self.add_coarse_step(residual, out, 1 / omega, used)
        if self._unassembled:
            load = load.copy()
            self._unassembled.add_product(out, -omega, load, used)
        values, other = out, step
        for left in reversed(range(sweeps)):
            self._sweep_backward(load, values, other, skips and not left, used)
            values, other = other, values
        if values is not out or omega != 1:
            np.multiply(values, omega, out=out)

    def add_coarse_step(self, load: np.ndarray, out: np.ndarray, factor: float = 1.0, used: int = 1) -> None:
        """Add a multiple of the coarse level's answer to a load."""
        coarse = np.zeros((*self.algebraic.shape, *load.shape[2:]))
        self._prolongation.run(scatter=(load, coarse))
        _solve(self.algebraic, coarse, coarse, used)
        self._prolongation.run(gather=(coarse, out), sign=factor)

    def _sweep_forward(self, step: np.ndarray, residual: np.ndarray, skips_clusters: bool, used: int) -> None:
        self._forward(step, residual, skips_clusters)
        if self._between_sweeps:
            self._between_sweeps.add_product(step, -1.0, residual, used)

    def _sweep_backward(
        self, load: np.ndarray, values: np.ndarray, out: np.ndarray, skips_clusters: bool, used: int
    ) -> None:
        if self._between_sweeps:
            load = load.copy()
            self._between_sweeps.add_product(values, -1.0, load, used)
        self._backward(load, values, out, skips_clusters)

    def _forward(self, step: np.ndarray, residual: np.ndarray, skips_clusters: bool) -> None:
        """Turn a residual into a sweep's step, in place, and write the residual that is left."""
        shared, omega = slice(self._halo.start, None), self._smoothing.relaxation
        residual[...] = 0
        update_rows(residual, self._flat, 0, 1 if skips_clusters else 1 - omega, step)
        if skips_clusters:
            update_rows(step, self._flat, 0, 0, step)
        else:
            self._clusters.solve(step)
        self._lower.run(gather=(step, step), scatter=(step, residual), sign=-omega, rows=self._inner)
        self._lower.run(gather=(step, step), sign=-omega, rows=self._outer)
        residual[shared] = step[shared]
        self._halo.average(step)
        flat(step)[shared] *= self._damping
        residual[shared] -= step[shared]
        self._lower.run(scatter=(step, residual), sign=-omega, rows=self._outer)
        self._shared.run(gather=(step, residual), scatter=(step, residual), sign=-omega, rows=self._outer)
        update_rows(residual, self._single, 1, 1 - omega, step)

    def _backward(self, load: np.ndarray, values: np.ndarray, out: np.ndarray, skips_clusters: bool) -> None:
        shared, omega = slice(self._halo.start, None), self._smoothing.relaxation
        out[...] = load
        update_rows(out, self._single, 1, 1 - omega, values)
        self._lower.run(gather=(values, out), sign=-omega, rows=self._outer)
        self._shared.run(gather=(values, out), scatter=(values, out), sign=-omega, rows=self._outer)
        self._halo.average(out)
        before, after = flat(values)[shared], flat(out)[shared]
        after[...] = before + self._damping * (after - before)
        self._lower.run(scatter=(out, out), sign=-omega, rows=self._outer)
        self._lower.run(gather=(values, out), scatter=(out, out), sign=-omega, rows=self._inner[::-1])
        if skips_clusters:
            update_rows(out, self._flat, 0, 1, values)
        else:
            self._clusters.solve(out)
            update_rows(out, self._flat, 1, 1 - omega, values)


class OneCluster:
    """The cycle of a part on one rank that is all one cluster. It is exact, and so needs no coarse level.

    The factors are in double precision, since a slender part's matrix is too ill conditioned for single.
    """

    pc = None
    """PETSc has no share in it, and so -ksp_view has nothing more to describe."""

    def __init__(self, discretisation: Discretisation, system: System) -> None:
        self._factors = BlockCholesky(system.parts, discretisation.run, by_dissection, float)
        self.algebraic = self
        if not self.is_definite():
            raise ConvergenceError(
                "the factorisation broke down: the matrix is singular to working precision."
            )

    def is_definite(self) -> bool:
        return self._factors.is_definite

    def __call__(self, load: np.ndarray, out: np.ndarray, used: int = 1) -> None:
        out[...] = load
        self._factors.solve(out)


class Assembled:
    """PETSc on the whole skeleton matrix: one cycle of GAMG, or a factorisation."""

    def __init__(
        self,
        discretisation: Discretisation,
        system: System,
        factorise: bool,
        keep: Keep,
        between: Sequence[SpringsBetween],
    ) -> None:
        mesh, (count, block) = discretisation.mesh, system.block_scaling.shape
        self.algebraic = AlgebraicPreconditioner(
            mesh.comm,
            mesh.vertex_numbers[mesh.topology.facets],
            np.broadcast_to(np.eye(block), (count, block, block)),
            [(part.rows, part.columns, part.blocks) for part in system.parts],
            keep,
            lambda numbers: [
                each.missing_entries(numbers[each.facets, None], system.block_scaling.blocks(each.facets))
                for each in between
            ],
        )
        if factorise:
            self.algebraic.use_factorisation()
            return
        motions = discretisation.vertex_motions()[mesh.topology.facets]
        traces = system.prolongation.blocks.reshape(count, mesh.dim**2, block)
        motions = transposed(traces) @ motions.reshape(count, mesh.dim**2, motions.shape[-1])
        self.algebraic.use_multigrid(motions, discretisation.contrast)

    def __call__(self, load: np.ndarray, out: np.ndarray, used: int = 1) -> None:
        _solve(self.algebraic, load, out, used)


def _solve(solver: CoarseSolver, load: np.ndarray, out: np.ndarray, used: int) -> None:
    if used == 1:
        out[...] = solver(load)
    else:
        out[..., :used] = np.moveaxis(solver.several(np.moveaxis(load[..., :used], 2, 0)), 0, 2)
