"""Doubting a curved face that slides far on a roller or a normal spring. Every function here is collective.

Those keep their normal at rest, so each point slides along a tangent. After a slide t it has left a face of
curvature K by t · K t/2.
"""

import numpy as np

from parwg.mesh.geometry import TIE_BREAKER
from parwg.mesh.surface.bends import CORNER
from parwg.problem.constraints.constraint import NORMAL
from parwg.problem.constraints.rollers import is_curved
from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import point, quoted

_MATTERS = 0.02
"""The gap that counts, as a share of the largest displacement. A thin ring opens it by turning 2.3°."""
_ROUND_OFF = 1e-6
"""Gaps that differ by less than this share are equal."""


def sliding_doubts(state: State, structure: BoundStructure) -> list[Doubt]:
    """A doubt for each support whose face has left the curved surface that it should follow."""
    mesh = state.mesh
    faces = {e.owner: e.facets for e in (*structure.constraints, *structure.springs) if e.direction == NORMAL}
    if not faces:
        return []
    at_vertices = state.displacement(np.arange(len(mesh.cells)), simplex.vertices(mesh.dim))
    largest = parallel.largest(mesh.comm, np.linalg.norm(at_vertices, axis=2).max(initial=0.0))
    doubts = []
    for name, face in faces.items():
        gaps, places = _gaps(state, np.flatnonzero(face & ~mesh.on_axis))
        widest = parallel.largest(mesh.comm, gaps.max(initial=0.0))
        if widest <= _MATTERS * largest:
            continue
        places = places[gaps > (1 - _ROUND_OFF) * widest]
        _, at = parallel.least_row(mesh.comm, places @ TIE_BREAKER[: mesh.dim], places)
        text = (
            f"The face of {quoted(name)} slides so far that it leaves its curved surface by {widest:.2g}, "
            f"near {point(at, 4)} at rest. un and normal_spring keep the normal at rest, so they suit only "
            "a short slide there. For a face that turns on a pin, use a coupling."
        )
        doubts.append(Doubt("sliding", text))
    return doubts


def _gaps(state: State, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gap (facet,) that some facets' mean slide opens, and their middles (facet, dim)."""
    mesh, topology = state.mesh, state.mesh.topology
    on_facet = simplex.quadrature(mesh.dim - 1, 2)[0]  # Its points are as many as a facet's vertices.
    points, _, normals = mesh.sample(facets, True, on_facet)
    is_flat, corners = ~is_curved(mesh, facets), topology.facets[facets]
    places = np.where(is_flat[:, None, None], mesh.points[corners], points)
    normals = np.where(is_flat[:, None, None], _rounded(state, corners, normals[:, :1]), normals)
    reference = simplex.on_facets(on_facet)[topology.facet_side[facets]]
    motions = state.displacement(topology.facet_cell[facets], reference).mean(axis=1, keepdims=True)
    spans, turns = places[:, 1:] - places[:, :1], normals[:, 1:] - normals[:, :1]  # (facet, span, dim)
    along = motions @ np.linalg.pinv(spans)  # (facet, 1, span)
    gaps = np.abs(((along @ spans) * (along @ turns)).sum(axis=(1, 2))) / 2
    return gaps, points.mean(axis=1)


def _rounded(state: State, corners: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(facet, corner, dim): the normals of the curve that flat facets stand for. Theirs have one corner."""
    mesh, own = state.mesh, normals.repeat(corners.shape[1], axis=1)
    meeting = parallel.Rendezvous(mesh.comm, mesh.vertex_numbers[corners].reshape(-1, 1))
    rows = np.insert(own.reshape(-1, mesh.dim), 0, 1.0, axis=1)
    sums = meeting.reduce(rows).reshape(*corners.shape, 1 + mesh.dim)
    means = sums[..., 1:] / sums[..., :1]
    is_smooth = np.linalg.norm(means, axis=2, keepdims=True) > np.cos(CORNER / 2)
    return np.where(is_smooth, means, own)
