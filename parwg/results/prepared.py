"""A case that has passed every check, and is ready to be solved."""

from dataclasses import dataclass

from parwg.binding.bind import Binding
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.method import Method
from parwg.resources import Estimate


@dataclass(frozen=True)
class Prepared:
    case: Case
    mesh: LocalMesh
    """Not refined."""
    method: Method
    binding: Binding
    estimate: Estimate
    warnings: tuple[str, ...]
    """Of the mesh, the method, the model and the probes."""
    started: float
    """When the work began, by time.perf_counter."""
