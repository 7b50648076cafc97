"""A deformation at some points, and the sum of energies there."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

IDENTITY = np.eye(3)[:, :, None, None]
_NEXT = ((0, 1, 2), (1, 2, 0), (2, 0, 1))

Pairs = list[tuple[np.ndarray, np.ndarray]]


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product of two tensors."""
    return np.einsum("ij...,jk...->ik...", left, right)


def contracted(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A : B"""
    return np.einsum("ij...,ij...->...", left, right)


def trace(tensor: np.ndarray) -> np.ndarray:
    return tensor[0, 0] + tensor[1, 1] + tensor[2, 2]


def deviator(tensor: np.ndarray) -> np.ndarray:
    return tensor - trace(tensor) / 3 * IDENTITY


def components_first(matrices: np.ndarray) -> np.ndarray:
    """From (..., m, n), which can be broadcast to (cell, point, m, n), to (m, n, cell or 1, point or 1)."""
    return matrices.reshape((1,) * (4 - matrices.ndim) + matrices.shape).transpose(2, 3, 0, 1)


class Deformation:
    """The measures of a displacement gradient H = F − I. Those that vanish at rest keep their digits."""

    def __init__(self, displacement_gradient: np.ndarray) -> None:
        h = displacement_gradient
        self.gradient = h + IDENTITY
        """F"""
        self.doubled_strain = h + h.swapaxes(0, 1) + product(h.swapaxes(0, 1), h)
        """C − I, which is twice Green's strain."""
        f, self.cofactor = self.gradient, np.empty_like(self.gradient)
        for i, j, k in _NEXT:
            for a, b, c in _NEXT:
                self.cofactor[i, a] = f[j, b] * f[k, c] - f[j, c] * f[k, b]
        volume = (f[0] * self.cofactor[0]).sum(axis=0)
        self.volume = np.where(volume > 0, volume, np.nan)
        """J, or NaN where the body is inside out."""

    @cached_property
    def inverse_transpose(self) -> np.ndarray:
        return self.cofactor / self.volume


@dataclass
class Energy:
    """An energy, with its first and second derivatives by F. Each part of a material adds its own.

    The tangent, with the indices iJkL, is held as pairs of tensors X and Y, and is formed only on demand.
    """

    value: Any = 0.0
    stress: Any = 0.0
    outer: Pairs = field(default_factory=list)
    """X_iJ Y_kL"""
    crossed: Pairs = field(default_factory=list)
    """X_iL Y_kJ"""
    deformed: Any = 0.0
    """X_ik δ_JL"""
    undeformed: Any = 0.0
    """δ_ik Y_JL"""

    def tangent(self, axes: slice = slice(3)) -> np.ndarray:
        """(i, J, k, L, cell, point): the tangent, where each of the four indices runs over these axes."""
        left, right = (
            np.stack([each[axes, axes] for each in side]) for side in zip(*self.outer, strict=True)
        )
        tangent = np.einsum("rij...,rkl...->ijkl...", left, right)
        for x, y in self.crossed:
            for i, row in enumerate(x[axes, axes]):
                tangent[i] += row[None, None] * y[axes, axes].swapaxes(0, 1)[:, :, None]
        for i in range(len(tangent)):
            if np.ndim(self.deformed):
                tangent[:, i, :, i] += self.deformed[axes, axes]
            if np.ndim(self.undeformed):
                tangent[i, :, i, :] += self.undeformed[axes, axes]
        return tangent
