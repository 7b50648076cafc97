"""Private: the whole course of a solve. Every function here is collective.

A structure is checked once, and set up once. Any number of loads may then be checked against it, and solved.
"""

import time
from dataclasses import dataclass, replace

from mpi4py import MPI

from parwg import resources
from parwg.analyses.adaptivity.rounds import Rounds
from parwg.analyses.operators import Operators
from parwg.analyses.sequence import analyses_of, destinations, may_lack_loads, run_analyses
from parwg.errors import InputError, ParwgError
from parwg.files.failures import Failures
from parwg.linalg.bundles import lanes_for
from parwg.mesh.distribution.sharing import share_mesh
from parwg.mesh.local import LocalMesh
from parwg.mesh.meshing import check_unit
from parwg.model.case import Case
from parwg.model.element_choice import check_orders, needs_newton, resolve_method, theory_of, usual_points
from parwg.model.method import Method
from parwg.problem.bind import Binding, bind
from parwg.problem.checks.freedom import less_rigid_modes
from parwg.problem.loads.steps import bind_steps
from parwg.problem.periodic import check_finite_volume
from parwg.problem.released import with_released
from parwg.report import record
from parwg.report.curves.writing import NO_CURVE
from parwg.report.output.writing import check_destinations
from parwg.report.picture.subject import check_contact, choose_subject
from parwg.results.prepared import Prepared
from parwg.results.probes import check_probes
from parwg.results.quantities import throughout
from parwg.results.source import source_of
from parwg.solution import Solution
from parwg.support.petsc import check_scalars
from parwg.support.progress import Progress
from parwg.system.discretisation import Discretisation
from parwg.system.resolution import resolve_loads


@dataclass(frozen=True)
class Checked:
    """A structure that has passed every check, on the unrefined mesh."""

    binding: Binding
    method: Method
    estimate: resources.Estimate
    warnings: tuple[str, ...]


def check_structure(case: Case, comm: MPI.Comm, progress: Progress, mesh: LocalMesh | None = None) -> Checked:
    """Check the body and its supports. A given `mesh` stands for the case's own."""
    settings = case.settings
    check_scalars()
    check_orders(case)
    with progress.phase("mesh"):
        mesh = mesh or share_mesh(
            str(settings.mesh),
            settings.geometry,
            settings.merge_nodes,
            comm,
            settings.meshing,
            case.read_mesh,
        )
    with progress.phase("model"):
        binding = with_released(bind(case, mesh), case)
        mesh = binding.structure.mesh
        is_curved = mesh.census.curved_cells > 0
        method, method_warnings = resolve_method(settings, is_curved, binding.flatness, theory_of(case))
        probe_warnings = check_probes(case, mesh, binding.structure.material)
        estimate = resources.estimate(binding.structure, method, settings.refine)
    return Checked(
        binding, method, estimate, (*mesh.warnings, *method_warnings, *binding.warnings, *probe_warnings)
    )


def prepare_loads(checked: Checked, case: Case, progress: Progress, started: float) -> Prepared:
    """Make every other check. `case` differs from the structure's at most in what is asked of it."""
    case = less_rigid_modes(case, checked.binding.structure)
    binding, settings, analyses = checked.binding, case.settings, analyses_of(case)
    mesh = binding.structure.mesh
    with progress.phase("model"):
        load_cases = bind_steps(case, binding, may_lack_loads(case))
        if checked.method.theory == "finite-strain":
            check_finite_volume(case, binding.structure)
        if needs_newton(case):
            load_cases = load_cases.as_a_step(usual_points(case))
        has_curve = case.response or load_cases.steps or (load_cases.reported and needs_newton(case))
        if settings.curve and not has_curve:
            raise InputError(f"{case.place('curve')}: {NO_CURVE}")
        warnings = tuple(dict.fromkeys((*checked.warnings, *load_cases.warnings)))
        if settings.max_unknowns and not settings.accuracy:
            place = case.place("max_unknowns")
            warnings += (f"{place}: this limits only what accuracy adds, and none is asked for.",)
        files = destinations(case, None in load_cases.reported)
        source = source_of(case, mesh)
        prepared = Prepared(
            case, checked.method, binding, load_cases, checked.estimate, warnings, started, files, source
        )
        for analysis in analyses:
            analysis.check(prepared)
    check_unit(settings.unit.of("length"), mesh.origin, mesh.source, case.place("units"))
    choose_subject(settings, mesh, binding.structure.material, binding.structure.material_names, case.place)
    check_contact(settings, case.has_contact, case.place("plot_field"))
    check_destinations(files, case.files | mesh.files, mesh.comm)

    cases = [each for group in load_cases.groups for each in group.cases.values()]
    estimate = checked.estimate.with_work(
        body_force=any(load.kind == "body force" for each in cases for load in each.loads),
        solutions=sum(each.field_count(prepared) for each in analyses),
        workspaces=tuple(each.workspace for each in analyses),
        lanes=lanes_for(max(each.independent_solves(prepared) for each in analyses)),
        draws=bool(settings.plot or settings.report),
    )
    return replace(prepared, estimate=resources.within_means(estimate, mesh.comm))


def prepare(case: Case, comm: MPI.Comm, progress: Progress, mesh: LocalMesh | None = None) -> Prepared:
    """Make every check of the input. A given `mesh` stands for the case's own."""
    started, settings = time.perf_counter(), case.settings
    # What can be refused without the mesh is refused before it is read.
    check_destinations(destinations(case, bool(case.loads)), case.files, comm)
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


def solve(prepared: Prepared, progress: Progress, operators: Operators | None = None) -> Solution:
    """Solve, and write the files that the settings `save`, `output`, `plot`, `curve` and `report` ask for.

    Given `operators` stay set up, for more solves of the same structure.
    """
    resources.check_fits(prepared.estimate, prepared.mesh.comm)
    if accuracy := prepared.case.settings.accuracy:
        solution = Rounds(accuracy, progress).solve(prepared)
    elif operators:
        solution = run_analyses(prepared, operators, progress, is_last=False).solution
    else:
        with Operators() as own:
            solution = run_analyses(prepared, own, progress, is_last=True).solution
    return _write_files(solution, prepared, progress)


def _write_files(solution: Solution, prepared: Prepared, progress: Progress) -> Solution:
    """Write each file, whatever becomes of the others. Returns the solution with the run's cost."""

    def with_cost() -> Solution:
        run = replace(solution.run, record=solution.run.record | record.cost(prepared, progress))
        return throughout(solution, lambda _: {"run": run})

    settings = prepared.case.settings
    try:
        with Failures() as failures:
            if settings.save:
                with progress.phase("save"), failures.held():
                    with_cost().save(settings.save)
            if settings.output:
                with progress.phase("output"), failures.held():
                    solution.write(settings.output)
            if settings.plot:
                with progress.phase("plot"), failures.held():
                    solution.plot(settings.plot)
            if settings.curve:
                with progress.phase("plot"), failures.held():
                    solution.write_curve(settings.curve)
            if settings.report:
                with progress.phase("report"), failures.held():
                    solution.report(settings.report)
    except ParwgError as error:
        error.solution = with_cost()
        raise
    return with_cost()
