"""Couplings on edges, which take loads at their points and tell how those move. Every call is collective.

A straight edge cannot turn its point about itself, so that motion counts as none.
"""

from collections.abc import Iterable

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Case
from parwg.model.coupling import MOTIONS
from parwg.problem.constraints.spreading import Spreading
from parwg.problem.loads.load_case import Couple, PointForce
from parwg.problem.structure import PARALLEL, BoundCoupling
from parwg.reference.motions import moved_centre, rigid_motions
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region
from parwg.support import parallel
from parwg.support.wording import point, quoted


def spreading_over(edges: PointsOrEdges) -> tuple[Spreading, np.ndarray]:
    """Also returns the direction (n, dim) of a straight edge, where n is 1, or else 0.

    The turn about that direction gets the inertia of the others, so that a fit leaves it at 0.
    """
    attachments, comm = edges.attachments, edges.mesh.comm
    middle = edges.mesh.census.centre
    centroid = middle + parallel.total(
        comm, np.einsum("rp,rpi->i", attachments.shares, attachments.places - middle)
    )
    motions = rigid_motions(attachments.places - centroid)
    gram = parallel.total(comm, np.einsum("rp,rpia,rpib->ab", attachments.shares, motions, motions))
    inertias, axes = comm.bcast(np.linalg.eigh(gram[3:, 3:]))
    along = axes.T[inertias < PARALLEL**2 * inertias[-1]]
    gram[3:, 3:] += inertias[-1] * along.T @ along
    return Spreading(centroid, attachments.length * gram), along


def check_edges(case: Case, index: int, edges: PointsOrEdges) -> None:
    """Refuse what only a face can do."""
    stated = case.couplings[index]
    for key in (*MOTIONS[3], "mass", "inertia", "stiffness"):
        if (value := getattr(stated, key)) is not None and value is not False:
            raise InputError(
                f"{case.place('coupling', index, key)}: a coupling on edges takes only loads, and this needs "
                "a face. Select one, or hold the edges by a support."
            )
    mesh, (spreading, along) = edges.mesh, spreading_over(edges)
    pieces = mesh.comm.allreduce(np.unique(mesh.piece[edges.attachments.cells]).tolist())
    if len(set(pieces)) > 1:
        raise InputError(
            f"{case.place('coupling', index)}: its edges lie on several pieces of the mesh. Give each piece "
            "a coupling of its own, or select faces."
        )
    arm = np.zeros(3) if stated.at is None or len(stated.at) != 3 else stated.at - spreading.centroid
    if mesh.comm.bcast(np.linalg.norm(np.cross(along, arm)) > PARALLEL * edges.attachments.length):
        raise InputError(
            f"{case.place('coupling', index, 'at')}: this lies off the straight edge, and would swing freely "
            "about it. Put the point on the edge's line, or select a face."
        )


def refuse_touching(coupling: BoundCoupling, faces: Iterable[tuple[str, Region]]) -> None:
    """Refuse edges that reach any of some faces, with their names. Those would not hold the coupling."""
    assert coupling.edges is not None
    mesh = coupling.edges.mesh
    vertices = np.concatenate(mesh.comm.allgather(np.unique(coupling.edges.attachments.keys)))
    for name, face in faces:
        if parallel.largest(
            mesh.comm, np.isin(mesh.vertex_numbers[mesh.topology.facets[face.mask]], vertices).any()
        ):
            raise InputError(
                f"{coupling.place}: its edges reach the face of {quoted(name)}. Select a face for the "
                "coupling, or put a force on the edges without one."
            )


def load_on_edges(name: str, place: str, coupling: BoundCoupling, resultant: np.ndarray) -> PointForce:
    """A force and a moment (motion,) at the point, spread linearly."""
    assert coupling.edges is not None
    edges, spreading, along = coupling.edges, *spreading_over(coupling.edges)
    twist = along.T @ along @ resultant[3:]
    if edges.mesh.comm.bcast(np.linalg.norm(twist) > PARALLEL * np.linalg.norm(resultant[3:])):
        raise InputError(
            f"{place}: the coupling {quoted(coupling.name)} lies on a straight edge, which cannot pass on "
            f"the moment {point(twist, 4)} about itself. Leave that part out, or select a face."
        )
    central = resultant @ moved_centre(coupling.at - spreading.centroid)
    turn = np.linalg.solve(spreading.gram[3:, 3:] / edges.attachments.length, central[3:])
    return PointForce(name, edges, central[:3], Couple(turn, spreading.centroid), coupling.name)
