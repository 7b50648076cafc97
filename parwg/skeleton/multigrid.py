"""The approximate inverses of the displacement block, I + L + Lᵀ. All calls are collective."""

from typing import Protocol

import numpy as np

from parwg.linalg.block_cholesky import BlockCholesky
from parwg.linalg.dense import transposed
from parwg.reference.motions import rigid_motions
from parwg.skeleton.algebraic import AlgebraicPreconditioner, Keep
from parwg.skeleton.assembly import System
from parwg.skeleton.discretisation import Discretisation

_SWEEPS = {False: 2, True: 3}
"""Before the coarse correction, and again after it, by whether that is quadratic. A third takes the same
time in all there, in fewer of those corrections, which are the part that scales worst."""


class Preconditioner(Protocol):
    algebraic: AlgebraicPreconditioner

    def __call__(self, load: np.ndarray, out: np.ndarray) -> None: ...


class Cycle:
    """Block Gauss–Seidel on the facets, forward before and backward after a correction from a coarse space.

    It is symmetric. A forward sweep first solves for the flat facets of each cluster, which no block couples
    to another cluster's. It takes the shared facets last, so that only the few blocks between two of those
    are treated as in Jacobi's method.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        system: System,
        coarse: AlgebraicPreconditioner,
        is_quadratic: bool,
    ) -> None:
        mesh = discretisation.mesh
        self._halo, self.algebraic = mesh.topology.halo, coarse
        self._sweeps = _SWEEPS[is_quadratic]
        self._clusters = BlockCholesky(system.clustered)
        self._lower, self._shared = system.lower.rounded(), system.shared
        self._prolongation = system.prolongation
        self._inner = range(self._halo.start)
        self._outer = range(self._halo.start, discretisation.facet_count)
        self._work = np.empty((2, discretisation.facet_count, discretisation.block))

        # Jacobi's method converges on n facets of one cell if it is damped by 2/n.
        cell_facets = mesh.topology.cell_facets
        crowd = (cell_facets >= self._halo.start).sum(axis=1)[mesh.topology.facet_cell[self._halo.start :]]
        self._damping = 2 / np.maximum(2, np.maximum(crowd, self._halo.swap(crowd)))[:, None]

    def __call__(self, load: np.ndarray, out: np.ndarray) -> None:
        residual, step = self._work
        out[...] = load
        self._forward(out, residual)
        for _ in range(self._sweeps - 1):
            residual, step = step, residual
            self._forward(step, residual)
            out += step
        coarse = np.zeros(self.algebraic.shape)
        self._prolongation.run(scatter=(residual, coarse))
        self._prolongation.run(gather=(self.algebraic(coarse), out))
        values, other = out, step
        for _ in range(self._sweeps):
            self._backward(load, values, other)
            values, other = other, values
        if values is not out:
            out[...] = values

    def _forward(self, step: np.ndarray, residual: np.ndarray) -> None:
        """Turn a residual into a sweep's step, in place, and write the residual that is left."""
        shared = slice(self._halo.start, None)
        residual[...] = 0
        self._clusters.solve(step)
        self._lower.run(gather=(step, step), scatter=(step, residual), sign=-1, rows=self._inner)
        self._lower.run(gather=(step, step), sign=-1, rows=self._outer)
        residual[shared] = step[shared]
        self._halo.average(step)
        step[shared] *= self._damping
        residual[shared] -= step[shared]
        self._lower.run(scatter=(step, residual), sign=-1, rows=self._outer)
        self._shared.run(gather=(step, residual), scatter=(step, residual), sign=-1, rows=self._outer)

    def _backward(self, load: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        shared = slice(self._halo.start, None)
        out[...] = load
        self._lower.run(gather=(values, out), sign=-1, rows=self._outer)
        self._shared.run(gather=(values, out), scatter=(values, out), sign=-1, rows=self._outer)
        self._halo.average(out)
        out[shared] = values[shared] + self._damping * (out[shared] - values[shared])
        self._lower.run(scatter=(out, out), sign=-1, rows=self._outer)
        self._lower.run(gather=(values, out), scatter=(out, out), sign=-1, rows=self._inner[::-1])
        self._clusters.solve(out)


class Assembled:
    """PETSc on the whole skeleton matrix: one cycle of GAMG, or a factorisation."""

    def __init__(self, discretisation: Discretisation, system: System, factorise: bool, keep: Keep) -> None:
        mesh, (count, block, _) = discretisation.mesh, system.scaling.shape
        self.algebraic = AlgebraicPreconditioner(
            mesh.comm,
            mesh.vertex_numbers[mesh.topology.facets],
            np.broadcast_to(np.eye(block), system.scaling.shape),
            [(part.rows, part.columns, part.blocks) for part in system.parts],
            keep,
        )
        if factorise:
            self.algebraic.use_factorisation()
            return
        motions = rigid_motions(mesh.points - mesh.census.centre)[mesh.topology.facets]
        traces = system.prolongation.blocks.reshape(count, mesh.dim**2, block)
        motions = transposed(traces) @ motions.reshape(count, mesh.dim**2, motions.shape[-1])
        self.algebraic.use_multigrid(motions, discretisation.contrast)

    def __call__(self, load: np.ndarray, out: np.ndarray) -> None:
        out[...] = self.algebraic(load)
