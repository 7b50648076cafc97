"""Choosing a solver, and how much of each cell's bulk modulus it puts into the displacement block."""

from dataclasses import dataclass, replace

import numpy as np

from parwg import parallel
from parwg.binding.structure import BoundStructure
from parwg.errors import InputError
from parwg.mesh.clusters import FLAT, flatness
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.petsc import PETSc
from parwg.skeleton.discretisation import Discretisation

_NEARLY_INCOMPRESSIBLE = 25.0
"""Above this κ/μ, a cell keeps its mean stress as an unknown."""
_FLAT_SHARE = 0.4
"""If more of the cells are flat, the linear level locks."""
_MOST_WORK = 2e4
"""Of √cells · depth^1.5, which the quadratic level's flops for each cell follow in 3D. The depth is the
number of cells for each boundary facet."""
_HIGH_ORDER, _LITTLE_WORK = 4, 1e3
"""From this facet order on, a cycle is so dear that the quadratic level pays where it is so little work."""
_MOST_PLANE_CELLS, _FEW_RANKS, _FEW_CELLS = 2_000_000, 4, 20_000


@dataclass(frozen=True)
class Attempt:
    solver: str
    penalty: float | None
    """γ/μ in a nearly incompressible cell, or None to keep no mean stress. More helps the Schur complement,
    as a thin confined layer needs. But it hurts the cycle, the linear level most of all, and costs the
    factors digits that a slender part cannot spare."""
    is_quadratic: bool = False
    """Of the multigrid's coarse level."""
    is_for_flat_cells: bool = False
    """Of its smoother."""


_ATTEMPTS = {
    "pmg": [Attempt("pmg", None), Attempt("pmg", None, is_quadratic=True, is_for_flat_cells=True)],
    "mixed": [Attempt("mixed", 4.0), Attempt("mixed", 150.0, is_quadratic=True, is_for_flat_cells=True)],
    "gamg": [Attempt("gamg", None)],
    "direct": [Attempt("direct", 12.0), Attempt("direct", 1e4)],
}


def attempts(first: str, method: Method, starts_quadratic: bool, share: float) -> list[Attempt]:
    """What to try in turn, until one converges, on a mesh with this share of flat cells."""
    usual, *ladder = _ATTEMPTS[first] + (_ATTEMPTS["direct"] if method.solver == "auto" else [])
    if not (starts_quadratic and share > _FLAT_SHARE):
        ladder.insert(0, replace(usual, is_quadratic=starts_quadratic))
    return [each for each in ladder if _may_be_quadratic(method) or not each.is_quadratic]


def flat_share(mesh: LocalMesh) -> float:
    """Collective. Of the cells."""
    flat = (flatness(mesh.points[mesh.cells]) > FLAT).any(axis=1).sum()
    return int(parallel.total(mesh.comm, flat)) / mesh.census.cells


def wants_quadratic(
    solver: str, method: Method, share: float, cells: int, depth: float, dim: int, ranks: int
) -> bool:
    """Whether the multigrid should start on its quadratic level, on a mesh with this share of flat cells."""
    work = cells**0.5 * depth**1.5
    is_needed = share > _FLAT_SHARE and (dim == 2 or work < _MOST_WORK)
    pays = dim == 3 and method.facet_order >= _HIGH_ORDER and work < _LITTLE_WORK and ranks <= _FEW_RANKS
    return solver in ("pmg", "mixed") and _may_be_quadratic(method) and (is_needed or pays)


def factorises_linear_level(dim: int, cells: int, ranks: int) -> bool:
    """In the plane its factors cost no more than GAMG, and halve the iterations. But they do not scale."""
    return (
        dim == 2
        and cells <= (_MOST_PLANE_CELLS if ranks <= _FEW_RANKS else _FEW_CELLS)
        and not _is_multigrid_steered()
    )


def _may_be_quadratic(method: Method) -> bool:
    """The facets must hold its traces."""
    return method.facet_order >= 2 and not _is_multigrid_steered()


def _is_multigrid_steered() -> bool:
    """A user's options for it are meant for GAMG on the linear level."""
    return any(key.startswith(("pc_", "mg_")) for key in PETSc.Options().getAll())


def choose_solver(name: str, structure: BoundStructure) -> str:
    """Collective. The solver that `auto` starts with, or the one that was named."""
    law = structure.law
    least = parallel.smallest(structure.mesh.comm, (law.shear * law.compliance).min(initial=np.inf))
    if name == "auto":
        return "mixed" if least * _NEARLY_INCOMPRESSIBLE < 1 else "pmg"
    if name in ("pmg", "gamg") and least == 0:
        raise InputError(f"The solver {name} cannot solve for an incompressible material. Use auto or mixed.")
    return name


@dataclass(frozen=True)
class Splitting:
    """Arrays are (cell,). The module `krylov` has the equations."""

    measures: np.ndarray
    penalty: np.ndarray
    """γ, which is all of κ where no mean stress is kept."""
    scale: np.ndarray
    """One over the root of the Schur complement; 0 where no mean stress is kept."""
    compressibility: np.ndarray
    """The scaled |T|/(κ − γ); 1 where no mean stress is kept."""
    mixed: bool
    """Whether any rank keeps a mean stress."""
    estimate_factor: float
    """A safety factor on the preconditioner's estimate of an error. A cycle hardly sees the motions that
    keep the volume, if the penalty is large."""
    norm_weights: np.ndarray | None
    """(facet * block + cell,): what GMRES multiplies the scaled unknowns by, if the materials differ."""
    is_benign: bool
    """One material, fixed all round. Else jumps or slender parts can make GMRES lose its orthogonality."""


def split(attempt: Attempt, discretisation: Discretisation, measures: np.ndarray) -> Splitting:
    """Collective."""
    law = discretisation.law
    shear, compliance = law.shear, law.compliance
    # The strain form has no stiffness of its own against a dilation, so it gets 2μ/c more.
    dilation, longitudinal = law.dilation, 2 - law.dilation if law.form == "strain" else 1
    moved = shear * ((attempt.penalty or 0) + dilation)
    kept = (attempt.penalty is not None) & (
        np.maximum(_NEARLY_INCOMPRESSIBLE * shear, 2 * moved) * compliance < 1
    )
    penalty = np.divide(1, compliance, out=moved, where=~kept)
    compressibility = np.divide(
        measures * compliance, 1 - penalty * compliance, out=np.ones(len(kept)), where=kept
    )
    # A cycle underrates the inverse of the displacement block at the scale of a cell. Taking the Schur
    # complement dim times too large makes up for that, and saves up to a fifth of the iterations.
    inflation = 1 if attempt.solver == "direct" else discretisation.mesh.dim
    schur = np.where(kept, compressibility + inflation * measures / (penalty + longitudinal * shear), 1)
    comm = discretisation.mesh.comm
    stiffest = float(parallel.largest(comm, (penalty / shear).max(initial=0.0)))
    mixed = bool(parallel.largest(comm, kept.any()))
    return Splitting(
        measures,
        penalty,
        scale=kept / np.sqrt(schur),
        compressibility=compressibility / schur,
        mixed=mixed,
        norm_weights=_norm_weights(discretisation) if mixed and discretisation.contrast > 1 else None,
        is_benign=law.form == "grad-div",
        estimate_factor=1.0 if attempt.solver == "direct" else max(1.0, stiffest / _NEARLY_INCOMPRESSIBLE),
    )


def _norm_weights(discretisation: Discretisation) -> np.ndarray:
    """Collective. Scaling multiplies a displacement by √μ, and these weights take that out again.

    Else a stiff part's rigid motion would make up all of the norm that GMRES lessens, and hide the rest.
    """
    topology, shear = discretisation.mesh.topology, discretisation.law.shear
    of_facets = np.zeros(discretisation.facet_count)
    np.maximum.at(of_facets, topology.cell_facets, shear[:, None])
    shared = of_facets[topology.halo.start :]
    np.maximum(shared, topology.halo.swap(shared), out=shared)
    return np.sqrt(
        discretisation.shear_range[0] / np.append(np.repeat(of_facets, discretisation.block), shear)
    )
