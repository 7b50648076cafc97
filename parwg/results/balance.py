"""The reactions and the loads as totals, and how well they cancel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.reference.motions import rigid_motions
from parwg.results.state import State

_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Resultant:
    """A force (dim,), and its moment about the origin: (3,), or (1,) in 2D, counter-clockwise."""

    force: np.ndarray
    moment: np.ndarray


def resultant(state: State, per_thickness: np.ndarray) -> Resultant:
    return Resultant(*np.split(state.problem.thickness * per_thickness, [state.mesh.dim]))


def imbalance(state: State, resultants: Sequence[Resultant], rtol: float = 0.0) -> float:
    """Collective. The size of the sum of the load, which comes first, and the reactions, on their scale.

    A moment counts as a force at a distance of the body's size. It is taken about the body's middle,
    so that the place of the origin does not matter.
    """
    census, dim = state.mesh.census, state.mesh.dim
    arms = rigid_motions(census.bounds.mean(axis=0))[:, dim:]
    rows = np.array([[*each.force, *(each.moment - each.force @ arms) / census.size] for each in resultants])
    sizes, (of_stress, of_motion) = np.linalg.norm(rows, axis=1), _inner_forces(state)
    scale, inner = sizes.max(), of_stress + of_motion
    # With no net load, the reactions may be nothing but the solver's error, which follows the displacement.
    if sizes[0] <= _NEGLIGIBLE * of_stress and scale <= max(_NEGLIGIBLE, 1e3 * rtol) * inner:
        scale = inner
    return float(np.linalg.norm(rows.sum(axis=0)) / scale) if scale else 0.0


def _inner_forces(state: State) -> np.ndarray:
    """About a cross-section times the mean stress, and times the stress of a strain |u| / size."""
    mesh, fields, shear = state.mesh, state.fields, state.shear(slice(None))
    strain = np.abs(fields.gradient[..., 0] + fields.gradient[..., 0].swapaxes(1, 2)).max(axis=(1, 2))
    motion = np.abs(fields.interior[..., 0]).max(axis=1) / mesh.census.size
    stresses = [np.abs(fields.mean_stress[:, 0]) + shear * strain, shear * motion]
    means = parallel.total(mesh.comm, np.sum(stresses, axis=1)) / mesh.census.cells
    return means * state.problem.thickness * mesh.census.measure / mesh.census.size
