"""The energy ½ E : C : E of St Venant and Kirchhoff, where E is Green's strain."""

from typing import Any

import numpy as np

from parwg.materials.energies.deformation import IDENTITY, Deformation, Energy, contracted, product, trace
from parwg.reference.tensors import COLUMNS, ENGINEERING, ROWS, as_matrices

_PLACES = as_matrices(np.arange(6))


def isotropic_energy(lam: Any, shear: Any, deformation: Deformation) -> Energy:
    """The energy of a material with Lamé's constants."""
    f, strain = deformation.gradient, deformation.doubled_strain / 2
    energy = _of_stress(lam * trace(strain) * IDENTITY + 2 * shear * strain, deformation)
    energy.outer.append((lam * f, f))
    energy.crossed.append((shear * f, f))
    energy.deformed = product(shear * f, f.swapaxes(0, 1))
    return energy


def anisotropic_energy(stiffness: np.ndarray, deformation: Deformation) -> Energy:
    """The energy of a material with a stiffness (6, 6, cell, point) for engineering shear strains."""
    f, strain = deformation.gradient, deformation.doubled_strain[ROWS, COLUMNS] / 2
    stress = np.einsum("st...,t...->s...", stiffness, strain * ENGINEERING[:, None, None])
    energy = _of_stress(stress[_PLACES], deformation)
    gradients = np.zeros((6, *f.shape))  # of each strain, by F
    for gradient, row, column in zip(gradients, ROWS, COLUMNS, strict=True):
        gradient[:, row], gradient[:, column] = f[:, column], f[:, row]
    energy.outer += zip(gradients, np.einsum("st...,tij...->sij...", stiffness, gradients), strict=True)
    return energy


def _of_stress(second_piola: np.ndarray, deformation: Deformation) -> Energy:
    """The energy, but for the part of its tangent that C gives."""
    second_piola = second_piola + 0 * deformation.volume  # NaN where the body is inside out
    value = contracted(second_piola, deformation.doubled_strain) / 4
    return Energy(value, product(deformation.gradient, second_piola), undeformed=second_piola)
