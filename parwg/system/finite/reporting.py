"""From a state in balance to its `Fields`, with the moments of the deformed body. Calls are collective."""

import numpy as np

from parwg.linalg.dense import transposed
from parwg.problem.loads.load_case import LoadCase
from parwg.reference.motions import moved_centre, resultants
from parwg.support import parallel
from parwg.system.constraints.reactions import attribute_reactions
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.fields import Fields
from parwg.system.finite.configuration import Forces
from parwg.system.finite.equations import Imbalance
from parwg.system.finite.tensors import tensors_of
from parwg.system.null_spaces import FreePieces
from parwg.system.resultants import ForceBalance, balanced_motions

_NOISE = 1e-5
"""What Newton's method may leave of a reaction that is truly 0, as a share of the inner force."""


def fields_of(imbalance: Imbalance, owners: LoadCase) -> Fields:
    """The fields of a state in balance. The constraints of `owners` are in the order of their reactions."""
    deformed, moment, loading = imbalance.deformed, imbalance.moment, imbalance.equations.loading
    mesh, configuration = deformed.mesh, moment.configuration
    with parallel.agreed(mesh.comm):
        stress, strain, energy = tensors_of(
            imbalance.equations.body, configuration, loading.total("heat", moment.t)
        )

    rows = ConstraintRows(deformed).in_case(owners)
    of_springs = imbalance.rows.springs.forces(configuration.facets)
    holding = imbalance.forces.facets[rows.fixed.facets], np.zeros(rows.faces.shape[1]), *of_springs
    reactions = attribute_reactions(rows, FreePieces(deformed, rows.fixed), holding, imbalance.at_faces)
    loads = _load_resultants(imbalance)
    totals = np.reshape(list(loads.values()), (-1, rows.faces.shape[1] + 1))
    inner = (
        float(parallel.total(mesh.comm, np.linalg.norm(stress, axis=(1, 2)) @ mesh.measures))
        / mesh.census.size
    )
    held = [*reactions.resultants.values(), *rows.faces.about_centre(imbalance.at_faces)]
    balance = ForceBalance(
        mesh.census,
        totals[:, :-1],
        reactions.spurious,
        totals[:, -1],
        held,
        inner,
        _NOISE * inner,
        _NOISE * inner,
        balanced_motions(mesh),
    )

    to_origin, of_jumps = moved_centre(mesh.census.centre), imbalance.resistance.jump_energy
    in_cells, in_jumps = parallel.total(mesh.comm, [energy, of_jumps.sum()]).tolist()
    return Fields(
        interior=configuration.interior,
        facet=transposed(deformed.by_mode(configuration.facets)).copy(),
        gradient=configuration.gradient,
        mean_stress=configuration.mean_stress,
        strain_energy=in_cells + in_jumps,
        stabilizer_energy=in_jumps,
        jump_energy=of_jumps,
        reactions={name: each @ to_origin for name, each in reactions.resultants.items()},
        loads={name: each[:-1] @ to_origin for name, each in loads.items()},
        unbalanced=balance.total,
        force_scale=balance.scale,
        holding=holding,
        couplings=np.array([configuration.motions, imbalance.at_faces]),
        carried=reactions.magnitudes,
        stress=stress,
        strain=strain,
        stiffening=moment.weights.shear / imbalance.equations.body.discretisation.moduli.shear,
    )


def _load_resultants(imbalance: Imbalance) -> dict[str, np.ndarray]:
    """The loads' resultants, as `Resultants` has them."""
    loading, moment = imbalance.equations.loading, imbalance.moment
    totals: dict[str, np.ndarray] = {}
    for ramp in loading.ramps:
        forces = loading.forces(moment.t, moment.configuration, imbalance.faces, [ramp])
        totals[ramp.name] = totals.get(ramp.name, 0) + _resultant(imbalance, forces)
    return totals


def _resultant(imbalance: Imbalance, forces: Forces) -> np.ndarray:
    deformed, interior = imbalance.deformed, imbalance.moment.configuration.interior
    mesh, facets = deformed.mesh, np.flatnonzero(forces.facets.any(axis=1))
    total = np.einsum("fb,fbr->r", forces.facets[facets], deformed.facet_motions(facets, mesh.census.centre))
    for chunk in deformed.chunks(forces.interior.any(axis=(1, 2))):
        cells, own = chunk.cells, forces.interior[chunk.indices]
        places = cells.space.interior_of(cells.positions) + transposed(interior[chunk.indices])
        places[:, 0] += cells.maps.corners[:, 0] - mesh.census.centre
        works = resultants(own, places)
        works[:, 1:, : mesh.dim] = 0  # A translation is the first mode alone.
        total += works.sum(axis=(0, 1))
    size = np.abs(forces.facets[:, : mesh.dim]).sum() + np.abs(forces.interior[:, 0]).sum()
    return parallel.total(mesh.comm, np.append(total, size))
