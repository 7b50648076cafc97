"""The reactions and the loads as totals, and how well they cancel."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.reference.motions import rigid_motions
from parwg.results.state import State


@dataclass(frozen=True, eq=False)
class Resultant:
    """A force (dim,), and its moment about the origin: (3,), or (1,) in 2D, counter-clockwise."""

    force: np.ndarray
    moment: np.ndarray


def resultant(state: State, per_thickness: np.ndarray) -> Resultant:
    return Resultant(*np.split(state.problem.thickness * per_thickness, [state.mesh.dim]))


def imbalance(state: State, resultants: Iterable[Resultant]) -> float:
    """Collective. The size of their sum, as a share of the largest of them.

    A moment counts as a force at a distance of the body's size. It is taken about the body's middle,
    so that the place of the origin does not matter.
    """
    census, dim = state.mesh.census, state.mesh.dim
    arms = rigid_motions(census.bounds.mean(axis=0))[:, dim:]
    rows = np.array([[*each.force, *(each.moment - each.force @ arms) / census.size] for each in resultants])
    scale, inner = np.linalg.norm(rows, axis=1).max(), _inner_force(state)
    # Heat, or loads that cancel, leave resultants of noise alone. The body's own forces are the scale then.
    scale = scale if scale > 1e-4 * inner else inner
    return float(np.linalg.norm(rows.sum(axis=0)) / scale) if scale else 0.0


def _inner_force(state: State) -> float:
    """About a mean stress times a cross-section. A rigid motion counts a little, for its round-off."""
    mesh, fields = state.mesh, state.fields
    strain = np.abs(fields.gradient[..., 0] + fields.gradient[..., 0].swapaxes(1, 2)).max(axis=(1, 2))
    motion = 1e-3 * np.abs(fields.interior[..., 0]).max(axis=1) / mesh.census.size
    stress = np.abs(fields.mean_stress[:, 0]) + state.shear(slice(None)) * (strain + motion)
    mean = float(parallel.total(mesh.comm, stress.sum())) / mesh.census.cells
    return mean * state.problem.thickness * mesh.census.measure / mesh.census.size
