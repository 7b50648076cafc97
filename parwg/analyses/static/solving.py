"""Static load cases, and their combinations. Every function here is collective."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parwg.errors import ConvergenceError, InputError
from parwg.linalg.dense import transposed
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.loads.load_cases import CaseGroup
from parwg.reference.motions import moved_centre
from parwg.solvers.iterative_refinement import IterativeRefinement
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.support.wording import quoted
from parwg.system.constraints.reactions import attribute_reactions
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields, SolverReport, sum_of_any
from parwg.system.terms.loads import load_terms


@dataclass(frozen=True)
class SolvedCase:
    case: LoadCase
    """Of a combination, it has no loads and no values."""
    fields: Fields
    report: SolverReport


@dataclass(frozen=True)
class SolvedGroup:
    """All that one operator has solved."""

    group: CaseGroup
    """On the unrefined mesh."""
    discretisation: Discretisation
    """The operator's. Its structure is the group's, on the mesh of the fields."""
    cases: dict[str | None, SolvedCase]
    """The group's cases, and then its combinations."""


def solve_cases(operator: Operator, group: CaseGroup, progress: Progress) -> SolvedGroup:
    """Each case and each combination of a group. The operator is of that group's structure.

    If there are cases and a common part, each case is solved without that part, which is then added once.
    Else a combination's factors would multiply the solver's error in it.
    """
    load_cases = group.carried_to(operator.discretisation.mesh)
    solved: dict[str | None, SolvedCase] = {}
    common = load_cases.cases.get(None)
    if common is not None:
        solved[None] = _solve(operator, common, None, progress)
    for name, case in load_cases.cases.items():
        if name is not None:
            with _about_case(name, progress):
                solved[name] = _solve(operator, case, common, progress)
    once = [(1.0, solved[None])] if common is not None else []
    sums = {
        name: combine(
            operator,
            LoadCase(constraints=each.constraints),
            [*once, *((factor, solved[key]) for key, factor in each.factors.items())],
        )
        for name, each in load_cases.combinations.items()
    }
    for name, own in solved.items():
        if once and name is not None:
            whole = combine(operator, own.case, [*once, (1.0, own)])
            solved[name] = replace(whole, report=replace(whole.report, iterations=own.report.iterations))
    return SolvedGroup(group, operator.discretisation, solved | sums)


@contextmanager
def _about_case(name: str, progress: Progress) -> Iterator[None]:
    """Name the load case in the display, and in a failure."""
    progress.started(f"case {quoted(name)}")
    try:
        yield
    except (InputError, ConvergenceError) as error:
        error.args = (f"case {quoted(name)}: {error}",)
        raise
    finally:
        progress.finished(name)


def _solve(operator: Operator, case: LoadCase, less: LoadCase | None, progress: Progress) -> SolvedCase:
    """With `less`, for only those loads and values that the case has beyond it."""
    discretisation, constraints, own = operator.discretisation, operator.constraints.in_case(case), case
    if less is not None:
        constraints, own = constraints.less(operator.constraints.in_case(less)), case.without_loads_of(less)
    loads, load_warnings = load_terms(discretisation, own)
    refinement = IterativeRefinement(operator, loads, constraints, progress)
    rtol, reports_errors = discretisation.method.rtol, case.exact is not None
    outcome, warnings = operator.run(partial(refinement.solve, rtol, reports_errors), progress)
    warnings += (*load_warnings, *outcome.warnings)
    report = SolverReport(operator.solver, operator.cycles, outcome.rtol, warnings)
    return SolvedCase(case, outcome.fields, report)


def combine(operator: Operator, case: LoadCase, terms: Sequence[tuple[float, SolvedCase]]) -> SolvedCase:
    """The sum of some solutions, each times its factor. All is linear but the energy."""
    discretisation = operator.discretisation

    def total(name: str) -> np.ndarray:
        return weighted_sum([(factor, getattr(term.fields, name)) for factor, term in terms])

    loads: dict[str, np.ndarray] = {}
    for factor, term in terms:
        for name, resultant in term.fields.loads.items():
            loads[name] = loads.get(name, 0) + factor * resultant
    interior, facet, gradient, mean_stress = map(total, ("interior", "facet", "gradient", "mean_stress"))
    thermal_strain = sum_of_any((factor, term.fields.thermal_strain) for factor, term in terms)
    factors = [factor for factor, _ in terms]
    parts = zip(*(term.fields.holding for _, term in terms), strict=True)
    holding = tuple(weighted_sum(list(zip(factors, each, strict=True))) for each in parts)
    couplings = total("couplings")
    to_origin = moved_centre(discretisation.mesh.census.centre)
    reactions = attribute_reactions(operator.constraints.in_case(case), operator.free, holding, couplings[1])
    fields = Fields(
        interior,
        facet,
        gradient,
        mean_stress,
        *_energies(discretisation, interior, facet, gradient, mean_stress, thermal_strain),
        {name: reaction @ to_origin for name, reaction in reactions.resultants.items()},
        loads,
        total("unbalanced"),
        max(abs(factor) * term.fields.force_scale for factor, term in terms),
        holding,
        couplings,
        reactions.magnitudes,
        thermal_strain,
    )
    reports = [term.report for _, term in terms]
    warnings = tuple(dict.fromkeys(warning for report in reports for warning in report.warnings))
    return SolvedCase(case, fields, SolverReport(operator.solver, 0, max(r.rtol for r in reports), warnings))


def weighted_sum(terms: Sequence[tuple[float, np.ndarray]]) -> np.ndarray:
    """Not collective."""
    total = np.zeros_like(terms[0][1])
    for factor, values in terms:
        total += factor * values
    return total


def _energies(
    discretisation: Discretisation,
    interior: np.ndarray,
    facet: np.ndarray,
    gradient: np.ndarray,
    mean_stress: np.ndarray,
    thermal_strain: np.ndarray | None,
) -> tuple[float, float, np.ndarray]:
    """The strain energy, the stabiliser's part of it, and each cell's share of that, all as in Fields."""
    mesh, doubled, of_jumps = discretisation.mesh, 0.0, np.empty(len(interior))
    for chunk in discretisation.chunks():
        indices, cells, moduli = chunk.indices, chunk.cells, chunk.moduli
        modal = np.moveaxis(gradient[indices], 3, 1)
        orthonormal = cells.from_modal(modal.reshape(*modal.shape[:2], -1)).reshape(modal.shape)
        unknowns = cells.space.join(transposed(interior[indices]), transposed(facet[chunk.facets]))
        of_jumps[indices] = discretisation.method.stabilizer * moduli.shear * cells.squared_jumps(unknowns)
        of_volume = moduli.volume_form(cells, cells.from_modal(mean_stress[indices, :, None])[..., 0])
        heat = None
        if thermal_strain is not None:
            heat = transposed(cells.from_modal(transposed(thermal_strain[indices])))
        doubled += moduli.shear_form(cells, orthonormal, heat).sum() + of_volume.sum()
    energy, in_stabilizer = parallel.total(mesh.comm, [doubled + of_jumps.sum(), of_jumps.sum()]) / 2
    return float(energy), float(in_stabilizer), of_jumps / 2
