"""What the summary holds, in its order: the verdict, what governs, the forces and motions, and the rest.

A table that is listed in `findings` is printed, saved and shown in a report. A line about the model needs
only a `yield` in `model_lines`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from parwg.model.settings import Settings
from parwg.report.curves.response import response_sections
from parwg.report.curves.writing import curve_section
from parwg.report.fits import fitted_laws
from parwg.report.summary import analyses, cost, forces, model, readings, stresses, verdict
from parwg.report.summary.run import Row, Run
from parwg.results.prepared import Prepared
from parwg.results.quantities import Results
from parwg.support.columns import Section


def findings(prepared: Prepared, solution: Results | None) -> list[Section]:
    """All that only the run itself can tell, and a saved file therefore keeps."""
    run = Run(prepared, solution)
    sections = [
        Section(list(model.model_lines(run)), topic="model"),
        Section(list(model.method_lines(run)), topic="accuracy", is_detail=True),
        analyses.rounds(run),
        Section(list(model.true_errors(run)), topic="accuracy"),
    ]
    if prepared.case.problem is not None:  # Of a built-in problem, only the method and the errors matter.
        return [
            *_in_full(sections),
            curve_section(solution, {}),
            analyses.modes(run),
            *analyses.buckling(run),
        ]
    sections = [
        stresses.governing(run),
        forces.forces(run),
        forces.couplings(run),
        forces.contacts(run),
        Section(list(forces.folds(run))),
        Section(list(readings.totals(run))),
        readings.cases(run),
        *readings.probes(run.static, run.noun, run.unit),
        readings.mean_stresses(run),
        *analyses.stiffnesses(run),
        analyses.modes(run),
        *response_sections(solution),
        *analyses.buckling(run),
        curve_section(solution, forces.load_titles(prepared.case)),
        stresses.hot_spots(run),
        stresses.largest(run),
        *fitted_laws(prepared.binding.materials.fits),
        *model.entries(run),
        *sections,
    ]
    if solution is None:  # A dry run is made for its details.
        sections = _in_full(sections)
    return [each for each in sections if each.rows]


def _in_full(sections: Iterable[Section]) -> list[Section]:
    return [replace(each, is_detail=False) for each in sections]


def of_solution(solution: Results, warnings: Sequence[str] = (), has_title: bool = True) -> list[Section]:
    """The summary of a solution, fresh or saved, without its cost. `warnings` are added to its own."""
    lines = list(verdict.doubt_lines(solution.warnings))
    if solution.accuracy or not solution.run.record["settings"]["problem"]:
        lines += verdict.limit_lines(solution)
    lines += verdict.warning_lines([*solution.warnings, *warnings])
    if has_title:
        lines += _title(solution.run.settings)
    return [Section(lines, topic="verdict"), *solution.run.summary(solution)]


def of_run(
    prepared: Prepared, solution: Results | None, warnings: Sequence[str], seconds: float, is_written: bool
) -> list[Section]:
    """What `parwg run` prints. `solution` is None in a dry run, and `is_written` is whether all files are."""
    if solution is None:
        lines = [
            *verdict.doubt_lines(prepared.warnings),
            *verdict.warning_lines([*prepared.warnings, *warnings]),
        ]
        lines += _title(prepared.case.settings)
        sections = [Section(lines, topic="verdict"), *findings(prepared, None)]
    else:
        sections = of_solution(solution, warnings)
    run = Run(prepared, solution)
    return [
        *sections,
        Section([*cost.files(run, is_written), *cost.time_and_memory(run, seconds)], topic="run"),
    ]


def printed(sections: Sequence[Section], is_verbose: bool) -> list[Section]:
    """The sections that a program prints. The last has lines, and tells of the details that are left out."""
    *others, last = sections
    brief = [each for each in others if not each.is_detail]
    if is_verbose or brief == others:
        return list(sections)
    hint = "More", "--verbose adds all peaks and hot spots, the model and the method"
    return [*brief, replace(last, rows=[*last.rows, hint])]


def _title(settings: Settings) -> Iterator[Row]:
    if settings.title and settings.units:
        yield "Title", f"{settings.title} ({settings.units})"
    elif settings.title:
        yield "Title", settings.title
    elif settings.units:
        yield "Units", settings.units
