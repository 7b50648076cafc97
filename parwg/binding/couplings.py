"""Couplings laid on their faces, and what they fix."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.binding.axis import only_on_axis
from parwg.binding.given import Given, check_length
from parwg.binding.region import Region, Sample
from parwg.binding.selection import Selector
from parwg.binding.spreading import Spreading
from parwg.binding.structure import BoundCoupling
from parwg.binding.supports import Fixing, Supports
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case, cases_of
from parwg.model.coupling import MOTIONS
from parwg.reference.motions import moved_centre, resultants
from parwg.wording import listed, quoted

_NO_VOLUME = 1e-6
"""Of a face's area: the change of volume by a unit motion that counts as none."""
_MASSES = (1e-100, 1e100)


@dataclass(frozen=True)
class Couplings:
    bound: tuple[BoundCoupling, ...]
    regions: tuple[Region, ...]
    values: np.ndarray
    """(coupling, motion): those that are prescribed, and 0 for the others."""
    cases: tuple[tuple[str, ...] | None, ...]
    """Of each, those in which its values hold, or None for all."""
    warnings: tuple[str, ...]

    def motions(self, name: str | None) -> np.ndarray:
        """(coupling, motion): the values in one load case."""
        return self.values * np.array([cases is None or name in cases for cases in self.cases])[:, None]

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
            if _seals(coupling, face, coupling.is_free & (index != also_fixed))
        ]

    def swept_volumes(self, index: int) -> np.ndarray:
        """Collective. (piece,) bool: whether any motion of this coupling changes its volume."""
        return _sweeps(self.bound[index], self.regions[index], self.bound[index].has_motion)


def _given(values: Callable[[np.ndarray], np.ndarray], degree: int | None, place: str) -> Given:
    return Given(place, lambda points: values(points)[:, None], degree)


def _outer(face: Region) -> Region:
    return Region(face.mesh, "facets", face.mask & face.mesh.topology.on_boundary)


def _sweeps(coupling: BoundCoupling, face: Region, motions: np.ndarray) -> np.ndarray:
    """(piece,) bool: whether any of these motions (motion,) changes its volume."""
    volumes = _outer(face).integrate(lambda s: resultants(s.normals, s.points - coupling.at), 1)
    reach = face.mesh.census.size + np.linalg.norm(coupling.at - face.mesh.census.centre)
    volumes[:, face.mesh.dim :] /= reach
    return face.mesh.comm.bcast((np.abs(volumes[:, motions]) > _NO_VOLUME * face.measure).any(axis=1))


def _seals(coupling: BoundCoupling, face: Region, is_free: np.ndarray) -> bool:
    """A distributing face may bulge, so it keeps the volume only if it is flat."""
    if _sweeps(coupling, face, is_free).any():
        return False
    if coupling.is_rigid:
        return True

    def normals(sample: Sample) -> np.ndarray:
        return sample.normals * (coupling.has_motion[: face.mesh.dim])

    flux = np.linalg.norm(_outer(face).integrate(normals, 0).sum(axis=0))
    return face.mesh.comm.bcast(bool(flux > (1 - _NO_VOLUME) * face.measure))


def bind_couplings(case: Case, mesh: LocalMesh) -> Couplings:
    """Collective."""
    selector, names, keys = Selector(case, mesh), case.names("coupling"), MOTIONS[mesh.dim]
    bound, regions, warnings = [], list[Region](), list[str]()
    for index, name in enumerate(names):
        face = selector.select("coupling", index, "facets")
        if not face.count:
            raise only_on_axis(case.place("coupling", index))
        _refuse_overlap(case, index, face, zip(names, regions, strict=False), "coupling")
        regions.append(face)
        bound.append(_bind(case, index, name, face))
        warnings += face.warnings
        if len(bound[-1].pieces) > 1:
            warnings.append(
                f"{case.place('coupling', index)}: this ties {len(bound[-1].pieces):,} pieces of the mesh "
                "together. If they should move apart, give each a coupling of its own."
            )
    values = np.array([[getattr(each, key) or 0.0 for key in keys] for each in case.couplings])
    cases = tuple(map(cases_of, case.couplings))
    return Couplings(tuple(bound), tuple(regions), values.reshape(-1, len(keys)), cases, tuple(warnings))


def refuse_supported_faces(case: Case, couplings: Couplings, supports: Supports) -> None:
    """Collective."""
    faces = [(n, r) for n, r in zip(supports.names, supports.regions, strict=True) if isinstance(r, Region)]
    for index, face in enumerate(couplings.regions):
        _refuse_overlap(case, index, face, faces, "support")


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


def _bind(case: Case, index: int, name: str, face: Region) -> BoundCoupling:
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
    spreading = Spreading.over(face)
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
    facets = np.bincount(mesh.piece[mesh.topology.facet_cell[face.mask]], minlength=mesh.census.pieces)
    return BoundCoupling(
        name=name,
        place=case.place("coupling", index),
        is_rigid=stated.kind == "rigid",
        facets=face.mask,
        pieces=tuple(np.flatnonzero(parallel.total(mesh.comm, facets)).tolist()),
        at=at,
        spreading=spreading,
        has_motion=has_motion,
        is_fixed=np.array([getattr(stated, key) is not None for key in MOTIONS[dim]]),
        mass=mass * has_motion / (case.thickness or 1.0),
        wants_stiffness=stated.stiffness,
    )


def holding_grams(coupling: BoundCoupling, centre: np.ndarray) -> np.ndarray:
    """(2, motion, motion): the mean squares of rigid motions about a centre, and of their fixed parts.

    A rotation counts by how far it moves the face.
    """
    dim, gram = len(centre), coupling.spreading.gram
    sizes = np.append(np.ones(dim), np.full(len(gram) - dim, np.trace(gram[dim:, dim:]) / gram[0, 0]))
    at_point = moved_centre(coupling.at - centre)
    return np.array([at_point.T @ np.diag(each) @ at_point for each in (sizes, sizes * coupling.is_fixed)])
