"""Static load cases, and their combinations. Every function here is collective."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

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
    """The load case. That of a combination has no loads and no values."""
    fields: Fields
    report: SolverReport


@dataclass(frozen=True)
class SolvedGroup:
    """All that one operator has solved."""

    group: CaseGroup
    """The group on the unrefined mesh."""
    discretisation: Discretisation
    """The operator's. Its structure is the group's, on the mesh of the fields."""
    cases: dict[str | None, SolvedCase]
    """The group's cases, and then its combinations."""


def solve_cases(operator: Operator, group: CaseGroup, progress: Progress, noun: str) -> SolvedGroup:
    """Solve each case and each combination of a group. The operator is of that group's structure.

    If there are cases and a common part, each case is solved without that part, which is then added once.
    Else a combination's factors would multiply the solver's error in it. Messages call each a `noun`.
    """
    load_cases = group.carried_to(operator.discretisation.mesh)
    common = load_cases.cases.get(None)

    def solve(name: str | None) -> SolvedCase:
        if name is None:
            return _solve(operator, load_cases.cases[None], None, progress)
        with _about(f"{noun} {quoted(name)}", progress):
            return _solve(operator, load_cases.cases[name], common, progress)

    names = sorted(load_cases.cases, key=lambda name: name is not None)
    solved = dict(zip(names, operator.side_by_side([partial(solve, name) for name in names]), strict=True))
    once = [(1.0, solved[None])] if common is not None else []
    sums: dict[str | None, SolvedCase] = {}
    name: str | None
    for name, each in load_cases.combinations.items():
        terms = [(factor, solved[key]) for key, factor in each.factors.items()]
        sums[name] = combine(operator, LoadCase(constraints=each.constraints), once + terms)
    for name, own in solved.items():
        if once and name is not None:
            whole = combine(operator, own.case, [*once, (1.0, own)])
            solved[name] = replace(whole, report=replace(whole.report, iterations=own.report.iterations))
    return SolvedGroup(group, operator.discretisation, solved | sums)


@contextmanager
def _about(title: str, progress: Progress) -> Iterator[None]:
    """Name the load case or the step in the display, and in a failure."""
    try:
        with progress.titled(title):
            yield
    except (InputError, ConvergenceError) as error:
        error.args = (f"{title}: {error}",)
        raise


def _solve(operator: Operator, case: LoadCase, less: LoadCase | None, progress: Progress) -> SolvedCase:
    """Solve a case, or only for those loads and values that it has beyond the case `less`."""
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

    def total(name: str) -> Any:
        return sum(factor * getattr(term.fields, name) for factor, term in terms)

    loads: dict[str, np.ndarray] = {}
    for factor, term in terms:
        for name, resultant in term.fields.loads.items():
            loads[name] = loads.get(name, 0) + factor * resultant
    shares = [[factor * part for part in term.fields.holding] for factor, term in terms]
    holding = tuple(np.sum(parts, axis=0) for parts in zip(*shares, strict=True))
    couplings = total("couplings")
    to_origin = moved_centre(discretisation.mesh.census.centre)
    reactions = attribute_reactions(operator.constraints.in_case(case), operator.free, holding, couplings[1])
    fields = replace(
        Fields.bare(total("interior"), total("facet"), total("gradient"), total("mean_stress")),
        unbalanced=total("unbalanced"),
        thermal_strain=sum_of_any((factor, term.fields.thermal_strain) for factor, term in terms),
        reactions={name: reaction @ to_origin for name, reaction in reactions.resultants.items()},
        loads=loads,
        force_scale=max(abs(factor) * term.fields.force_scale for factor, term in terms),
        holding=holding,
        multipliers=sum_of_any((factor, term.fields.multipliers) for factor, term in terms),
        couplings=couplings,
        carried=reactions.magnitudes,
    )
    reports = [term.report for _, term in terms]
    warnings = tuple(dict.fromkeys(warning for report in reports for warning in report.warnings))
    report = SolverReport(operator.solver, 0, max(each.rtol for each in reports), warnings)
    return SolvedCase(case, _with_energies(fields, discretisation), report)


def _with_energies(fields: Fields, discretisation: Discretisation) -> Fields:
    """The fields with their own strain energy, the stabiliser's part of it, and each cell's share of that."""
    mesh, doubled, of_jumps = discretisation.mesh, 0.0, np.empty(len(fields.interior))
    for chunk in discretisation.chunks():
        indices, cells, moduli = chunk.indices, chunk.cells, chunk.moduli
        modal = np.moveaxis(fields.gradient[indices], 3, 1)
        orthonormal = cells.from_modal(modal.reshape(*modal.shape[:2], -1)).reshape(modal.shape)
        interior, facets = fields.interior[indices], fields.facet[chunk.facets]
        unknowns = cells.space.join(transposed(interior), transposed(facets))
        of_jumps[indices] = discretisation.method.stabilizer * moduli.shear * cells.squared_jumps(unknowns)
        of_volume = moduli.volume_form(cells, cells.from_modal(fields.mean_stress[indices, :, None])[..., 0])
        heat = None
        if fields.thermal_strain is not None:
            heat = transposed(cells.from_modal(transposed(fields.thermal_strain[indices])))
        doubled += moduli.shear_form(cells, orthonormal, heat).sum() + of_volume.sum()
    energy, in_jumps = (parallel.total(mesh.comm, [doubled + of_jumps.sum(), of_jumps.sum()]) / 2).tolist()
    return replace(fields, strain_energy=energy, stabilizer_energy=in_jumps, jump_energy=of_jumps / 2)
