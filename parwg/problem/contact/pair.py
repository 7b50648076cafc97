"""Contact between two faces, laid on the mesh. Every function here is collective."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from parwg.errors import InputError
from parwg.mesh.checks.connection import APART, COINCIDENT
from parwg.mesh.local import LocalMesh
from parwg.mesh.surface.pairing import find_pairs
from parwg.mesh.surface.pairs import Pairs
from parwg.mesh.surface.patches import Patches
from parwg.model.case import Case
from parwg.model.element_choice import theory_of
from parwg.model.tie import read_sides
from parwg.problem.ties.overlap import CLOSE, Overlap, nearest_parts
from parwg.problem.ties.sides import select_side, select_sides, slave_order, title_of
from parwg.selection.region import Region
from parwg.support import parallel, wording
from parwg.support.doubts import Doubt

_AHEAD = 0.25
"""A master is looked for over this share of the body's size, beyond twice the least gap at rest."""
_BEHIND = 0.05
"""It may have passed its slave by this share of that size."""
_INTO_ANOTHER, INTO_ITSELF = 0.5, 0.1
"""It may pass by no more than this share of the body's thickness there. A surface that meets itself must
never take its own back for a master, however the body is squeezed."""
_SLANT, _BY_STIFFNESS = np.array([0.43, 0.79, 0.29]), 3.0
_NEAR = 0.25
"""The slave is chosen by the facets whose gap is the least, to within this share of their size."""
_DRAWN = 1.5
"""Faces still touch as drawn if the mesh parts them, or overlaps them, by so many times the interference."""


@dataclass(frozen=True)
class BoundContact:
    """The facets of both sides. They are paired anew on each mesh, and in each deformed state."""

    name: str
    place: str
    """How a message about it begins."""
    mesh: LocalMesh
    slaves: np.ndarray  # (facet,) bool
    masters: np.ndarray  # (facet,) bool
    is_first: bool
    """Whether the slaves are the first group, on which the force is reported."""
    meets_itself: bool
    """Whether the slaves are the masters too."""
    friction: float
    interference: float
    drawn_touching: np.ndarray
    """(facet,) bool: the slaves whose gap in the mesh does not count, since an interference is given, or
    both sides lie on one true surface."""
    reach: float
    depths: np.ndarray
    """(cell,): how far a master may have passed a slave facet of this cell. Beyond lies another face."""
    sizes: np.ndarray
    """(cell,): the diameter of its ancestor."""
    shear: np.ndarray  # (cell,)
    warnings: tuple[str, ...] = ()
    has_sides: bool = False
    """Whether the supports of some step have settled which side is the slave."""

    def pairs(self, degree: int, displacement: np.ndarray | None = None) -> Pairs:
        """The pairs at rest, or with a displacement (facet, mode, dim)."""
        return self._find(degree, displacement=displacement)

    def _find(self, degree: int, **options: Any) -> Pairs:
        return find_pairs(
            self.mesh,
            self.slaves,
            self.masters,
            degree,
            reach=self.reach,
            levels=self._levels,
            behind=self.depths[self.mesh.topology.facet_cell],
            **options,
        )

    @cached_property
    def _levels(self) -> np.ndarray | None:
        """(facet,): an order in which each facet of a surface that meets itself is the slave of later ones.

        The softer comes first. Else two parts that meet differ at rest in their normals, or in their places.
        """
        if not self.meets_itself:
            return None
        mesh, facets = self.mesh, np.flatnonzero(self.slaves)
        patches, levels = (
            Patches.of(mesh, facets),
            _BY_STIFFNESS * np.log(self.shear)[mesh.topology.facet_cell],
        )
        places = patches.modes[:, 0] / mesh.census.size + patches.frames(patches.middles)[1][:, 0]
        levels[facets] += places @ _SLANT[: mesh.dim]
        return levels

    def carried_to(self, refined: LocalMesh) -> Self:
        of_facets = {
            key: refined.facets_from(getattr(self, key)) for key in ("slaves", "masters", "drawn_touching")
        }
        of_cells = {key: refined.cells_from(getattr(self, key)) for key in ("depths", "sizes", "shear")}
        carried: dict[str, Any] = of_facets | of_cells
        return replace(self, mesh=refined, **carried)


def contact_facets(case: Case, mesh: LocalMesh) -> np.ndarray:
    """(facet,) bool: all that the case's contacts name."""
    named = np.zeros(len(mesh.topology.facets), dtype=bool)
    for index, each in enumerate(case.contacts):
        for side in read_sides(each.between):
            named |= select_side(mesh, side, case.place("contact", index, "between"))
    return named


def in_contact(case: Case, mesh: LocalMesh) -> LocalMesh:
    """The mesh, without the warnings about loose parts if contacts join those. Not collective."""
    if not case.contacts:
        return mesh
    return replace(
        mesh, warnings=tuple(each for each in mesh.warnings if APART not in each and COINCIDENT not in each)
    )


def bind_contacts(case: Case, mesh: LocalMesh, shear: np.ndarray) -> tuple[BoundContact, ...]:
    """The contacts between faces. `shear` is (cell,)."""
    bound = tuple(_bind(case, index, mesh, shear) for index in range(len(case.contacts)))
    for index, each in enumerate(bound):
        if each.name in case.names("obstacle"):
            raise InputError(
                f"{each.place}: an obstacle is called {wording.quoted(each.name)} too. Rename one."
            )
        for other in bound[:index]:
            _refuse_twice(each, other)
    return bound


def with_free_slaves(contact: BoundContact, held: Region, driven: Region) -> BoundContact:
    """The same contact, whose masters are the side that supports or rigid couplings hold, if they hold one.

    `driven` are those of the `held` facets whose motion is given.
    """
    if (floating := held.among(~driven.mask & (contact.slaves | contact.masters))).count:
        raise InputError(
            f"{contact.place}: this has {floating.describe_one()}, and a rigid coupling holds it too, which "
            "is free to move. Prescribe all its motions, or make that part an obstacle or a stiff solid."
        )
    if held.among(contact.slaves).count and not contact.has_sides:
        contact = replace(
            contact, slaves=contact.masters, masters=contact.slaves, is_first=not contact.is_first
        )
    if (both := held.among(contact.slaves)).count:
        raise InputError(
            f"{contact.place}: this has {both.describe_one()}, and a support or a rigid coupling holds it "
            "too. Only one side of a contact may be held, which must be so in the last step as well."
        )
    return replace(contact, has_sides=True)


def _refuse_twice(one: BoundContact, other: BoundContact) -> None:
    for sides in (other.slaves, other.masters), (other.masters, other.slaves):
        shared = [(one.slaves & sides[0]).any(), (one.masters & sides[1]).any()]
        if parallel.largest(one.mesh.comm, shared).all():
            raise InputError(
                f"{one.place}: {wording.quoted(other.name)} has facets of both of these faces too. Give two "
                "faces one contact."
            )


def _bind(case: Case, index: int, mesh: LocalMesh, shear: np.ndarray) -> BoundContact:
    stated, place = case.contacts[index], case.place("contact", index, "between")
    groups = read_sides(stated.between)
    both, meets_itself = " and ".join(map(title_of, groups)), set(groups[0]) == set(groups[1])
    if meets_itself:
        first = second = select_side(mesh, groups[0], place) & mesh.is_surface
        depths = depths_of(mesh, first, mesh.is_surface, INTO_ITSELF)
    else:
        first, second = (side & mesh.is_surface for side in select_sides(mesh, groups, place))
        depths = depths_of(mesh, first, mesh.is_surface & ~second, _INTO_ANOTHER)
        depths = np.minimum(depths, depths_of(mesh, second, mesh.is_surface & ~first, _INTO_ANOTHER))
    if not parallel.largest(mesh.comm, [first.any(), second.any()]).all():
        raise InputError(f"{place}: a tie bonds all of one of these faces. Leave out the tie or the contact.")
    behind = depths[mesh.topology.facet_cell]
    least, at = 0.0, None
    if nearest := nearest_parts(mesh, first, second, behind):
        least, at = nearest.worst(nearest.gaps) or (least, at)
    if at is None and (theory_of(case) == "linear" or stated.interference is not None):
        raise InputError(f"{place}: {both} do not face each other anywhere. Name the two faces that touch.")
    reach = 2 * least + _AHEAD * mesh.census.size
    ways = [(first, second), (second, first)][: 2 - meets_itself]
    overlap = Overlap(
        mesh, Pairs.joined([find_pairs(mesh, *each, 3, reach=reach, behind=behind) for each in ways])
    )

    warnings: tuple[str, ...] = ()
    if stated.interference is None:
        touching = overlap.wholly(overlap.lies_on_one_curve())
        warnings = _faceting_warnings(overlap, first | second, place)
    else:
        touching = overlap.wholly(overlap.touches(first | second, _DRAWN * abs(stated.interference)))
        if not Region(mesh, "facets", touching).count:
            raise InputError(
                f"{case.place('contact', index, 'interference')}: this is for faces that touch as drawn, and "
                f"{both} are {least:.3g} apart at {wording.place(at or [])}. Leave it out, and the gap is "
                "the mesh's."
            )
    is_near = overlap.gaps <= least + _NEAR * overlap.pairs.sizes
    is_first = meets_itself or _first_is_slave(overlap, is_near, first, second, shear)
    return BoundContact(
        name=case.names("contact")[index],
        place=place,
        mesh=mesh,
        slaves=np.where(is_first, first, second),
        masters=np.where(is_first, second, first),
        is_first=is_first,
        meets_itself=meets_itself,
        friction=stated.friction,
        interference=stated.interference or 0.0,
        drawn_touching=touching,
        reach=reach,
        depths=depths,
        sizes=mesh.maps().diameters(),
        shear=shear,
        warnings=warnings,
    )


def _faceting_warnings(overlap: Overlap, faces: np.ndarray, place: str) -> tuple[str, ...]:
    """A warning if the mesh's gap is that of straight facets. It is a doubt if the true shape was sought."""
    rough = overlap.only(overlap.is_false_gap(faces))
    if not (worst := rough.worst(rough.gaps)):
        return ()
    text = (
        f"{place}: the facets of the two sides follow a curved face differently, and part or overlap by "
        f"{worst[0]:.2g} at {wording.place(worst[1])}. That counts as a true gap, and may change the force "
        "wholly. Mesh both faces more finely, or at second order. If they touch as drawn, interference = 0 "
        "says so."
    )
    if overlap.mesh.shape:
        text = Doubt("geometry", f'{text} If the facets are the true shape, set geometry = "curved".')
    return (text,)


def _first_is_slave(
    overlap: Overlap, is_near: np.ndarray, first: np.ndarray, second: np.ndarray, shear: np.ndarray
) -> bool:
    mesh = overlap.mesh
    if parallel.total(mesh.comm, is_near.sum()):
        return bool(slave_order(overlap, shear, 1 * second[overlap.pairs.slave], 2, is_near)[0] == 0)
    scores = np.log(shear / mesh.maps().diameters())[mesh.topology.facet_cell]
    sums, counts = parallel.total(mesh.comm, [[scores @ first, scores @ second], [first.sum(), second.sum()]])
    return mesh.comm.bcast(bool(np.diff(sums / counts)[0] > -1e-6))


def depths_of(mesh: LocalMesh, face: np.ndarray, backs: np.ndarray, share: float) -> np.ndarray:
    """(cell,): a share of the body's thickness between a face and some others, both (facet,) bool."""
    most = _BEHIND * mesh.census.size
    found = Overlap(
        mesh, find_pairs(mesh, face, backs, 1, reach=0.0, behind=np.full(len(face), most / share))
    )
    is_own = (found.own(mesh.piece) == found.other(mesh.piece)) & (found.gaps > CLOSE * found.pairs.sizes)
    depths = np.full(len(mesh.cells), most)
    np.minimum.at(depths, mesh.topology.facet_cell[found.pairs.slave[is_own]], share * found.gaps[is_own])
    return depths
