"""What gives each point its gap and its frame, and the points of all contacts as one list."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from parwg.problem.contact.obstacle import BoundObstacle
from parwg.system.discretisation import Discretisation
from parwg.system.links.jumps import Jumps


class Frames(NamedTuple):
    """The gaps as linear functions n·j + offset of the jumps j, which are G u less an obstacle's travel."""

    normals: np.ndarray
    """(point, dim): n, the direction in which contact pushes the body."""
    offsets: np.ndarray  # (point,)
    curvatures: np.ndarray
    """(point, dim, dim): the derivative of n by j."""

    def gaps(self, jumps: np.ndarray) -> np.ndarray:
        return (self.normals * jumps).sum(axis=1) + self.offsets

    def among(self, points: slice) -> "Frames":
        return Frames(*(each[points] for each in self))

    def renewed(self, other: "Frames", points: np.ndarray) -> "Frames":
        """These frames, with the other's at the points of a mask."""
        return Frames(*(np.where(points, new.T, old.T).T for old, new in zip(self, other, strict=True)))


class Side(Protocol):
    """The facets that may touch one obstacle or another face. Its arrays run through their points."""

    name: str
    friction: float
    jumps: Jumps

    def frames(
        self, values: np.ndarray, travel: np.ndarray, moved: np.ndarray, known: Frames | None
    ) -> Frames:
        """Collective. The frames for u_b (facet, block), if the points were `moved` (point, dim) further.

        `known` are those of the state before.
        """

    def paired(self, values: np.ndarray, count: int) -> "Side":
        """Collective. The side whose jumps suit u_b, or itself. `count` have come in this increment."""


class ObstacleSide:
    def __init__(self, discretisation: Discretisation, obstacle: BoundObstacle) -> None:
        """Collective."""
        self.name, self.friction, self._shape = obstacle.name, obstacle.friction, obstacle.shape
        self.jumps = Jumps(discretisation, obstacle.region.own)
        self._places = self.jumps.places.reshape(-1, discretisation.mesh.dim)
        self._is_finite = discretisation.method.theory == "finite-strain"

    def frames(
        self, values: np.ndarray, travel: np.ndarray, moved: np.ndarray, known: Frames | None
    ) -> Frames:
        """In linear theory a point moves only along its normal, so that its gap is linear in u."""
        counted = self.jumps(values).reshape(self._places.shape)
        if known is not None and not self._is_finite:
            counted = known.normals * (known.normals * counted).sum(axis=1, keepdims=True)
        jumps = counted + moved - travel
        gaps, normals, curvatures = self._shape.distance(self._places + jumps)
        return Frames(normals, gaps - (normals * jumps).sum(axis=1), curvatures * self._is_finite)

    def paired(self, values: np.ndarray, count: int) -> Side:
        return self


class Points:
    """The points of some sides, one after another. Arrays are (point, ...), and calls are collective."""

    def __init__(self, discretisation: Discretisation, sides: Sequence[Side]) -> None:
        self.sides, self._discretisation, self._dim = sides, discretisation, discretisation.mesh.dim
        ends = np.cumsum([0, *(side.jumps.weights.size for side in sides)]).tolist()
        self.parts = [slice(*pair) for pair in pairwise(ends)]
        self.count = ends[-1]
        self.weights = self.joined([side.jumps.areas for side in sides])
        self.is_covered = self.joined([side.jumps.weights for side in sides]) > 0
        """Which points have something to touch."""
        self.side = self.joined([np.array([[index]]) for index in range(len(sides))]).astype(int)
        self.facets = self.joined([side.jumps.facets[:, None] for side in sides]).astype(int)
        self.friction = np.array([side.friction for side in sides])[self.side]
        self.stiffness = self.joined([side.jumps.stiffness(discretisation)[:, None] for side in sides])

    def paired(self, values: np.ndarray, count: int) -> "Points":
        """The same points, as `Side.paired` has them. They are these, unless a side has changed."""
        sides = [side.paired(values, count) for side in self.sides]
        if sides == list(self.sides):
            return self
        return Points(self._discretisation, sides)

    def joined(self, parts: Sequence[np.ndarray], *shape: int) -> np.ndarray:
        """Not collective. One array of each side's (facet, point, ...), which may be broadcast."""
        pairs = zip(self.sides, parts, strict=True)
        whole = [np.broadcast_to(part, (*side.jumps.weights.shape, *shape)) for side, part in pairs]
        return np.concatenate([np.zeros((0, *shape)), *(each.reshape(-1, *shape) for each in whole)])

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Not collective. Each side's part of an array, as (facet, point, ...)."""
        pairs = zip(self.sides, self.parts, strict=True)
        return [values[part].reshape(*side.jumps.weights.shape, *values.shape[1:]) for side, part in pairs]

    def jumps(self, values: np.ndarray) -> np.ndarray:
        """G u, from u_b (facet, block)."""
        return self.joined([side.jumps(values) for side in self.sides], self._dim)

    def add_tractions(self, tractions: np.ndarray, residual: np.ndarray) -> None:
        """Add the forces of some tractions to a residual (facet, block)."""
        for side, forces in zip(self.sides, self.split(self.weights[:, None] * tractions), strict=True):
            side.jumps.add_forces(forces, residual)

    def frames(
        self, values: np.ndarray, travels: np.ndarray, moved: np.ndarray, known: Frames | None
    ) -> Frames:
        """The frames of all sides, with `travels` (side, dim). The rest is as for `Side.frames`."""
        found = [Frames(np.zeros((0, self._dim)), np.zeros(0), np.zeros((0, self._dim, self._dim)))]
        for side, part, travel in zip(self.sides, self.parts, travels, strict=True):
            found.append(side.frames(values, travel, moved[part], known and known.among(part)))
        return Frames(*map(np.concatenate, zip(*found, strict=True)))
