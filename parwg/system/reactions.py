"""From the forces on the supported facets to each support's resultant."""

from typing import NamedTuple

import numpy as np

from parwg.reference.motions import moved_centre
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.system.supports import FixedUnknowns


class Reactions(NamedTuple):
    """Moments are about the mesh's centre."""

    resultants: dict[str, np.ndarray]
    spurious: np.ndarray
    """The total of what they do to free motions, which is no reaction."""
    magnitudes: dict[str, float]
    """Of each support's fixed directions, points and edges: their force, if its parts were not to cancel."""


def attribute_reactions(
    operator: Operator,
    fixed: FixedUnknowns,
    values: np.ndarray,
    on_supports: np.ndarray,
    on_pins: np.ndarray,
    couple: np.ndarray,
    holding: np.ndarray,
) -> Reactions:
    """Collective. `fixed` has the supports in the order in which they get their shares.

    `values` is u_b, as (facet, block), and the next three arguments are as in Fields. `holding` are the
    couplings' forces.
    """
    discretisation, mesh = operator.discretisation, operator.discretisation.mesh
    motions = discretisation.facet_motions(fixed.facets, mesh.census.centre)
    filtered, count = motions @ operator.free.reaction_filters(fixed.facets), motions.shape[2]
    shares = fixed.reactions(on_supports, np.concatenate([filtered, motions - filtered], axis=2))
    names = discretisation.structure.support_names
    operator.springs.add_reactions(values, {name: shares[name][:count] for name in names})
    _add_rims(operator, fixed, on_supports, holding, shares)
    own = np.reshape([shares[name] for name in names], (-1, 2 * count + 1))
    own[:, [*range(count), -1]] += operator.pins.reactions(on_pins, fixed.at_pins.owners)
    totals = parallel.total(mesh.comm, own)
    totals[:1, :count] -= couple
    return Reactions(
        dict(zip(names, totals[:, :count], strict=True)),
        totals[:, count:-1].sum(axis=0),
        dict(zip(names, totals[:, -1].tolist(), strict=True)),
    )


def _add_rims(
    operator: Operator,
    fixed: FixedUnknowns,
    on_supports: np.ndarray,
    holding: np.ndarray,
    shares: dict[str, np.ndarray],
) -> None:
    """Add to the supports' shares, in place, what they exert on the rims of the couplings' faces.

    A distributing face's load has more than its coupling's force. Its mirror image supplies the rest.
    """
    mesh, faces = operator.discretisation.mesh, operator.faces
    of_images = (faces.resultants(holding) - holding) / mesh.comm.size
    for face, of_image in zip(faces.each, of_images, strict=True):
        coupling = face.coupling
        force = face.holding(on_supports[fixed.place[face.facets]]) if coupling.is_rigid else of_image
        for support, part in coupling.mobility.by_support.items():
            shares[support][: len(force)] += force @ part @ moved_centre(coupling.at - mesh.census.centre)
