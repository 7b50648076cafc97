"""A case that has passed every check, and is ready to be solved."""

from dataclasses import dataclass

from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.method import Method
from parwg.problem.bind import Binding
from parwg.problem.loads.load_cases import LoadCases
from parwg.resources import Estimate
from parwg.results.source import Source


@dataclass(frozen=True)
class Prepared:
    case: Case
    method: Method
    binding: Binding
    load_cases: LoadCases
    estimate: Estimate
    warnings: tuple[str, ...]
    """The warnings about the mesh, the method, the model and the probes."""
    started: float
    """When the work began, by time.perf_counter."""
    destinations: dict[str, list[str]]
    """The names of the result files, the pictures and the saved file, by the keys that ask for them."""
    source: Source
    keeps_shapes: bool = True
    """Whether anything can read the modes' own fields and peaks. The summary and the record have neither."""

    @property
    def mesh(self) -> LocalMesh:
        """The mesh before any refinement."""
        return self.binding.structure.mesh
