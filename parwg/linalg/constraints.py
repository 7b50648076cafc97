"""Linear equations on many small vectors at once, met in turn by the Gram–Schmidt process."""

import numpy as np


def impose(
    free: np.ndarray, values: np.ndarray, rows: np.ndarray, targets: np.ndarray, tolerance: float
) -> np.ndarray:
    """Add the equations row·x = target to those so far, one after another and in place.

    `free` (..., n, n) projects onto what the equations leave open, and `values` (..., n) is their shortest
    solution. `rows` are (..., equation, n), of about unit length. Returns the length (..., equation) of each
    one's part that is new. Where that is within `tolerance`, the equation is left out.
    """
    added, lengths = rows @ free, np.empty(targets.shape)
    for index in range(rows.shape[-2]):
        row, new, earlier = rows[..., index, :], added[..., index, :], added[..., :index, :]
        new -= np.einsum("...e,...ei->...i", np.einsum("...ei,...i->...e", earlier, row), earlier)
        length = lengths[..., index] = np.sqrt(np.einsum("...i,...i->...", new, new))
        scale = np.where(length > tolerance, 1 / np.maximum(length, tolerance), 0.0)
        new *= scale[..., None]
        values += new * (scale * (targets[..., index] - np.einsum("...i,...i->...", row, values)))[..., None]
    free -= added.swapaxes(-1, -2) @ added.copy()
    return lengths


def attribution(new: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The oblique projector that takes from a force the part which one set of equations carries.

    Both arguments are (..., n, n). `new` projects onto what that set fixes beyond the earlier ones, and
    `own` is RᵀR for its rows R. The part is the least combination of those rows that has the force's
    component along `new`. So what is fixed twice counts for the first set, whatever the axes.
    """
    return own @ new @ np.linalg.solve(new @ own @ new + np.eye(new.shape[-1]) - new, new)
