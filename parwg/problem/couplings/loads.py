"""The loads at the couplings' reference points, and gravity and spin on their masses.

Every call is collective.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Case, cases_of, kind_of
from parwg.model.coupling import MOTIONS
from parwg.problem.constraints.constraint import PARALLEL
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.problem.loads.bind_load import stated_resultant
from parwg.problem.loads.load_case import AppliedLoad, CaseLoads, Couple, LoadValues, PointForce
from parwg.reference.motions import moved_centre
from parwg.support import parallel
from parwg.support.wording import listed, point, quoted, suggestion

Cases = tuple[str, ...] | None


def load_on_coupling(
    case: Case, index: int, name: str, couplings: Sequence[BoundCoupling]
) -> AppliedLoad | PointForce:
    """One of the case's loads, which names a coupling."""
    stated, key = case.loads[index], kind_of(case.loads[index])
    coupling, place = _coupling_of(case, index, couplings), case.place("load", index, key)
    resultant = stated_resultant(case, index, len(coupling.at))
    if coupling.edges is None:
        _refuse_unfelt(place, resultant, coupling, cases_of(stated))
        return coupling.load(name, place, key, resultant)
    edges, spreading = replace(coupling.edges, warnings=()), coupling.spreading
    twist = spreading.line * (spreading.line @ resultant[3:])
    if edges.mesh.comm.bcast(np.linalg.norm(twist) > PARALLEL * np.linalg.norm(resultant[3:])):
        raise InputError(
            f"{place}: the coupling {quoted(coupling.name)} lies on a straight edge, which cannot pass on "
            f"the moment {point(twist, 4)} about itself. Leave that part out, or select a face."
        )
    central = resultant @ moved_centre(coupling.at - spreading.centroid)
    turn = np.linalg.solve(spreading.gram[3:, 3:] / edges.measure, central[3:])
    couple = Couple(turn, spreading.centroid)
    return PointForce(name, edges, central[:3], couple, f"coupling {quoted(coupling.name)}")


def _coupling_of(case: Case, index: int, couplings: Sequence[BoundCoupling]) -> BoundCoupling:
    name, names = str(case.loads[index].coupling), [each.name for each in couplings]
    if name not in names:
        known = f"The couplings are {listed(list(map(quoted, names)))}." if names else "Add a [[coupling]]."
        raise InputError(
            f"{case.place('load', index, 'coupling')}: there is no coupling "
            f"{quoted(name)}.{suggestion(name, names)} {known}"
        )
    return couplings[names.index(name)]


def _refuse_unfelt(place: str, resultant: np.ndarray, coupling: BoundCoupling, cases: Cases) -> None:
    """Refuse a load on a motion that does not exist, or that is prescribed in any of the load's cases."""
    may_move = coupling.has_motion
    if cases is None or any(each.acts_in(name) for each in coupling.constraints for name in cases):
        may_move = may_move & ~coupling.is_fixed
    unfelt = np.flatnonzero(resultant * ~may_move)
    if not len(unfelt):
        return
    state = "a ring does not have"
    if coupling.has_motion[unfelt[0]]:
        state = "is prescribed, so the body would not feel it"
    raise InputError(
        f"{place}: this acts on {MOTIONS[len(coupling.at)][unfelt[0]]} of the coupling "
        f"{quoted(coupling.name)}, which {state}. Make this component 0, or free that motion."
    )


def refuse_across_planes(case: Case, couplings: Sequence[BoundCoupling], name: str | None) -> None:
    """Refuse a load, in one load case, that a plane of symmetry would take straight off a rigid face."""
    rigid = {each.name: each for each in couplings if each.is_rigid}
    for index, stated in enumerate(case.loads):
        cases, kind = cases_of(stated), kind_of(stated)
        if stated.coupling not in rigid or not (cases is None or name in cases):
            continue
        coupling, value = rigid[stated.coupling], np.array(getattr(stated, kind))
        symmetric = np.split(coupling.symmetric, [len(coupling.at)])[kind == "moment"]
        across = value - symmetric @ (value @ symmetric)
        if np.linalg.norm(across) > PARALLEL * np.linalg.norm(value):
            raise InputError(
                f"{case.place('load', index, kind)}: the coupling {quoted(coupling.name)} meets a plane of "
                f"symmetry, which would take {point(across, 4)} of this, so that the body would not feel it. "
                "Leave that part out, or model the whole body."
            )


def with_weights(loads: CaseLoads, couplings: Sequence[BoundCoupling], names: Sequence[str]) -> CaseLoads:
    """The loads, each followed by its forces on the masses. `names` are the load cases.

    In each of those, a mass has the mean acceleration of the cells beside its face that have any.
    """
    result = []
    for load, cases in loads:
        result.append((load, cases))
        if isinstance(load, AppliedLoad) and load.acceleration:
            for coupling in (each for each in couplings if each.mass.any()):
                result += _weights(coupling, load, cases, loads, names)
    return result


def _weights(
    coupling: BoundCoupling, load: AppliedLoad, cases: Cases, loads: CaseLoads, names: Sequence[str]
) -> Iterator[tuple[AppliedLoad, Cases]]:
    """One load's force on a mass, and what must be added to that in the cases in which its share differs."""
    own: Sequence[str | None] = cases or [None, *names]
    shares = _shares(coupling, load, loads, own)
    assert load.acceleration is not None
    if not shares.any():
        return
    resultant = _resultant(coupling, load.acceleration, load.key == "spin")
    title = f"{load.name} on {coupling.name}"
    parts = [(title, cases, shares[0])]
    for name, share in zip(own[1:], shares[1:], strict=True):
        parts.append((f"{title} in {name}", (str(name),), share - shares[0]))
    for name, acts_in, share in parts:
        if (force := share * resultant).any():
            yield coupling.load(name, load.place, load.key, force), acts_in


def _resultant(coupling: BoundCoupling, acceleration: LoadValues, is_spin: bool) -> np.ndarray:
    """(motion,): the force on the mass, and the moment with which a spin turns an uneven inertia."""
    dim, size = len(coupling.at), coupling.face.mesh.census.size
    resultant = np.zeros(len(coupling.mass))
    at_point = acceleration(coupling.at[None, None], np.empty(0))[0, 0]
    resultant[:dim] = coupling.mass[:dim] * at_point
    if not is_spin:
        return resultant
    if dim == 3:
        slopes = (acceleration(coupling.at + size * np.eye(3)[None], np.empty(0))[0] - at_point) / size
        resultant[3:] = -coupling.mass[3:] @ np.cross(np.eye(3), slopes)
    # With its mirror images, the mass lies on the planes of symmetry.
    return coupling.symmetric @ (resultant @ coupling.symmetric)


def _shares(
    coupling: BoundCoupling, load: AppliedLoad, loads: CaseLoads, names: Sequence[str | None]
) -> np.ndarray:
    """(case,): a load's part of the area of the face, among the loads of its kind that act there."""
    mesh = coupling.face.mesh
    cells, sides = np.nonzero(coupling.facets[mesh.topology.cell_facets])
    areas = mesh.facet_quadrature(mesh.topology.cell_facets[cells, sides], 1)[1].sum(axis=1)
    is_under = np.zeros((len(names), len(cells)), dtype=bool)
    for other, cases in loads:
        if other.key == load.key:
            is_under[[cases is None or name in cases for name in names]] |= other.region.mask[cells]
    rows = np.vstack([load.mask[cells], is_under])
    totals = mesh.comm.bcast(parallel.total(mesh.comm, [areas[row].sum() for row in rows]))
    return totals[0] / np.where(totals[1:] > 0, totals[1:], 1)
