"""A pin's force on a bore, as a pressure that falls with the cosine of the angle from that force."""

import numpy as np

from parwg.errors import InputError
from parwg.problem.constraints.constraint import Constraints
from parwg.problem.constraints.rims import Rim
from parwg.problem.loads.load_case import LoadValues
from parwg.selection.region import Region, Sample
from parwg.support.wording import point

_LEAST_ARC = 0.02
"""The lesser variance of the normals round a bore's axis, over the greater. An arc of 30° has this."""
_MOST_TAPER, _MOST_MISFIT = 0.2, 0.1
"""Root mean squares: of the normals along the axis, and of the distance from a cylinder, over its radius."""
_MOST_ASIDE = 0.02
"""So much of the force may lie along the axis, or be turned aside by an uneven mesh."""


def bearing_traction(force: np.ndarray, bore: Region, supports: Constraints, place: str) -> LoadValues:
    """Collective. The pressure on a bore whose resultant is this force."""
    across, size = _check_bore(bore, place), float(np.linalg.norm(force))
    if size == 0:
        return lambda points, _: 0 * points
    direction = force / size
    if np.linalg.norm(direction - across @ direction) > _MOST_ASIDE:
        raise InputError(
            f"{place}: part of this force, {point(force - across @ force, 4)}, lies along the bore, and a "
            "pin presses only across it. Give that part as a force of its own."
        )

    def traction(normals: np.ndarray, peak: np.ndarray) -> np.ndarray:
        return np.minimum(normals @ peak, 0)[..., None] * normals

    def resultant(peak: np.ndarray) -> np.ndarray:
        return bore.mesh.comm.bcast(bore.integrate(lambda s: traction(s.normals, peak), None).sum(axis=0))

    peak, found = direction, resultant(direction)
    if found @ direction < 0.01 * bore.measure:
        raise InputError(
            f"{place}: the pin would press on the other side of the bore, which is not selected. Check the "
            "force's sign: it is the force of the pin on the body."
        )
    aside = found / (found @ direction) - direction
    if np.linalg.norm(aside) <= _MOST_ASIDE:
        for _ in range(3):  # Turn the peak until the resultant points the right way.
            peak = peak - across @ (found / (found @ direction) - direction)
            found = resultant(peak)
    elif not _is_mirrored(aside, bore, supports):
        raise InputError(
            f"{place}: the face is only part of what the pin presses, so its pressure would also have "
            f"the force {point(size * aside, 4)}. Select all of the bore, or end on a plane of symmetry."
        )
    return lambda _, normals: traction(normals, peak * size / (found @ direction))


def _is_mirrored(force: np.ndarray, bore: Region, supports: Constraints) -> bool:
    """Whether a force, as a share of the pin's, is normal to a plane of symmetry on which the bore ends."""
    for _, normals in Rim.of(bore, supports).planes():
        in_planes = force - (normals @ force)[:, None] * normals
        if bore.mesh.comm.bcast((np.linalg.norm(in_planes, axis=1) <= _MOST_ASIDE).any()):
            return True
    return False


def _check_bore(face: Region, place: str) -> np.ndarray:
    """The projector (dim, dim) across a bore's axis, on which x + ρn lies. Refuses any other face."""
    mesh, dim = face.mesh, face.mesh.dim

    def products(sample: Sample) -> np.ndarray:
        places = (sample.points - mesh.census.centre) / mesh.census.size
        both = np.concatenate([sample.normals, places], axis=2)
        if mesh.bulge is None:  # A plane facet stands for the curve only at its middle.
            both = np.broadcast_to(both.mean(axis=1, keepdims=True), both.shape)
        both = np.insert(both, 0, 1.0, axis=2)
        return both[..., :, None] * both[..., None, :]

    moments = mesh.comm.bcast(face.integrate(products, 1).sum(axis=0) / face.measure)
    squares, axes = mesh.comm.bcast(np.linalg.eigh(moments[1 : 1 + dim, 1 : 1 + dim]))
    across = axes[:, -2:] @ axes[:, -2:].T
    variances = (moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])).reshape(2, dim, 2, dim)
    (of_normals, mixed), (_, of_places) = np.einsum("aibj,ij->ab", variances, across)
    if squares[-2] < _LEAST_ARC * squares[-1] or of_normals < _LEAST_ARC:
        cause = "it is flat, or nearly so"
    elif squares[:-2].sum() > min(_MOST_TAPER**2, squares[-2] / 4):
        cause = "it is not parallel to one axis"
    elif of_places - mixed**2 / of_normals > (_MOST_MISFIT * mixed / of_normals) ** 2:
        cause = "it is not one round hole"
    elif mixed > 0:
        cause = "it is the outside of a shaft"
    else:
        return across
    raise InputError(
        f"{place}: the face is no bore, since {cause}. Select the wall of one cylindrical hole, or use force "
        "or pressure."
    )
