"""Private: the whole course of a solve. Every function here is collective.

A structure is checked once, and set up once. Any number of loads may then be checked against it, and solved.
"""

import time
from dataclasses import dataclass, replace
from types import TracebackType
from typing import Self

from mpi4py import MPI

from parwg import resources
from parwg.analyses.adaptivity.rounds import Rounds
from parwg.analyses.modes.search import find_modes
from parwg.analyses.static import SolvedGroup, solve_cases
from parwg.analyses.stiffness import Stiffnesses, find_stiffnesses
from parwg.errors import ParwgError
from parwg.files.failures import Failures
from parwg.mesh.distribution.sharing import share_mesh
from parwg.mesh.local import LocalMesh
from parwg.mesh.refinement.uniform import refine
from parwg.model.case import Case
from parwg.model.element_choice import resolve_method
from parwg.model.method import Method
from parwg.model.settings import Settings
from parwg.problem.bind import Binding, bind
from parwg.problem.checks.masses import check_modes
from parwg.problem.constraints.absence import Absent
from parwg.problem.loads.load_cases import CaseGroup, bind_loads
from parwg.problem.structure import BoundStructure
from parwg.report import record
from parwg.report.output.writing import check_destinations
from parwg.report.picture.subject import choose_subject
from parwg.results.collecting import Collector, SolvedModes
from parwg.results.prepared import Prepared
from parwg.results.probes import check_probes
from parwg.results.solution import Solution
from parwg.solvers.choice import attempts
from parwg.solvers.operator import Operator
from parwg.support.petsc import check_scalars
from parwg.support.progress import Progress
from parwg.system.discretisation import Discretisation
from parwg.system.resolution import resolve_loads

__all__ = [
    "Checked",
    "Prepared",
    "Solver",
    "check_structure",
    "prepare",
    "prepare_loads",
    "read_mesh",
    "solve",
]


@dataclass(frozen=True)
class Checked:
    """A structure that has passed every check, on the unrefined mesh."""

    binding: Binding
    method: Method
    estimate: resources.Estimate
    warnings: tuple[str, ...]


def read_mesh(settings: Settings, comm: MPI.Comm) -> LocalMesh:
    assert settings.mesh is not None
    return share_mesh(settings.mesh, settings.geometry, settings.merge_nodes, comm)


def check_structure(case: Case, comm: MPI.Comm, progress: Progress, mesh: LocalMesh | None = None) -> Checked:
    """Check the body and its supports. A given `mesh` stands for the case's own."""
    settings = case.settings
    check_scalars()
    with progress.phase("mesh"):
        mesh = mesh or read_mesh(settings, comm)
    with progress.phase("model"):
        binding = bind(case, mesh)
        mesh = binding.structure.mesh
        method, method_warnings = resolve_method(settings, mesh.census.curved_cells > 0, binding.flatness)
        probe_warnings = check_probes(case, mesh, binding.structure.material)
        estimate = resources.estimate(binding.structure, method, settings.refine)
    return Checked(
        binding, method, estimate, (*mesh.warnings, *method_warnings, *binding.warnings, *probe_warnings)
    )


def prepare_loads(checked: Checked, case: Case, progress: Progress, started: float) -> Prepared:
    """Make every other check. `case` differs from the structure's at most in what is asked of it."""
    binding, settings = checked.binding, case.settings
    mesh = binding.structure.mesh
    with progress.phase("model"):
        load_cases = bind_loads(case, binding)
        if settings.modes:
            check_modes(case, binding.materials, load_cases.groups[0].structure, checked.method)
    cases = [each for group in load_cases.groups for each in group.cases.values()]
    body_force = any(load.kind == "body force" for each in cases for load in each.loads)
    # A stiffness matrix keeps two fields for each motion.
    motions = sum(int(each.has_motion.sum()) for each in binding.structure.couplings if each.wants_stiffness)
    solutions = len(cases) + len(case.combinations) + 2 * motions
    estimate = checked.estimate.for_job(body_force, solutions, settings.modes or 0, bool(settings.plot))
    estimate = resources.within_means(estimate, mesh.comm)
    warnings = tuple(dict.fromkeys((*checked.warnings, *load_cases.warnings)))
    if settings.max_unknowns and not settings.accuracy:
        warnings += (
            f"{case.place('max_unknowns')}: this limits only what accuracy adds, and none is asked for.",
        )
    choose_subject(settings, mesh, binding.structure.material, binding.structure.material_names, case.place)
    prepared = Prepared(case, checked.method, binding, load_cases, estimate, warnings, started)
    check_destinations(prepared.destinations, case.files | mesh.files, mesh.comm)
    return prepared


def prepare(case: Case, comm: MPI.Comm, progress: Progress, mesh: LocalMesh | None = None) -> Prepared:
    """Make every check of the input. A given `mesh` stands for the case's own."""
    started, settings = time.perf_counter(), case.settings
    # What can be refused without the mesh is refused before it is read.
    check_destinations(case.destinations(bool(case.loads)), case.files, comm)
    prepared = prepare_loads(check_structure(case, comm, progress, mesh), case, progress, started)
    if not settings.dry_run or settings.refine:
        return prepared
    with progress.phase("model"):  # A solve does this itself, on its own mesh.
        notes = [
            note
            for group in prepared.load_cases.groups
            for each in group.cases.values()
            for note in resolve_loads(Discretisation(group.structure, prepared.method), each)[1]
        ]
    return replace(prepared, warnings=tuple(dict.fromkeys((*prepared.warnings, *notes))))


class Solver:
    """Holds a structure's refined mesh and its operator, from the first solve until it is closed.

    Where load cases differ in their supports, it holds the operator of one group at a time.
    """

    def __init__(self) -> None:
        self._operator: Operator | None = None
        self._absent = Absent()
        """From the operator's structure."""
        self._modes: SolvedModes | None = None
        self._stiffnesses: Stiffnesses | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close(error)

    def close(self, error: BaseException | None = None) -> None:
        operator, self._operator, self._modes, self._stiffnesses = self._operator, None, None, None
        if operator is not None:
            operator.close(error)

    def solve(self, prepared: Prepared, progress: Progress, is_last: bool = False) -> Solution:
        """Solve, and write the files that the settings `save`, `output` and `plot` ask for.

        Every call must be for the same structure. The last frees its memory before the results take theirs.
        """
        settings = prepared.case.settings
        resources.check_fits(prepared.estimate, prepared.mesh.comm)
        if settings.accuracy:
            solution = Rounds(_set_up, progress).solve(
                prepared, _refined(prepared, progress), settings.accuracy
            )
        else:
            solution = self._solve(prepared, progress, is_last)
        try:
            _write_files(solution, prepared, progress)
        except ParwgError as error:
            error.solution = solution
            raise
        return solution

    def _solve(self, prepared: Prepared, progress: Progress, is_last: bool) -> Solution:
        settings, solved, modes = prepared.case.settings, list[SolvedGroup](), None
        for group in prepared.load_cases.groups:
            operator = self._operator_of(group, prepared, progress)
            with progress.phase("solution"):
                solved.append(solve_cases(operator, group, progress))
        with progress.phase("solution"):
            known = self._stiffnesses and self._stiffnesses.reused()
            stiffnesses = self._stiffnesses = known or find_stiffnesses(operator, progress)
        if self._modes is not None and len(self._modes.modes) == settings.modes:
            modes = self._modes.reused()
        elif settings.modes:
            with progress.phase("modes"):
                modes = self._modes = SolvedModes(*find_modes(operator, settings.modes, progress))
        if is_last:
            del operator
            self.close()

        with progress.phase("results"):
            return Collector(prepared, solved, progress).solution(modes, stiffnesses)

    def _operator_of(self, group: CaseGroup, prepared: Prepared, progress: Progress) -> Operator:
        if self._operator is None:
            mesh = _refined(prepared, progress)
        elif group.absent == self._absent:
            return self._operator
        else:
            mesh = self._operator.discretisation.mesh
            self.close()
        self._operator, self._absent = _set_up(prepared, group.structure, mesh, progress), group.absent
        return self._operator


def _write_files(solution: Solution, prepared: Prepared, progress: Progress) -> None:
    """Write each file that is asked for, whatever becomes of the others, and note the run's cost."""
    settings = prepared.case.settings
    with Failures() as failures:
        if settings.save:
            solution._run.update(record.cost(prepared, progress))
            with progress.phase("save"), failures.held():
                solution.save(settings.save)
        if settings.output:
            with progress.phase("output"), failures.held():
                solution.write(settings.output)
        if settings.plot:
            with progress.phase("plot"), failures.held():
                solution.plot(settings.plot)
        solution._run.update(record.cost(prepared, progress))


def _refined(prepared: Prepared, progress: Progress) -> LocalMesh:
    with progress.phase("mesh"):
        return refine(prepared.mesh, prepared.case.settings.refine)


def _set_up(prepared: Prepared, structure: BoundStructure, mesh: LocalMesh, progress: Progress) -> Operator:
    """The operator of a structure, which lies on the unrefined mesh, on a mesh that may be refined."""
    work = prepared.estimate.work
    first, *others = attempts(work.solver, prepared.method, work.is_quadratic, work.thinness)
    others = [
        each for each in others if not resources.obstacles(prepared.estimate.with_solver(each), mesh.comm)
    ]
    with progress.phase("solution"):
        structure = structure.carried_to(mesh).sampled(prepared.method)
        return Operator(Discretisation(structure, prepared.method), [first, *others])


def solve(prepared: Prepared, progress: Progress) -> Solution:
    """For a structure that is solved once."""
    with Solver() as solver:
        return solver.solve(prepared, progress, is_last=True)
