"""Forces and moments at the couplings' reference points. Every call is collective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Case, cases_of, kind_of
from parwg.model.coupling import MOTIONS
from parwg.problem.constraints.constraint import PARALLEL
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.problem.loads.bind_load import stated_resultant
from parwg.problem.loads.load_case import AppliedLoad, Couple, PointForce
from parwg.reference.motions import moved_centre
from parwg.support.wording import listed, point, quoted, suggestion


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


def _refuse_unfelt(
    place: str, resultant: np.ndarray, coupling: BoundCoupling, cases: Sequence[str] | None
) -> None:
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
