"""The doubt about what holds the body at points and on edges, and so dents it.

In theory a force at a point or on a line sinks in without limit, so the dent that a mesh shows is the mesh's
own. That matters as far as the dent holds a share of the energy: hardly at all under a slender part, and
wholly where a point is pushed into a block. A dent's energy is taken as F²/8μωℓ, where ω is the body's share
of the full angle, and ℓ the length of the line that carries F. For a point in 3D, ℓ is the cells' height.
"""

from collections.abc import Mapping

import numpy as np
from mpi4py import MPI

from parwg.support import parallel
from parwg.support.doubts import Doubt

_MOST_IN_DENTS = 0.15
"""Below this share of the energy, the bars on displacements and forces answer for the dents."""
UNLOADED = 1e-4
"""A support that carries under this share of the largest load or reaction leaves no mark to speak of."""


def dent_doubts(comm: MPI.Comm, dents: Mapping[str, float], energy: float) -> tuple[str, ...]:
    """Collective. The doubt, from this rank's shares of the terms' `dents` and of the whole energy."""
    *totals, whole = parallel.total(comm, [*dents.values(), energy])
    worst = comm.bcast(int(np.argmax(totals)) if sum(totals) > _MOST_IN_DENTS * abs(whole) else None)
    if worst is None:
        return ()
    text = (
        f"The {list(dents)[worst]} bears on a point or an edge, which in theory sinks in without "
        "limit. So its give, and any force that depends on that, only reflect the mesh. Give the contact its "
        "true width: a face with a support, a spring or a distributing coupling."
    )
    return (Doubt("point-support", text),)
