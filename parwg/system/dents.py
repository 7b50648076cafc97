"""The doubt about supports and couplings, at points and on edges, that dent the body.

In theory a force at a point or on a line sinks in without limit, so the dent that a mesh shows is the mesh's
own. That matters as far as the dent holds a share of the energy: hardly at all under a slender part, and
wholly where a point is pushed into a block.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import quoted

_MOST_IN_DENTS = 0.15
"""Of the energy. Below it, the bars on displacements and forces answer for the dents."""
_MOVED = 3
"""A support that is moved counts so many times, since its dent then sets the size of every result."""
UNLOADED = 1e-4
"""Of the largest load or reaction. A support that carries less leaves no mark to speak of."""


def dent_doubts(
    operator: Operator,
    forces: np.ndarray,
    owners: np.ndarray,
    values: np.ndarray,
    is_loaded: Sequence[bool],
    of_couplings: Mapping[str, float],
    energy: float,
) -> tuple[str, ...]:
    """Collective. From the pins' forces, owners and values (row,), and whether each support has any force.

    The last two are this rank's shares of energies: of the dents that couplings make, and of the body with
    its springs.
    """
    names, comm = operator.discretisation.structure.support_names, operator.discretisation.mesh.comm
    energies = forces * (forces / operator.pins.rows.body_stiffness) / 2
    own = np.bincount(owners, np.where(values == 0, 1, _MOVED) * energies, len(names))
    *dents, whole = parallel.total(comm, [*(own[: len(names)] * is_loaded), *of_couplings.values(), energy])
    titles = [f"support {quoted(name)}" for name in names] + [
        f"coupling {quoted(name)}" for name in of_couplings
    ]
    worst = comm.bcast(int(np.argmax(dents)) if sum(dents) > _MOST_IN_DENTS * abs(whole) else None)
    if worst is None:
        return ()
    text = (
        f"The {titles[worst]} bears on a point or an edge, which in theory sinks in without "
        "limit. So its give, and any force that depends on that, only reflect the mesh. Give the contact its "
        "true width: a face with a support, a spring or a distributing coupling."
    )
    return (Doubt("point-support", text),)
