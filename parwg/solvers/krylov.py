"""PETSc's CG or GMRES on the skeleton's equations, for one load after another."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parwg.solvers.acceleration import EarlierSteps
from parwg.solvers.equations import Eliminated, Equations
from parwg.solvers.stopping import Criterion
from parwg.support.petsc import Keep, PETSc, default_options, errors_of_callbacks
from parwg.system.residual import Skeleton

_MOST_ITERATIONS = 3000
_PROGRESS = 1e-4
_EARLY, _STEADY = 16, 0.2
"""GMRES loses little by a restart after so many steps, if the second half has left only this share."""
_FEW_RANKS = 4
SLOW = "it was slow"


def user_options() -> list[str]:
    """The options of PETSc that could be to blame for a failure."""
    given = PETSc.Options().getAll()
    return [f"-{name}" for name in ("ksp_max_it", "ksp_type", "pc_type") if name in given]


def _orthogonalisation(is_benign: bool, ranks: int) -> dict[str, Any]:
    """GMRES's options, unless the user has chosen. One classical Gram–Schmidt step is quick, but unstable.

    The modified process reads the basis once, and two classical steps four times. But it reduces over the
    ranks for each vector.
    """
    is_new, given = PETSc.Sys.getVersion() >= (3, 26), " ".join(PETSc.Options().getAll())
    if is_benign or any(word in given for word in ("gramschmidt", "cgs_", "ksp_orthogonalization")):
        return {}
    if ranks <= _FEW_RANKS:
        return {"ksp_orthogonalization": "mgs"} if is_new else {"ksp_gmres_modifiedgramschmidt": True}
    return {f"ksp_{'orthogonalization' if is_new else 'gmres'}_cgs_refinement_type": "refine_ifneeded"}


class Krylov:
    """The iteration, with the vectors of its present load. All calls are collective."""

    def __init__(self, equations: Equations, keep: Keep, is_one_of_many: bool) -> None:
        """If it `is_one_of_many`, GMRES keeps few vectors where it can. All would outgrow the matrix."""
        self._equations, self._comm, splitting = equations, equations.comm, equations.splitting
        self._restarts_early = is_one_of_many and not splitting.suits_cg
        self._relative, self._given = 1.0, PETSc.Options().getAll()
        self._earlier, self._is_estimated = EarlierSteps(self._comm), False
        self._eliminated = Eliminated(*np.zeros((3, 0)))
        sizes, weights = (equations.size, PETSc.DECIDE), equations.norm_weights
        shell = _Shell(equations.multiply, before=None if weights is None else 1 / weights)
        matrix = keep(PETSc.Mat().createPython((sizes, sizes), shell, comm=self._comm))
        self._solution, self._load = map(keep, matrix.createVecs())
        self._ksp = ksp = keep(PETSc.KSP().create(self._comm))
        ksp.setOperators(matrix)
        shell = _Shell(self._precondition, after=weights, inner=equations.algebraic.pc)
        outer = keep(PETSc.PC().createPython(shell, comm=self._comm))
        outer.setOperators(matrix)
        # Options such as -pc_type and -pc_gamg_threshold are meant for the algebraic level inside.
        outer.setOptionsPrefix("skeleton_")
        ksp.setPC(outer)
        options = {"ksp_type": "cg" if splitting.suits_cg else "gmres", "ksp_gmres_restart": 100}
        options |= _orthogonalisation(splitting.is_benign, self._comm.size)
        with default_options(options):
            ksp.setFromOptions()
        ksp.setComputeEigenvalues(not splitting.suits_cg and ksp.getType() == "gmres")

    def _precondition(self, vector: np.ndarray, result: np.ndarray) -> None:
        self._equations.precondition(vector, result, self._relative)

    def restart(self) -> None:
        """Forget the passes so far, which were for another load."""
        self._earlier, self._is_estimated = EarlierSteps(self._comm), False

    def load(self, residual: Skeleton, added: np.ndarray | float) -> None:
        """Set the right-hand side, from a residual and a mean stress that was added since it was taken."""
        self._eliminated = self._equations.load(residual, added, self._load.getArray())

    def load_scaled(self, load: np.ndarray) -> None:
        """Start on a new right-hand side, which is in the terms of the equations already."""
        self.restart()
        self._load.getArray()[...] = load

    @property
    def solution(self) -> np.ndarray:
        """The scaled unknowns that the last solve found."""
        return self._solution.getArray(readonly=True)

    def estimate(self) -> tuple[Skeleton, float]:
        """The preconditioner's guess at the correction.

        Also returns this rank's share of the correction's squared energy norm, with the safety factor.
        """
        equations = self._equations
        load, solution = self._load.getArray(readonly=True), self._solution.getArray()
        self._precondition(load, solution)
        guess = self.correction()
        equations.make_symmetric(solution)  # The next pass starts from that.
        self._is_estimated = True
        energy = float(solution @ load) + equations.eliminated_energy(self._eliminated)
        return guess, energy * equations.estimate_factor

    def solve(self, criterion: Criterion, may_give_up: bool) -> str | None:
        """Make one pass. Returns the cause, if it fails."""
        ksp, reasons = self._ksp, PETSc.KSP.ConvergedReason
        if self._is_estimated:
            residual = np.stack([self._load.getArray(readonly=True), self._solution.getArray(readonly=True)])
            step, self._load.getArray()[...] = self._earlier.combine(residual)
        with errors_of_callbacks():
            self._iterate(criterion, may_give_up)
        solution = self._solution.getArray()
        if self._equations.norm_weights is not None:
            solution /= self._equations.norm_weights
        if self._is_estimated:
            solution += step
            self._earlier.add(solution.copy(), residual)
        # At a restart GMRES may find that its residual has parted from the true one. A new pass mends that.
        has_parted = ksp.getConvergedReason() == reasons.DIVERGED_BREAKDOWN and self._relative < _PROGRESS
        if ksp.getConvergedReason() > 0 or has_parted:
            return None
        if may_give_up and ksp.getConvergedReason() == reasons.DIVERGED_DTOL:
            return SLOW
        name = next(name for name, number in vars(reasons).items() if number == ksp.getConvergedReason())
        return f"its residual stands at {self._relative:.1e} of the first ({name})"

    def _iterate(self, criterion: Criterion, may_give_up: bool) -> None:
        ksp, reasons = self._ksp, PETSc.KSP.ConvergedReason
        norms: list[float] = []
        done, restarts = 0, self._restarts_early

        def test(_: Any, iteration: int, norm: float) -> int:
            nonlocal restarts
            if done and not iteration and norm > 2 * norms[-1]:  # Round-off has undone the last steps.
                restarts = False
            norms.append(norm)
            self._relative = norm / norms[0] if norms[0] else 0.0
            if not np.isfinite(norm):
                return reasons.DIVERGED_NANORINF
            is_enough = criterion.ends_pass(done + iteration, self._relative)
            if "ksp_rtol" in self._given:
                is_enough = self._relative <= ksp.rtol
            if is_enough:
                return reasons.CONVERGED_RTOL
            if may_give_up and criterion.is_slow(done + iteration, self._relative):
                return reasons.DIVERGED_DTOL
            if restarts and iteration == _EARLY and norm < _STEADY * norms[-1 - _EARLY // 2]:
                return reasons.CONVERGED_ATOL
            return reasons.ITERATING

        ksp.setTolerances(max_it=ksp.max_it if "ksp_max_it" in self._given else _MOST_ITERATIONS)
        ksp.setConvergenceTest(test)
        ksp.solve(self._load, self._solution)
        while ksp.getConvergedReason() == reasons.CONVERGED_ATOL and ksp.its == _EARLY:
            done += _EARLY
            ksp.setInitialGuessNonzero(True)
            ksp.solve(self._load, self._solution)
            ksp.setInitialGuessNonzero(False)
        ksp.setConvergenceTest(None)

    def least_eigenvalue(self) -> float:
        """The least size of an eigenvalue that the last pass of GMRES has met, up to 1.

        The error may exceed the preconditioned residual by one over that.
        """
        if self._ksp.getType() != "gmres":
            return 1.0
        return self._comm.bcast(float(np.abs(self._ksp.computeEigenvalues()).min(initial=1.0)))

    def correction(self) -> Skeleton:
        """The correction that the last solve found."""
        return self._equations.correction(self.solution, self._eliminated)


@dataclass
class _Shell:
    """A function on arrays, as PETSc's Python matrices and preconditioners want it."""

    function: Callable[[np.ndarray, np.ndarray], None]
    before: np.ndarray | None = None
    after: np.ndarray | None = None
    """Factors on its argument and on its result."""
    inner: Any = None
    """What -ksp_view describes."""

    def apply(self, _: Any, vector: Any, result: Any) -> None:
        argument, values = vector.getArray(readonly=True), result.getArray()
        self.function(argument if self.before is None else self.before * argument, values)
        if self.after is not None:
            values *= self.after

    mult = apply

    def view(self, _: Any, viewer: Any) -> None:
        if self.inner is not None:
            self.inner.view(viewer)
