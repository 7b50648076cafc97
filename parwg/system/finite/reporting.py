"""From a state in balance to its `Fields`. Calls are collective."""

from dataclasses import replace

import numpy as np

from parwg.linalg.dense import transposed
from parwg.problem.loads.load_case import LoadCase
from parwg.reference.motions import moved_centre, resultants
from parwg.support import parallel
from parwg.system.constraints.reactions import attribute_reactions
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.contact.reporting import touches_of
from parwg.system.error_scales import stress_scales
from parwg.system.fields import Fields, sum_of_any
from parwg.system.finite.configuration import Forces
from parwg.system.finite.equations import Imbalance
from parwg.system.finite.linear import LinearImbalance
from parwg.system.finite.step import StepImbalance
from parwg.system.finite.tensors import tensors_of
from parwg.system.null_spaces import FreePieces
from parwg.system.resultants import ForceBalance, balanced_motions
from parwg.system.terms.term import Resultants, summed

_NOISE = 1e-5
"""What Newton's method may leave of a reaction that is truly 0, as a share of the inner force."""
_NO_STRESS = 1e-10
"""An inner force is round-off if it is under this share of the one that would prevent the body's motion."""


def fields_of(imbalance: StepImbalance, owners: LoadCase) -> Fields:
    """The fields of a state in balance. The constraints of `owners` are in the order of their reactions."""
    deformed, moment = imbalance.deformed, imbalance.moment
    mesh, configuration = deformed.mesh, moment.configuration
    facet = transposed(deformed.by_mode(configuration.facets)).copy()
    fields = Fields.bare(configuration.interior, facet, configuration.gradient, configuration.mean_stress)
    if isinstance(imbalance, Imbalance):
        fields, loads, inner = _at_finite_strain(imbalance, fields)
    else:
        assert isinstance(imbalance, LinearImbalance)
        fields, loads, inner = _in_linear_theory(imbalance, fields)

    rows = ConstraintRows(deformed).in_case(owners)
    of_springs = imbalance.rows.springs.forces(configuration.facets)
    holding = imbalance.residual[rows.fixed.facets], np.zeros(rows.faces.shape[1]), *of_springs
    reactions = attribute_reactions(rows, FreePieces(deformed, rows.fixed), holding, imbalance.at_faces)
    touches = touches_of(imbalance.equations.contact, moment)
    loads |= touches.fluids
    totals = np.reshape(list(loads.values()), (-1, rows.faces.shape[1] + 1))
    held = [*reactions.resultants.values(), *rows.faces.about_centre(imbalance.at_faces), *touches.held]
    released = imbalance.equations.released
    if released:
        left = Forces.zero(deformed)
        imbalance.equations.add_released(moment.t, left.facets)
        held.append(_resultant(imbalance, left)[:-1])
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
    to_origin = moved_centre(mesh.census.centre)
    fields = replace(
        fields,
        reactions={name: each @ to_origin for name, each in reactions.resultants.items()},
        loads={name: each[:-1] @ to_origin for name, each in loads.items()},
        unbalanced=balance.total,
        force_scale=balance.scale,
        holding=holding,
        couplings=np.array([configuration.motions, imbalance.at_faces]),
        carried=reactions.magnitudes,
        contacts=touches.each,
    )
    if released:
        return released.added_to(fields, moment.t)
    return fields


def _at_finite_strain(imbalance: Imbalance, fields: Fields) -> tuple[Fields, Resultants, float]:
    """Bare fields with their tensors and energies, the loads' resultants, and the inner force."""
    body, moment, mesh = imbalance.equations.body, imbalance.moment, imbalance.deformed.mesh
    with parallel.agreed(mesh.comm):
        heat = imbalance.equations.loading.total("heat", moment.t)
        stress, strain, density, energy = tensors_of(body, moment.configuration, heat)
    of_jumps = imbalance.resistance.jump_energy
    motion = np.abs(fields.interior[..., 0]).max(axis=1) / mesh.census.size
    stresses = np.linalg.norm(stress, axis=(1, 2)), body.discretisation.moduli.shear * motion
    shares = energy, of_jumps.sum(), *(each @ mesh.measures for each in stresses)
    in_cells, in_jumps, of_stress, of_motion = parallel.total(mesh.comm, shares).tolist()
    if of_stress < _NO_STRESS * of_motion:
        of_stress = of_motion
    fields = replace(
        fields,
        strain_energy=in_cells + in_jumps,
        stabilizer_energy=in_jumps,
        jump_energy=of_jumps,
        stress=stress,
        strain=strain,
        energy=density,
        stiffening=moment.weights.shear / body.discretisation.moduli.shear,
    )
    return fields, _load_resultants(imbalance), of_stress / mesh.census.size


def _in_linear_theory(imbalance: LinearImbalance, fields: Fields) -> tuple[Fields, Resultants, float]:
    """The same in linear theory."""
    interiors, comm = imbalance.interiors, imbalance.deformed.mesh.comm
    terms = [(each.at(imbalance.moment.t), each.term) for each in imbalance.equations.loads]
    loads = summed(
        {name: factor * parallel.total(comm, each) for name, each in term.resultants(np.empty(0)).items()}
        for factor, term in terms
    )
    energy, in_jumps = parallel.total(comm, [interiors.energy, interiors.jump_energy.sum()]).tolist()
    fields = replace(
        fields,
        strain_energy=energy,
        stabilizer_energy=in_jumps,
        jump_energy=interiors.jump_energy,
        thermal_strain=sum_of_any((factor, term.thermal_strain) for factor, term in terms),
    )
    return fields, loads, stress_scales(imbalance.deformed, interiors, True).inner_force


def _load_resultants(imbalance: Imbalance) -> dict[str, np.ndarray]:
    """The loads' resultants, as `Resultants` has them."""
    loading, moment = imbalance.equations.loading, imbalance.moment
    totals: dict[str, np.ndarray] = {}
    for ramp in loading.ramps:
        forces = loading.forces(moment.t, moment.configuration, imbalance.faces, [ramp])
        totals[ramp.name] = totals.get(ramp.name, 0) + _resultant(imbalance, forces)
    return totals


def _resultant(imbalance: StepImbalance, forces: Forces) -> np.ndarray:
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
