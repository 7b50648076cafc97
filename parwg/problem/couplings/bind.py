"""Laying the case's couplings on their faces or edges. Every call is collective.

A coupling on edges only takes loads at its point, and tells how that moves.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from parwg.errors import InputError
from parwg.model import values
from parwg.model.case import Case, cases_of
from parwg.model.coupling import MOTIONS
from parwg.problem.axis import only_on_axis
from parwg.problem.constraints.constraint import PARALLEL, Constraint, Direction
from parwg.problem.constraints.rims import ridges_on
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.problem.couplings.mobility import Mobility
from parwg.problem.loads.spreading import Spreading
from parwg.selection import user_function
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, no_facets
from parwg.selection.select import Selector, needs_a_face
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import listed, quoted

_MASSES = (1e-100, 1e100)


def bind_couplings(case: Case, selector: Selector) -> list[BoundCoupling]:
    """The couplings, whose mobility is not known until they are put `on_supports`."""
    bound: list[BoundCoupling] = []
    for index, name in enumerate(case.names("coupling")):
        place, region = case.place("coupling", index), selector.select_named("coupling", index)
        if isinstance(region, PointsOrEdges) and region.kind == "points":
            raise needs_a_face(place, region, "this")
        if not region.count:
            raise only_on_axis(place)
        coupling = _bind(case, index, name, region)
        remedy = "Select faces that do not overlap, or make one coupling of the two."
        _refuse_overlap(coupling, [(each.name, each.face) for each in bound], "coupling", remedy)
        warnings = [*region.warnings, *_rigid_neighbours(coupling, bound)]
        if len(coupling.pieces) > 1:
            warnings.append(
                f"{place}: this ties {len(coupling.pieces):,} pieces of the mesh together. If they should "
                "move apart, give each a coupling of its own."
            )
        bound.append(replace(coupling, warnings=tuple(warnings)))
    return bound


def _bind(case: Case, index: int, name: str, region: Region | PointsOrEdges) -> BoundCoupling:
    stated, place = case.couplings[index], partial(case.place, "coupling", index)
    mesh, dim = region.mesh, region.mesh.dim
    keys: Sequence[str] = ("uy",) if mesh.revolved else MOTIONS[dim]
    for key in (*MOTIONS[3], *["inertia"] * mesh.revolved):
        if getattr(stated, key) is not None and key not in keys:
            raise InputError(f"{place(key)}: in this model a coupling has only {listed(keys)}. Leave it out.")
    for key, count in ("at", dim), ("inertia", 2 * dim - 3):
        if getattr(stated, key) is not None:
            user_function.check_length(getattr(stated, key), count, dim, place(key))
    if isinstance(region, PointsOrEdges):
        face, edges = no_facets(mesh), region
    else:
        face, edges = replace(region, warnings=()), None
    measures = region.integrate(lambda sample: np.ones_like(sample.weights), 0)  # (piece,)
    spreading = Spreading.over(region)
    at = spreading.centroid if stated.at is None or mesh.revolved else np.array(stated.at)
    mass = np.append([stated.mass or 0.0] * dim, stated.inertia or [0.0] * (2 * dim - 3))
    has_motion, constraints = np.isin(MOTIONS[dim], keys), []
    for key, vector in zip(MOTIONS[dim], np.eye(len(mass)).tolist(), strict=True):
        if getattr(stated, key) is not None:
            direction = Direction(key, tuple(vector))
            value = user_function.scalar(getattr(stated, key), dim, place(key))
            own = Constraint(name, face, direction, value, cases_of(stated), role="coupling")
            constraints.append(replace(own, stays=getattr(stated, key) is values.stays))
    coupling = BoundCoupling(
        name=name,
        place=place(),
        is_rigid=stated.kind == "rigid",
        face=face,
        edges=edges,
        pieces=tuple(np.flatnonzero(measures).tolist()),
        at=at,
        spreading=spreading,
        has_motion=has_motion,
        constraints=tuple(constraints),
        mass=mass * has_motion / (case.thickness or 1.0),
        wants_stiffness=stated.stiffness,
        symmetric=np.eye(len(mass))[:, has_motion],
        mobility=Mobility.unheld(has_motion),
    )
    if edges is not None:
        _check_edges(case, index, coupling, edges)
    if not np.linalg.norm(at - spreading.centroid) < 1e4 * mesh.census.size:
        raise InputError(f"{place('at')}: this is over 10,000 times the body's size away. Check its units.")
    if ((mass > 0) & (mass < _MASSES[0]) | (mass > _MASSES[1])).any():
        raise InputError(
            f"{place()}: its mass and inertia must be 0, or from {_MASSES[0]:g} to {_MASSES[1]:g}. Choose "
            "other units."
        )
    return coupling


def _check_edges(case: Case, index: int, coupling: BoundCoupling, edges: PointsOrEdges) -> None:
    """Refuse what only a face can do."""
    for key in (*MOTIONS[3], "mass", "inertia", "stiffness"):
        if (value := getattr(case.couplings[index], key)) is not None and value is not False:
            raise InputError(
                f"{case.place('coupling', index, key)}: a coupling on edges takes only loads, and this needs "
                "a face. Select one, or hold the edges by a support."
            )
    if len(coupling.pieces) > 1:
        raise InputError(
            f"{coupling.place}: its edges lie on several pieces of the mesh. Give each piece a coupling of "
            "its own, or select faces."
        )
    swing = np.cross(coupling.spreading.line, coupling.at - coupling.spreading.centroid)
    if edges.mesh.comm.bcast(np.linalg.norm(swing) > PARALLEL * edges.measure):
        raise InputError(
            f"{case.place('coupling', index, 'at')}: this lies off the straight edge, and would swing freely "
            "about it. Put the point on the edge's line, or select a face."
        )


def _rigid_neighbours(coupling: BoundCoupling, earlier: Sequence[BoundCoupling]) -> list[str]:
    """A doubt if a coupling is rigid, and touches another that is."""
    others = [each for each in earlier if each.is_rigid and not (each.is_given and coupling.is_given)]
    if not (coupling.is_rigid and others):
        return []
    owner = np.full(len(coupling.facets), -1)
    for index, each in enumerate(others):
        owner[each.facets] = index
    facets = np.flatnonzero(owner >= 0)
    touching = facets[ridges_on(coupling.face, facets).any(axis=1)]
    touched = int(parallel.largest(coupling.face.mesh.comm, owner[touching].max(initial=-1)))
    if touched < 0:
        return []
    text = (
        f"{coupling.place}: its face touches that of {quoted(others[touched].name)}, and both are rigid. "
        "Only the size of the cells decides how freely they move apart. Make them one coupling, or leave a "
        "gap."
    )
    return [Doubt("rigid-faces", text)]


def refuse_supported(
    couplings: Sequence[BoundCoupling], supports: Mapping[str, Region | PointsOrEdges]
) -> None:
    """Refuse faces that a support lies on too, and edges that reach a face, which would not hold them."""
    faces = [(name, region) for name, region in supports.items() if isinstance(region, Region)]
    for coupling in couplings:
        remedy = "Take those facets out of the support, and prescribe the coupling's own motions instead."
        _refuse_overlap(coupling, faces, "support", remedy)
    faces += [(each.name, each.face) for each in couplings]
    for coupling in couplings:
        if coupling.edges is None:
            continue
        mesh = coupling.edges.mesh
        vertices = np.concatenate(mesh.comm.allgather(np.unique(coupling.edges.attachments.keys)))
        for name, face in faces:
            corners = mesh.vertex_numbers[mesh.topology.facets[face.mask]]
            if parallel.largest(mesh.comm, np.isin(corners, vertices).any()):
                raise InputError(
                    f"{coupling.place}: its edges reach the face of {quoted(name)}. Select a face for the "
                    "coupling, or put a force on the edges without one."
                )


def _refuse_overlap(
    coupling: BoundCoupling, faces: Iterable[tuple[str, Region]], role: str, remedy: str
) -> None:
    for name, face in faces:
        if (common := face.among(coupling.facets)).count:
            raise InputError(
                f"{coupling.place}: {common.count:,} of its facets have the {role} {quoted(name)} too, among "
                f"them {common.describe_one()}. {remedy}"
            )
