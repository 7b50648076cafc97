"""Doubting a solution in which one piece moves through itself at a crack, or parts at a shared node.

Neither can be told before the solve: a crack that opens is right, and so is a mesh of voxels that meet at
their corners, as long as those stay together. Every function here is collective.
"""

import numpy as np

from parwg.mesh.surface.touching import Touches, corners_of_facets, has_touches, touches_of
from parwg.reference import simplex
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import place

_PARTED = 0.1
"""The gap that counts, as a share of the largest displacement. Voxels part by only a few percent."""
_CLOSED, _NO_MOTION = 0.1, 1e-3
"""A crack's faces may overlap by this share of their largest jump, as when they only slide, or by this
share of the largest displacement."""


def parting_doubts(state: State, is_mode: bool = False, in_contact: np.ndarray | bool = False) -> list[str]:
    """A mode swings both ways about a state that may hold its cracks open, so only its shared nodes count.

    At finite strain cracks turn, and the package `shape` judges them as it does any other surface.
    The facets `in_contact` (facet,) are those of cracks that a contact keeps from closing too far.
    """
    if not has_touches(state.unrefined):
        return []
    touches, comm = touches_of(state.mesh), state.mesh.comm
    at_corners = state.displacement(np.arange(len(state.mesh.cells)), simplex.vertices(state.mesh.dim))
    largest = float(parallel.largest(comm, np.linalg.norm(at_corners, axis=2).max(initial=0.0)))
    rows = np.flatnonzero(touches.is_at_vertex & ~touches.between_pieces)
    others = touches.other_corners[rows, touches.weights[rows].argmax(axis=1)]
    own, other = _means(touches, touches.corners, at_corners, np.stack([touches.corner[rows], others]))
    jumps = np.linalg.norm(own - other, axis=1)

    doubts: list[str] = []
    gap, at = _highest(touches, rows, jumps * touches.is_shared[rows])
    if gap > _PARTED * largest:
        text = (
            f"The body meets itself only at a point or along an edge, at {at}. That carries no force in a "
            f"solid, so the two sides have parted by {gap:.2g}. Mesh the joint with its true width."
        )
        doubts.append(Doubt("touching", text))
    if is_mode or state.is_finite:
        return doubts
    overlaps = ((own - other) * _crack_normals(touches, rows, in_contact)).sum(axis=1)
    overlap, at = _highest(touches, rows, overlaps)
    widest, _ = _highest(touches, rows, jumps)
    if overlap > max(_CLOSED * widest, _NO_MOTION * largest):
        text = (
            f"The faces of a crack pass through each other by {overlap:.2g} at {at}, where real ones would "
            "press on each other. If it is no crack, or stays closed and does not slip, use --merge-nodes."
        )
        doubts.append(Doubt("touching", text))
    return doubts


def _crack_normals(touches: Touches, rows: np.ndarray, in_contact: np.ndarray | bool) -> np.ndarray:
    """(row, dim): the mean outward normal of the free cracks' facets at each touch's vertex, or 0."""
    mesh, dim = touches.mesh, touches.mesh.dim
    facets = np.unique(touches.facet[touches.is_matched])
    facets = facets[~np.broadcast_to(in_contact, len(mesh.topology.facets))[facets]]
    normals = mesh.sample(facets, True, np.full((1, dim - 1), 1 / dim))[2]
    corners = corners_of_facets(mesh, touches.corners, facets)
    return _means(touches, corners, normals.repeat(dim, axis=1), touches.corner[rows])


def _means(touches: Touches, corners: np.ndarray, vectors: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """(*asked, dim): the mean of the vectors (*corners, dim) that any rank has at each corner, or 0."""
    dim = touches.mesh.dim
    given = np.column_stack([vectors.reshape(-1, dim), np.ones(corners.size)])
    meeting = parallel.Rendezvous(touches.mesh.comm, np.append(corners, asked)[:, None])
    sums = meeting.reduce(np.vstack([given, np.zeros((asked.size, dim + 1))]))[corners.size :]
    return (sums[:, :-1] / np.maximum(sums[:, -1:], 1)).reshape(*asked.shape, dim)


def _highest(touches: Touches, rows: np.ndarray, values: np.ndarray) -> tuple[float, str]:
    """The highest of the values (row,) on any rank, and its place."""
    own = (0.0, "")
    if len(rows):
        own = float(values.max()), place(touches.places[rows[values.argmax()]])
    return max(touches.mesh.comm.allgather(own))
