"""A structure's skeleton system and its preconditioner: set up once, and solved for any load."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from parwg.errors import ConvergenceError, ParwgError
from parwg.linalg.bundles import FEWEST
from parwg.solvers import advice
from parwg.solvers.assembly import Assembly
from parwg.solvers.choice import SolverChoice
from parwg.solvers.coarse import CoarseSpace
from parwg.solvers.equations import Equations
from parwg.solvers.krylov import Krylov, user_options
from parwg.solvers.links import Multipliers, SpringsBetween, springs_of
from parwg.solvers.low_rank import LowRankConstraints
from parwg.solvers.multigrid import Assembled, Cycle, OneCluster
from parwg.solvers.splitting import split
from parwg.solvers.stopping import ROUND_OFF_FAILURE, Criterion
from parwg.support import coroutines, parallel
from parwg.support.petsc import Keeper, has_options
from parwg.support.progress import Progress
from parwg.system.chunk import Chunk
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.discretisation import Discretisation, Visitor
from parwg.system.null_spaces import EnclosedPieces, FreePieces
from parwg.system.residual import Skeleton

T = TypeVar("T")


class Stalled(Exception):
    """The present solver cannot finish. Every rank raises it, with the cause as its text."""


@dataclass
class _Lane:
    """What belongs to one of the solves that run side by side."""

    cycles: int = 0
    krylov: Krylov | None = None
    constant_stress: np.ndarray | float = 0.0
    """The mean stress that settles the enclosed pieces under its load."""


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
        self.lanes = 1
        """How many solves may run side by side, as the memory allows."""
        self.constraints = constraints or ConstraintRows(discretisation)
        """The structure's constraints, with its own values."""
        at_rest = self.constraints.at_rest()
        self.springs, self.links = at_rest.springs, at_rest.links
        """The terms and the links that belong to the operator."""
        self.free = FreePieces(discretisation, self.constraints.fixed)
        self._enclosed = EnclosedPieces(discretisation)
        self._keeper, self._progress = Keeper(), Progress()
        self._equations: Equations | None = None
        self._lanes: dict[int, _Lane] = defaultdict(_Lane)

    def close(self, error: BaseException | None = None) -> None:
        """Let go of the system. `error` is as for Keeper.destroy."""
        self._equations = None
        for lane in self._lanes.values():
            lane.krylov = None
        self._keeper.destroy(error)

    @property
    def _lane(self) -> _Lane:
        return self._lanes[coroutines.lane()]

    @property
    def cycles(self) -> int:
        """The uses of the preconditioner in the present analysis."""
        return self._lane.cycles

    @property
    def solver(self) -> str:
        return self._choices[0].solver

    @property
    def choices(self) -> list[SolverChoice]:
        """The present solver, and those that are left to try."""
        return list(self._choices)

    @property
    def equations(self) -> Equations:
        assert self._equations is not None, "the operator is not set up"
        return self._equations

    @property
    def krylov(self) -> Krylov:
        """The iteration of the present solve."""
        lane = self._lane
        lane.krylov = lane.krylov or Krylov(self.equations, self._keeper.keep, bool(coroutines.lane()))
        return lane.krylov

    def side_by_side(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """Make calls that solve for loads of their own. They share each pass over the matrix, if that pays.

        Each has its own iteration and tolerance. What PETSc's options print or pipeline cannot overlap.
        """
        lanes = self.lanes if self.shares_passes(len(calls)) else 1
        return coroutines.side_by_side(calls, lanes, (ParwgError, Stalled))

    def shares_passes(self, calls: int) -> bool:
        """Whether so many calls would run side by side, and not in turn. Not collective."""
        return calls >= FEWEST and self.lanes > 1 and not has_options("ksp_", "log_")

    def run(self, analysis: Callable[[], T], progress: Progress) -> tuple[T, tuple[str, ...]]:
        """Call an analysis, and again with the next solver whenever it stalls. Returns warnings too.

        The solver that succeeds stays for later analyses.
        """
        self._progress, self._lane.cycles, first, cause = progress, 0, self.solver, ""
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
            coroutines.together(self._turn_to_next, None, is_last_resort=True)
        if self.solver == first:
            return result, ()
        return result, (advice.turned_to_direct(self.discretisation, first, cause),)

    def _turn_to_next(self, _: list[None]) -> None:
        """Give up the present solver, once no solve is using it."""
        self.close()
        self._choices.pop(0)

    @property
    def _may_give_up(self) -> bool:
        return len(self._choices) > 1 and not user_options()

    def set_up(self) -> None:
        """Assemble the system, unless that is done."""
        if self._equations is None:
            self.begin(lambda chunk: None)

    def begin(self, visit: Visitor) -> None:
        """Start on a new load, with a pass over the cells. The first such pass also assembles the system."""
        if self._equations is None:
            try:
                with coroutines.alone():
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
            preconditioner: Cycle | OneCluster | Assembled
            if choice.is_one_cluster:
                preconditioner = OneCluster(discretisation, system)
            elif self.solver in ("pmg", "mixed"):
                preconditioner = Cycle(discretisation, system, coarse.solver(keep), choice.is_for_flat_cells)
            else:
                preconditioner = Assembled(discretisation, system, self.solver == "direct", keep, between)
            halo, multipliers = discretisation.mesh.topology.halo, None
            if of_links:
                multipliers = Multipliers(of_links, system.block_scaling, splitting.inflation)
            equations = Equations(system, splitting, preconditioner, halo, self._count, multipliers)
            if faces.each:
                penalty = splitting.penalty / splitting.measures
                equations.add_low_rank(
                    LowRankConstraints(self.constraints, anchors, penalty, equations.scaled)
                )
            if discretisation.tangent and splitting.mixed and self._enclosed.has_chambers:
                equations.leave_out_constants(self._enclosed)
            self._equations = equations

    def _count(self, residual: float) -> None:
        for lane in {0, coroutines.lane()}:  # The first counts for all.
            self._lanes[lane].cycles += 1
        self._progress.iterated(self._lanes[0].cycles, residual)

    def load(self, residual: Skeleton, continues: bool = False) -> np.ndarray:
        """Set the right-hand side. If it `continues` the last one, the earlier steps are put to use.

        What no iteration need find, or can, is taken out of the residual in place. That is the change of
        volume of each enclosed piece, and the resultant on free pieces, which is returned.
        """
        unsupported = self.free.remove_resultant(residual.facets)
        overlaps = self.links.volumes(self.discretisation, residual.multipliers)
        residual.cells += overlaps  # What the links' own rows will take back is no change of volume.
        self._lane.constant_stress = self._enclosed.settle(residual.cells)
        residual.cells -= overlaps
        if not continues:
            self.krylov.restart()
        self.krylov.load(residual, self._lane.constant_stress)
        return unsupported

    def solve(self, criterion: Criterion) -> Skeleton:
        """The correction for the last load, as accurate as the criterion asks."""
        self.iterate(criterion)
        return self._completed(self.krylov.correction())

    def iterate(self, criterion: Criterion) -> None:
        """Make a pass for the last load, and leave the solution with `krylov`."""
        with self._progress.phase("iteration"):
            if failure := self.krylov.solve(criterion, self._may_give_up):
                raise Stalled(failure)

    def estimate(self) -> tuple[Skeleton, float]:
        """One cycle's guess at the correction, and this rank's share of its squared energy norm."""
        guess, squared_energy = self.krylov.estimate()
        return self._completed(guess), squared_energy

    def _completed(self, correction: Skeleton) -> Skeleton:
        self.centre(correction)
        correction.cells += self._lane.constant_stress
        return correction

    def centre(self, correction: Skeleton) -> None:
        """Take out, in place, what the equations leave open: free motions, and enclosed pieces' pressure."""
        self.free.hold(correction.facets)
        found = correction.cells.copy()
        self._enclosed.centre(correction.cells)
        if correction.multipliers is not None:
            correction.multipliers += self.links.of_mean_stress(self.discretisation, correction.cells - found)
