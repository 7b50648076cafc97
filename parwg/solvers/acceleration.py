"""Anderson's acceleration of the passes.

The assembled matrix resists a rigid motion by its round-off. For a stiff part that floats on a soft one, or
for a slender part, that can rival the true stiffness, and each pass then misjudges the same few motions.
The change in the true residual shows what a step really did, and so corrects those motions.
"""

import numpy as np
from mpi4py import MPI

from parwg.support import parallel

_MOST_STEPS = 8


class EarlierSteps:
    """The last few steps, as this rank's part of the skeleton system's vectors. All calls are collective.

    A residual r comes as a pair (2, n): r and M r, where rᵀM r is the squared energy norm of its error.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._steps: list[np.ndarray] = []
        self._effects: list[np.ndarray] = []
        """What each step took from the residual. The last is whole only once `combine` has the new one."""

    def add(self, step: np.ndarray, residual: np.ndarray) -> None:
        """A step that is about to be taken, and the residual before it. The residual is changed later."""
        self._steps = [*self._steps[1 - _MOST_STEPS :], step]
        self._effects = [*self._effects[1 - _MOST_STEPS :], residual]

    def combine(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The combination of earlier steps that leaves the least of a new residual, and what it leaves."""
        combination, left = np.zeros(residual.shape[1]), residual[0].copy()
        if not self._steps:
            return combination, left
        self._effects[-1] -= residual
        columns = [*self._effects, residual]
        products = [[row[1] @ other[0] for other in columns] for row in self._effects]
        equations = parallel.total(self._comm, products)
        scale = 1 / np.sqrt(np.maximum(np.abs(equations.diagonal()), np.finfo(float).tiny))
        equations *= scale[:, None]
        amounts = scale * np.linalg.lstsq(equations[:, :-1] * scale, equations[:, -1], rcond=1e-10)[0]
        for amount, step, effect in zip(self._comm.bcast(amounts), self._steps, self._effects, strict=True):
            combination += amount * step
            left -= amount * effect[0]
        return combination, left
