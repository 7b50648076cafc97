"""Solve, judge and refine, until the accuracy is reached or a limit is met. All calls are collective."""

from dataclasses import dataclass, replace

import numpy as np

from parwg import resources
from parwg.analyses.adaptivity import marking
from parwg.analyses.goals import Goal
from parwg.analyses.operators import Operators
from parwg.analyses.sequence import Kept, Outcome, run_analyses
from parwg.errors import ConvergenceError, InputError, TooLargeError
from parwg.mesh.distribution.rebalance import rebalance
from parwg.mesh.local import LocalMesh
from parwg.mesh.meshing import size_advice
from parwg.mesh.refinement.bisection import bisect
from parwg.model.method import Method
from parwg.results.prepared import Prepared
from parwg.results.quantities import throughout
from parwg.results.values import Accuracy, Round
from parwg.solution import Solution
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.petsc import PETSc
from parwg.support.progress import Progress
from parwg.support.wording import counted, error_percent, percent

_HIGHEST_ORDER = {2: 6, 3: 5}
"""The order is raised no further than this, by dimension."""
_NEAR_LIMIT = {2: 1 / 3, 3: 0.1}
"""By dimension: the geometry's share of an accuracy from which a higher order is preferred to smaller cells.
A curved surface in 3D has a kink along every edge."""
_WORK = 1.5
"""As the order rises, a cell's work grows as this power of its unknowns."""
_PATIENCE, _PATIENCE_AT_KINKS, _PROGRESS = 6, 2, 0.8
"""So many rounds must bring the worst error down to this share."""
_KINK_SHARE = 0.08
"""If the geometry's part is a larger share of a bar, it may be what keeps the rest from falling."""
_PETSC_OUT_OF_MEMORY = 55
_EXPLANATIONS = {
    "geometry": "The mesh's facets are too far from the true shape, and refinement keeps their shape. "
    "Mesh the curved faces more finely there, with second-order cells.",
    "singularity": "Refinement does not settle it, so the place may be singular. "
    "Round it off, or spread its load.",
    "max_unknowns": "Another round would pass max_unknowns.",
    "memory": "Another round does not fit in memory. Use more nodes.",
    "solver": "The next round could not be solved",
}
_AT_BONDED_CORNERS = (
    "At finite strain, bonded corners are not refined, since finer cells there crease sooner. "
    "Mesh them more finely yourself, if the load allows, or round them off."
)


class _Limit(Exception):
    """The end of the rounds, on every rank. It has a key of _EXPLANATIONS, and any details or other words."""

    def __init__(self, key: str, *details: str, instead: str | None = None) -> None:
        self.key, self.explanation = key, ": ".join([instead or _EXPLANATIONS[key], *details])


@dataclass(frozen=True)
class _Round:
    prepared: Prepared
    """The case with this round's method, and the estimate of its mesh."""
    outcome: Outcome
    worst: Goal
    marked: np.ndarray  # (cell,) bool: the cells to refine

    @property
    def has_stopped(self) -> bool:
        """Whether its path ended short of the load."""
        return "stopped" in self.outcome.solution.doubts


def _limit_of_refinement(last: _Round) -> _Limit:
    """Collective. The reason why smaller cells do not help."""
    worst, outcome = last.worst, last.outcome
    of_kinks = worst.of_geometry - worst.of_spared
    if of_kinks > max(_KINK_SHARE * worst.error, worst.of_spared):
        return _Limit("geometry")
    if parallel.largest(outcome.mesh.comm, outcome.spared.any()):
        return _Limit("singularity", instead=_AT_BONDED_CORNERS)
    return _Limit("singularity")


def _prefers_order(last: _Round, raised: Method, bisected: LocalMesh, asked: float) -> bool:
    """Collective. Whether a higher order is the better way on, or else the bisected mesh."""
    outcome, estimate, mesh = last.outcome, last.prepared.estimate, last.outcome.mesh
    counts = last.marked.sum(), (last.marked & outcome.singular).sum(), outcome.spared.sum()
    marked, singular, spared = parallel.total(mesh.comm, counts).tolist()
    # It would sharpen the kinks' false peaks, and make a bonded corner crease sooner.
    if raised.order > _HIGHEST_ORDER[mesh.dim] or last.worst.is_forbidden(asked) or spared:
        return False
    # More halvings at a kink would let the geometry use up the accuracy.
    if not singular and last.worst.of_geometry > _NEAR_LIMIT[mesh.dim] * asked:
        return True
    # A singular place needs its smaller cells at any order.
    avoided = (bisected.census.cells - mesh.census.cells) * (1 - singular / marked)
    dearer = (estimate.with_work(method=raised).total_unknowns / estimate.total_unknowns) ** _WORK
    return mesh.census.cells + avoided > dearer * mesh.census.cells


class Rounds:
    def __init__(self, asked: float, progress: Progress) -> None:
        self._asked, self._progress = asked, progress
        self._kept: Kept = {}

    def solve(self, prepared: Prepared) -> Solution:
        """Solve to the accuracy. Whatever ends the rounds, one that was solved is the result."""
        asked = self._asked
        best = last = self._solve(prepared, None)
        history, limit, explanation = list[Round](), None, ""
        while True:
            worst, estimate = last.worst, last.prepared.estimate
            sizes = estimate.size.cells, last.prepared.method.order, estimate.total_unknowns
            history.append(Round(*sizes, worst.error, worst.subject))
            errors = [each.error for each in history]
            best = last if worst.error <= min(errors[-1 - _PATIENCE_AT_KINKS :]) else best
            self._progress.note(
                f"round {len(errors)}: {counted(estimate.total_unknowns, 'unknown')} at order "
                f"{last.prepared.method.order}, {error_percent(worst.error)} in {worst.subject}"
            )
            if worst.error <= asked:
                break
            try:
                last = self._next(last, errors)
            except _Limit as reached:
                limit, explanation = reached.key, reached.explanation
                break
        # The smaller the cells at a kink, the more its false peak shows.
        if limit == "geometry" and best.worst.error in errors[-1 - _PATIENCE_AT_KINKS :]:
            last = best
        worst = last.worst
        accuracy = Accuracy(asked, worst.error, len(errors), limit, tuple(history))
        solution = replace(last.outcome.solution, accuracy=accuracy)
        if limit is None:
            return solution
        if limit == "geometry":
            explanation += size_advice(prepared.mesh.origin)
        text = (
            f"The accuracy {percent(asked)} was not reached: {worst.subject} is good to "
            f"{percent(worst.error)}. {explanation}"
        )
        return throughout(solution, lambda each: {"warnings": (*each.warnings, Doubt("accuracy", text))})

    def _next(self, last: _Round, errors: list[float]) -> _Round:
        comm, worst = last.outcome.mesh.comm, last.worst
        if last.has_stopped:
            raise _Limit("solver", instead="The load was not reached, so the mesh was not refined.")
        patience = _PATIENCE_AT_KINKS if worst.of_geometry > _KINK_SHARE * worst.error else _PATIENCE
        has_stalled = len(errors) > patience and min(errors[-patience:]) > _PROGRESS * errors[-patience - 1]
        if has_stalled or not parallel.largest(comm, last.marked.any()):
            raise _limit_of_refinement(last)
        try:
            with self._progress.phase("refinement"):
                prepared, mesh = self._refined(last)
            following = self._solve(prepared, mesh)
        except TooLargeError:
            raise _Limit("memory") from None
        except (ConvergenceError, InputError) as error:
            raise _Limit("solver", str(error)) from None
        except (MemoryError, PETSc.Error) as error:
            is_memory = isinstance(error, MemoryError) or getattr(error, "ierr", 0) == _PETSC_OUT_OF_MEMORY
            if comm.size > 1 or not is_memory:  # The other ranks know nothing of it.
                raise
            raise _Limit("memory") from None
        if following.has_stopped:
            raise _Limit("solver", "on the finer mesh, it stopped short of the load.")
        return following

    def _refined(self, last: _Round) -> tuple[Prepared, LocalMesh]:
        """The case and the mesh of the next round, which has smaller cells or else a higher order."""
        prepared, method, mesh = last.prepared, last.prepared.method, last.outcome.mesh
        bisected = bisect(mesh, last.marked, last.outcome.spared)
        if bisected.census.cells == mesh.census.cells:
            raise _Limit("singularity", instead=_AT_BONDED_CORNERS)
        raised = replace(method, order=method.order + 1, facet_order=method.facet_order + 1)
        if _prefers_order(last, raised, bisected, self._asked):
            method = raised
        else:
            mesh = rebalance(bisected, prepared.mesh)
        return self._sized(prepared, mesh, method), mesh

    def _sized(self, prepared: Prepared, mesh: LocalMesh, method: Method) -> Prepared:
        work = prepared.estimate.work
        estimate = resources.estimate(prepared.binding.structure.carried_to(mesh), method, 0)
        estimate = estimate.with_work(
            body_force=work.body_force,
            solutions=work.solutions,
            workspaces=work.workspaces,
            lanes=work.lanes,
            draws=work.draws,
        )
        estimate = resources.within_means(estimate, mesh.comm)
        if estimate.total_unknowns > (prepared.case.settings.max_unknowns or np.inf):
            raise _Limit("max_unknowns")
        resources.check_fits(estimate, mesh.comm)
        return replace(prepared, method=method, estimate=estimate)

    def _solve(self, prepared: Prepared, mesh: LocalMesh | None) -> _Round:
        with Operators(mesh) as operators:
            outcome = run_analyses(prepared, operators, self._progress, is_last=True, kept=self._kept)
        with self._progress.phase("results"):
            worst, marked = marking.judge(outcome.mesh, outcome.goals, self._asked, outcome.spared)
        return _Round(prepared, replace(outcome, goals=[]), worst, marked)  # Goals hold every field's errors.
