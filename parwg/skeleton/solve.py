"""Solving the discrete problem: assemble, correct until the displacement is accurate, and recover."""

from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.binding.problem import Problem
from parwg.errors import ConvergenceError, InputError
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.petsc import destroying
from parwg.progress import Progress
from parwg.reference.motions import rigid_motions
from parwg.skeleton.assembly import Assembly
from parwg.skeleton.discretisation import Discretisation
from parwg.skeleton.equilibrium import Equilibrium, Interiors, Skeleton
from parwg.skeleton.fields import Fields, SolverReport
from parwg.skeleton.krylov import Krylov, Splitting
from parwg.skeleton.multigrid import Assembled, Cycle
from parwg.skeleton.pieces import EnclosedPieces, FreePieces
from parwg.skeleton.supports import Supports
import os

NEARLY_INCOMPRESSIBLE = 25.0
"""Above this κ/μ, a cell keeps its mean pressure as an unknown."""
_PENALTY = {"mixed": float(os.environ.get("GAMMA", 3.0)), "direct": float(os.environ.get("GAMMA", 100.0))}
"""γ/μ in such a cell. More helps the Schur complement, but hurts the cycle or the factors' accuracy."""
_LIMIT = 2000
_PATIENCE = 400
"""`auto` turns to `direct` when it sees that the iteration will take more cycles than this."""
_ROUND_OFF = float(np.finfo(float).eps)


def solve(
    problem: Problem, mesh: LocalMesh, method: Method, progress: Progress
) -> tuple[Fields, SolverReport]:
    """Collective. `mesh` is the problem's mesh, or a refinement of it."""
    with progress.phase("solution"):
        solver = _Solver(Discretisation(problem, mesh, method), progress)
        name, warnings = solver.choose(), []
        try:
            outcome = solver.run(name, impatient=method.solver == "auto")
        except ConvergenceError as error:
            if method.solver != "auto":
                raise
            warnings.append(
                f"{name} was slow, as it is on thin parts and flat cells, so auto turned to direct."
            )
            name, outcome = "direct", None
            del error
        outcome = outcome or solver.run(name, impatient=False)
        return solver.fields(outcome), SolverReport(name, solver.cycles, outcome.rtol, tuple(warnings))


@dataclass(frozen=True)
class _Outcome:
    state: Skeleton
    interiors: Interiors
    residual: np.ndarray
    rtol: float


class _Solver:
    def __init__(self, discretisation: Discretisation, progress: Progress) -> None:
        self._discretisation, self._progress = discretisation, progress
        self._mesh, self._comm = discretisation.mesh, discretisation.mesh.comm
        self.cycles = 0
        with parallel.agreed(self._comm):
            self._supports = Supports(discretisation)
            self._equilibrium = Equilibrium(discretisation)
        self._measures = self._mesh.maps().measures()
        self._enclosed = EnclosedPieces(discretisation, self._measures)
        self._free = FreePieces(discretisation)

    def choose(self) -> str:
        name = self._discretisation.method.solver
        ratio = self._discretisation.shear * self._discretisation.compliance
        least = float(parallel.smallest(self._comm, ratio.min(initial=np.inf)))
        if name == "auto":
            return "mixed" if least * NEARLY_INCOMPRESSIBLE < 1 else "pmg"
        if name in ("pmg", "gamg") and least == 0:
            raise InputError(
                f"solver {name} cannot solve an incompressible material. Use auto, mixed or direct."
            )
        return name

    def _split(self, name: str) -> Splitting:
        discretisation, measures = self._discretisation, self._measures
        shear, compliance, trace = (
            discretisation.shear,
            discretisation.compliance,
            discretisation.trace_dimension,
        )
        # The strain form has no stiffness of its own against a dilation, so it gets 2μ/c more.
        penalty = shear * (_PENALTY.get(name, 0) + (2 / trace if trace else 0))
        kept = (name in _PENALTY) & (np.maximum(NEARLY_INCOMPRESSIBLE * shear, 2 * penalty) * compliance < 1)
        softness = np.where(kept, measures * compliance / np.where(kept, 1 - penalty * compliance, 1), 1)
        schur = softness + measures / (penalty + shear * (2 - 2 / trace if trace else 1)) * float(
            os.environ.get("SCHUR", 1)
        )
        return Splitting(
            measures,
            penalty=np.where(kept, penalty, 1 / np.where(kept, 1, compliance)),
            scale=np.where(kept, schur**-0.5, 0),
            softness=np.where(kept, softness / schur, 1),
            mixed=bool(parallel.largest(self._comm, kept.any())),
        )

    def run(self, name: str, impatient: bool) -> _Outcome:
        discretisation, progress = self._discretisation, self._progress
        state = Skeleton(
            np.zeros((discretisation.facet_count, discretisation.block)), np.zeros(len(self._measures))
        )
        state.facets[self._supports.facets] = self._supports.values
        splitting, springs = self._split(name), self._free.springs()
        with progress.phase("assembly"):
            with parallel.agreed(self._comm):
                assembly = Assembly(discretisation, self._supports)
                residual = assembly.add_cells(self._equilibrium, state, splitting.penalty, springs, progress)
            system = assembly.finish()
            del assembly
        with destroying() as keep:
            with progress.phase("setup"):
                if name in ("pmg", "mixed"):
                    inverse = Cycle(discretisation, self._supports, system, keep)
                else:
                    inverse = Assembled(discretisation, system, name == "direct", keep)
                krylov = Krylov(system, splitting, inverse, self._mesh.topology.halo, keep)
            try:
                return self._iterate(name, krylov, splitting, state, residual, impatient)
            finally:
                self.cycles += krylov.cycles

    def _norm(self, values):
        return float(np.sqrt(parallel.total(self._comm, np.vdot(values, values))))

    def _iterate(self, name, krylov, splitting, state, residual, impatient) -> _Outcome:
        progress, asked = self._progress, self._discretisation.method.rtol
        rtol = asked or 1e-8
        reduction, previous = rtol / 2, np.inf
        ratio = splitting.penalty / self._discretisation.shear
        blindness = (
            1
            if name == "direct"
            else max(1, float(parallel.largest(self._comm, ratio.max(initial=0.0))) / 25)
        )
        offset = self._load(krylov, residual)
        while True:
            start = krylov.cycles

            def monitor(relative):
                progress.iterated(self.cycles + krylov.cycles, relative)
                spent = krylov.cycles - start
                return impatient and spent >= 60 and relative > max(reduction, 1e-10) ** (spent / _PATIENCE)

            with progress.phase("iteration"):
                correction, failure = krylov.solve(max(reduction, 1e-11), _LIMIT - krylov.cycles, monitor)
            if failure:
                raise ConvergenceError(
                    f"{name} did not converge ({failure})", name, self.cycles + krylov.cycles
                )
            self._free.hold(correction.facets)
            self._enclosed.centre(correction.cells)
            state.facets += correction.facets
            state.cells += correction.cells + offset
            with progress.phase("recovery"), parallel.agreed(self._comm):
                interiors, residual = self._equilibrium.recover(state, progress)
            forces = residual.facets.copy()
            offset = self._load(krylov, residual)
            guess = krylov.estimate().facets
            self._free.hold(guess)
            error, size = blindness * self._norm(guess), self._norm(state.facets)
            squares = parallel.total(self._comm, [interiors.squared_error, interiors.squared_norm])
            if asked is None and squares[1] > 0:
                rtol = float(np.clip(1e-5 * np.sqrt(squares[0] / squares[1]), 1e-14, rtol))
            floor = _ROUND_OFF * (
                10 * size + self._norm(state.cells / self._discretisation.shear) * self._mesh.census.size
            )
            if os.environ.get("DEBUG") and self._comm.rank == 0:
                print(
                    "pass",
                    krylov.cycles,
                    "err/size %.2e floor/size %.2e rtol %.1e eta %.2e"
                    % (error / size, floor / size, rtol, np.sqrt(squares[0] / squares[1])),
                )
            target = max(rtol * size, floor)
            if error <= target or (error > previous / 2 and error < max(1e3 * floor, 1e-7 * size)):
                return _Outcome(state, interiors, forces, rtol)
            if not error <= previous / 2:
                raise ConvergenceError(f"{name} stalled", name, self.cycles + krylov.cycles)
            previous, reduction = error, min(0.1, target / error / 2)

    def _load(self, krylov, residual):
        self._free.balance(residual.facets)
        offset = self._enclosed.settle(residual.cells)
        krylov.load(residual, offset)
        return offset

    def fields(self, outcome: _Outcome) -> Fields:
        mesh, state, interiors = self._mesh, outcome.state, outcome.interiors
        self._free.centre(state, interiors)
        centre = mesh.census.bounds.mean(axis=0)
        reactions = self._supports.reactions(outcome.residual, centre)
        totals = parallel.total(self._comm, [self._equilibrium.applied(centre), *reactions.values()])
        totals[:, mesh.dim :] += totals[:, : mesh.dim] @ rigid_motions(centre)[:, mesh.dim :]
        facets = state.facets.reshape(len(state.facets), self._discretisation.space.facet_modes, mesh.dim)
        return Fields(
            interior=interiors.displacement,
            facet=facets.swapaxes(1, 2).copy(),
            gradient=interiors.gradient,
            mean_stress=interiors.mean_stress,
            strain_energy=float(parallel.total(self._comm, interiors.energy)),
            reactions=dict(zip(reactions, totals[1:], strict=True)),
            applied=totals[0],
        )
