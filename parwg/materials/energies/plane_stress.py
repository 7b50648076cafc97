"""Plane stress at finite strain: at each point, the thickness takes the stretch at which P_zz = 0."""

import numpy as np

from parwg.materials.energies.deformation import Deformation
from parwg.materials.energies.solids import Solid

_PLANE, _ACROSS = slice(2), slice(2, 3)
_MOST_ITERATIONS = 60
_LONGEST_STEP = 0.5
"""The most by which one of Newton's steps may change ln J."""
_SETTLED = 1e-9
"""After a step of this share of the displacement gradient, Newton's next would be round-off."""

Condensed = tuple[np.ndarray, np.ndarray, np.ndarray | None, np.ndarray]
"""The whole energy, its stress (2, 2, ...), its tangent (2, 2, 2, 2, ...), and the thickness' stretch."""


def condensed(solid: Solid, in_plane: np.ndarray, with_tangent: bool) -> Condensed:
    """A solid's response to a displacement gradient (2, 2, cell, point) in the plane."""
    gradient = np.zeros((3, 3, *in_plane.shape[2:]))
    gradient[_PLANE, _PLANE] = in_plane
    if solid.inverse_bulk is None:
        return _without_pressure(solid, gradient, with_tangent)
    return _with_pressure(solid, gradient, with_tangent)


def _without_pressure(solid: Solid, gradient: np.ndarray, with_tangent: bool) -> Condensed:
    """The stress is linear in Green's strain, so the thickness has a closed form."""
    doubled, thinning = Deformation(gradient).doubled_strain, solid.thinning
    across = -(thinning[0] * doubled[0, 0] + thinning[1] * doubled[1, 1] + 2 * thinning[3] * doubled[0, 1])
    gradient[2, 2] = np.expm1(np.log1p(across) / 2)
    energy = solid.energy(Deformation(gradient), with_tangent)
    tangent = None
    if with_tangent:
        whole = energy.tangent()
        coupling = whole[_PLANE, _PLANE, 2, 2]
        tangent = whole[_PLANE, _PLANE, _PLANE, _PLANE] - _outer(coupling, coupling / whole[2, 2, 2, 2])
    return energy.value, energy.stress[_PLANE, _PLANE], tangent, 1 + gradient[2, 2]


def _with_pressure(solid: Solid, gradient: np.ndarray, with_tangent: bool) -> Condensed:
    """The mean stress p makes P_zz vanish, and J − 1 = p/κ gives the thickness."""
    gradient[2, 2] = _thickening(solid, gradient)
    deformation = Deformation(gradient)
    energy = solid.energy(deformation, with_tangent)
    area, thickness = deformation.cofactor[2, 2], deformation.gradient[2, 2]
    cofactor, mean_stress = deformation.cofactor[_PLANE, _PLANE], -energy.stress[2, 2] / area
    value = energy.value + solid.inverse_bulk * mean_stress * mean_stress / 2
    stress = energy.stress[_PLANE, _PLANE] + mean_stress * cofactor
    if not with_tangent:
        return value, stress, None, thickness

    inverse = deformation.inverse_transpose
    of_pressure = mean_stress * deformation.cofactor
    energy.outer.append((of_pressure, inverse))
    energy.crossed.append((-of_pressure, inverse))
    whole = energy.tangent()
    coupling, across = whole[_PLANE, _PLANE, 2, 2], whole[2, 2, 2, 2]
    give = solid.inverse_bulk / area
    thickness_rate = -(cofactor + give * coupling) / (area + give * across)
    pressure_rate = -(coupling + across * thickness_rate) / area
    tangent = whole[_PLANE, _PLANE, _PLANE, _PLANE] + _outer(coupling, thickness_rate)
    return value, stress, tangent + _outer(cofactor, pressure_rate), thickness


def _thickening(solid: Solid, gradient: np.ndarray) -> np.ndarray:
    """H_zz, by Newton's method on ln J from a constant volume. It is NaN where there is none."""
    h = gradient.copy()
    log_area = np.log1p(h[0, 0] + h[1, 1] + (h[0, 0] * h[1, 1] - h[0, 1] * h[1, 0]))
    if not np.any(solid.inverse_bulk):
        return np.expm1(-log_area)
    area, log_volume = np.exp(log_area), np.zeros_like(log_area)
    tolerance = _SETTLED * np.abs(h).max(axis=(0, 1))
    for _ in range(_MOST_ITERATIONS):
        h[2, 2] = np.expm1(log_volume - log_area)
        energy = solid.energy(Deformation(h), True)
        residual = np.expm1(log_volume) + solid.inverse_bulk * energy.stress[2, 2] / area
        slope = (1 + h[2, 2]) * (area + solid.inverse_bulk * energy.tangent(_ACROSS)[0, 0, 0, 0] / area)
        # Where the energy is concave, the step goes downhill all the same.
        step = np.clip(-residual / np.abs(slope), -_LONGEST_STEP, _LONGEST_STEP)
        log_volume += step
        is_moving = np.abs(step) > tolerance
        if not is_moving.any():
            break
    return np.where(is_moving, np.nan, np.expm1(log_volume - log_area))


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left[:, :, None, None] * right
