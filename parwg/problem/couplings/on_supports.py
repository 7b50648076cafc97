"""What supports ask of a coupling whose face they meet along its rim. Every call is collective.

A plane of symmetry leaves a coupling only the motions that are their own mirror images. The rim of a rigid
face must also obey every other support that it lies on.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from parwg.errors import InputError
from parwg.problem.checks.motion_names import name_motions
from parwg.problem.constraints.constraint import PARALLEL, Constraint, Constraints
from parwg.problem.constraints.rims import Rim
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.problem.couplings.mobility import Hold, along_axes, find_mobility
from parwg.reference.motions import moved_centre, rigid_motions
from parwg.support import parallel
from parwg.support.wording import listed, quoted

_CURVED_NOISE = 2e-2
"""A coarse mesh of a curved roller holds this share of a motion that the true shape leaves free."""
_ECCENTRIC = 0.02
"""The share of a face's radius that rounding the coordinates of its point can account for."""


def on_supports(coupling: BoundCoupling, fixed: Constraints) -> BoundCoupling:
    """The coupling, with only the motions that its constraints and the supports along its rim allow."""
    rim, metric = Rim.of(coupling.face, fixed), np.diag(coupling.lengths**2)
    planes = []
    for support, normals in rim.planes():
        _refuse_eccentric(coupling, rim, support, normals)
        planes.append(Hold(support, _mirror_rows(normals, coupling.lengths), metric, PARALLEL))
    of_rim = _rim_holds(coupling, rim) if coupling.is_rigid else []
    # What the earlier holds leave is no surer than those are.
    noise = max((hold.noise for hold in of_rim), default=PARALLEL)
    own = Hold(None, coupling.fixed_rows * coupling.lengths, metric, noise, partial(_own_values, coupling))
    holds = (*planes, *of_rim, own)
    symmetric = find_mobility(coupling.has_motion, [*planes, replace(own, rows=own.rows[:0])]).free
    symmetric, mobility = fixed.mesh.comm.bcast((symmetric, find_mobility(coupling.has_motion, holds)))
    symmetric /= np.linalg.norm(symmetric, axis=0)
    return replace(coupling, symmetric=symmetric, mobility=mobility, holds=holds)


def _own_values(coupling: BoundCoupling, name: str | None, _: Constraints) -> np.ndarray:
    values = [each.values(coupling.at) * each.acts_in(name) for each in coupling.constraints]
    return np.array(values) * (coupling.fixed_rows @ coupling.lengths)


def _mirror_rows(normals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """(row, motion): a motion that is its own image slides along the plane, and turns about its normal."""
    count, dim = normals.shape
    rows = np.zeros((count, len(lengths), len(lengths)))
    rows[:, :dim, :dim] = normals[:, :, None] * normals[:, None]
    rows[:, dim:, dim:] = np.eye(3) - rows[:, :3, :3] if dim == 3 else 1
    return (rows * lengths).reshape(-1, len(lengths))


def _rim_holds(coupling: BoundCoupling, rim: Rim) -> list[Hold]:
    """A hold for each constraint, with a row for each point of the rim where that acts."""
    spreading = coupling.spreading
    to_centroid = moved_centre(spreading.centroid - coupling.at)
    mean_square = to_centroid.T @ (spreading.gram / spreading.gram[0, 0]) @ to_centroid
    motions, holds = rigid_motions(rim.sample.points - coupling.at), []

    def values(constraint: Constraint, _: str | None, fixed: Constraints) -> np.ndarray:
        with parallel.agreed(fixed.mesh.comm):
            displacements = fixed.displacements(rim.sample)
        return rim.rows(constraint, displacements[..., None])[:, 0]

    for each in rim.constraints:
        noise = PARALLEL if each.direction.is_constant else _CURVED_NOISE
        holds.append(Hold(each.owner, rim.rows(each, motions), mean_square, noise, partial(values, each)))
    return holds


def _refuse_eccentric(coupling: BoundCoupling, rim: Rim, support: str, normals: np.ndarray) -> None:
    """Refuse a point off a plane of symmetry. A mirror image would cancel its moment, and a floor would not.

    A point that is level with the face's centroid has no such moment.
    """
    if coupling.is_given:
        return
    for normal in normals:
        arms = rim.distance(coupling.at, normal), abs((coupling.at - coupling.spreading.centroid) @ normal)
        if coupling.face.mesh.comm.bcast(min(arms) > _ECCENTRIC * coupling.spreading.radius):
            raise InputError(
                f"{coupling.place}: its face meets the roller {quoted(support)}, which counts as a plane of "
                f"symmetry, but its point lies {arms[0]:.3g} off that plane. Put the point on the plane. If "
                "the roller is a floor or a wall, keep the face clear of it."
            )


def check_stiffnesses(couplings: Sequence[BoundCoupling]) -> list[str]:
    """Refuse a stiffness that the supports along the rim leave no meaning. Returns warnings."""
    warnings = []
    for coupling in (each for each in couplings if each.wants_stiffness and each.mobility.by_support):
        dim, supports = len(coupling.at), listed([quoted(name) for name in coupling.mobility.by_support])
        allowed = along_axes(np.linalg.qr(coupling.lengths[:, None] * coupling.mobility.allowed)[0])
        slides, turns = (np.linalg.norm(each, axis=0) > _CURVED_NOISE for each in np.split(allowed, [dim]))
        if (slides & turns).any() or not allowed.size:
            raise InputError(
                f"{coupling.place}: its stiffness is infinite, since its face meets {supports} along its "
                "rim. Keep the face clear of the supports."
            )
        motions = name_motions(coupling.mobility.allowed, coupling.at, coupling.lengths[-1])
        warnings.append(
            f"{coupling.place}: its face meets {supports} along its rim, so it can only {motions}. The "
            "stiffness matrix is for those motions, and is 0 for the others."
        )
    return warnings
