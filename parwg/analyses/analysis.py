"""What an analysis is: one thing that a case may ask for, from its checks to its results."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

from parwg.analyses.collector import Collector
from parwg.analyses.goals import Goal
from parwg.analyses.operators import Operators
from parwg.analyses.static.solving import SolvedGroup
from parwg.model.case import Case
from parwg.problem.loads.load_cases import CaseGroup
from parwg.resources.memory import Workload
from parwg.results.prepared import Prepared
from parwg.solution import Solution
from parwg.solvers.operator import Operator
from parwg.support.progress import Progress
from parwg.system.fields import Fields, SolverReport

T = TypeVar("T")


@dataclass(frozen=True)
class Solved(Generic[T]):
    """What an analysis has found, and the report of each solve that this took."""

    found: T
    reports: Sequence[SolverReport]


@dataclass(frozen=True)
class Task:
    """What an analysis is solved with."""

    prepared: Prepared
    progress: Progress
    operators: Operators
    found: dict[type, Any] = field(default_factory=dict)
    """What the analyses so far have found, by their classes."""
    analyses: Sequence["Analysis[Any]"] = ()
    """All that are being solved."""

    def operator(self, group: CaseGroup | None = None) -> Operator:
        """Collective. The operator of a group of load cases at rest, or else that of the last state."""
        prepared, operator = self.prepared, self.operators.preloaded
        if group is not None or operator is None:
            operator = self.operators.of(group or prepared.load_cases.groups[-1], prepared, self.progress)
        operator.lanes = prepared.estimate.work.lanes
        return operator

    def completed(self, fields: Fields) -> Fields:
        """Fields that `operator()` has given. Under a preload, they gain their stress and their strain."""
        if self.operators.small_changes is None:
            return fields
        return self.operators.small_changes.completed(fields)


class Analysis(ABC, Generic[T]):
    """An analysis, as a frozen dataclass of what the case asks of it. `T` is what it finds.

    `check`, `solve` and `collect` are collective.
    """

    needs_loads: ClassVar[bool] = False
    """Whether it depends on the loads. If not, a case needs none, and a `Structure` solves it only once."""
    is_rough: ClassVar[bool] = False
    """Whether the first mesh serves it, so that an accuracy solves it in the first round alone."""

    @classmethod
    @abstractmethod
    def of(cls, case: Case) -> Self | None:
        """The analysis that a case asks for, or None if it does not."""

    def check(self, prepared: Prepared) -> None:
        """Refuse bad input, before the mesh is refined."""
        return

    def part_names(self) -> list[str]:
        """The names that its solutions give to their result files and pictures."""
        return []

    def field_count(self, prepared: Prepared) -> int:
        """The number of fields that it keeps, for the estimate of memory."""
        return 1

    def independent_solves(self, prepared: Prepared) -> int:
        """The most solves that it could make side by side."""
        return 1

    def workspace(self, work: Workload) -> float:
        """The bytes that it needs beside its fields and the operator, on all ranks together."""
        return 0.0

    def leave_group(self, task: Task, solved: SolvedGroup) -> None:
        """Use the operator of any group of load cases but the last, before the next one replaces it."""
        return

    @abstractmethod
    def solve(self, task: Task) -> Solved[T]:
        """Do the work that needs the operator, and keep no reference to that."""

    @abstractmethod
    def collect(
        self, solved: Solved[T], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        """Return the run's solution with its own results added, and what an accuracy asks of them."""


def joined(reports: Sequence[SolverReport]) -> SolverReport:
    """One report for several solves, with the last solver and the tightest tolerance."""
    iterations = sum(each.iterations for each in reports)
    report = SolverReport(reports[-1].name, iterations, min(each.rtol for each in reports))
    if counts := [each.newton_iterations for each in reports if each.newton_iterations is not None]:
        return replace(report, newton_iterations=sum(counts))
    return report
