"""The operator of a structure, which is set up when an analysis first asks for it. Calls are collective."""

from contextlib import AbstractContextManager
from typing import Any

from parwg import resources
from parwg.mesh.local import LocalMesh
from parwg.mesh.refinement.uniform import refine
from parwg.problem.constraints.absence import Absent
from parwg.problem.loads.load_cases import CaseGroup
from parwg.results.prepared import Prepared
from parwg.solvers.choice import solver_choices
from parwg.solvers.operator import Operator
from parwg.support.progress import Progress
from parwg.system.discretisation import Discretisation
from parwg.system.finite.small_changes import SmallChanges


class Operators(AbstractContextManager["Operators"]):
    """Holds one structure's refined mesh and its operator, until it is closed.

    Where load cases differ in their supports, it holds the operator of one group of cases at a time.
    """

    def __init__(self, mesh: LocalMesh | None = None) -> None:
        """By default the mesh is refined as the settings say."""
        self._mesh = mesh
        self._operator: Operator | None = None
        self._absent = Absent()
        """What the operator's structure lacks."""
        self.known: dict[type, Any] = {}
        """What the analyses that need no load have found with this operator."""
        self.preloaded: Operator | None = None
        """The operator of small changes of the last state, at finite strain."""
        self.small_changes: SmallChanges | None = None
        """That state, which gives those changes their stress."""

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.close(error)

    def close(self, error: BaseException | None = None) -> None:
        self.preload(None, error)
        operator = self._operator
        self._mesh, self._operator = None, None
        if operator is not None:
            operator.close(error)

    def preload(self, operator: Operator | None, error: BaseException | None = None) -> None:
        """Take the operator of a new last state, and forget what was known of the one before."""
        before, self.preloaded, self.known = self.preloaded, operator, {}
        self.small_changes = None
        if before is not None:
            before.close(error)

    def of(self, group: CaseGroup, prepared: Prepared, progress: Progress) -> Operator:
        """The operator of a group of load cases."""
        if self._operator is not None and group.absent == self._absent:
            return self._operator
        with progress.phase("mesh"):
            mesh = self._mesh or refine(prepared.mesh, prepared.case.settings.refine)
        self.close()
        work, method = prepared.estimate.work, prepared.method
        first, *others = solver_choices(
            work.solver, method, work.is_quadratic, work.thinness, work.is_one_cluster
        )
        others = [
            each for each in others if not resources.obstacles(prepared.estimate.with_solver(each), mesh.comm)
        ]
        with progress.phase("solution"):
            structure = group.structure.carried_to(mesh).sampled(method)
            self._operator = Operator(Discretisation(structure, method), [first, *others])
        self._mesh, self._absent = mesh, group.absent
        return self._operator
