"""How much of each cell's bulk modulus a solver puts into the displacement block."""

from dataclasses import dataclass

import numpy as np

from parwg.mesh.connectivity import extremes_on_facets
from parwg.solvers.choice import NEARLY_INCOMPRESSIBLE, SolverChoice
from parwg.support import parallel
from parwg.system.discretisation import Discretisation


@dataclass(frozen=True)
class Splitting:
    """The parts of the bulk modulus, as arrays (cell,). The module `equations` shows their use."""

    measures: np.ndarray
    penalty: np.ndarray
    """γ, which is all of κ where no mean stress is kept."""
    scale: np.ndarray
    """One over the root of the Schur complement; 0 where no mean stress is kept."""
    compressibility: np.ndarray
    """The scaled |T|/(κ − γ); 1 where no mean stress is kept."""
    mixed: bool
    """Whether any rank keeps a mean stress, or has links."""
    inflation: float
    """The Schur complement is taken so many times too large."""
    estimate_factor: float
    """A safety factor on the preconditioner's estimate of an error. A cycle hardly sees the motions that
    keep the volume, if the penalty is large."""
    norm_weights: np.ndarray | None
    """(facet * block + cell,): what GMRES multiplies the scaled unknowns by, if the materials differ."""
    is_benign: bool
    """One material, fixed all round. Else jumps or slender parts can make GMRES lose its orthogonality."""
    suits_cg: bool
    """Whether the system is sure to be symmetric and definite. A deformed body's need not be."""


def split(choice: SolverChoice, discretisation: Discretisation, has_links: bool) -> Splitting:
    """Collective. Split each cell's bulk modulus as a solver needs it."""
    moduli, measures = discretisation.moduli, discretisation.mesh.measures
    shear, inverse_bulk = moduli.shear, moduli.condensed_inverse_bulk
    # The strain form has no stiffness of its own against a dilation, so it gets 2μ/c more.
    dilation, longitudinal = moduli.dilation, 2 - moduli.dilation if moduli.form == "strain" else 1
    moved = shear * ((choice.penalty or 0) + dilation)
    kept = np.maximum(NEARLY_INCOMPRESSIBLE * shear, 2 * moved) * inverse_bulk < 1
    kept &= choice.penalty is not None
    penalty = np.divide(1, inverse_bulk, out=moved, where=~kept)
    kept &= choice.keeps_mean_stress
    compressibility = np.divide(
        measures * inverse_bulk, 1 - penalty * inverse_bulk, out=np.ones(len(kept)), where=kept
    )
    # A cycle underrates the inverse of the displacement block at the scale of a cell. Taking the Schur
    # complement dim times too large makes up for that, and saves up to a fifth of the iterations.
    inflation = 1 if choice.is_exact else discretisation.mesh.dim
    schur = np.where(kept, compressibility + inflation * measures / (penalty + longitudinal * shear), 1)
    comm = discretisation.mesh.comm
    stiffest = float(parallel.largest(comm, (penalty / shear).max(initial=0.0)))
    mixed = has_links or bool(parallel.largest(comm, kept.any()))
    return Splitting(
        measures,
        penalty,
        scale=kept / np.sqrt(schur),
        compressibility=compressibility / schur,
        mixed=mixed,
        inflation=inflation,
        norm_weights=_norm_weights(discretisation) if mixed and discretisation.contrast > 1 else None,
        suits_cg=not mixed and discretisation.tangent is None,
        is_benign=moduli.form == "grad-div",
        estimate_factor=1.0 if choice.is_exact else max(1.0, stiffest / NEARLY_INCOMPRESSIBLE),
    )


def _norm_weights(discretisation: Discretisation) -> np.ndarray:
    """Collective. Scaling multiplies a displacement by √μ, and these weights take that out again.

    Else a stiff part's rigid motion would make up all of the norm that GMRES lessens, and hide the rest.
    """
    mesh, shear = discretisation.mesh, discretisation.moduli.shear
    _, of_facets = extremes_on_facets(mesh, np.broadcast_to(shear[:, None], mesh.cells.shape))
    of_unknowns = np.append(np.repeat(of_facets, discretisation.block), shear)
    return np.sqrt(discretisation.shear_range[0] / of_unknowns)
