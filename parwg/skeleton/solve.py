"""Solving the discrete problem: assemble, correct until the displacement is accurate, and recover."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np

from parwg import parallel
from parwg.binding.problem import Problem
from parwg.errors import ConvergenceError
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.petsc import destroying
from parwg.progress import Progress
from parwg.reference.motions import rigid_motions
from parwg.skeleton.algebraic import Keep
from parwg.skeleton.assembly import Assembly
from parwg.skeleton.discretisation import Discretisation
from parwg.skeleton.equilibrium import Equilibrium, Interiors, Skeleton
from parwg.skeleton.fields import Fields, SolverReport
from parwg.skeleton.krylov import Krylov
from parwg.skeleton.multigrid import Assembled, Cycle, Inverse
from parwg.skeleton.pieces import EnclosedPieces, FreePieces
from parwg.skeleton.splitting import Attempt, attempts, choose_solver, split
from parwg.skeleton.stopping import ROUND_OFF_FAILURE, Measures, Stopping
from parwg.skeleton.supports import Supports

_REMEDIES = {
    "pmg": "For a nearly incompressible material use --solver mixed, and for flat cells --solver direct.",
    "gamg": "For a nearly incompressible material use --solver mixed, and for flat cells --solver direct.",
    "mixed": "For thin parts and flat cells use --solver direct, on more nodes if it needs them.",
    "direct": "The part may be too slender, or its supports too weak, for double precision.",
}


def solve(
    problem: Problem, mesh: LocalMesh, method: Method, progress: Progress, may_factorise: bool = True
) -> tuple[Fields, SolverReport]:
    """Collective. `mesh` is the problem's mesh or a refinement of it.

    With `may_factorise`, there is room for `auto` to turn to `direct`.
    """
    with progress.phase("solution"):
        first = choose_solver(method.solver, problem, mesh.comm)
        plan = attempts(first, then_direct=may_factorise and method.solver == "auto")
        solver = _Solver(Discretisation(problem, mesh, method), progress)
        for attempt in plan:
            if outcome := solver.run(attempt, may_give_up=attempt is not plan[-1]):
                break
        assert outcome is not None
        warnings = outcome.stopping.warnings
        if attempt.solver != first:
            turned = f"The solver turned to direct: {first} was slow, as it is on thin parts and flat cells."
            warnings = (turned, *warnings)
        return solver.fields(outcome), SolverReport(
            attempt.solver, solver.cycles, outcome.stopping.rtol, warnings
        )


@dataclass(frozen=True)
class _Outcome:
    state: Skeleton
    interiors: Interiors
    reactions: dict[str, np.ndarray]
    stopping: Stopping


class _Solver:
    def __init__(self, discretisation: Discretisation, progress: Progress) -> None:
        self._discretisation, self._progress = discretisation, progress
        self._mesh, self._comm = discretisation.mesh, discretisation.mesh.comm
        self._centre = self._mesh.census.bounds.mean(axis=0)
        self.cycles = 0
        with parallel.agreed(self._comm):
            self._supports = Supports(discretisation)
            self._equilibrium = Equilibrium(discretisation)
        self._measures = self._mesh.maps().measures()
        self._enclosed = EnclosedPieces(discretisation, self._measures)
        self._free = FreePieces(discretisation)

    def run(self, attempt: Attempt, may_give_up: bool) -> _Outcome | None:
        """Each pass solves for a correction, and then forms the true residual cell by cell."""
        name, state, stopping = attempt.solver, self._start(), self._stopping()
        with destroying() as keep:
            krylov, residual = self._set_up(attempt, state, keep)
            pressure = self._load(krylov, residual)
            while True:
                with self._progress.phase("iteration"):
                    failure = krylov.solve(stopping, may_give_up and not krylov.user_options)
                if failure:
                    break
                self._correct(state, krylov.correction(), pressure)
                with self._progress.phase("recovery"), parallel.agreed(self._comm):
                    interiors, residual = self._equilibrium.recover(state, self._progress)
                reactions = self._reactions(residual)
                pressure = self._load(krylov, residual)
                stopping.judge(self._measure(krylov, state, interiors, reactions))
                if stopping.done:
                    return _Outcome(state, interiors, reactions, stopping)
                if failure := stopping.failure:
                    break
                del interiors  # The next pass makes its own.
        if failure == ROUND_OFF_FAILURE:
            remedy = "Take a smaller bulk modulus, or an incompressible material."
        elif krylov.user_options:
            remedy = f"Try without {' and '.join(krylov.user_options)}."
        elif may_give_up:
            return None
        else:
            remedy = _REMEDIES[name]
        message = f"The solver {name} did not converge in {self.cycles} iterations: {failure}. {remedy}"
        raise ConvergenceError(message, name, self.cycles)

    def _start(self) -> Skeleton:
        facets = np.zeros((self._discretisation.facet_count, self._discretisation.block))
        facets[self._supports.facets] = self._supports.values
        return Skeleton(facets, np.zeros(len(self._measures)))

    def _stopping(self) -> Stopping:
        """A pressure p moves a body by about p L/κ. Round-off hides that only if κ/μ is huge, yet finite."""
        discretisation = self._discretisation
        softness = discretisation.shear * discretisation.compliance
        is_hidden = parallel.largest(self._comm, ((softness > 0) & (softness < 1e-9)).any())
        return Stopping(discretisation.method.rtol, discretisation.problem.exact is not None, not is_hidden)

    def _set_up(self, attempt: Attempt, state: Skeleton, keep: Keep) -> tuple[Krylov, Skeleton]:
        discretisation, progress = self._discretisation, self._progress
        splitting, springs = split(attempt, discretisation, self._measures), self._free.springs()
        with progress.phase("assembly"):
            with parallel.agreed(self._comm):
                assembly = Assembly(discretisation, self._supports)
                residual = assembly.add_cells(self._equilibrium, state, splitting.penalty, springs, progress)
            system = assembly.finish()
        with progress.phase("setup"):
            inverse: Inverse
            if attempt.solver in ("pmg", "mixed"):
                inverse = Cycle(discretisation, self._supports, system, assembly.take_linear_matrices(), keep)
            else:
                inverse = Assembled(discretisation, system, attempt.solver == "direct", keep)
            return Krylov(system, splitting, inverse, self._mesh.topology.halo, self._count, keep), residual

    def _count(self, residual: float) -> None:
        self.cycles += 1
        self._progress.iterated(self.cycles, residual)

    def _load(self, krylov: Krylov, residual: Skeleton) -> np.ndarray:
        """Returns the constant pressure of each enclosed piece, which the iteration need not find."""
        self._free.balance(residual.facets)
        pressure = self._enclosed.settle(residual.cells)
        krylov.load(residual, pressure)
        return pressure

    def _correct(self, state: Skeleton, correction: Skeleton, pressure: np.ndarray) -> None:
        self._free.hold(correction.facets)
        self._enclosed.centre(correction.cells)
        state.facets += correction.facets
        state.cells += correction.cells + pressure

    @cached_property
    def _applied(self) -> np.ndarray:
        """The loads' force, and their moment about the mesh's centre."""
        return parallel.total(self._comm, self._equilibrium.applied(self._centre))

    def _reactions(self, residual: Skeleton) -> dict[str, np.ndarray]:
        shares = self._supports.reactions(residual.facets, self._centre)
        return dict(zip(shares, parallel.total(self._comm, list(shares.values())), strict=True))

    def _measure(
        self, krylov: Krylov, state: Skeleton, interiors: Interiors, reactions: dict[str, np.ndarray]
    ) -> Measures:
        guess = krylov.estimate()
        self._free.hold(guess)
        pressure = interiors.mean_stress * (self._mesh.census.size / self._discretisation.shear)[:, None]
        squares = [np.vdot(values, values) for values in (guess, state.facets, pressure)]
        squares += [interiors.squared_error, interiors.squared_norm]
        error, size, pressure_size, estimate, norm = map(sqrt, parallel.total(self._comm, squares))
        resultants = np.array([self._applied, *reactions.values()])
        resultants[:, self._mesh.dim :] /= self._mesh.census.size
        imbalance = np.abs(resultants.sum(axis=0)).max() / (np.abs(resultants).max() or 1)
        return Measures(error, size, pressure_size, estimate / (norm or 1), float(imbalance))

    def fields(self, outcome: _Outcome) -> Fields:
        mesh, state, interiors = self._mesh, outcome.state, outcome.interiors
        self._free.centre(state, interiors)
        about_origin = np.eye(len(self._applied))
        about_origin[: mesh.dim] = rigid_motions(self._centre)
        facets = state.facets.reshape(len(state.facets), self._discretisation.space.facet_modes, mesh.dim)
        return Fields(
            interior=interiors.displacement,
            facet=facets.swapaxes(1, 2).copy(),
            gradient=interiors.gradient,
            mean_stress=interiors.mean_stress,
            strain_energy=float(parallel.total(self._comm, interiors.energy)),
            reactions={name: reaction @ about_origin for name, reaction in outcome.reactions.items()},
            applied=self._applied @ about_origin,
        )
