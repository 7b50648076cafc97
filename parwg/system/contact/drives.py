"""How the obstacles travel during one step. Nothing here is collective."""

from collections.abc import Sequence

import numpy as np

from parwg.problem.contact.obstacle import Drive

_NEW_DIRECTION = 1e-6


class Drives:
    """Arrays are (side, ...). An obstacle is free along all its forces so far, until a move ends that."""

    def __init__(
        self, names: Sequence[str], drives: Sequence[Drive], dim: int, before: "Drives | None"
    ) -> None:
        self.moves, self.forces = np.zeros((2, len(names), dim))
        """The totals at the step's end."""
        self.free = np.zeros((len(names), dim, dim))
        """The projectors onto the directions that the forces decide."""
        pushes = []
        for drive in drives:
            side = names.index(drive.name)
            self.moves[side] = drive.move
            if drive.force is None:
                continue
            self.forces[side] = drive.force
            spanned = np.outer(drive.force, drive.force) / (drive.force @ drive.force or 1.0)
            if before is not None and np.linalg.norm(
                before.free[side] @ (drive.move - before.moves[side])
            ) <= (_NEW_DIRECTION * np.linalg.norm(drive.move - before.moves[side])):
                spanned = spanned + before.free[side]
            sizes, axes = np.linalg.eigh(spanned)
            for axis in axes.T[sizes > _NEW_DIRECTION**2]:
                self.free[side] += np.outer(axis, axis)
                pushes.append(np.outer(np.arange(len(names)) == side, axis))
        self.pushes = np.reshape(pushes, (len(pushes), len(names), dim))
        """(push, side, dim): an orthonormal basis of those directions."""
        self._start = np.zeros((2, len(names), dim))

    def start_from(self, travels: np.ndarray, forces: np.ndarray) -> None:
        self._start = np.array([travels, forces])

    def travels(self, t: float, found: np.ndarray) -> np.ndarray:
        """How far each has come. Along its free directions, that is what has been `found`."""
        given = (1 - t) * self._start[0] + t * self.moves
        return given + np.einsum("sij,sj->si", self.free, found - given)

    def forces_at(self, t: float) -> np.ndarray:
        """The forces on them. Only those along their free directions count."""
        return (1 - t) * self._start[1] + t * self.forces
