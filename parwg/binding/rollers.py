"""Noticing a roller on a curve of straight facets, whose corners stop the body from sliding."""

import numpy as np

from parwg import parallel
from parwg.binding.region import Region
from parwg.binding.supports import Supports
from parwg.mesh.local import LocalMesh
from parwg.reference import simplex

_FLAT = np.radians(0.2)
_CORNER = np.radians(46)
"""Two facets that meet at an angle between these two stand for a smooth curve."""


def roller_warnings(supports: Supports) -> list[str]:
    """Collective."""
    warnings = []
    for fixing in supports.fixings:
        if fixing.axis is None and _is_faceted(supports, fixing.region):
            warnings.append(
                f"{fixing.value.place}: this roller lies on a curve made of straight facets, whose corners "
                "also stop the body from sliding along it, so the answer may be too stiff. To let it slide, "
                "use a second-order mesh, with --geometry curved."
            )
    return warnings


def _is_faceted(supports: Supports, roller: Region) -> bool:
    mesh, dim = roller.mesh, roller.mesh.dim
    facets, normals = [], []
    for sample in roller.samples(1):
        can_slide = np.trace(supports.projectors(sample)[:, 0], axis1=1, axis2=2) < dim - 0.5
        kept = can_slide & ~is_curved(mesh, sample.members)
        facets.append(sample.members[kept])
        normals.append(sample.normals[kept, 0])
    # A ridge is where two facets meet: a vertex in 2D, and an edge in 3D.
    ridges = mesh.vertex_numbers[mesh.topology.facets[np.concatenate(facets)][:, simplex.facets(dim - 1)]]
    shares = np.repeat(np.insert(np.concatenate(normals), 0, 1.0, axis=1), dim, axis=0)
    sums = parallel.Rendezvous(mesh.comm, ridges.reshape(-1, dim - 1)).reduce(shares)
    cosines = np.linalg.norm(sums[sums[:, 0] == 2, 1:], axis=1) / 2  # of half the angle
    is_bend = (cosines < np.cos(_FLAT / 2)) & (cosines > np.cos(_CORNER / 2))
    return bool(parallel.total(mesh.comm, is_bend.sum()))


def is_curved(mesh: LocalMesh, facets: np.ndarray) -> np.ndarray:
    """(facet,) bool"""
    if mesh.bulge is None:
        return np.zeros(len(facets), dtype=bool)
    is_on_facet = (simplex.edges(mesh.dim) != mesh.topology.facet_side[facets, None, None]).all(axis=2)
    return (mesh.bulge[mesh.topology.facet_cell[facets]].any(axis=2) & is_on_facet).any(axis=1)
