"""Boundary facets as polynomial maps of the reference facet, which can travel to other ranks."""

from dataclasses import dataclass
from math import factorial
from typing import Self

import numpy as np

from parwg.linalg.dense import transposed
from parwg.mesh.local import LocalMesh
from parwg.reference import simplex

_NEWTON_STEPS = 8
_NEAR, _SMALL_STEP = 1.0, 0.5
"""A curved facet is continued by the first share of its size, and may move a place by the second."""


@dataclass(frozen=True)
class Patches:
    """Places are (facet, point, dim - 1), in the reference facet or beyond it."""

    degree: int
    modes: np.ndarray  # (facet, mode, dim) of the position; the first is the centre
    signs: np.ndarray  # (facet,) the factor that turns the normal outward

    @classmethod
    def of(cls, mesh: LocalMesh, facets: np.ndarray) -> Self:
        degree = 1 + (mesh.bulge is not None)
        rule, means = simplex.quadrature(mesh.dim - 1, 2 * degree)
        points, _, normals = mesh.section.sample(facets, True, rule)
        patches = cls(degree, (simplex.basis(degree, rule).T * means) @ points, np.ones(len(facets)))
        own = patches.frames(np.broadcast_to(rule, (len(facets), *rule.shape)))[1]
        return cls(degree, patches.modes, np.sign((own * normals).sum(axis=(1, 2))))

    def __getitem__(self, some: np.ndarray) -> "Patches":
        return Patches(self.degree, self.modes[some], self.signs[some])

    def __len__(self) -> int:
        return len(self.signs)

    def moved(self, displacement: np.ndarray) -> "Patches":
        """The same facets, with a displacement (facet, mode, dim) of any degree."""
        larger, smaller = sorted([self.modes, displacement], key=lambda each: -each.shape[1])
        modes, degree = larger.copy(), self.degree
        modes[:, : smaller.shape[1]] += smaller
        while simplex.mode_count(modes.shape[2] - 1, degree) < modes.shape[1]:
            degree += 1
        return Patches(degree, modes, self.signs)

    def cut(self, parts: np.ndarray) -> "Patches":
        """Each facet's parts in turn. Their corners (part, corner, dim - 1) go the same way round."""
        rule, means = simplex.quadrature(parts.shape[2], 2 * self.degree)
        at_rule = simplex.basis(self.degree, simplex.barycentric(rule) @ parts)
        modes = (simplex.basis(self.degree, rule).T * means) @ at_rule @ self.modes[:, None]
        return Patches(self.degree, modes.reshape(-1, *self.modes.shape[1:]), self.signs.repeat(len(parts)))

    def everywhere(self, places: np.ndarray) -> np.ndarray:
        """The same places (point, dim - 1) on every facet."""
        return np.broadcast_to(places, (len(self), *places.shape))

    @property
    def corners(self) -> np.ndarray:
        """(facet, corner, dim)"""
        return simplex.basis(self.degree, simplex.vertices(self.modes.shape[2] - 1)) @ self.modes

    @property
    def sizes(self) -> np.ndarray:
        """(facet,): the longest distance between two corners."""
        corners = self.corners
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)

    @property
    def middles(self) -> np.ndarray:
        dim = self.modes.shape[2]
        return self.everywhere(np.full((1, dim - 1), 1 / dim))

    def points(self, places: np.ndarray) -> np.ndarray:
        return simplex.basis(self.degree, places) @ self.modes

    def frames(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The tangents (..., dim - 1, dim), the outward unit normals, and the facet's local measures."""
        tangents = simplex.basis_gradients(self.degree, places) @ self.modes[:, None]
        if self.modes.shape[2] == 2:
            areas = tangents[..., 0, ::-1] * [1, -1]
        else:
            areas = np.cross(tangents[..., 0, :], tangents[..., 1, :])
        lengths = np.linalg.norm(areas, axis=2)
        normals = areas * (self.signs[:, None] / lengths)[..., None]
        return tangents, normals, lengths / factorial(tangents.shape[2])

    def below(self, points: np.ndarray) -> np.ndarray:
        """The places whose normals pass through points (facet, point, dim). Far ones are found roughly."""
        corners = self.corners
        rough = _along(corners[:, None, 1:] - corners[:, None, :1], points - corners[:, :1])
        if self.degree == 1:
            return rough
        is_near = simplex.barycentric(rough).min(axis=2, keepdims=True) > -_NEAR
        places = start = np.where(is_near, rough, self.middles)
        for _ in range(_NEWTON_STEPS):
            places = places + _along(self.frames(places)[0], points - self.points(places))
            places = places.clip(start - _SMALL_STEP, start + _SMALL_STEP)
        is_found = is_near & (np.abs(places - start).max(axis=2, keepdims=True) < 0.99 * _SMALL_STEP)
        return np.where(is_found, places, rough)

    def pierced(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The places at which lines (facet, point, dim) pass through. They must not graze the facet."""
        corners = self.corners

        def step(tangents: np.ndarray, apart: np.ndarray) -> np.ndarray:
            across = tangents - (tangents @ directions[..., None]) * directions[..., None, :]
            return _along(across, apart)

        places = start = step(corners[:, None, 1:] - corners[:, None, :1], points - corners[:, :1])
        for _ in range(_NEWTON_STEPS * (self.degree > 1)):
            places = places + step(self.frames(places)[0], points - self.points(places))
            places = places.clip(start - _SMALL_STEP, start + _SMALL_STEP)
        return places


def _along(tangents: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The combinations of tangents (..., n, dim) that come closest to vectors (..., dim)."""
    return np.linalg.solve(tangents @ transposed(tangents), tangents @ vectors[..., None])[..., 0]
