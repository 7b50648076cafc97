"""The stabiliser's weights at finite strain, which follow the tangent.

Σ ∫ det F differs from the body's volume by the gaps between cells. A pressure works on those gaps, so a
weight that did not grow with it would let the cells buckle apart from about p = μ.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.element.finite.kinematics import cofactor, determinant_hessians, placement
from parwg.element.finite.moduli import TangentModuli
from parwg.element.revolved import Rings
from parwg.linalg.dense import each_times, gram, largest_eigenvalues, symmetric, transposed, unpacked
from parwg.linalg.lanes.kernel import in_lanes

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

    The arguments are W″ (cell, point, entry) as `packed`, F (cell, point, 9) and p (cell, point).
    """
    stacks = (each.reshape(mean_stress.size, -1) for each in (tangents, deformation, mean_stress))
    largest, most_negative = (
        each.reshape(mean_stress.shape)
        for each in in_lanes(_at_a_point, (*stacks, dim, revolved), [None] * 2)
    )
    return largest.mean(axis=1), np.maximum(most_negative.max(axis=1), 0)


def _at_a_point(
    tangents: np.ndarray, deformation: np.ndarray, mean_stress: np.ndarray, dim: int, revolved: bool
) -> tuple[np.ndarray, np.ndarray]:
    swelling = each_times(cofactor(deformation), placement(dim, revolved).T)[..., None]
    keeps_volume = np.eye(swelling.shape[1]) - gram(transposed(swelling)) / gram(swelling)
    of_law = unpacked(tangents, is_symmetric=True)
    whole = of_law + each_times(mean_stress * deformation, determinant_hessians(dim, revolved))
    stiffest, softest = (symmetric(keeps_volume @ each @ keeps_volume) for each in (of_law, -whole))
    return largest_eigenvalues(stiffest), largest_eigenvalues(softest)
