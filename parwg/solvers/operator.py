"""A structure's skeleton system and its preconditioner: set up once, and solved for any load."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from parwg.errors import ConvergenceError, ParwgError
from parwg.solvers import advice
from parwg.solvers.assembly import Assembly
from parwg.solvers.choice import SolverChoice
from parwg.solvers.coarse import CoarseSpace
from parwg.solvers.krylov import Krylov, user_options
from parwg.solvers.links import Multipliers, SpringsBetween, springs_of
from parwg.solvers.low_rank import LowRankConstraints
from parwg.solvers.multigrid import Assembled, Cycle
from parwg.solvers.splitting import split
from parwg.solvers.stopping import ROUND_OFF_FAILURE, Criterion
from parwg.support import parallel
from parwg.support.petsc import Keeper
from parwg.support.progress import Progress
from parwg.system.chunk import Chunk
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.discretisation import Discretisation, Visitor
from parwg.system.null_spaces import EnclosedPieces, FreePieces
from parwg.system.residual import Skeleton

T = TypeVar("T")


class Stalled(Exception):
    """The present solver cannot finish. Every rank raises it, with the cause as its text."""


class Operator:
    """Owns PETSc's objects until it is closed. All calls are collective.

    It solves for corrections that leave the fixed unknowns as they are, so it knows no load and no
    prescribed value.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        choices: Sequence[SolverChoice],
        constraints: ConstraintRows | None = None,
    ) -> None:
        self.discretisation, self._choices = discretisation, list(choices)
        self.constraints = constraints or ConstraintRows(discretisation)
        """The structure's constraints, with its own values."""
        at_rest = self.constraints.at_rest()
        self.springs, self.links = at_rest.springs, at_rest.links
        """The terms and the links that belong to the operator."""
        self.free = FreePieces(discretisation, self.constraints.fixed)
        self._enclosed = EnclosedPieces(discretisation)
        self._constant_stress = np.zeros(len(discretisation.mesh.cells))
        self._keeper, self._progress = Keeper(), Progress()
        self._krylov: Krylov | None = None
        self.cycles = 0
        """The uses of the preconditioner in the present analysis."""

    def close(self, error: BaseException | None = None) -> None:
        """Let go of the system. `error` is as for Keeper.destroy."""
        self._krylov = None
        self._keeper.destroy(error)

    @property
    def solver(self) -> str:
        return self._choices[0].solver

    @property
    def choices(self) -> list[SolverChoice]:
        """The present solver, and those that are left to try."""
        return list(self._choices)

    @property
    def krylov(self) -> Krylov:
        assert self._krylov is not None, "the operator is not set up"
        return self._krylov

    def run(self, analysis: Callable[[], T], progress: Progress) -> tuple[T, tuple[str, ...]]:
        """Call an analysis, and again with the next solver whenever it stalls. Returns warnings too.

        The solver that succeeds stays for later analyses.
        """
        self._progress, self.cycles, first, cause = progress, 0, self.solver, ""
        while True:
            try:
                result = analysis()
                break
            except Stalled as stalled:
                failure = str(stalled)
            if not self._may_give_up or failure == ROUND_OFF_FAILURE:
                remedy = advice.remedy(self.discretisation, self.solver, failure, user_options())
                message = f"The solver {self.solver} did not converge in {self.cycles} iterations"
                raise ConvergenceError(f"{message}: {failure}. {remedy}", self.solver, self.cycles)
            cause = failure if self.solver == first else cause
            self.close()
            self._choices.pop(0)
        if self.solver == first:
            return result, ()
        return result, (advice.turned_to_direct(self.discretisation, first, cause),)

    @property
    def _may_give_up(self) -> bool:
        return len(self._choices) > 1 and not user_options()

    def set_up(self) -> None:
        """Assemble the system, unless that is done."""
        if self._krylov is None:
            self.begin(lambda chunk: None)

    def begin(self, visit: Visitor) -> None:
        """Start on a new load, with a pass over the cells. The first such pass also assembles the system."""
        if self._krylov is None:
            try:
                self._set_up(visit)
            except ParwgError as error:
                self.close(error)
                is_coarse = self.solver in ("pmg", "mixed")
                if isinstance(error, ConvergenceError) and is_coarse and self._may_give_up:
                    raise Stalled("its coarse level could not be set up") from None
                raise
            return
        with self._progress.phase("load"):
            self.discretisation.visit(visit, self._progress)

    def _set_up(self, visit: Visitor) -> None:
        discretisation, progress, keep = self.discretisation, self._progress, self._keeper.keep
        choice = self._choices[0]
        splitting = split(choice, discretisation, bool(self.links))
        with progress.phase("assembly"):
            fixed, faces = self.constraints.fixed, self.constraints.faces
            of_links = [springs_of(discretisation, link) for link in self.links]
            between = [each for each in of_links if isinstance(each, SpringsBetween)]
            coarse = CoarseSpace(discretisation, fixed, choice.is_quadratic, between)
            anchors = list(faces.anchors(splitting.penalty))
            terms = [*self.springs.each, *of_links, *anchors, self.free.anchor(splitting.penalty)]
            assembly = Assembly(discretisation, fixed, splitting.penalty, terms, coarse)

            def add(chunk: Chunk) -> None:
                visit(chunk)
                assembly.add(chunk)

            discretisation.visit(add, progress)
            system = assembly.finish()
            # Only a deformed body's facet can be unstable by itself. GAMG would fail on it in obscure ways.
            if discretisation.tangent and parallel.largest(discretisation.mesh.comm, not system.is_finite):
                raise Stalled("a facet has no stiffness")
        with progress.phase("setup"):
            preconditioner: Cycle | Assembled
            if self.solver in ("pmg", "mixed"):
                preconditioner = Cycle(discretisation, system, coarse.solver(keep), choice.is_for_flat_cells)
            else:
                preconditioner = Assembled(discretisation, system, self.solver == "direct", keep, between)
            halo, multipliers = discretisation.mesh.topology.halo, None
            if of_links:
                multipliers = Multipliers(of_links, system.block_scaling, splitting.inflation)
            krylov = Krylov(system, splitting, preconditioner, halo, self._count, keep, multipliers)
            if faces.each:
                penalty = splitting.penalty / splitting.measures
                krylov.add_low_rank(LowRankConstraints(self.constraints, anchors, penalty, krylov.scaled))
            if discretisation.tangent and splitting.mixed and self._enclosed.has_chambers:
                krylov.leave_out_constants(self._enclosed)
            self._krylov = krylov

    def _count(self, residual: float) -> None:
        self.cycles += 1
        self._progress.iterated(self.cycles, residual)

    def load(self, residual: Skeleton, continues: bool = False) -> np.ndarray:
        """Set the right-hand side. If it `continues` the last one, the earlier steps are put to use.

        What no iteration need find, or can, is taken out of the residual in place. That is the change of
        volume of each enclosed piece, and the resultant on free pieces, which is returned.
        """
        unsupported = self.free.remove_resultant(residual.facets)
        overlaps = self.links.volumes(self.discretisation, residual.multipliers)
        residual.cells += overlaps  # What the links' own rows will take back is no change of volume.
        self._constant_stress = self._enclosed.settle(residual.cells)
        residual.cells -= overlaps
        if not continues:
            self.krylov.restart()
        self.krylov.load(residual, self._constant_stress)
        return unsupported

    def solve(self, criterion: Criterion) -> Skeleton:
        """The correction for the last load, as accurate as the criterion asks."""
        with self._progress.phase("iteration"):
            if failure := self.krylov.solve(criterion, self._may_give_up):
                raise Stalled(failure)
        return self._completed(self.krylov.correction())

    def estimate(self) -> tuple[Skeleton, float]:
        """One cycle's guess at the correction, and this rank's share of its squared energy norm."""
        guess, squared_energy = self.krylov.estimate()
        return self._completed(guess), squared_energy

    def _completed(self, correction: Skeleton) -> Skeleton:
        """Take out what the equations leave open: free motions, and enclosed pieces' pressure."""
        self.free.hold(correction.facets)
        found = correction.cells.copy()
        self._enclosed.centre(correction.cells)
        if correction.multipliers is not None:
            correction.multipliers += self.links.of_mean_stress(self.discretisation, correction.cells - found)
        correction.cells += self._constant_stress
        return correction
