"""From the forces that hold the body to each support's resultant."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parwg.support import parallel
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.null_spaces import FreePieces
from parwg.system.terms.term import summed


class Reactions(NamedTuple):
    """The supports' resultants, whose moments are about the mesh's centre."""

    resultants: dict[str, np.ndarray]
    magnitudes: dict[str, float]
    """Each support's force, if its parts were not to cancel."""
    spurious: np.ndarray
    """The total of what the supports do to free motions, which is no reaction."""


def attribute_reactions(
    rows: ConstraintRows, free: FreePieces, holding: Sequence[np.ndarray], at_faces: np.ndarray
) -> Reactions:
    """Collective. The rows' owners get their shares in turn. `holding` is as in Fields.

    `at_faces` are the faces' `holding_forces`.
    """
    discretisation, mesh, fixed = rows.discretisation, rows.discretisation.mesh, rows.fixed
    residual, couple, *of_springs = holding
    motions = discretisation.facet_motions(fixed.facets, mesh.census.centre)
    filtered = motions @ free.reaction_filters(fixed.facets)
    on_rims = rows.faces.on_rims(residual, fixed.place, at_faces)
    shares = summed([fixed.reactions(residual, filtered), rows.springs.resultants(of_springs), *on_rims])
    names, none = discretisation.structure.support_names, np.zeros(motions.shape[2] + 1)
    unfiltered = fixed.reactions(residual, motions - filtered)
    own = [shares.get(name, none) for name in names]
    spurious = sum((unfiltered.get(name, none) for name in names), none)
    *totals, spurious = parallel.total(mesh.comm, [*own, spurious])
    if names:
        totals[0][:-1] -= couple
    return Reactions(
        {name: total[:-1] for name, total in zip(names, totals, strict=True)},
        {name: float(total[-1]) for name, total in zip(names, totals, strict=True)},
        spurious[:-1],
    )
