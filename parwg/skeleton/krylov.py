"""PETSc's CG or GMRES on the skeleton system, for a correction to u_b and the mean pressures.

Each cell's bulk modulus κ is split. A *penalty* γ goes into the displacement block A. Where that is
not all of it, the rest of the mean pressure, q, stays an unknown:

    [ A  Bᵀ           ] [δu]   [r_u + γ Bᵀ r_p/|T|]
    [ B  −|T|/(κ − γ) ] [ q] = [r_p               ]        δp = q + γ (B δu − r_p)/|T|

The preconditioner is the upper block triangle, with a diagonal Schur complement, to which q is scaled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parwg.mesh.halo import Halo
from parwg.petsc import PETSc, default_options
from parwg.skeleton.algebraic import Keep
from parwg.skeleton.assembly import System
from parwg.skeleton.equilibrium import Skeleton
from parwg.skeleton.multigrid import Inverse
import os


@dataclass(frozen=True)
class Splitting:
    """Arrays are (cell,)."""

    measures: np.ndarray
    penalty: np.ndarray
    scale: np.ndarray
    """One over the root of the Schur complement; 0 where no pressure is kept."""
    softness: np.ndarray
    """The scaled |T|/(κ − γ); 1 where no pressure is kept."""
    mixed: bool
    """Whether any rank keeps a pressure."""


class Krylov:
    """All calls are collective."""

    def __init__(
        self, system: System, splitting: Splitting, inverse: Inverse, halo: Halo, keep: Keep
    ) -> None:
        self._system, self._splitting, self._inverse, self._halo = system, splitting, inverse, halo
        self._shape = system.scaling.shape[:2]
        self._work = np.empty(self._shape)
        self.cycles = 0
        sizes = (self._work.size + splitting.mixed * len(splitting.scale), PETSc.DECIDE)
        matrix = keep(PETSc.Mat().createPython((sizes, sizes), _Shell(self._multiply), comm=halo.comm))
        self._solution, self._load = map(keep, matrix.createVecs())
        self._ksp = ksp = keep(PETSc.KSP().create(halo.comm))
        ksp.setOperators(matrix)
        shell = _Shell(self._precondition, inverse.algebraic.preconditioner)
        preconditioner = keep(PETSc.PC().createPython(shell, comm=halo.comm))
        preconditioner.setOperators(matrix)
        # Options such as -pc_type and -pc_gamg_threshold are meant for the algebraic level inside.
        preconditioner.setOptionsPrefix("skeleton_")
        ksp.setPC(preconditioner)
        with default_options(
            {
                "ksp_type": "gmres" if splitting.mixed else "cg",
                "ksp_gmres_restart": int(os.environ.get("RESTART", 200)),
            }
        ):
            ksp.setFromOptions()

    def _parts(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[: self._work.size].reshape(self._shape), vector[self._work.size :]

    def _multiply(self, vector: np.ndarray, result: np.ndarray) -> None:
        (values, pressure), (forces, volumes) = self._parts(vector), self._parts(result)
        forces[...] = values
        for part in (self._system.lower, self._system.shared):
            part.run(gather=(values, forces), scatter=(values, forces))
        if self._splitting.mixed:
            volumes[...] = 0
            self._system.outflow.run(
                gather=(pressure * self._splitting.scale, forces), scatter=(values, volumes)
            )
            volumes *= self._splitting.scale
            volumes -= self._splitting.softness * pressure
        self._halo.average(forces)

    def _precondition(self, vector: np.ndarray, result: np.ndarray) -> None:
        (forces, volumes), (values, pressure) = self._parts(vector), self._parts(result)
        self.cycles += 1
        if self._splitting.mixed:
            np.negative(volumes, out=pressure)
            self._work[...] = forces
            forces = self._work
            self._system.outflow.run(gather=(volumes * self._splitting.scale, forces))
        self._inverse(forces, values)

    def load(self, residual: Skeleton, pressure: np.ndarray) -> None:
        """Set the right-hand side, from a residual and a pressure that was added since it was taken."""
        forces, volumes = self._parts(self._load.getArray())
        self._volume_residual = residual.cells
        forces[...] = (residual.facets[:, None, :] @ self._system.scaling)[:, 0]
        pressure = self._splitting.penalty * residual.cells / self._splitting.measures - pressure
        self._system.outflow.run(gather=(pressure, forces))
        self._halo.average(forces)
        if self._splitting.mixed:
            volumes[...] = self._splitting.scale * residual.cells

    def estimate(self) -> Skeleton:
        """The preconditioner's guess at the correction."""
        self._precondition(self._load.getArray(readonly=True), self._solution.getArray())
        return self._correction()

    def solve(
        self, reduction: float, limit: int, monitor: Callable[[float], bool]
    ) -> tuple[Skeleton, str | None]:
        """Reduce the preconditioned residual. Returns the correction, and the cause if that failed.

        The monitor gets the relative residual, and stops the iteration by returning True.
        """
        ksp, history = self._ksp, []
        given = PETSc.Options().getAll()
        reduction = ksp.rtol if "ksp_rtol" in given else reduction
        ksp.setTolerances(max_it=ksp.max_it if "ksp_max_it" in given else max(limit, 1))

        def test(_: Any, iteration: int, norm: float) -> int:
            history.append(norm)
            if not np.isfinite(norm):
                return PETSc.KSP.ConvergedReason.DIVERGED_NANORINF
            if norm <= reduction * history[0]:
                return PETSc.KSP.ConvergedReason.CONVERGED_RTOL
            return PETSc.KSP.ConvergedReason.DIVERGED_DTOL if monitor(norm / history[0]) else 0

        ksp.setConvergenceTest(test)
        ksp.solve(self._load, self._solution)
        ksp.setConvergenceTest(None)
        names = {
            number: name for name, number in vars(PETSc.KSP.ConvergedReason).items() if "DIVERGED" in name
        }
        return self._correction(), names.get(ksp.getConvergedReason())

    def _correction(self) -> Skeleton:
        splitting = self._splitting
        values, kept = self._parts(self._solution.getArray(readonly=True))
        volumes = -self._volume_residual
        self._system.outflow.run(scatter=(values, volumes))
        pressure = splitting.penalty * volumes / splitting.measures
        if splitting.mixed:
            pressure += splitting.scale * kept
        facets = (self._system.scaling @ values[:, :, None])[:, :, 0]
        self._halo.average(facets)
        return Skeleton(facets, pressure)


class _Shell:
    """A function on arrays, as PETSc's Python matrices and preconditioners want it."""

    def __init__(self, function: Callable[[np.ndarray, np.ndarray], None], inner: Any = None) -> None:
        self._function, self._inner = function, inner

    def apply(self, _: Any, vector: Any, result: Any) -> None:
        self._function(vector.getArray(readonly=True), result.getArray())

    mult = apply

    def view(self, _: Any, viewer: Any) -> None:
        if self._inner is not None:
            self._inner.view(viewer)
