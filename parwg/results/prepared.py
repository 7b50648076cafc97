"""A case that has passed every check, and is ready to be solved."""

from dataclasses import dataclass

from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.method import Method
from parwg.problem.bind import Binding
from parwg.problem.loads.load_cases import LoadCases
from parwg.resources import Estimate


@dataclass(frozen=True)
class Prepared:
    case: Case
    method: Method
    binding: Binding
    load_cases: LoadCases
    estimate: Estimate
    warnings: tuple[str, ...]
    """Of the mesh, the method, the model and the probes."""
    started: float
    """When the work began, by time.perf_counter."""

    @property
    def mesh(self) -> LocalMesh:
        """Not refined."""
        return self.binding.structure.mesh

    @property
    def destinations(self) -> dict[str, list[str]]:
        """The result files and the pictures, by their keys."""
        return self.case.destinations(None in self.load_cases.reported)
