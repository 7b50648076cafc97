"""What a run will be, from its unrefined mesh."""

from dataclasses import dataclass, replace
from typing import Any

from parwg.model.method import Method
from parwg.problem.anisotropy import tangent_points
from parwg.problem.grading import ELASTIC
from parwg.problem.structure import BoundStructure
from parwg.resources import limits, memory
from parwg.resources.counts import Size
from parwg.solvers.choice import (
    SolverChoice,
    choose_solver,
    measure_thinness,
    wants_one_cluster,
    wants_quadratic,
)
from parwg.support import parallel

_MEBIBYTE = 2**20


@dataclass(frozen=True)
class Estimate:
    """The size of a run and the bytes of memory that it needs. It is the same on every rank."""

    work: memory.Workload
    ranks: int
    largest_share: float
    """The largest share of the cells that one rank has. Refinement leaves each cell's children with it."""
    resident: float
    """What a rank holds already, on average: Python, the libraries and the unrefined mesh."""
    reading: float
    """The peak of rank 0, as it read the mesh."""

    @property
    def size(self) -> Size:
        """The size of the refined mesh."""
        return self.work.size

    @property
    def skeleton_unknowns(self) -> int:
        return self.size.facets * self.work.block

    @property
    def total_unknowns(self) -> int:
        return self.skeleton_unknowns + self.size.cells * self.work.interior

    @property
    def overhead(self) -> float:
        """What each rank needs, however few its cells."""
        return self.resident + memory.WORKSPACE

    @property
    def divided(self) -> float:
        """What the ranks need between them."""
        return sum(memory.terms(self.work, self.ranks).values())

    @property
    def peak_memory_mb(self) -> dict[str, float]:
        """The peak on the fullest rank and over all ranks, as in the record."""
        mean = self.overhead + self.divided / self.ranks
        first = max(self.reading, self.overhead + memory.DRAWING * self.work.draws)
        largest = max(self.overhead + self.divided * self.largest_share, first)
        return {
            "max": largest / _MEBIBYTE,
            "sum": (self.ranks * mean + max(first - mean, 0)) / _MEBIBYTE,
        }

    def with_work(self, **changes: Any) -> "Estimate":
        """The estimate of a run whose workload differs in some fields."""
        return replace(self, work=replace(self.work, **changes))

    def with_solver(self, attempt: SolverChoice) -> "Estimate":
        return self.with_work(
            solver=attempt.solver, is_quadratic=attempt.is_quadratic, is_one_cluster=attempt.is_one_cluster
        )


def estimate(structure: BoundStructure, method: Method, refine: int) -> Estimate:
    """Collective. The estimate for one load on a structure, whose mesh is unrefined."""
    mesh, comm, usage = structure.mesh, structure.mesh.comm, limits.usage()
    size = Size.of(mesh.census).refined(refine)
    solver = choose_solver(method.solver, structure)
    thinness = measure_thinness(mesh, structure.moduli)
    is_quadratic = wants_quadratic(solver, method, thinness, size.cells, size.depth, size.dim, comm.size)
    low_rank = sum(
        (each.mobility.free if each.is_rigid else each.mobility.driven).shape[1]
        for each in structure.couplings
    )
    return Estimate(
        work=memory.Workload(
            size,
            method,
            solver,
            is_quadratic,
            thinness,
            is_one_cluster=wants_one_cluster(structure, method, thinness, size.cells, size.depth),
            low_rank=low_rank,
            has_graded_moduli=bool(structure.grading.of(ELASTIC)),
            tangent_points=tangent_points(structure.grading, method.order),
            has_graded_density=bool(structure.grading.of(["density"])),
        ),
        ranks=comm.size,
        largest_share=int(parallel.largest(comm, len(mesh.cells))) / mesh.census.cells,
        resident=int(parallel.total(comm, usage.resident)) / comm.size,
        reading=comm.bcast(usage.peak),
    )
