"""Parting a compliance S into what the pressure carries, and a tangent C′ for the rest:

    σ = C′ ε + p I        p = κ tr ε        1/κ = I : S : I        C′ = S⁻¹ − κ I ⊗ I

C′ stays finite as the material becomes incompressible, so it is formed without S⁻¹. Tensors here are in
Mandel's form, as in `tensors`. In plane stress, I and S have only the components of the plane.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from parwg.linalg.dense import transposed
from parwg.materials.forms import Model
from parwg.materials.law import Limit
from parwg.materials.laws.isotropic import MODULI
from parwg.reference.tensors import IDENTITY

_NO_SWELLING = 1e-10
"""A pressure that causes under this share of the compliance as strain meets an incompressible material."""
_MOST_CONTRAST = 1e8
"""Between the stiffest and the softest modulus. Beyond it, round-off in one would swamp the other."""
_ALL, _IN_PLANE = (0, 1, 2, 3, 4, 5), (0, 1, 3)


def _stressed(model: Model) -> tuple[int, ...]:
    """The components of the stress that need not be 0."""
    return {"3d": _ALL, "plane-stress": _IN_PLANE}.get(model, _ALL[:4])


@cache
def _traceless(components: tuple[int, ...]) -> np.ndarray:
    """An orthonormal basis (6, n) of the tensors that have only these components, and no trace."""
    chosen = np.eye(6)[:, components]
    return chosen @ np.linalg.svd(IDENTITY[None, components])[2][1:].T


def inverse_bulk(compliance: np.ndarray, model: Model) -> np.ndarray:
    """1/κ (...), from S (..., 6, 6). It is exactly 0 for an incompressible material."""
    identity = IDENTITY * np.isin(_ALL, _stressed(model))
    swelling = compliance @ identity
    keeps_volume = np.abs(swelling).max(axis=-1) <= _NO_SWELLING * np.abs(compliance).max(axis=(-2, -1))
    return np.where(keeps_volume, 0.0, swelling @ identity)


def _parted(compliance: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The compliance (..., n, n) at constant volume, and P (..., n, 6), such that C′ = Pᵀ (that)⁻¹ P.

    P takes the traceless part of what is left of a strain, once a pressure has caused its change of volume.
    """
    basis = _traceless(_stressed(model))
    identity = IDENTITY * np.isin(_ALL, _stressed(model))
    distortion = (compliance @ identity @ basis)[..., None]  # under a unit pressure
    volume = inverse_bulk(compliance, model)[..., None, None]
    per_volume = np.divide(distortion, volume, out=np.zeros_like(distortion), where=volume != 0)
    at_constant_volume = basis.T @ compliance @ basis - per_volume * transposed(distortion)
    return at_constant_volume, basis.T - per_volume * identity


def tangent_of(compliance: np.ndarray, model: Model) -> np.ndarray:
    """C′ (..., 6, 6), from S (..., 6, 6)."""
    at_constant_volume, projector = _parted(compliance, model)
    return transposed(projector) @ np.linalg.solve(at_constant_volume, projector)


def extreme_moduli(tangent: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The least and the largest modulus (...) against a distortion in the mesh's axes. If isotropic, μ."""
    basis = _traceless(_ALL if dim == 3 else _IN_PLANE)
    moduli = np.linalg.eigvalsh(basis.T @ tangent @ basis) / 2
    return moduli[..., 0], moduli[..., -1]


def stability(compliance: np.ndarray, key: str) -> Iterator[Limit]:
    """The limits on any compliance, which blame this key."""
    eigenvalues = np.linalg.eigvalsh(_parted(compliance, "3d")[0])
    least, largest = eigenvalues[..., 0], eigenvalues[..., -1]
    yield Limit(
        key,
        (least > -largest / _MOST_CONTRAST) & (inverse_bulk(compliance, "3d") >= 0),
        "the material is not positive definite: some strain would store less than no energy. "
        "Check its Poisson's ratios.",
    )
    yield Limit(
        key,
        least > largest / _MOST_CONTRAST,
        f"the material is over {_MOST_CONTRAST:g} times as stiff against one distortion as against another. "
        "Only its volume may be rigid. Lower its stiffest modulus, or check its Poisson's ratios.",
    )
    yield Limit(
        key,
        (least >= 1 / MODULI[1]) & (largest <= 1 / MODULI[0]),
        f"the moduli must be from {MODULI[0]:g} to {MODULI[1]:g}. Choose other units.",
    )
