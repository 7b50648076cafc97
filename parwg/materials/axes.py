"""A material's own axes, and turning its compliance and its expansion into those of the mesh.

Among the constants, `AXES` are the components of its first direction, and of one in the plane of its first
two. `EXPANSIONS` are its expansions along its three axes.
"""

from collections.abc import Iterator

import numpy as np

from parwg.linalg.dense import transposed
from parwg.materials.law import Constants, Limit, matrix_of
from parwg.reference.tensors import COLUMNS, MANDEL, ROWS

AXES = tuple(f"axes {direction}{component}" for direction in "12" for component in "xyz")
EXPANSIONS = ("expansion 1", "expansion 2", "expansion 3")
_PARALLEL = 1e-6
"""Two directions within this many radians are parallel."""


def _directions(constants: Constants) -> np.ndarray:
    """The two that are given, (..., 2, 3), of unit length or 0."""
    given = matrix_of([[constants[key] for key in AXES[:3]], [constants[key] for key in AXES[3:]]])
    lengths = np.hypot(np.hypot(given[..., 0], given[..., 1]), given[..., 2])[..., None]
    return np.divide(given, lengths, out=np.zeros_like(given), where=lengths > 0)


def limits(constants: Constants) -> Iterator[Limit]:
    """The limits on the axes, if the material has any."""
    if not constants.keys() >= set(AXES):
        return
    first, second = np.moveaxis(_directions(constants), -2, 0)
    yield Limit("axes", first.any(axis=-1), "the first direction is 0. Give it a length everywhere.")
    yield Limit("axes", second.any(axis=-1), "the second direction is 0. Give it a length everywhere.")
    yield Limit(
        "axes",
        np.linalg.norm(np.cross(first, second), axis=-1) > _PARALLEL,
        "the two directions are parallel. Give a second one that points across the first everywhere.",
    )


def frames(constants: Constants) -> np.ndarray:
    """(..., 3, 3): the rows are the material's three axes, orthonormal and right-handed."""
    if AXES[0] not in constants:
        return np.eye(3)
    first, second = np.moveaxis(_directions(constants), -2, 0)
    third = np.cross(first, second)
    third /= np.linalg.norm(third, axis=-1, keepdims=True)
    return np.stack([first, np.cross(third, first), third], axis=-2)


def turned(compliance: np.ndarray, constants: Constants) -> np.ndarray:
    """A compliance (..., 6, 6) in Mandel's form, from the material's axes to the mesh's."""
    axes = frames(constants)
    of_rows, of_columns = axes[..., ROWS, :], axes[..., COLUMNS, :]
    products = of_rows[..., ROWS] * of_columns[..., COLUMNS] + of_columns[..., ROWS] * of_rows[..., COLUMNS]
    into_material = products * np.outer(MANDEL, MANDEL / 2)
    return transposed(into_material) @ compliance @ into_material


def expansion(constants: Constants) -> np.ndarray:
    """(..., 6): the strain for each degree of heat, in the mesh's axes, of a material with `EXPANSIONS`."""
    axes, along_axes = frames(constants), matrix_of([[constants[key] for key in EXPANSIONS]])
    return (along_axes @ (axes[..., ROWS] * axes[..., COLUMNS]))[..., 0, :]
