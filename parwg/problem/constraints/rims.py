"""What supports ask of a coupling whose face they meet along its rim. Every call is collective.

A flat roller at rest is a plane of symmetry, and leaves a coupling only the motions that are their own
mirror images. The rim of a rigid face must also obey every other support that it lies on.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.problem.constraints.mobility import Hold
from parwg.problem.constraints.rollers import is_curved
from parwg.problem.constraints.supports import Fixing, Supports
from parwg.problem.structure import AXIS, PARALLEL, BoundCoupling
from parwg.reference import simplex
from parwg.reference.motions import moved_centre, rigid_motions
from parwg.selection.region import Region, Sample
from parwg.support import parallel
from parwg.support.chunks import in_chunks

_ALONG_A_RIDGE = {2: np.ones((1, 1)), 3: simplex.barycentric(simplex.quadrature(1, 3)[0])}
"""(point, end)"""
_INSET = 1e-12
"""A support's value need not be defined beyond its own face."""
_FLAT, _CORNER = np.radians(0.2), np.radians(46)
"""Facets of one roller whose normals differ by an angle between these stand for a smooth curve."""
CURVED_NOISE = 2e-2
"""A coarse mesh of a curved roller holds this share of a motion that the true shape leaves free."""


def ridges_on(face: Region, facets: np.ndarray) -> np.ndarray:
    """(facet, corner) bool: whether the ridge opposite that corner of these facets is one of the face's."""
    mesh = face.mesh
    both = np.concatenate([facets, np.flatnonzero(face.mask)])
    ridges = mesh.vertex_numbers[mesh.topology.facets[both]][:, simplex.facets(mesh.dim - 1)]
    is_of_face = np.repeat(np.arange(len(both)) >= len(facets), mesh.dim).astype(np.int64)
    found = parallel.Rendezvous(mesh.comm, ridges.reshape(-1, mesh.dim - 1)).reduce(is_of_face)
    return found.reshape(-1, mesh.dim)[: len(facets)] > 0


@dataclass(frozen=True)
class Rim:
    """Where supported facets meet a coupling's face. It is a curve, so every rank may hold all its rows."""

    supports: Supports
    sample: Sample
    """This rank's, with a row for each supported facet at each ridge."""

    @classmethod
    def of(cls, face: Region, supports: Supports) -> Self:
        mesh, dim = face.mesh, face.mesh.dim
        supported = np.flatnonzero(supports.region.mask & mesh.topology.owned & ~mesh.on_axis)
        row, corner = np.nonzero(ridges_on(face, supported))
        facets, corners = supported[row], simplex.vertices(dim - 1)
        on_ridges = _ALONG_A_RIDGE[dim] @ corners[simplex.facets(dim - 1)]  # (corner, point, dim − 1)
        reference = (1 - _INSET) * on_ridges + _INSET * corners.mean(axis=0)
        points, _, normals = mesh.sample(facets, True, reference.reshape(-1, dim - 1))
        shape = len(facets), *reference.shape[:2], dim
        normals = np.broadcast_to(normals, points.shape).reshape(shape)[np.arange(len(facets)), corner]
        points = points.reshape(shape)[np.arange(len(facets)), corner]
        piece = mesh.piece[mesh.topology.facet_cell[facets]]
        return cls(supports, Sample(facets, piece, points, np.ones(points.shape[:2]), normals))

    def _fixings(self) -> list[Fixing]:
        """Those that reach the rim."""
        fixings = [each for each in self.supports.fixings if each.support != AXIS]
        counts = [each.region.mask[self.sample.members].sum() for each in fixings]
        totals = parallel.total(self.supports.mesh.comm, counts)
        return [each for each, total in zip(fixings, totals, strict=True) if total]

    def _gathered(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate(self.supports.mesh.comm.allgather(values))

    def planes(self) -> list[tuple[str, np.ndarray]]:
        """Each support that has planes of symmetry here, with their normals (plane, dim)."""
        mesh, sample, fixings = self.supports.mesh, self.sample, self._fixings()
        normals, fixed = sample.normals[:, 0], self.supports.projectors(sample)[:, 0]
        misfit = np.linalg.norm(fixed - normals[:, :, None] * normals[:, None], axis=(1, 2))
        is_plane = (misfit < 2 * PARALLEL) & mesh.topology.on_boundary[sample.members]
        is_plane &= ~is_curved(mesh, sample.members)
        if mesh.revolved:
            is_plane &= np.abs(normals[:, 0]) < PARALLEL
        for fixing in fixings:
            if not fixing.value.is_zero:
                is_plane &= ~fixing.region.mask[sample.members]

        planes = []
        for fixing in fixings:
            own = direction_of(fixing, sample.normals)[is_plane & fixing.region.mask[sample.members], 0]
            found = self._gathered(own)
            found = found[np.unique(found.round(6) + 0.0, axis=0, return_index=True)[1]]
            if fixing.axis is None:
                found = found[~_lie_on_a_curve(found, fixing.region)]
            if len(found):
                planes.append((fixing.support, found))
        return planes

    def distance(self, point: np.ndarray, normal: np.ndarray) -> float:
        """From a point to the nearest of the rim's planes that have this normal."""
        is_parallel = np.abs(self.sample.normals[:, 0] @ normal) > np.cos(_FLAT)
        distances = np.abs((point - self.sample.points[is_parallel, 0]) @ normal)
        return float(parallel.smallest(self.supports.mesh.comm, distances.min(initial=np.inf)))

    def holds(self, coupling: BoundCoupling) -> list[Hold]:
        """For a rigid face: each fixed direction, at the points of the rim where it is fixed."""
        spreading, holds = coupling.spreading, []
        to_centroid = moved_centre(spreading.centroid - coupling.at)
        mean_square = to_centroid.T @ (spreading.gram / spreading.gram[0, 0]) @ to_centroid
        motions = rigid_motions(self.sample.points - coupling.at)
        for fixing in self._fixings():
            noise = CURVED_NOISE if fixing.axis is None else PARALLEL
            holds.append(Hold(fixing.support, self._along(fixing, motions), mean_square, noise))
        return holds

    def values(self, name: str | None) -> list[np.ndarray]:
        """Those of the rows of each of the `holds`, in one load case."""
        fixings, displacements = self._fixings(), np.zeros(self.sample.points.shape)
        if not all(each.value.is_zero for each in fixings):
            supports = self.supports.in_case(name)
            with parallel.agreed(supports.mesh.comm):
                displacements = supports.displacements(self.sample)
        return [self._along(each, displacements[..., None])[:, 0] for each in fixings]

    def _along(self, fixing: Fixing, vectors: np.ndarray) -> np.ndarray:
        """From vectors (facet, point, dim, n) to rows (row, n), whose squares add up to a mean square."""
        parts = np.einsum("fpi,fpin->fpn", direction_of(fixing, self.sample.normals), vectors)
        rows = self._gathered(parts[fixing.region.mask[self.sample.members]].reshape(-1, vectors.shape[3]))
        return rows / np.sqrt(len(rows))


def direction_of(fixing: Fixing, normals: np.ndarray) -> np.ndarray:
    """A fixed direction, at points that have these normals (..., dim). Not collective."""
    if fixing.axis is None:
        return normals
    return np.broadcast_to(np.eye(normals.shape[-1])[fixing.axis], normals.shape)


def _lie_on_a_curve(normals: np.ndarray, roller: Region) -> np.ndarray:
    """(normal,) bool: whether a roller has facets that face nearly that way, but not quite."""
    is_near = np.zeros(len(normals), dtype=np.int64)
    for sample in roller.samples(1):
        for some in in_chunks(sample.normals[:, 0]):
            cosines = normals @ some.T
            is_near += ((cosines < np.cos(_FLAT)) & (cosines > np.cos(_CORNER))).any(axis=1)
    return parallel.total(roller.mesh.comm, is_near) > 0
