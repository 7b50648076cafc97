"""How large a change of a configuration is. Every function here is collective."""

from dataclasses import dataclass

import numpy as np

from parwg.linalg.dense import transposed
from parwg.mesh.geometry import inverses
from parwg.support import parallel
from parwg.system.finite.body import Body, CellPoints
from parwg.system.finite.configuration import Configuration, Moment

_PRESSURE_SHARE = 1e-2
"""A pressure counts for this much beside a strain, so that it hides none."""
_RIGID = 1e-4
"""A rigid motion leaves a strain of round-off. So this share of the motion counts as a strain."""


@dataclass(frozen=True)
class Size:
    norms: np.ndarray
    """(3,): the norms of the displacement over the body's size, of its gradient, and of the stress over √μ.
    None vouches for the others: a slender part's turn hides its stress, and a stiff part a soft one."""
    whole: np.ndarray
    """(3,): the same norms of the changed state."""
    in_cells: np.ndarray
    """(cell,): the largest change of F, as a share of F."""
    largest: float
    """The largest of those."""
    of_pressure: float
    """The largest change of a cell's pressure, over the modulus that its weight has."""


def size_of(body: CellPoints, moment: Moment, change: Configuration) -> Size:
    """The size of a change, beside that of the state to which it leads from a moment.

    In linear theory no change is too large, so `largest` and `of_pressure` are then 0.
    """
    is_finite = isinstance(body, Body)
    mesh, start, weights = body.discretisation.mesh, moment.configuration, moment.weights
    squares, in_cells = np.empty((2, 2, len(mesh.cells))), np.empty(len(mesh.cells))
    for cells in body.in_chunks(len(body.samples)):
        before, step = (body.gradients(each.gradient[cells], body.samples) for each in (start, change))
        relative, after = step, before + step
        if is_finite:
            relative = step @ inverses(before + np.eye(3))
        green = after + transposed(after) + is_finite * transposed(after) @ after
        strains = relative + transposed(relative), green
        for row, tensors in zip(squares, zip((step, after), strains, strict=True), strict=True):
            row[:, cells] = [(each * each).sum(axis=(2, 3)).mean(axis=1) for each in tensors]
        in_cells[cells] = np.linalg.norm(relative, axis=(2, 3)).max(axis=1)

    end, sums = start.plus(change), []
    for (of_gradient, of_strain), each in zip(squares, (change, end), strict=True):
        motion = (each.interior[..., 0] ** 2).sum(axis=1) / mesh.census.size**2
        pressure = ((_PRESSURE_SHARE * each.mean_stress / weights.shear[:, None]) ** 2).sum(axis=1)
        of_gradient = of_gradient + pressure / (1 + weights.softening / weights.shear) ** 2
        of_strain = of_strain + pressure
        if each is end:
            motion, of_gradient = motion + _RIGID * of_gradient, of_gradient + _RIGID**2 * motion
            of_strain = of_strain + _RIGID**2 * (motion + of_gradient)
        sums.append(np.array([motion, of_gradient, weights.shear * of_strain]) @ mesh.measures)
    pressures = np.linalg.norm(change.mean_stress / (weights.shear + weights.softening)[:, None], axis=1)
    norms, whole = mesh.comm.bcast(np.sqrt(parallel.total(mesh.comm, sums)))
    largest = parallel.largest(
        mesh.comm, [np.nan_to_num(each, nan=np.inf).max(initial=0.0) for each in (in_cells, pressures)]
    )
    if not is_finite:
        largest[largest < np.inf] = 0
    return Size(norms, whole, in_cells, *largest.tolist())
