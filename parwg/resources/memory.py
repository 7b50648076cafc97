"""A model of the memory that a solve holds at its peak, in bytes over all ranks.

The terms follow the arrays of solvers/ and system/. Those of PETSc and MUMPS, and the constants below, are
fitted: benchmarks/memory.py sets the model beside measured peaks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import comb, log2

from parwg.linalg.bundles import LANES
from parwg.model.method import Method
from parwg.reference.simplex import mode_count
from parwg.resources.counts import Size
from parwg.solvers.choice import Thinness, subdomain_cells

WORKSPACE = 55 * 2**20
"""The bytes on each rank for the temporaries of a chunk of cells, and for libraries yet to be loaded."""
DRAWING = 130 * 2**20
"""The bytes on rank 0 for --plot, once the solver has let go of its memory."""

DOUBLE, _SINGLE, _INDEX = 8, 4, 8
_AIJ_ENTRY = 12
_VECTORS = 12
"""The state, the residuals, the corrections and the work of the cycle."""
_LANE_VECTORS, _LANE_GMRES_VECTORS, _BUNDLES = 7, 22, 4
"""Each solve that runs beside the first has so many. They all share the bundles of the cycle."""
_GMRES_VECTORS = {2: 30, 3: 45}
"""GMRES keeps a vector for each iteration of the longest pass."""
_SUBDOMAIN_WORK = 100 * 2**20
"""The bytes on each rank for SciPy, and for the subdomains that wait for their neighbours."""
_GAMG_COPIES = {2: (6.0, 2.0), 3: (3.0, 0.9)}
"""The hierarchy and its set-up, as a multiple of the matrix under it: the linear one, or the skeleton's."""

Workspace = Callable[["Workload"], float]


@dataclass(frozen=True)
class Workload:
    size: Size
    """The size of the refined mesh."""
    method: Method
    solver: str
    """The solver's name, which is never "auto"."""
    is_quadratic: bool = False
    """Whether the multigrid's coarse level is quadratic."""
    thinness: Thinness = field(default_factory=Thinness)
    is_one_cluster: bool = False
    """Whether the whole part is factorised as one cluster, with no coarse level."""
    body_force: bool = False
    solutions: int = 1
    """The fields that the analyses keep."""
    workspaces: tuple[Workspace, ...] = ()
    """For each analysis, what gives the bytes that it needs beside those."""
    lanes: int = 1
    """The solves that run side by side."""
    draws: bool = False
    low_rank: int = 0
    """The couplings' motions that the preconditioner keeps a vector for."""
    has_graded_moduli: bool = False
    has_graded_density: bool = False
    tangent_points: int = 0
    """In each cell, those at which an anisotropic body's moduli are held."""

    @property
    def block(self) -> int:
        """The unknowns of a facet."""
        return self.size.dim * mode_count(self.size.dim - 1, self.method.facet_order)

    @property
    def interior(self) -> int:
        """The unknowns of a cell."""
        return self.size.dim * mode_count(self.size.dim, self.method.order)

    @property
    def pairs(self) -> int:
        """The pairs of facets that share a cell: the blocks below the diagonal."""
        return self.size.cells * comb(self.size.dim + 1, 2)

    @property
    def petsc_entries(self) -> int:
        """The entries of the one matrix that PETSc holds: that of the skeleton, or of the coarse space."""
        size = self.size
        if self.solver in ("gamg", "direct"):
            return (size.facets + 2 * self.pairs) * self.block**2
        if self.is_quadratic:
            return size.dim**2 * (size.cells * (23 if size.dim == 2 else 38) + 16 * size.boundary_facets)
        # A vertex has 2 triangles and 6 neighbours, or about 6 tetrahedra and 14 neighbours.
        return size.dim**2 * (size.cells * 7 // 2 if size.dim == 2 else size.cells * 15 // 6)


def terms(work: Workload, ranks: int) -> dict[str, float]:
    """What is held during the last recovery of the interiors, when the most is."""
    size, method, block = work.size, work.method, work.block
    dim, cells, facets = size.dim, size.cells, size.facets
    vector = DOUBLE * facets * block
    fields = work.interior + dim**2 * mode_count(dim, method.order - 1) + mode_count(dim, method.facet_order)
    held = {
        "mesh": _INDEX * (cells * (2 * dim + 16) + facets * (dim + 5)),
        "supports": 2 * DOUBLE * size.boundary_facets * block**2,
        "loads": DOUBLE * cells * (work.interior + (dim + 1) * block) * work.body_force,
        "matrix": (DOUBLE * block**2 + _INDEX) * work.pairs,
        "scaling": DOUBLE * facets * comb(block + 1, 2),
        "outflow": (DOUBLE * block + _INDEX) * cells * (dim + 1),
        "prolongation": _SINGLE * facets * dim * block * (comb(dim + 1, 2) if work.is_quadratic else dim),
        "vectors": (_VECTORS + work.low_rank) * vector,
        "fields": DOUBLE * cells * fields,
        "solutions": max(work.solutions - 1, 0) * (DOUBLE * cells * (fields + work.interior) + vector),
        "analyses": sum(workspace(work) for workspace in work.workspaces),
        "PETSc matrix": float(_AIJ_ENTRY * work.petsc_entries),
    }
    held["tangents"] = DOUBLE * cells * work.tangent_points * (2 * comb(2 * dim + 1, 2) + 1)
    if work.has_graded_moduli:
        entries = mode_count(dim, method.order - 1) ** 2 + mode_count(dim, method.facet_order) ** 2
        held["graded moduli"] = DOUBLE * cells * entries
    if work.solver in ("pmg", "mixed") and not work.is_one_cluster:
        held["clusters"] = (
            DOUBLE * work.thinness.flat_share * cells * min(2 + 0.35 * size.depth, 3 * dim - 3) * block**2
        )
    if work.solver == "mixed":
        held["GMRES"] = _GMRES_VECTORS[dim] * (vector + DOUBLE * cells)
    if work.lanes > 1:
        of_a_lane = (_LANE_VECTORS + _LANE_GMRES_VECTORS * (work.solver == "mixed")) * vector
        held["lanes"] = (work.lanes - 1) * of_a_lane + _BUNDLES * LANES * vector
    if work.is_one_cluster:
        del held["PETSc matrix"]
        held["factors"] = DOUBLE * _own_fill(size) * facets * block**2
    elif work.solver == "direct":
        held["factors"] = DOUBLE * _fill(size) * facets * block**2
    elif work.is_quadratic and subdomain_cells(cells, size.depth, dim, ranks):
        held["subdomains"] = cells * _subdomain_bytes(size) + ranks * _SUBDOMAIN_WORK
    elif work.is_quadratic:
        held["factors"] = _coarse_fill(size) * held["PETSc matrix"]
    else:
        held["GAMG"] = _GAMG_COPIES[dim][work.solver == "gamg"] * held["PETSc matrix"]
    return held


def _fill(size: Size) -> float:
    """Blocks for each facet, in MUMPS's factor and work. Nested dissection cuts across the body's depth."""
    depth = size.depth
    return 10 + 4 * log2(1 + depth) if size.dim == 2 else 3 + 12 * depth


def _own_fill(size: Size) -> float:
    """Blocks for each facet, in the factor of a part that is one cluster."""
    return 0.65 * size.depth * log2(size.cells)


def _subdomain_bytes(size: Size) -> float:
    """The bytes of BDDC's dense matrices for each cell. A deeper body's subdomains have more faces."""
    return 4e3 if size.dim == 2 else 12e3 + 1e3 * min(size.depth, 12)


def _coarse_fill(size: Size) -> float:
    """The quadratic level's factor and work, as a multiple of its matrix."""
    depth = size.depth
    return 3 + 0.5 * log2(1 + depth) if size.dim == 2 else 2 + 0.2 * depth**0.5 * size.cells**0.25
