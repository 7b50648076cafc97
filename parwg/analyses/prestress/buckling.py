"""The load factors and the shapes that the key `buckling` asks for. Calls are collective."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from parwg.analyses.analysis import Analysis, Solved, Task
from parwg.analyses.collector import Collector
from parwg.analyses.goals import Goal, from_afar
from parwg.analyses.prestress.continuous import ContinuousSpace
from parwg.analyses.prestress.geometric import LARGE_STRAIN, GeometricStiffness
from parwg.analyses.prestress.prestress import Prestress
from parwg.analyses.prestress.rough import shortfall_at_couplings
from parwg.analyses.prestress.search import Search, most_trials
from parwg.analyses.static.analysis import Static
from parwg.analyses.static.solving import SolvedCase
from parwg.errors import InputError
from parwg.model.case import Case
from parwg.model.load_cases import member_name
from parwg.resources.memory import DOUBLE, Workload
from parwg.results.prepared import Prepared
from parwg.solution import Solution
from parwg.solvers.iterative_refinement import IterativeRefinement, Outcome
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.support.doubts import Doubt, prefixed
from parwg.support.progress import Progress
from parwg.support.wording import to_bar
from parwg.system.fields import Fields, SolverReport

_TRIAL_SOLVE, _LAST_SOLVE = 1e-4, 1e-5
"""The tolerances of a trial's static solve, and of the one that finishes a shape."""
_TIGHTEST = 1e-8
_TOLERANCE = 3e-3
"""The relative error of a shape. That of its factor is about the square."""
_FEWEST_STEPS, _MOST_STEPS = 6, 60
"""No search ends before the first count with too few factors, since one may take so long to show."""
_UNSYMMETRIC = 0.02
"""Pressures that have no potential may move a factor by this share, before it is doubted."""
_SPURIOUS = 0.5
"""A shape with more of its energy in the stabiliser may be the mesh's own."""


@dataclass(frozen=True)
class Buckle:
    factor: float
    fields: Fields
    """The shape, at any scale."""
    unsettled: float
    """The share by which the search, the theory and pressures without a potential leave the factor unsure."""
    magnification: float
    """How many times a preload magnifies the share by which the energies are off. Without one, it is 1."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Buckling(Analysis[list[Buckle]]):
    count: int

    needs_loads: ClassVar[bool] = True

    @classmethod
    def of(cls, case: Case) -> Self | None:
        if not case.settings.buckling:
            return None
        return cls(case.settings.buckling)

    def check(self, prepared: Prepared) -> None:
        place = prepared.case.place("buckling")
        if not prepared.load_cases.reported:
            raise InputError(f"{place}: there is no load for the factors to multiply. Add one.")
        if prepared.case.buckles_under_preload and len(prepared.load_cases.groups[-1].cases) < 2:
            raise InputError(f"{place}: its preload must be the step before it, with the same supports.")

    def part_names(self) -> list[str]:
        return [member_name("buckling", index + 1) for index in range(self.count)]

    def field_count(self, prepared: Prepared) -> int:
        return self.count + 1

    def independent_solves(self, prepared: Prepared) -> int:
        return self.count + 1

    def workspace(self, work: Workload) -> float:
        """Three vectors for each trial, with under half of the cells' values, and the stress at points."""
        return DOUBLE * work.size.cells * work.interior * (1.5 * most_trials(self.count + 1) + 8)

    def solve(self, task: Task) -> Solved[list[Buckle]]:
        operator = task.operator()
        *before, static = task.found[Static][-1].cases.values()
        with task.progress.phase("buckling"):
            space, preload = ContinuousSpace(operator.discretisation), None
            if task.prepared.case.buckles_under_preload:
                preload = _stiffness(operator, space, before[-1])
            finder = _Finder(operator, _stiffness(operator, space, static), preload, task.progress)
            buckles, warnings = operator.run(partial(finder.find, self.count), task.progress)
            if buckles is None:
                buckles, warnings = [], (*warnings, Doubt("buckling", _BUCKLED))
        return Solved(buckles, [SolverReport(operator.solver, operator.cycles, _LAST_SOLVE, warnings)])

    def collect(
        self, solved: Solved[list[Buckle]], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        (report,) = solved.reports
        shapes, goals, notes = [], [], list[str]()
        at_rest = tuple(each.at_rest() for each in collector.discretisation.structure.constraints)
        states = [whole]
        if collector.prepared.case.buckles_under_preload:
            states = list(whole.steps.values())[-2:]
        of_prestress = max(
            (each.strain_energy_error or 0.0) / (each.strain_energy or np.inf) for each in states
        )
        for number, buckle in enumerate(solved.found, 1):
            part = collector.examine(buckle.fields, collector.continuous(buckle.fields, at_rest), report.rtol)
            share = max(part.totals.share, of_prestress)
            error = buckle.factor * buckle.magnification * (share + buckle.unsettled)
            solution = collector.solution(
                part,
                replace(report, warnings=(*report.warnings, *buckle.notes)),
                f"buckling shape {number}, factor {to_bar(buckle.factor, error)}",
                factor=buckle.factor,
                factor_error=error,
            )
            shapes.append(solution)
            goals.append(
                from_afar(f"buckling factor {number}", buckle.magnification * part.totals.share, part.totals)
            )
            if not notes:  # The first shape with any stands for all.
                notes = [prefixed(f"buckling shape {number}", note) for note in buckle.notes]
        return replace(whole, buckling=tuple(shapes), warnings=(*whole.warnings, *notes)), goals


def _stiffness(operator: Operator, space: ContinuousSpace, static: SolvedCase) -> GeometricStiffness:
    loads = [(1.0, each) for each in static.case.all_loads]
    return GeometricStiffness(space, Prestress(operator.constraints, static.fields, loads))


class _Finder:
    """Finds the factors below `_limit`, at which the strains are large."""

    def __init__(
        self,
        operator: Operator,
        stiffness: GeometricStiffness,
        preload: GeometricStiffness | None,
        progress: Progress,
    ) -> None:
        self._preload = None
        if preload and preload.strain:
            self._preload = preload
        self._operator, self._stiffness, self._progress = operator, stiffness, progress
        self._space, self._comm = stiffness.space, operator.discretisation.mesh.comm
        self._limit = LARGE_STRAIN / (stiffness.strain or np.inf)
        self._shortfall = 1.0

    def find(self, count: int) -> list[Buckle] | None:
        """At most `count` factors, from the lowest up, or None if the preload buckles it. Raises Stalled."""
        if not self._limit:
            return []
        self._shortfall = shortfall_at_couplings(self._operator)
        if self._preload and self._buckles(self._preload):
            return None
        size = most_trials(count + 1)
        search = Search(self._operator, self._stiffness, self._limit, self._solve_trial, size, self._preload)
        errors = _converge(search, count)
        calls = [
            partial(self._finish, search.shape(index), search.values[index], errors[index])
            for index in range(int((search.values[:count] > 1).sum()))
        ]
        return sorted(self._operator.side_by_side(calls), key=lambda each: each.factor)

    def _buckles(self, stiffness: GeometricStiffness) -> bool:
        search = Search(self._operator, stiffness, 1.0, self._solve_trial, most_trials(2))
        errors = _converge(search, 1)
        return bool((search.values[:1] + errors[0] >= 1).any())

    def _solve(self, load: np.ndarray, rtol: float) -> Outcome:
        constraints = self._operator.constraints.at_rest()
        terms = self._space.terms_of(load, constraints.faces)
        refinement = IterativeRefinement(self._operator, terms, constraints, self._progress)
        return refinement.solve(max(rtol / self._shortfall, _TIGHTEST), False)

    def _solve_trial(self, load: np.ndarray) -> tuple[Fields, float]:
        fields = self._solve(load, _TRIAL_SOLVE).fields
        return fields, self._doubled_energy(fields)

    def _doubled_energy(self, fields: Fields) -> float:
        in_springs = parallel.total(self._comm, float(self._operator.springs.energy(fields.facet_blocks)))
        return float(self._comm.bcast(2 * (fields.strain_energy + in_springs)))

    def _finish(self, shape: np.ndarray, value: float, error: float) -> Buckle:
        """Solve for a shape as for any load. Its factor is then that of the whole stress, with the peaks."""
        load = -self._stiffness.times(shape, self._limit) / value
        if self._preload:
            load -= self._preload.times(shape, 1.0)
        outcome = self._solve(load, _LAST_SOLVE)
        fields, notes = outcome.fields, list(outcome.warnings)
        shape, energy = self._space.shape_of(fields), self._doubled_energy(fields)
        of_preload = 0.0
        if self._preload:
            of_preload = self._comm.bcast(self._preload.form(shape, 1.0))
        restoring = energy + of_preload
        factor = self._comm.bcast(self._limit * restoring / -self._stiffness.form(shape, self._limit))
        acting = [(each, size) for each, size in ((self._stiffness, factor), (self._preload, 1.0)) if each]
        scale = energy + abs(of_preload)

        unsettled = (error / value) ** 2
        if error > 10 * _TOLERANCE * value:
            unsettled = error / value
            text = (
                "The search did not settle, so a lower factor may exist. That happens where most of the "
                "body is in tension, or many factors lie close together."
            )
            notes.append(Doubt("buckling", text))
        unsettled += sum(each.uncertainty(shape, size) for each, size in acting) / scale
        if any(each.has_pressures for each, _ in acting):
            skew = np.sum([each.skew_times(shape, size) for each, size in acting], axis=0)
            of_pressures = self._solve_trial(skew)[1] / energy
            unsettled += of_pressures
            if of_pressures > _UNSYMMETRIC:
                notes.append(Doubt("buckling", _FOLLOWER))
        if self._comm.bcast(2 * fields.stabilizer_energy > _SPURIOUS * energy):
            text = (
                "Over half of its energy lies in the jumps between cells, so the mesh and not the body may "
                "be what buckles. Use a finer mesh, or ask for fewer factors."
            )
            notes.append(Doubt("buckling", text))
        fields = fields.times(1 / self._peak(shape))
        return Buckle(float(factor), fields, float(unsettled), scale / abs(restoring), tuple(notes))

    def _peak(self, shape: np.ndarray) -> float:
        """The largest displacement at the nodes, with a sign that does not depend on the random start."""
        mesh, at_nodes = self._operator.discretisation.mesh, self._space.split(shape)[0]
        largest = parallel.largest(self._comm, np.linalg.norm(at_nodes, axis=0).max(initial=0.0))
        slant = np.array([1.0, 0.62, 0.38])[: mesh.dim]
        nodes = self._space.nodes.of_cell
        weights = np.exp((self._space.points - mesh.census.centre) @ slant / mesh.census.size)
        moment = parallel.total(self._comm, mesh.measures @ (weights * (slant @ at_nodes))[nodes].sum(axis=1))
        return float(self._comm.bcast(np.copysign(largest, moment)))


_BUCKLED = "The preload alone buckles the body, or very nearly, so there are no factors. Lower it."
_FOLLOWER = (
    "A pressure follows the surface, and here it ends at a free edge, so it has no potential. The factor is "
    "only a lower bound, and the part may flutter and not buckle. A load that keeps its direction may buckle "
    "it far sooner: give that as a traction or a force."
)


def _converge(search: Search, count: int) -> np.ndarray:
    """Iterate until the first `count` values are accurate, or below 1. Returns bounds on their errors."""
    search.start([search.random_load() for _ in range(count + 1)])
    errors = np.full(count + 1, np.inf)
    for step in range(1, _MOST_STEPS + 1):
        before = search.values[: count + 1]
        # Beside those that count, the next is corrected too, since it may yet rise past them.
        watched = np.arange(min(len(before), min(int((before > 1).sum()), count) + 1))
        chosen = watched[errors[watched] > _TOLERANCE * before[watched]]
        errors[chosen] = search.step(chosen)
        values = search.values[watched]
        # A value that has risen further than its error allows belongs to another shape now.
        errors[watched[values - before[watched] > errors[watched]]] = np.inf
        is_accurate = errors[watched] <= _TOLERANCE * values
        if len(watched) > count:
            is_accurate[count] |= values[count] + errors[count] < values[count - 1] or is_accurate[count - 1]
        is_stable = (values + errors[watched] < 1) & (step >= _FEWEST_STEPS)
        is_complete = len(watched) >= min(count, len(search.values)) or values[-1] < 1
        if (is_accurate | is_stable).all() and is_complete:
            break
    return errors
