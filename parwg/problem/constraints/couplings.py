"""Couplings laid on their faces, and what they fix."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case, cases_of
from parwg.model.coupling import MOTIONS
from parwg.problem.axis import only_on_axis
from parwg.problem.checks.motion_names import name_motions
from parwg.problem.constraints.edge_couplings import check_edges, refuse_touching, spreading_over
from parwg.problem.constraints.mobility import Hold, along_axes, find_mobility
from parwg.problem.constraints.rims import CURVED_NOISE, Rim, ridges_on
from parwg.problem.constraints.spreading import Spreading
from parwg.problem.constraints.supports import Fixing, Supports
from parwg.problem.structure import PARALLEL, BoundCoupling
from parwg.reference.motions import moved_centre, resultants
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, Sample
from parwg.selection.select import Selector
from parwg.selection.user_function import UserFunction, check_length
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import listed, quoted

NO_VOLUME = 1e-6
"""Of a face's area: the change of volume by a unit motion that counts as none."""
_ECCENTRIC = 0.02
"""Of a face's radius: what rounding the coordinates of its point can account for."""
_MASSES = (1e-100, 1e100)
_NO_DISPLACEMENT = 1e-11
"""Of the mesh's size: what round-off leaves of a support's value where that is 0."""


class _RimHolds(NamedTuple):
    rim: Rim
    holds: list[Hold]
    """Those of the planes of symmetry, those of a rigid face's rim, and the coupling's own."""
    planes: int


@dataclass(frozen=True)
class Couplings:
    bound: tuple[BoundCoupling, ...]
    regions: tuple[Region, ...]
    values: np.ndarray
    """(coupling, motion): those that are prescribed, and 0 for the others."""
    cases: tuple[tuple[str, ...] | None, ...]
    """Of each, those in which its values hold, or None for all."""
    warnings: tuple[str, ...]
    rims: tuple[_RimHolds, ...] = ()
    """Of each, once they have been laid `on` the supports."""

    def on(self, supports: Supports) -> Self:
        """Collective. With only the motions that the supports along their rims allow."""
        bound, rims = [], []
        for coupling, face in zip(self.bound, self.regions, strict=True):
            rim = Rim.of(face, supports)
            mirrors = rim.planes()
            _refuse_eccentric(coupling, rim, mirrors)
            planes = [_plane_hold(coupling, *each) for each in mirrors]
            of_rim = rim.holds(coupling) if coupling.is_rigid else []
            holds = [*planes, *of_rim, _own_hold(coupling, coupling.is_fixed, of_rim)]
            symmetric = find_mobility(coupling.has_motion, [*planes, _own_hold(coupling, False)]).free
            symmetric, mobility = face.mesh.comm.bcast((symmetric, find_mobility(coupling.has_motion, holds)))
            symmetric /= np.linalg.norm(symmetric, axis=0)
            bound.append(replace(coupling, symmetric=symmetric, mobility=mobility))
            rims.append(_RimHolds(rim, holds, len(planes)))
        return replace(self, bound=tuple(bound), rims=tuple(rims))

    def motions(self, name: str | None) -> np.ndarray:
        """Collective. (coupling, motion): motions that have the values which are given in one load case."""
        motions = [
            each.mobility.meeting @ np.concatenate(self._wanted(index, name))
            for index, each in enumerate(self.bound)
        ]
        return np.reshape(motions, self.values.shape)

    def _wanted(self, index: int, name: str | None) -> list[np.ndarray]:
        """Collective. The values of the rows of each of a coupling's holds."""
        coupling, on_rim, cases = self.bound[index], self.rims[index], self.cases[index]
        values = [np.zeros(len(hold.rows)) for hold in on_rim.holds[: on_rim.planes]]
        if coupling.is_rigid:
            values += on_rim.rim.values(name)
        own = self.values[index] * _lengths(coupling) * (cases is None or name in cases)
        return [*values, own[coupling.is_fixed]]

    def check_agreement(self, name: str | None) -> None:
        """Collective. Refuse a coupling that cannot move as both it and the supports along its rim ask."""
        for index, (coupling, on_rim) in enumerate(zip(self.bound, self.rims, strict=True)):
            mesh, values = self.regions[index].mesh, self._wanted(index, name)
            motion = coupling.mobility.meeting @ np.concatenate(values)
            size = np.linalg.norm(motion * _lengths(coupling))
            is_met = all(
                np.linalg.norm(hold.rows @ motion - wanted)
                <= hold.noise * size + _NO_DISPLACEMENT * mesh.census.size
                for hold, wanted in zip(on_rim.holds, values, strict=True)
            )
            if not mesh.comm.bcast(is_met):
                names = dict.fromkeys(quoted(hold.support) for hold in on_rim.holds[:-1])
                raise InputError(
                    f"{coupling.place}: its face meets {listed(list(names), limit=5)} along its rim, and no "
                    "motion of it agrees with those supports and with its own values. Make the values agree, "
                    "or keep the face clear of the supports."
                )

    def check_stiffnesses(self) -> list[str]:
        """Refuse a stiffness that the supports along the rim leave no meaning. Returns warnings."""
        warnings = []
        for coupling in (each for each in self.bound if each.wants_stiffness and each.mobility.by_support):
            dim, supports = len(coupling.at), listed([quoted(name) for name in coupling.mobility.by_support])
            allowed = along_axes(np.linalg.qr(_lengths(coupling)[:, None] * coupling.mobility.allowed)[0])
            slides, turns = (np.linalg.norm(each, axis=0) > CURVED_NOISE for each in np.split(allowed, [dim]))
            if (slides & turns).any() or not allowed.size:
                raise InputError(
                    f"{coupling.place}: its stiffness is infinite, since its face meets {supports} along its "
                    "rim. Keep the face clear of the supports."
                )
            motions = name_motions(coupling.mobility.allowed, coupling.at, _lengths(coupling)[-1])
            warnings.append(
                f"{coupling.place}: its face meets {supports} along its rim, so it can only {motions}. The "
                "stiffness matrix is for those motions, and is 0 for the others."
            )
        return warnings

    def as_fixings(self, chosen: Iterable[int], name: str | None = None) -> list[Fixing]:
        """The chosen ones' faces, as if each were clamped to its point, and that moved only as prescribed."""
        motions = self.motions(name)
        return [
            Fixing(
                each.support,
                self.regions[index],
                each.axis,
                _given(each.values, each.degree, each.place),
                None,
            )
            for index in chosen
            for each in self.bound[index].as_constraints(motions[index])
        ]

    def sealing(self, also_fixed: int | None = None) -> list[int]:
        """Collective. Those whose faces let no volume through, unless their motions are prescribed."""
        return [
            index
            for index, (coupling, face) in enumerate(zip(self.bound, self.regions, strict=True))
            if _seals(coupling, face, coupling.mobility.free[:, : 0 if index == also_fixed else None])
        ]

    def walls(self, sealing: Sequence[int]) -> list[int]:
        """Those whose faces may be the walls of a chamber: the `sealing` ones, and all that are rigid."""
        return [index for index, each in enumerate(self.bound) if each.is_rigid or index in sealing]

    def swept_volumes(self, index: int) -> np.ndarray:
        """Collective. (piece,) bool: whether any motion of this coupling changes its volume."""
        return _sweeps(self.bound[index], self.regions[index], self.bound[index].mobility.allowed)


def _lengths(coupling: BoundCoupling) -> np.ndarray:
    """(motion,): how far a unit of each motion moves the face."""
    dim, gram = len(coupling.at), coupling.spreading.gram
    radius = np.sqrt(np.trace(gram[dim:, dim:]) / gram[0, 0])
    reach = np.hypot(radius, np.linalg.norm(coupling.at - coupling.spreading.centroid))
    return np.where(np.arange(len(gram)) < dim, 1, reach)


def _own_hold(coupling: BoundCoupling, is_fixed: np.ndarray | bool, after: Sequence[Hold] = ()) -> Hold:
    """The prescribed motions. What earlier holds leave is no surer than those are."""
    lengths = _lengths(coupling)
    noise = max((hold.noise for hold in after), default=PARALLEL)
    return Hold(None, np.diag(lengths)[coupling.has_motion & is_fixed], np.diag(lengths**2), noise)


def _refuse_eccentric(coupling: BoundCoupling, rim: Rim, planes: Sequence[tuple[str, np.ndarray]]) -> None:
    """Collective. A mirror image would cancel the moment of a point off its plane, and a floor would not.

    A point that is level with the face's centroid has no such moment.
    """
    if (coupling.is_fixed == coupling.has_motion).all() and not coupling.wants_stiffness:
        return
    dim, gram = len(coupling.at), coupling.spreading.gram
    slack = _ECCENTRIC * np.sqrt(np.trace(gram[dim:, dim:]) / gram[0, 0])
    for support, normal in ((support, normal) for support, normals in planes for normal in normals):
        arms = rim.distance(coupling.at, normal), abs((coupling.at - coupling.spreading.centroid) @ normal)
        if rim.supports.mesh.comm.bcast(min(arms) > slack):
            raise InputError(
                f"{coupling.place}: its face meets the roller {quoted(support)}, which counts as a plane of "
                f"symmetry, but its point lies {arms[0]:.3g} off that plane. Put the point on the plane. If "
                "the roller is a floor or a wall, keep the face clear of it."
            )


def _plane_hold(coupling: BoundCoupling, support: str, normals: np.ndarray) -> Hold:
    """A motion that is its own mirror image slides along the plane, and turns about the plane's normal."""
    (count, dim), lengths = normals.shape, _lengths(coupling)
    rows = np.zeros((count, len(lengths), len(lengths)))
    rows[:, :dim, :dim] = normals[:, :, None] * normals[:, None]
    rows[:, dim:, dim:] = np.eye(3) - rows[:, :3, :3] if dim == 3 else 1
    return Hold(support, (rows * lengths).reshape(-1, len(lengths)), np.diag(lengths**2), PARALLEL)


def _given(values: Callable[[np.ndarray], np.ndarray], degree: int | None, place: str) -> UserFunction:
    return UserFunction(place, lambda points: values(points)[:, None], degree)


def _outer(face: Region) -> Region:
    return Region(face.mesh, "facets", face.mask & face.mesh.topology.on_boundary)


def swept_shares(coupling: BoundCoupling, face: Region, motions: np.ndarray, sample: Sample) -> np.ndarray:
    """(facet, point, n): the volume that motions (motion, n) sweep per area, over the most in all."""
    census = face.mesh.census
    reach = census.size + np.linalg.norm(coupling.at - census.centre)
    sizes = np.where(np.arange(len(motions)) < face.mesh.dim, 1, reach) @ np.abs(motions)
    area = coupling.spreading.gram[0, 0]
    return resultants(sample.normals, sample.points - coupling.at) @ motions / (sizes * area)


def _sweeps(coupling: BoundCoupling, face: Region, motions: np.ndarray) -> np.ndarray:
    """(piece,) bool: whether any of these motions (motion, n) changes its volume."""
    shares = _outer(face).integrate(partial(swept_shares, coupling, face, motions), 1)
    return face.mesh.comm.bcast((np.abs(shares) > NO_VOLUME).any(axis=1))


def _seals(coupling: BoundCoupling, face: Region, free: np.ndarray) -> bool:
    """A distributing face may bulge, so it keeps the volume only if it is flat."""
    if _sweeps(coupling, face, free).any():
        return False
    if coupling.is_rigid:
        return True

    def normals(sample: Sample) -> np.ndarray:
        return sample.normals * (coupling.has_motion[: face.mesh.dim])

    flux = np.linalg.norm(_outer(face).integrate(normals, 0).sum(axis=0))
    return face.mesh.comm.bcast(bool(flux > (1 - NO_VOLUME) * face.measure))


def bind_couplings(case: Case, selector: Selector, mesh: LocalMesh) -> Couplings:
    """Collective. The region of one on edges has no facets."""
    names, keys = case.names("coupling"), MOTIONS[mesh.dim]
    bound, regions, warnings = [], list[Region](), list[str]()
    for index, name in enumerate(names):
        found, edges = selector.select_face_or_edges("coupling", index), None
        if not found.count:
            raise only_on_axis(case.place("coupling", index))
        if isinstance(found, PointsOrEdges):
            check_edges(case, index, edges := found)
            face = Region(mesh, "facets", np.zeros(len(mesh.topology.facets), dtype=bool))
        else:
            face = found
        _refuse_overlap(case, index, face, zip(names, regions, strict=False), "coupling")
        regions.append(face)
        bound.append(_bind(case, index, name, face, edges))
        warnings += face.warnings
        warnings += _rigid_neighbours(bound, face)
        if len(bound[-1].pieces) > 1:
            warnings.append(
                f"{case.place('coupling', index)}: this ties {len(bound[-1].pieces):,} pieces of the mesh "
                "together. If they should move apart, give each a coupling of its own."
            )
    values = np.array([[getattr(each, key) or 0.0 for key in keys] for each in case.couplings])
    cases = tuple(map(cases_of, case.couplings))
    return Couplings(tuple(bound), tuple(regions), values.reshape(-1, len(keys)), cases, tuple(warnings))


def _rigid_neighbours(bound: Sequence[BoundCoupling], face: Region) -> list[str]:
    """Collective. A doubt if the last coupling, which has this face, is rigid and touches another that is."""
    *earlier, last = bound

    def is_given(each: BoundCoupling) -> bool:
        return bool((each.is_fixed == each.has_motion).all()) and not each.wants_stiffness

    others = [each for each in earlier if each.is_rigid and not (is_given(each) and is_given(last))]
    if not (last.is_rigid and others):
        return []
    owner = np.full(len(face.mask), -1)
    for index, each in enumerate(others):
        owner[each.facets] = index
    facets = np.flatnonzero(owner >= 0)
    touched = int(
        parallel.largest(face.mesh.comm, owner[facets[ridges_on(face, facets).any(axis=1)]].max(initial=-1))
    )
    if touched < 0:
        return []
    text = (
        f"{last.place}: its face touches that of {quoted(others[touched].name)}, and both are rigid. Only "
        "the size of the cells decides how freely they move apart. Make them one coupling, or leave a gap."
    )
    return [Doubt("rigid-faces", text)]


def refuse_supported_faces(case: Case, couplings: Couplings, supports: Supports) -> None:
    """Collective."""
    faces = [(n, r) for n, r in zip(supports.names, supports.regions, strict=True) if isinstance(r, Region)]
    for index, face in enumerate(couplings.regions):
        _refuse_overlap(case, index, face, faces, "support")
    faces += [(each.name, face) for each, face in zip(couplings.bound, couplings.regions, strict=True)]
    for coupling in (each for each in couplings.bound if each.edges):
        refuse_touching(coupling, faces)


def _refuse_overlap(
    case: Case, index: int, face: Region, others: Iterable[tuple[str, Region]], role: str
) -> None:
    for name, other in others:
        if (common := Region(face.mesh, "facets", face.mask & other.mask)).count:
            remedy = (
                "Take those facets out of the support, and prescribe the coupling's own motions instead."
                if role == "support"
                else "Select faces that do not overlap, or make one coupling of the two."
            )
            raise InputError(
                f"{case.place('coupling', index)}: {common.count:,} of its facets have the {role} "
                f"{quoted(name)} too, among them {common.describe_one()}. {remedy}"
            )


def _bind(case: Case, index: int, name: str, face: Region, edges: PointsOrEdges | None) -> BoundCoupling:
    stated, mesh, dim = case.couplings[index], face.mesh, face.mesh.dim
    keys: Sequence[str] = ("uy",) if mesh.revolved else MOTIONS[dim]
    for key in (*MOTIONS[3], *["inertia"] * mesh.revolved):
        if getattr(stated, key) is not None and key not in keys:
            raise InputError(
                f"{case.place('coupling', index, key)}: in this model a coupling has only {listed(keys)}. "
                "Leave it out."
            )
    for key, count in ("at", dim), ("inertia", 2 * dim - 3):
        if getattr(stated, key) is not None:
            check_length(getattr(stated, key), count, dim, case.place("coupling", index, key))
    spreading = spreading_over(edges)[0] if edges else Spreading.over(face)
    at = spreading.centroid if stated.at is None or mesh.revolved else np.array(stated.at)
    if not np.linalg.norm(at - spreading.centroid) < 1e4 * mesh.census.size:
        raise InputError(
            f"{case.place('coupling', index, 'at')}: this is over 10,000 times the body's size away. Check "
            "its units."
        )
    mass = np.append([stated.mass or 0.0] * dim, stated.inertia or [0.0] * (2 * dim - 3))
    if ((mass > 0) & (mass < _MASSES[0]) | (mass > _MASSES[1])).any():
        raise InputError(
            f"{case.place('coupling', index)}: its mass and inertia must be 0, or from {_MASSES[0]:g} to "
            f"{_MASSES[1]:g}. Choose other units."
        )
    has_motion = np.isin(MOTIONS[dim], keys)
    is_fixed = np.array([getattr(stated, key) is not None for key in MOTIONS[dim]])
    cells = edges.attachments.cells if edges else mesh.topology.facet_cell[face.mask]
    facets = np.bincount(mesh.piece[cells], minlength=mesh.census.pieces)
    return BoundCoupling(
        name=name,
        place=case.place("coupling", index),
        is_rigid=stated.kind == "rigid",
        facets=face.mask,
        pieces=tuple(np.flatnonzero(parallel.total(mesh.comm, facets)).tolist()),
        at=at,
        spreading=spreading,
        has_motion=has_motion,
        is_fixed=is_fixed,
        symmetric=np.eye(len(mass))[:, has_motion],
        mobility=find_mobility(
            has_motion, [Hold(None, np.eye(len(mass))[is_fixed], np.eye(len(mass)), PARALLEL)]
        ),
        mass=mass * has_motion / (case.thickness or 1.0),
        wants_stiffness=stated.stiffness,
        edges=edges,
    )


def holding_grams(coupling: BoundCoupling, centre: np.ndarray) -> np.ndarray:
    """(2, motion, motion): the mean squares of rigid motions about a centre, and of their fixed parts.

    A rotation counts by how far it moves the face.
    """
    dim, gram = len(centre), coupling.spreading.gram
    sizes = np.append(np.ones(dim), np.full(len(gram) - dim, np.trace(gram[dim:, dim:]) / gram[0, 0]))
    at_point = moved_centre(coupling.at - centre)
    return np.array([at_point.T @ np.diag(each) @ at_point for each in (sizes, sizes * coupling.is_fixed)])
