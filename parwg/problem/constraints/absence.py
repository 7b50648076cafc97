"""The supports, and the couplings' prescribed motions, that are absent from a load case.

One that names its cases is held at 0 in the others, unless that cannot be meant. Every call is collective.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Case
from parwg.problem.constraints.couplings import Couplings
from parwg.problem.constraints.pins import Pin
from parwg.problem.constraints.rims import direction_of
from parwg.problem.constraints.supports import Fixing, Supports
from parwg.problem.loads.bind_load import BoundLoad, CaseLoads
from parwg.problem.loads.load_case import PointForce
from parwg.problem.structure import PARALLEL, BoundCoupling
from parwg.reference.motions import bounded_resultants
from parwg.selection import user_function
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, Sample
from parwg.support import parallel
from parwg.support.chunks import equal_pairs
from parwg.support.wording import listed, quoted

Load = BoundLoad | PointForce
Direction = Fixing | Pin

_NO_LOAD = 1e-9
"""Of a whole load: what round-off leaves on a face where its expression is 0."""


@dataclass(frozen=True)
class Absent:
    """The names of the supports that are left out, and of the couplings whose motions are all free."""

    supports: frozenset[str] = frozenset()
    couplings: frozenset[str] = frozenset()

    def difference(self, other: "Absent") -> str:
        """Those that only one of the two leaves out, in words."""
        titles = [f"the support {quoted(name)}" for name in sorted(self.supports ^ other.supports)]
        titles += [f"the coupling {quoted(name)}" for name in sorted(self.couplings ^ other.couplings)]
        return listed(titles, limit=3)

    def supports_left(self, supports: Supports) -> Supports:
        """An absent support stays, on no facet, so that it still has a reaction, of 0."""
        mesh = supports.mesh
        nowhere = Region(mesh, "facets", np.zeros(len(mesh.topology.facets), dtype=bool))
        zero = user_function.scalar(0.0, mesh.dim, "a support that is absent")
        fixings = [each for each in supports.fixings if each.support not in self.supports]
        fixings += [Fixing(name, nowhere, 0, zero, None) for name in supports.names if name in self.supports]
        pins = [each for each in supports.pins if each.support not in self.supports]
        return replace(supports, fixings=tuple(fixings), pins=tuple(pins))

    def couplings_left(self, couplings: Couplings) -> Couplings:
        bound = [
            replace(each, is_fixed=each.is_fixed & (each.name not in self.couplings))
            for each in couplings.bound
        ]
        return replace(couplings, bound=tuple(bound))


def find_absent(
    names: Sequence[str], supports: Supports, couplings: Couplings, loads: CaseLoads
) -> dict[str, Absent]:
    """What is absent from each of these load cases."""
    named: dict[str, list[Direction]] = {}
    for direction in supports.directions:
        if direction.cases is not None:
            named.setdefault(direction.support, []).append(direction)

    def cases_that_load(is_loaded: Callable[[Load], bool]) -> set[str]:
        return {name for load, cases in loads if is_loaded(load) for name in cases or names}

    without_support: dict[str, set[str]] = {}
    for support, own in named.items():
        others = [each for each in supports.directions if each.support != support]
        cases = set(names)
        if not _is_a_prop(own, others):
            cases = cases_that_load(partial(_loads_support, own))
        # Where others fix all that it does, it makes no difference, and the cases can share their matrix.
        without_support[support] = cases - set(own[0].cases or ()) - _cases_covered(own, others, names)

    without_coupling: dict[str, set[str]] = {}
    for index, coupling in enumerate(couplings.bound):
        if (own_cases := couplings.cases[index]) is None:
            continue
        if couplings.values[index].any():
            cases = cases_that_load(partial(_loads_coupling, coupling, couplings.regions[index]))
        else:
            cases = set(names)
        without_coupling[coupling.name] = cases - set(own_cases)

    absent = {
        name: Absent(
            frozenset(key for key, cases in without_support.items() if name in cases),
            frozenset(key for key, cases in without_coupling.items() if name in cases),
        )
        for name in names
    }
    return supports.mesh.comm.bcast(absent)


def check_same_supports(case: Case, absent: Mapping[str, Absent]) -> None:
    """Refuse combinations, modes and stiffnesses of load cases whose supports differ."""

    def check(place: str, names: Iterable[str], remedy: str, ignored: frozenset[str] = frozenset()) -> None:
        left_out = [
            (name, replace(absent[name], couplings=absent[name].couplings - ignored)) for name in names
        ]
        for (first, ours), (second, theirs) in pairwise(left_out):
            if ours != theirs:
                raise InputError(
                    f"{place}: the cases {quoted(first)} and {quoted(second)} are held differently, by "
                    f"{ours.difference(theirs)}, {remedy}"
                )

    for index, each in enumerate(case.combinations):
        remedy = "so their sum solves no problem. Make one load case of the loads that act together."
        check(case.place("combination", index, "factors"), each.factors, remedy)
    remedy = "Find {} in a run whose cases all have the supports that are meant."
    if case.settings.modes:
        check(case.place("modes"), absent, "so their modes differ. " + remedy.format("those"))
    for index, name in enumerate(case.names("coupling")):
        if case.couplings[index].stiffness:
            place = case.place("coupling", index, "stiffness")
            check(place, absent, "so their stiffnesses differ. " + remedy.format("it"), frozenset([name]))


def _is_a_prop(own: Sequence[Direction], others: Sequence[Direction]) -> bool:
    """Whether a support's values are all 0, and no other support moves it along its directions."""
    if not all(each.value.is_zero for each in own):
        return False
    moving = [each for each in others if not each.value.is_zero]
    return not any(_share_a_direction(each, other) for each in own for other in moving)


def _share_a_direction(one: Direction, other: Direction) -> bool:
    if isinstance(one, Pin) and isinstance(other, Pin):
        return one.axis == other.axis and _touch(one.spots, other.spots)
    if isinstance(one, Fixing) and isinstance(other, Fixing):
        return _acts_along(one, other.region, lambda sample: direction_of(other, sample.normals))
    return False


def _cases_covered(own: Sequence[Direction], others: Sequence[Direction], names: Sequence[str]) -> set[str]:
    """The cases in which other supports give a value to each of a support's directions, all over it."""
    covered = set(names)
    for each in own:
        covered &= {name for other in others if _covers(other, each) for name in other.cases or names}
    return covered


def _covers(outer: Direction, inner: Direction) -> bool:
    if outer.axis != inner.axis:
        return False
    if isinstance(outer, Fixing) and isinstance(inner, Fixing):
        return not Region(inner.region.mesh, "facets", inner.region.mask & ~outer.region.mask).count
    if isinstance(outer, Pin) and isinstance(inner, Pin):
        differ = not np.array_equal(outer.spots.attachments.places, inner.spots.attachments.places)
        return not parallel.largest(inner.spots.mesh.comm, differ)
    return False


def _loads_support(own: Sequence[Direction], load: Load) -> bool:
    return any(_loads_direction(each, load) for each in own)


def _loads_direction(direction: Direction, load: Load) -> bool:
    if isinstance(load, BoundLoad):
        if isinstance(direction, Pin) or load.region.kind != "facets":
            return False
        return _acts_along(direction, load.region, load.at)
    least = PARALLEL * np.linalg.norm(load.force)
    if isinstance(direction, Pin):
        return abs(load.force[direction.axis]) > least and _touch(direction.spots, load.spots)
    mesh, attachments = load.spots.mesh, load.spots.attachments
    facets = mesh.topology.cell_facets[attachments.cells][attachments.lies_on]
    normals = mesh.facet_quadrature(facets[direction.region.mask[facets]], 1)[2]
    return bool(
        parallel.largest(mesh.comm, (np.abs(direction_of(direction, normals) @ load.force) > least).any())
    )


def _acts_along(fixing: Fixing, face: Region, vectors: Callable[[Sample], np.ndarray]) -> bool:
    """Whether vectors on a face have a part along a fixed direction, where that is fixed."""
    if not Region(face.mesh, "facets", face.mask & fixing.region.mask).count:
        return False

    def sizes(sample: Sample) -> np.ndarray:
        values, is_fixed = vectors(sample), fixing.region.mask[sample.members, None]
        along = np.abs((values * direction_of(fixing, sample.normals)).sum(axis=2))
        length = np.linalg.norm(values, axis=2)
        return np.stack([along * is_fixed, length * is_fixed, length], axis=2)

    along, on_fixed, whole = face.mesh.comm.bcast(face.integrate(sizes, None).sum(axis=0))
    return bool(along > PARALLEL * on_fixed + _NO_LOAD * whole)


def _touch(held: PointsOrEdges, other: PointsOrEdges) -> bool:
    """Whether any of the other points or edges lies on one of those that are held."""
    mesh, ours, theirs = held.mesh, held.attachments, other.attachments
    if held.kind == "edges":
        return bool(parallel.largest(mesh.comm, theirs.lying_on(ours).any()))
    our_row, their_row = equal_pairs(ours.cells, theirs.cells)
    distances = np.linalg.norm(theirs.places[their_row] - ours.places[our_row], axis=2)
    return bool(parallel.largest(mesh.comm, (distances <= mesh.slack).all(axis=1).any()))


def _loads_coupling(coupling: BoundCoupling, face: Region, load: Load) -> bool:
    """Whether a load on a coupling's face does work on a prescribed motion."""
    mesh = face.mesh
    if isinstance(load, PointForce):
        attachments = load.spots.attachments
        is_on = (face.mask[mesh.topology.cell_facets[attachments.cells]] & attachments.lies_on).any(axis=1)
        forces = (attachments.shares * is_on[:, None])[..., None] * load.force
        own = bounded_resultants(forces, attachments.places - coupling.at).sum(axis=(0, 1))
        works = parallel.total(mesh.comm, own)[None]
    elif load.region.kind == "facets":
        common = Region(mesh, "facets", face.mask & load.region.mask)
        centres = np.tile(coupling.at, (mesh.census.pieces, 1))
        works = common.integrate(partial(load.work, centres=centres), load.work_degree)
    else:
        return False
    work, bound = mesh.comm.bcast(works.sum(axis=0))
    follows_shape = isinstance(load, BoundLoad) and load.kind in ("pressure", "bearing")
    noise = PARALLEL if follows_shape else _NO_LOAD
    driven = coupling.mobility.driven
    return bool((np.abs(work @ driven) > noise * bound @ np.abs(driven)).any())
