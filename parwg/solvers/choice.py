"""Choosing a solver and its coarse level from the mesh and the materials, and what to try if that is slow."""

from dataclasses import dataclass, replace

import numpy as np

from parwg.element.moduli import Moduli
from parwg.mesh.distribution.clusters import FLAT, flatness
from parwg.mesh.geometry import CellMaps
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.problem.structure import BoundStructure
from parwg.reference.simplex import mode_count
from parwg.support import parallel
from parwg.support.petsc import has_options

NEARLY_INCOMPRESSIBLE = 25.0
"""Above this κ/μ, a cell keeps its mean stress as an unknown."""
_FLAT_SHARE, _WALL_FACETS = 0.4, 20
"""With a larger share of flat cells, or with more facets on thin walls, the linear level locks."""
_FIBRES = 4.0
"""The root of the ratio of a material's moduli. Beyond it, the linear level takes twice its usual cycles."""
_MOST_WORK, _MODEST_WORK, _LITTLE_WORK = 2e4, 3e3, 1e3
"""Limits on `_work`. The quadratic level pays up to so much in a deep body of flat cells, on a part with
a few thin walls, and at a high order."""
_WORK_OF_LINEAR_FACTORS = 6e3
"""Up to this `_work`, the cycles that a solid's factorised linear level saves pay for it."""
_CELLS_TO_FACTORISE, _WORK_TO_FACTORISE, _CELLS_ON_EACH_RANK = 200_000, 6e3, 6000
"""BDDC takes over from one rank's factors in 3D beyond either of the first two, and from any on several
ranks beyond the third. Near each, the two cost about the same."""
_WORK_OF_ONE_CLUSTER = 1500
"""A limit on `_work` times a facet's modes. There, a whole part's factors cost what some fifty cycles do."""
_DEEP = 4.0
"""A body of this depth is about three cells across."""
_SUBDOMAIN_CELLS, _DEEP_SUBDOMAIN_CELLS = 900, 600
"""More cells make the interface dearer, above all in a deep body. Fewer make the coarse problem dearer."""
_HIGH_ORDER = 4
"""From this facet order on, the quadratic level may pay on any mesh."""
_OPPOSITE = -0.7
"""The cosine between the normals of a wall's two faces."""
_MOST_PLANE_CELLS, _FEW_RANKS, _FEW_CELLS = 2_000_000, 4, 20_000
"""The plane's linear level is factorised up to the first count on so few ranks, and else up to the last."""


@dataclass(frozen=True)
class SolverChoice:
    solver: str
    penalty: float | None
    """γ/μ in a nearly incompressible cell, or None to keep no mean stress. More helps the Schur complement,
    as a thin confined layer needs. But it hurts the cycle, the linear level most of all, and costs the
    factors digits that a slender part cannot spare."""
    is_quadratic: bool = False
    """Whether the multigrid's coarse level is quadratic."""
    is_for_flat_cells: bool = False
    """Whether its smoother is the one for flat cells."""
    keeps_mean_stress: bool = True
    """If not, the penalty is all the bulk modulus that a cell's mean volume meets."""
    is_one_cluster: bool = False
    """Whether the whole part is one cluster of the smoother, which is then a factorisation."""

    @property
    def is_exact(self) -> bool:
        """Whether the displacement block is factorised."""
        return self.solver == "direct" or self.is_one_cluster


_LADDERS = {
    "pmg": [SolverChoice("pmg", None), SolverChoice("pmg", None, is_quadratic=True, is_for_flat_cells=True)],
    "mixed": [
        SolverChoice("mixed", 4.0),
        SolverChoice("mixed", 150.0, is_quadratic=True, is_for_flat_cells=True),
    ],
    "gamg": [SolverChoice("gamg", None)],
    "direct": [SolverChoice("direct", 12.0), SolverChoice("direct", 1e4)],
}
_IN_ONE_CLUSTER = {
    "pmg": SolverChoice("pmg", None, is_for_flat_cells=True, is_one_cluster=True),
    "mixed": SolverChoice("mixed", 150.0, is_for_flat_cells=True, is_one_cluster=True),
}
_FOR_FREE_WALLS = SolverChoice("mixed", 20.0, is_quadratic=True, is_for_flat_cells=True)


@dataclass(frozen=True)
class Thinness:
    flat_share: float = 0.0
    """The share of the cells that are flat."""
    has_walls: bool = False
    """Whether single flat cells span some of it from face to face, as in a fin or a lip."""
    has_fibres: bool = False
    """Whether a material is so much stiffer in one direction that, to the cycle, its cells are as if flat."""

    @property
    def locks(self) -> bool:
        """Whether the linear level locks."""
        return self.has_walls or self.has_fibres or self.flat_share > _FLAT_SHARE


def solver_choices(
    first: str, method: Method, starts_quadratic: bool, thinness: Thinness, is_one_cluster: bool
) -> list[SolverChoice]:
    """The solvers to try in turn, until one converges."""
    usual, *ladder = _LADDERS[first] + (_LADDERS["direct"] if method.solver == "auto" else [])
    if not (starts_quadratic and thinness.locks):
        ladder.insert(0, replace(usual, is_quadratic=starts_quadratic))
    elif first == "mixed" and not method.flat_materials:
        ladder.insert(0, _FOR_FREE_WALLS)
    if is_one_cluster:
        ladder.insert(0, _IN_ONE_CLUSTER[first])
    return [each for each in ladder if _may_be_quadratic(method) or not each.is_quadratic]


def measure_thinness(mesh: LocalMesh, moduli: Moduli) -> Thinness:
    """Collective. A flat facet of the boundary is on a wall if the opposite corner faces the other way."""
    topology, dim = mesh.topology, mesh.dim
    corners = mesh.points[mesh.cells]
    is_flat = flatness(corners) > FLAT
    cells, sides = topology.facet_cell[topology.on_boundary], topology.facet_side[topology.on_boundary]
    areas, directions = CellMaps(corners[cells]).facet_normals(sides, np.zeros((len(cells), 1, dim)))
    normals = areas * directions[:, 0]
    is_on_facet = np.arange(dim + 1) != sides[:, None]  # (facet, corner of its cell)
    meeting = parallel.Rendezvous(mesh.comm, mesh.vertex_numbers[mesh.cells[cells]].reshape(-1, 1))
    at_corners = meeting.reduce((is_on_facet[..., None] * normals[:, None]).reshape(-1, dim))
    beyond = at_corners[~is_on_facet.ravel()]
    lengths = np.linalg.norm(normals, axis=1) * np.linalg.norm(beyond, axis=1)
    on_wall = is_flat[cells, sides] & (np.einsum("fi,fi->f", normals, beyond) < _OPPOSITE * lengths)
    flat, walls = parallel.total(mesh.comm, [is_flat.any(axis=1).sum(), on_wall.sum()]).tolist()
    has_fibres = parallel.largest(mesh.comm, (moduli.shear > _FIBRES * moduli.least_shear).any())
    return Thinness(flat / mesh.census.cells, walls > _WALL_FACETS, bool(has_fibres))


def wants_quadratic(
    solver: str, method: Method, thinness: Thinness, cells: int, depth: float, dim: int, ranks: int
) -> bool:
    """Whether the multigrid should start on its quadratic level."""
    work = _work(cells, depth)
    if thinness.has_fibres:
        pays = True
    elif thinness.flat_share > _FLAT_SHARE:
        pays = dim == 2 or depth <= _DEEP or work < _MOST_WORK
    elif thinness.has_walls:
        pays = work < _MODEST_WORK or (dim == 2 and factorises_linear_level(dim, cells, depth, ranks))
    else:
        pays = dim == 3 and method.facet_order >= _HIGH_ORDER and work < _LITTLE_WORK and ranks <= _FEW_RANKS
    return pays and solver in ("pmg", "mixed") and _may_be_quadratic(method)


def wants_one_cluster(
    structure: BoundStructure, method: Method, thinness: Thinness, cells: int, depth: float
) -> bool:
    """Whether `auto` should take a thin solid as one cluster. Its cycles would grow with its cells' flatness.

    The factors know no links, and Newton's method would have to make them again and again.
    """
    mesh = structure.mesh
    has_links = structure.ties or structure.obstacles or structure.contacts or np.any(mesh.periods)
    is_steered = method.solver != "auto" or _is_multigrid_steered() or has_options("mat_mumps")
    if is_steered or has_links or method.theory != "linear":
        return False
    if mesh.dim != 3 or mesh.comm.size > 1 or thinness.flat_share <= _FLAT_SHARE:
        return False
    return mode_count(2, method.facet_order) * _work(cells, depth) < _WORK_OF_ONE_CLUSTER


def subdomain_cells(cells: int, depth: float, dim: int, ranks: int) -> int | None:
    """The most cells of a subdomain of BDDC, or None to factorise the quadratic level whole."""
    is_large = dim == 3 and (cells > _CELLS_TO_FACTORISE or _work(cells, depth) > _WORK_TO_FACTORISE)
    is_large |= ranks > 1 and cells > _CELLS_ON_EACH_RANK
    if not is_large or has_options("mat_mumps"):
        return None
    return _DEEP_SUBDOMAIN_CELLS if dim == 3 and depth > _DEEP else _SUBDOMAIN_CELLS


def _work(cells: int, depth: float) -> float:
    """The flops for each cell of the quadratic level's factors follow this, in 3D.

    The depth is the number of cells for each boundary facet.
    """
    return cells**0.5 * depth**1.5


def factorises_linear_level(dim: int, cells: int, depth: float, ranks: int) -> bool:
    """Whether to factorise the linear level. That does not scale, but in the plane it halves the iterations.

    A small solid's factors cost less than GAMG does, and take several loads in one pass.
    """
    if dim == 2:
        pays = cells <= (_MOST_PLANE_CELLS if ranks <= _FEW_RANKS else _FEW_CELLS)
    else:
        pays = _work(cells, depth) < _WORK_OF_LINEAR_FACTORS and (ranks == 1 or cells <= _FEW_CELLS)
    return pays and not _is_multigrid_steered()


def _may_be_quadratic(method: Method) -> bool:
    """Whether a quadratic level is possible. The facets must hold its traces."""
    return method.facet_order >= 2 and not _is_multigrid_steered()


def _is_multigrid_steered() -> bool:
    """Whether the user has options for the multigrid. They are meant for GAMG on the linear level."""
    return has_options("pc_", "mg_")


def choose_solver(name: str, structure: BoundStructure) -> str:
    """Collective. The solver that `auto` starts with, or the one that was named."""
    if name != "auto":
        return name
    moduli = structure.moduli
    least = parallel.smallest(structure.mesh.comm, (moduli.shear * moduli.inverse_bulk).min(initial=np.inf))
    return "mixed" if least * NEARLY_INCOMPRESSIBLE < 1 else "pmg"
