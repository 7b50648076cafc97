"""The analysis of natural modes, which the key `modes` asks for, and on which a response builds."""

from dataclasses import dataclass, replace
from math import sqrt
from typing import Self

from parwg.analyses.analysis import Analysis, Solved, Task
from parwg.analyses.collector import Collector
from parwg.analyses.goals import Goal, from_afar
from parwg.analyses.modes.reach import MOST_MODES, expected_counts
from parwg.analyses.modes.search import Mode, find_modes
from parwg.analyses.modes.stages import starts_roughly
from parwg.analyses.modes.wanted import block_size
from parwg.mesh.surface.touching import has_touches
from parwg.model.case import Case
from parwg.model.load_cases import member_name
from parwg.model.vibration.response import frequencies_of
from parwg.problem.checks.masses import check_modes
from parwg.problem.structure import BoundStructure
from parwg.resources.memory import DOUBLE, Workload
from parwg.results.bars.totals import on_frequency
from parwg.results.partings import parting_doubts
from parwg.results.parts import SolvedPart
from parwg.results.prepared import Prepared
from parwg.solution import Solution
from parwg.support.doubts import prefixed
from parwg.support.wording import to_bar

_TRIAL_BLOCKS, _AFTER_A_ROUGH_START = 3.3, 1.6
"""The eigensolver's vectors, their corrections and their last steps, and temporaries. Rough ones are half as
long."""
_OF_A_THIN_PART = 10
"""The estimate of memory allows a response so many more modes than a solid body would need."""


@dataclass(frozen=True)
class Modes(Analysis[list[Mode]]):
    count: int
    """So many are reported."""
    frequencies: tuple[float, ...] = ()
    """Those of a response, for which more may be found."""

    @classmethod
    def of(cls, case: Case) -> Self | None:
        count = case.settings.modes or 0
        if case.response:
            return cls(count, tuple(frequencies_of(case.response).tolist()))
        return cls(count) if count else None

    def check(self, prepared: Prepared) -> None:
        structure = prepared.load_cases.groups[-1].structure
        check_modes(prepared.case, prepared.binding.materials, structure, prepared.method)

    def part_names(self) -> list[str]:
        return [member_name("mode", index + 1) for index in range(self.count)]

    def field_count(self, prepared: Prepared) -> int:
        return self._expected(prepared.binding.structure)

    def _expected(self, structure: BoundStructure) -> int:
        """Collective. About how many will be found."""
        if not self.frequencies:
            return self.count
        counts = expected_counts(structure, self.frequencies)
        return max(self.count, _OF_A_THIN_PART + int(counts.max(where=counts < MOST_MODES, initial=0)))

    def independent_solves(self, prepared: Prepared) -> int:
        return block_size(self.field_count(prepared))

    def workspace(self, work: Workload) -> float:
        """The search space, and each cell's mass matrix if the density varies in it."""
        trial = 2 * (work.size.cells * (work.interior + 1) + work.size.facets * work.block)
        count = self.count
        if self.frequencies:
            count = max(count, _OF_A_THIN_PART)
        blocks = _TRIAL_BLOCKS
        if starts_roughly(work.size.cells, count, work.thinness.locks):
            blocks = _AFTER_A_ROUGH_START
        entries = blocks * block_size(count) * trial
        if work.has_graded_density:
            entries += work.size.cells * (work.interior // work.size.dim) ** 2
        return DOUBLE * entries

    def solve(self, task: Task) -> Solved[list[Mode]]:
        operator = task.operator()
        with task.progress.phase("modes"):
            modes, report = find_modes(operator, self.count, self.frequencies, task.progress)
            modes = [replace(mode, fields=task.completed(mode.fields)) for mode in modes]
        return Solved(modes, [report])

    def collect(
        self, solved: Solved[list[Mode]], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        (report,) = solved.reports
        modes, goals, partings = [], [], list[str]()
        for number, mode in enumerate(solved.found[: self.count], 1):
            part, error, goal = examine_mode(mode, number, collector)
            doubts = parting_doubts(part.state, is_mode=True)
            partings += [prefixed(f"mode {number}", doubt) for doubt in doubts]
            own = replace(report, rtol=mode.rtol, warnings=(*report.warnings, *doubts))
            title = f"mode {number}, frequency {to_bar(mode.frequency, error)}"
            solution = replace(collector.without_field(), solver=own)
            if collector.prepared.keeps_shapes:
                solution = collector.solution(part, own, title)
            solution = replace(solution, frequency=mode.frequency, frequency_error=error)
            modes.append(replace(solution, effective_mass=mode.effective_mass.copy()))
            goals.append(goal)
        # The first mode that parts stands for all.
        return replace(whole, modes=tuple(modes), warnings=(*whole.warnings, *partings[:1])), goals


def examine_mode(mode: Mode, number: int, collector: Collector) -> tuple[SolvedPart, float, Goal]:
    """Collective. A mode's errors, the bar on its frequency, and what an accuracy asks of that."""
    shape = mode.fields.interior  # The bar needs no continuous one.
    if collector.prepared.keeps_shapes or has_touches(collector.prepared.mesh):
        at_rest = tuple(each.at_rest() for each in collector.discretisation.structure.constraints)
        shape = collector.continuous(mode.fields, at_rest)
    rtol = sqrt(mode.frequency_rtol) / 3  # A bar has three times this for the solver's error.
    part = collector.examine(mode.fields, shape, rtol)
    error = on_frequency(mode.frequency, part.totals, mode.frequency_rtol)
    goal = from_afar(f"the frequency of mode {number}", part.totals.share / 2, part.totals)
    return part, error, replace(goal, error=min(goal.error, error / mode.frequency))
