"""Symmetric 3 × 3 tensors, as six components on the last axis, in VTK's order: xx, yy, zz, xy, yz, xz."""

import numpy as np

ROWS, COLUMNS = np.array([0, 1, 2, 0, 1, 0]), np.array([0, 1, 2, 1, 2, 2])
STRAINS = {2: ("xx", "yy", "xy"), 3: ("xx", "yy", "zz", "xy", "yz", "xz")}
"""By dimension: the components that the gradient of a displacement has."""
IDENTITY = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])
ENGINEERING = 2 - IDENTITY
"""Times these, a strain has engineering shears."""
MANDEL = np.sqrt(ENGINEERING)
"""Times these, the components are in Mandel's form, in which a : b is a plain dot product."""
_PLACES = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])


def as_matrices(tensor: np.ndarray) -> np.ndarray:
    """(..., 6) to (..., 3, 3)"""
    return tensor[..., _PLACES]


def as_components(matrices: np.ndarray) -> np.ndarray:
    """(..., 3, 3) to (..., 6)"""
    return matrices[..., ROWS, COLUMNS]


def pressure(stress: np.ndarray) -> np.ndarray:
    """Minus a third of the trace."""
    return -(stress[..., 0] + stress[..., 1] + stress[..., 2]) / 3


def von_mises(stress: np.ndarray) -> np.ndarray:
    return np.sqrt(squared_von_mises(stress))


def squared_von_mises(stress: np.ndarray) -> np.ndarray:
    """3/2 dev σ : dev σ"""
    xx, yy, zz, xy, yz, xz = np.moveaxis(stress, -1, 0)
    a, b, c = xx - yy, yy - zz, zz - xx
    return (a * a + b * b + c * c) / 2 + 3 * (xy * xy + yz * yz + xz * xz)


def principal_values(tensor: np.ndarray) -> np.ndarray:
    """(..., 3): the eigenvalues, greatest first. NaN where the tensor is not known.

    Viète's formula loses half the digits of two close roots, so it gives only the one that stands apart.
    The gap between the others is then the size of what is left of the deviator without that one.
    """
    xx, yy, zz, xy, yz, xz = np.moveaxis(tensor, -1, 0)
    with np.errstate(invalid="ignore"):
        deviator = np.array([((xx - yy) + (xx - zz)) / 3, ((yy - zz) + (yy - xx)) / 3, 0 * zz, xy, yz, xz])
        deviator[2] = -deviator[0] - deviator[1]
        scale = np.abs(deviator).max(axis=0)
        deviator /= np.where(scale == 0, 1, scale)
        a, b, c, d, e, f = deviator
        square = np.array([a * a, b * b, c * c, e * f - c * d, d * f - a * e, d * e - b * f])
        square[:3] += [d * d + f * f, d * d + e * e, e * e + f * f]
        j2 = np.maximum(square[:3].sum(axis=0) / 2, 0.5)  # After the scaling it is above 0.5, or else 0.
        j3 = (a * b - d * d) * c + 2 * d * e * f - a * e * e - b * f * f
        radius = np.sqrt(j2 / 3)
        angle = np.arccos(np.minimum(np.abs(j3) / (2 / 3 * j2 * radius), 1)) / 3
        apart = np.copysign(2 * radius * np.cos(angle), j3)

        projector = square + apart * deviator  # on the eigenvector of `apart`
        projector[:3] += apart * apart - j2
        rest = deviator - 1.5 * apart / (3 * apart * apart - j2) * projector
        rest[:3] += apart / 2
        rest *= rest
        half_gap = np.sqrt(rest[:3].sum(axis=0) / 2 + rest[3:].sum(axis=0))
        upper, lower = half_gap - apart / 2, -half_gap - apart / 2
        values = np.where(apart > 0, [apart, upper, lower], [upper, lower, apart])
        return np.moveaxis(values * scale + (xx + yy + zz) / 3, 0, -1)
