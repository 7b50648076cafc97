"""The stabiliser's weights at finite strain, which follow the tangent.

Σ ∫ det F differs from the body's volume by the gaps between cells. A pressure works on those gaps, so a
weight that did not grow with it would let the cells buckle apart from about p = μ.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.element.finite.kinematics import cofactor, determinant_hessians, placement
from parwg.element.finite.moduli import TangentModuli
from parwg.element.revolved import Rings
from parwg.linalg.dense import transposed

_AT_THE_AXIS = 100.0
"""u/r is no polynomial, so near the axis a pressure also ties the gaps to the strain. From about five times
this multiple of μ, only a weight that goes with its square can hold them."""


def facet_weights(cells: Cells, moduli: TangentModuli, stabilizer_weight: float) -> np.ndarray:
    """(cell, facet): w_f, the factor on the mean square of a facet's jump."""
    dim = cells.dim
    of_gaps = 4 * (cells.order + 1) ** 2 / (dim - 1) * moduli.softening
    if dim == 3:
        of_gaps = of_gaps * cells.diameters
    if isinstance(cells, Rings):
        radii = cells.maps.corners[..., 0]
        nearness = (radii.max(axis=1) - radii.min(axis=1)) / radii.sum(axis=1)  # to the axis, up to 1
        of_hoop = nearness * nearness * moduli.softening / (_AT_THE_AXIS * moduli.shear)
        of_gaps = of_gaps * cells.circumferences * (1 + of_hoop)
    return cells.stabilizer_weights * (stabilizer_weight * moduli.shear)[:, None] + of_gaps[:, None]


def extreme_moduli(
    tangents: np.ndarray, deformation: np.ndarray, mean_stress: np.ndarray, dim: int, revolved: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's stiffest and most negative modulus, against the distortions that keep the volume.

    The arguments are W″ (cell, point, slot, slot), F (cell, point, 9) and p (cell, point).
    """
    swelling = cofactor(deformation) @ placement(dim, revolved).T
    swelling /= np.linalg.norm(swelling, axis=-1, keepdims=True)
    keeps_volume = np.eye(swelling.shape[-1]) - swelling[..., None] * swelling[..., None, :]
    of_pressure = np.tensordot(mean_stress[..., None] * deformation, determinant_hessians(dim, revolved), 1)
    largest = np.linalg.eigvalsh(keeps_volume @ tangents @ transposed(keeps_volume))[..., -1]
    least = np.linalg.eigvalsh(keeps_volume @ (tangents + of_pressure) @ transposed(keeps_volume))[..., 0]
    return largest.mean(axis=1), np.maximum(-least.min(axis=1), 0)
