"""Contact between two faces, laid on the mesh. Every function here is collective."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parwg.errors import InputError
from parwg.mesh.checks.connection import APART, COINCIDENT
from parwg.mesh.local import LocalMesh
from parwg.mesh.surface.pairing import find_pairs
from parwg.mesh.surface.pairs import Pairs
from parwg.model.case import Case
from parwg.model.element_choice import theory_of
from parwg.model.tie import read_sides
from parwg.problem.ties.overlap import Overlap, nearest_parts
from parwg.problem.ties.sides import select_side, select_sides, slave_order, title_of
from parwg.selection.region import Region
from parwg.support import parallel, wording

_AHEAD = 0.25
"""A master is looked for over this share of the body's size, beyond twice the least gap at rest."""
_BEHIND = 0.05
"""It may have passed its slave by this share of that size, but by no more than half of the slave's body."""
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
    friction: float
    interference: float
    drawn_touching: np.ndarray
    """(facet,) bool: the slaves whose gap in the mesh does not count, since an interference is given."""
    reach: float
    depths: np.ndarray
    """(cell,): how far a master may have passed a slave facet of this cell. Beyond lies another face."""
    sizes: np.ndarray
    """(cell,): the diameter of its ancestor."""

    def pairs(self, degree: int, displacement: np.ndarray | None = None) -> Pairs:
        """The pairs at rest, or with a displacement (facet, mode, dim)."""
        depths = self.depths[self.mesh.topology.facet_cell]
        sides = self.slaves, self.masters
        return find_pairs(
            self.mesh, *sides, degree, reach=self.reach, behind=depths, displacement=displacement
        )

    def carried_to(self, refined: LocalMesh) -> Self:
        slaves, masters, touching = map(refined.facets_from, (self.slaves, self.masters, self.drawn_touching))
        depths, sizes = map(refined.cells_from, (self.depths, self.sizes))
        carried = replace(self, mesh=refined, slaves=slaves, masters=masters)
        return replace(carried, drawn_touching=touching, depths=depths, sizes=sizes)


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
    if set(groups[0]) == set(groups[1]):
        raise InputError(
            f"{place}: parwg cannot follow a surface that meets itself. Split it into two groups, "
            "where it folds."
        )
    first, second = (side & mesh.is_surface for side in select_sides(mesh, groups, place))
    both, comm = " and ".join(map(title_of, groups)), mesh.comm
    depths = np.minimum(_depths(mesh, first, second), _depths(mesh, second, first))
    behind = depths[mesh.topology.facet_cell]
    nearest = nearest_parts(mesh, first, second, behind)
    if nearest is None and (theory_of(case) == "linear" or stated.interference is not None):
        raise InputError(f"{place}: {both} do not face each other anywhere. Name the two faces that touch.")
    least = 0.0
    if nearest is not None:
        least = float(parallel.largest(comm, nearest.gaps.max(initial=0.0)))
    reach = 2 * least + _AHEAD * mesh.census.size
    both_ways = (first, second), (second, first)
    overlap = Overlap(
        mesh, Pairs.joined([find_pairs(mesh, *each, 3, reach=reach, behind=behind) for each in both_ways])
    )
    is_near = overlap.gaps <= least + _NEAR * overlap.pairs.sizes
    is_first = _first_is_slave(overlap, is_near, first, second, shear)

    touching = np.zeros(len(first), dtype=bool)
    if stated.interference is not None:
        touches = overlap.touches(first | second, _DRAWN * abs(stated.interference))
        touching = (overlap.covered > 0) & (overlap.largest(1.0 * ~touches) == 0)
        if not Region(mesh, "facets", touching).count:
            assert nearest is not None
            gap, at = nearest.worst(nearest.gaps) or (0.0, [])
            raise InputError(
                f"{case.place('contact', index, 'interference')}: this is for faces that touch as drawn, and "
                f"{both} are {gap:.3g} apart at {wording.place(at)}. Leave it out, and the gap is the mesh's."
            )
    if not is_first:
        first, second = second, first
    name, interference, sizes = (
        case.names("contact")[index],
        stated.interference or 0.0,
        mesh.maps().diameters(),
    )
    return BoundContact(
        name,
        place,
        mesh,
        first,
        second,
        is_first,
        stated.friction,
        interference,
        touching,
        reach,
        depths,
        sizes,
    )


def _first_is_slave(
    overlap: Overlap, is_near: np.ndarray, first: np.ndarray, second: np.ndarray, shear: np.ndarray
) -> bool:
    mesh = overlap.mesh
    if parallel.total(mesh.comm, is_near.sum()):
        return bool(slave_order(overlap, shear, 1 * second[overlap.pairs.slave], 2, is_near)[0] == 0)
    scores = np.log(shear / mesh.maps().diameters())[mesh.topology.facet_cell]
    sums, counts = parallel.total(mesh.comm, [[scores @ first, scores @ second], [first.sum(), second.sum()]])
    return mesh.comm.bcast(bool(np.diff(sums / counts)[0] > -1e-6))


def _depths(mesh: LocalMesh, face: np.ndarray, other: np.ndarray) -> np.ndarray:
    """(cell,): the `BoundContact.depths` of a face that meets another. Both are (facet,) bool."""
    depths = np.full(len(mesh.cells), _BEHIND * mesh.census.size)
    behind = np.full(len(face), 2 * _BEHIND * mesh.census.size)
    backs = Overlap(mesh, find_pairs(mesh, face, mesh.is_surface & ~other, 1, reach=0.0, behind=behind))
    is_own = backs.own(mesh.piece) == backs.other(mesh.piece)
    cells = mesh.topology.facet_cell[backs.pairs.slave]
    np.minimum.at(depths, cells[is_own], backs.gaps[is_own] / 2)
    return depths
