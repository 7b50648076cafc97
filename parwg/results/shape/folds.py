"""Doubting a closed fold whose friction matters, since the case has not stated it."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from parwg.mesh.geometry import TIE_BREAKER
from parwg.problem.contact.folds import FRICTION
from parwg.problem.structure import BoundStructure
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import point
from parwg.system.contact.touch import Touch

Held = TypeVar("Held")

_NET, _GROSS = 0.02, 0.1
"""Friction matters if its resultant is the first share of the largest force on the body, or if its sizes add
up to the second. Those of two folds may cancel, but so does the mesh's error within one."""


def fold_among(contacts: Mapping[str, Held], structure: BoundStructure) -> Held | None:
    """What some results by contact have for the folds, if any is closed."""
    return next((each for name, each in contacts.items() if name not in structure.contact_names), None)


def friction_doubts(state: State, fold: Touch | None) -> list[Doubt]:
    """Collective. A doubt if the folds carry shear that the forces would miss, were they lubricated."""
    if fold is None:
        return []
    comm, fields, dim = state.mesh.comm, state.fields, state.mesh.dim
    shears = np.linalg.norm(fold.shear, axis=2) * fold.areas
    pushes = [np.vdot(each.pressure, each.areas) for each in fields.contacts.values() if each is not fold]
    gross, *forces = parallel.total(comm, [shears.sum(), *pushes])
    net = np.linalg.norm(parallel.total(comm, np.einsum("fq,fqi->i", fold.areas, fold.shear)))
    forces += [np.linalg.norm(each[:dim]) for each in (*fields.reactions.values(), *fields.couplings[1])]
    if comm.bcast(max(net / _NET, gross / _GROSS) <= max(forces, default=0.0)):
        return []
    places = fold.points[shears > parallel.largest(comm, shears.max(initial=0.0)) / 2]
    _, at = parallel.least_row(comm, places @ TIE_BREAKER[:dim], places)
    text = (
        f"The surface has folded onto itself near {point(at, 4)} at rest, and the results depend on its "
        f"friction there, which is assumed to be {FRICTION:g}. Give those faces a contact with their true "
        "friction."
    )
    return [Doubt("friction", text)]
