"""What a run will be, from its unrefined mesh."""

from dataclasses import dataclass

from parwg.binding.problem import Problem
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.resources import memory
from parwg.resources.counts import Size, modes


@dataclass(frozen=True)
class Estimate:
    """The same on every rank."""

    size: Size
    """Of the refined mesh."""
    method: Method
    ranks: int

    @property
    def skeleton_unknowns(self) -> int:
        dim = self.size.dim
        return self.size.facets * dim * modes(dim - 1, self.method.facet_order)

    @property
    def total_unknowns(self) -> int:
        dim = self.size.dim
        return self.skeleton_unknowns + self.size.cells * dim * modes(dim, self.method.order)

    @property
    def peak_bytes(self) -> int:
        """Of each rank."""
        return memory.LIBRARIES + memory.solution(self.size, self.method) // self.ranks

    @property
    def peak_memory_mb(self) -> dict[str, float]:
        """As in the record."""
        return {"max": self.peak_bytes / 2**20, "sum": self.ranks * self.peak_bytes / 2**20}


def estimate(mesh: LocalMesh, problem: Problem, method: Method, refine: int) -> Estimate:
    """Collective. `mesh` is unrefined."""
    return Estimate(Size.of(mesh.census).refined(refine), method, mesh.comm.size)
