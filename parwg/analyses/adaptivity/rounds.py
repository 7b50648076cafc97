"""Solve, judge and refine, until the accuracy is reached or a limit is met. All calls are collective."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from parwg import resources
from parwg.analyses.adaptivity import marking, transfer
from parwg.analyses.adaptivity.goals import goals_of
from parwg.analyses.modes.search import find_modes
from parwg.analyses.static import SolvedGroup, solve_cases
from parwg.analyses.stiffness import find_stiffnesses
from parwg.errors import ConvergenceError, InputError, TooLargeError
from parwg.mesh.distribution.rebalance import rebalance
from parwg.mesh.local import LocalMesh
from parwg.mesh.refinement.bisection import bisect
from parwg.model.method import Method
from parwg.problem.structure import BoundStructure
from parwg.results.collecting import Collector, SolvedModes
from parwg.results.prepared import Prepared
from parwg.results.solution import Accuracy, Solution
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.petsc import PETSc
from parwg.support.progress import Progress
from parwg.support.wording import counted, error_percent, percent

_HIGHEST_ORDER = {2: 6, 3: 5}
"""By dimension. The order is raised no further."""
_NEAR_LIMIT = {2: 1 / 3, 3: 0.1}
"""By dimension: the geometry's share of an accuracy from which a higher order is preferred to smaller cells.
A curved surface in 3D has a kink along every edge."""
_PATIENCE, _PATIENCE_AT_KINKS, _PROGRESS = 6, 2, 0.8
"""So many rounds must bring the worst error down to this share."""
_KINK_SHARE = 0.08
"""Of a bar. If the geometry's part is larger, it may be what keeps the rest from falling."""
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

SetUp = Callable[[Prepared, BoundStructure, LocalMesh, Progress], Operator]


class _Limit(Exception):
    """Its arguments are a key of _EXPLANATIONS, and any more that is to be said. Every rank raises it."""


@dataclass(frozen=True)
class _Round:
    prepared: Prepared
    """With this round's method, and the estimate of its mesh."""
    mesh: LocalMesh
    solved: list[SolvedGroup]
    solution: Solution
    verdict: marking.Verdict
    is_smooth: bool
    """Whether the body has no singular place."""


class Rounds:
    def __init__(self, set_up: SetUp, progress: Progress) -> None:
        self._set_up, self._progress = set_up, progress

    def solve(self, prepared: Prepared, mesh: LocalMesh, asked: float) -> Solution:
        """From the given mesh. Whatever ends the rounds, one that was solved is the result."""
        best = last = self._solve(prepared, mesh, None, asked)
        errors, limit, details = list[float](), None, list[str]()
        while True:
            worst, estimate = last.verdict.worst, last.prepared.estimate
            errors.append(worst.error)
            best = last if worst.error <= min(errors[-1 - _PATIENCE_AT_KINKS :]) else best
            self._progress.note(
                f"round {len(errors)}: {counted(estimate.total_unknowns, 'unknown')} at order "
                f"{last.prepared.method.order}, {error_percent(worst.error)} in {worst.subject}"
            )
            if worst.error <= asked:
                break
            try:
                last = self._next(last, errors, asked)
            except _Limit as reached:
                limit, *details = reached.args
                break
        # The smaller the cells at a kink, the more its false peak shows.
        if limit == "geometry" and best.verdict.worst.error in errors[-1 - _PATIENCE_AT_KINKS :]:
            last = best
        solution, worst = last.solution, last.verdict.worst
        solution.accuracy = Accuracy(asked, worst.error, len(errors), limit)
        if limit is not None:
            text = (
                f"The accuracy {percent(asked)} was not reached: {worst.subject} is good to "
                f"{percent(worst.error)}. {': '.join([_EXPLANATIONS[limit], *details])}"
            )
            for part in (solution, *solution.cases.values(), *solution.modes):
                part.warnings += (Doubt("accuracy", text),)
        return solution

    def _next(self, last: _Round, errors: list[float], asked: float) -> _Round:
        comm, worst = last.mesh.comm, last.verdict.worst
        is_at_kink = worst.of_geometry > _KINK_SHARE * worst.error
        patience = _PATIENCE_AT_KINKS if is_at_kink else _PATIENCE
        has_stalled = len(errors) > patience and min(errors[-patience:]) > _PROGRESS * errors[-patience - 1]
        if has_stalled or not parallel.largest(comm, last.verdict.marked.any()):
            raise _Limit("geometry" if is_at_kink else "singularity")
        try:
            with self._progress.phase("refinement"):
                prepared, mesh, fields = self._refined(last, asked)
            return self._solve(prepared, mesh, fields, asked)
        except TooLargeError:
            raise _Limit("memory") from None
        except (ConvergenceError, InputError) as error:
            raise _Limit("solver", str(error)) from None
        except (MemoryError, PETSc.Error) as error:
            cause = error.__cause__ or error  # PETSc passes on what its callbacks raise.
            is_memory = isinstance(cause, MemoryError) or getattr(cause, "ierr", 0) == _PETSC_OUT_OF_MEMORY
            if comm.size > 1 or not is_memory:  # The other ranks know nothing of it.
                raise
            raise _Limit("memory") from None

    def _refined(self, last: _Round, asked: float) -> tuple[Prepared, LocalMesh, np.ndarray]:
        """The next mesh or order, and the solutions on it."""
        prepared, method, mesh = last.prepared, last.prepared.method, last.mesh
        fields = transfer.packed(last.solved)
        bisected = bisect(mesh, last.verdict.marked)
        raised = replace(method, order=method.order + 1, facet_order=method.facet_order + 1)
        # A cell's work grows about as the square of its unknowns.
        dearer = (prepared.estimate.of_method(raised).total_unknowns / prepared.estimate.total_unknowns) ** 2
        may_raise = last.is_smooth and method.order < _HIGHEST_ORDER[mesh.dim]
        may_raise &= not last.verdict.worst.is_forbidden(asked)  # It would only sharpen the kinks' peaks.
        # More halvings at a kink would let the geometry use up the accuracy.
        is_near_limit = last.verdict.worst.of_geometry > _NEAR_LIMIT[mesh.dim] * asked
        if may_raise and (is_near_limit or bisected.mesh.census.cells > dearer * mesh.census.cells):
            method = raised
        else:
            fields = transfer.in_children(fields, bisected, method.order)
            mesh, (fields,) = rebalance(bisected.mesh, prepared.mesh, [fields])
        return self._sized(prepared, mesh, method), mesh, fields

    def _sized(self, prepared: Prepared, mesh: LocalMesh, method: Method) -> Prepared:
        work = prepared.estimate.work
        estimate = resources.estimate(prepared.binding.structure.carried_to(mesh), method, 0)
        estimate = resources.within_means(
            estimate.for_job(work.body_force, work.solutions, work.modes, prepared.estimate.draws), mesh.comm
        )
        if estimate.total_unknowns > (prepared.case.settings.max_unknowns or np.inf):
            raise _Limit("max_unknowns")
        resources.check_fits(estimate, mesh.comm)
        return replace(prepared, method=method, estimate=estimate)

    def _solve(self, prepared: Prepared, mesh: LocalMesh, fields: np.ndarray | None, asked: float) -> _Round:
        progress, solved, places = self._progress, list[SolvedGroup](), count()
        modes = stiffnesses = None
        for group in prepared.load_cases.groups:
            with self._set_up(prepared, group.structure, mesh, progress) as operator:
                with progress.phase("solution"):
                    starts = {
                        name: transfer.on_skeleton(fields[:, next(places)], operator.discretisation)
                        for name in group.cases
                        if fields is not None
                    }
                    solved.append(solve_cases(operator, group, progress, starts))
                if group is not prepared.load_cases.groups[-1]:
                    continue
                with progress.phase("solution"):
                    stiffnesses = find_stiffnesses(operator, progress)
                if wanted := prepared.case.settings.modes:
                    with progress.phase("modes"):
                        modes = SolvedModes(*find_modes(operator, wanted, progress))
        with progress.phase("results"):
            collector = Collector(prepared, solved, progress)
            solution, evidence = collector.solution(modes, stiffnesses), collector.evidence
            verdict = marking.judge(mesh, goals_of(prepared.case, evidence), asked)
        return _Round(
            prepared, mesh, solved, solution, verdict, not parallel.largest(mesh.comm, evidence.is_rough)
        )
