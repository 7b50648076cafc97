"""The supports that a face meets along its rim. A plane roller at rest is a plane of symmetry.

Every call is collective.
"""

from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from parwg.mesh.surface.bends import CORNER, LEAST_BEND
from parwg.problem.constraints.constraint import AXIS, PARALLEL, Constraint, Constraints
from parwg.problem.constraints.rollers import is_curved
from parwg.reference import simplex
from parwg.selection.clipping import sample_each
from parwg.selection.region import Region, Sample
from parwg.support import parallel
from parwg.support.chunks import in_chunks

_ALONG_A_RIDGE = {2: np.ones((1, 1)), 3: simplex.barycentric(simplex.quadrature(1, 3)[0])}
"""(point, end)"""
_INSET = 1e-12
"""A support's value need not be defined beyond its own face."""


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
    """Where supported facets meet a face. It is a curve, so every rank may hold all its rows."""

    supports: Constraints
    constraints: list[Constraint]
    """The constraints that reach the rim."""
    sample: Sample
    """This rank's points, with a row for each supported facet at each ridge."""

    @classmethod
    def of(cls, face: Region, supports: Constraints) -> Self:
        mesh, dim = face.mesh, face.mesh.dim
        supported = np.flatnonzero(supports.region.mask & mesh.topology.owned & ~mesh.on_axis)
        row, corner = np.nonzero(ridges_on(face, supported))
        facets, corners = supported[row], simplex.vertices(dim - 1)
        on_ridges = _ALONG_A_RIDGE[dim] @ corners[simplex.facets(dim - 1)]  # (corner, point, dim − 1)
        reference = (1 - _INSET) * on_ridges + _INSET * corners.mean(axis=0)
        points, _, normals = sample_each(mesh, facets, reference[corner])
        normals = np.broadcast_to(normals, points.shape)
        piece = mesh.piece[mesh.topology.facet_cell[facets]]
        candidates = [each for each in supports.on_facets if each.owner != AXIS]
        counts = parallel.total(mesh.comm, [each.facets[facets].sum() for each in candidates])
        sample = Sample(facets, piece, points, np.ones(points.shape[:2]), normals)
        return cls(supports, list(compress(candidates, counts)), sample)

    def _gathered(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate(self.supports.mesh.comm.allgather(values))

    def planes(self) -> list[tuple[str, np.ndarray]]:
        """Each support that has planes of symmetry here, with their normals (plane, dim)."""
        mesh, sample = self.supports.mesh, self.sample
        normals, fixed = sample.normals[:, 0], self.supports.projectors(sample)[:, 0]
        misfit = np.linalg.norm(fixed - normals[:, :, None] * normals[:, None], axis=(1, 2))
        is_plane = (misfit < 2 * PARALLEL) & mesh.topology.on_boundary[sample.members]
        is_plane &= ~is_curved(mesh, sample.members)
        if mesh.revolved:
            is_plane &= np.abs(normals[:, 0]) < PARALLEL
        for each in self.constraints:
            if not each.value.is_zero:
                is_plane &= ~each.facets[sample.members]

        planes = []
        for each in self.constraints:
            directions = each.direction.at(sample.points, sample.normals)
            found = self._gathered(directions[is_plane & each.facets[sample.members], 0])
            found = found[np.unique(found.round(6) + 0.0, axis=0, return_index=True)[1]]
            if not each.direction.is_constant:
                found = found[~_lie_on_a_curve(found, each.face)]
            if len(found):
                planes.append((each.owner, found))
        return planes

    def distance(self, point: np.ndarray, normal: np.ndarray) -> float:
        """The distance from a point to the nearest of the rim's planes that have this normal."""
        is_parallel = np.abs(self.sample.normals[:, 0] @ normal) > np.cos(LEAST_BEND)
        distances = np.abs((point - self.sample.points[is_parallel, 0]) @ normal)
        return float(parallel.smallest(self.supports.mesh.comm, distances.min(initial=np.inf)))

    def rows(self, constraint: Constraint, vectors: np.ndarray) -> np.ndarray:
        """(row, n): the parts of vectors (facet, point, dim, n) along a constraint, wherever that acts.

        Their squares add up to a mean square.
        """
        sample = self.sample
        parts = np.einsum("fpi,fpin->fpn", constraint.direction.at(sample.points, sample.normals), vectors)
        rows = self._gathered(parts[constraint.facets[sample.members]].reshape(-1, vectors.shape[3]))
        return rows / np.sqrt(len(rows))


def _lie_on_a_curve(normals: np.ndarray, roller: Region) -> np.ndarray:
    """(normal,) bool: whether a roller has facets that face nearly that way, but not quite."""
    is_near = np.zeros(len(normals), dtype=np.int64)
    for sample in roller.samples(1):
        for some in in_chunks(sample.normals[:, 0]):
            cosines = normals @ some.T
            is_near += ((cosines < np.cos(LEAST_BEND)) & (cosines > np.cos(CORNER))).any(axis=1)
    return parallel.total(roller.mesh.comm, is_near) > 0
