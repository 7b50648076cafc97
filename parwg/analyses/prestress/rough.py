"""Static solves to a digit or two, with the supports at rest, for estimates. Calls are collective."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from math import sqrt

import numpy as np

from parwg.solvers.operator import Operator
from parwg.solvers.stopping import Criterion
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.constraints.couplings import ReferenceLoad
from parwg.system.constraints.reactions import attribute_reactions
from parwg.system.fields import Fields
from parwg.system.residual import Iterate, Residual, Skeleton
from parwg.system.terms.term import Term, Terms

_MOST_PASSES, _TIGHTEST_PASS = 8, 1e-8
_AT_COUPLINGS = 0.1
"""What the solve that rates the cycle leaves of its residual."""


class Patient(Criterion):
    """A criterion that never gives up, since no other solver is worth setting up for an estimate."""

    def is_slow(self, iteration: int, relative: float) -> bool:
        return False


def solve_roughly(
    operator: Operator,
    loads: Sequence[Term],
    reduction: float,
    share: float = 0.0,
    error: float = 0.0,
    start: np.ndarray | None = None,
) -> Fields:
    """Lessen the residual by a factor, and then until a cycle finds little error in the energy norm.

    That may be a `share` of the solution's norm, or else `error`. The iteration's own norm would hide the
    bending of a slender part. The fixed unknowns keep their values in `start` (facet, block).
    The fields have their reactions and couplings, and their energy has that of the springs. Raises Stalled.
    """
    discretisation, rows = operator.discretisation, operator.constraints.at_rest()
    mesh, space = discretisation.mesh, discretisation.space
    state = Iterate(np.zeros((discretisation.facet_count, discretisation.block)), np.zeros(len(mesh.cells)))
    if start is not None:
        state.facets += start
    equations = Residual(discretisation, Terms([*loads, *operator.springs.each]), operator.links)
    residual = equations.start(state)
    operator.begin(lambda chunk: equations.add_chunk(residual, state, chunk))
    operator.load(residual)
    for _ in range(_MOST_PASSES):
        state.add(operator.solve(Patient(reduction)))
        interiors, residual = equations.recover(state, Progress())
        operator.load(deepcopy(residual), continues=True)
        shares = interiors.energy + operator.springs.energy(state.facets), operator.estimate()[1]
        energy, left = mesh.comm.bcast(np.abs(parallel.total(mesh.comm, shares)).tolist())
        allowed = max(error, share * sqrt(2 * energy))
        if not sqrt(left) > allowed:
            break
        reduction = max(min(allowed / sqrt(left), reduction) / 10, _TIGHTEST_PASS)

    no_couple = np.zeros(rows.faces.shape[1])
    holding = residual.facets[rows.fixed.facets], no_couple, *operator.springs.forces(state.facets)
    at_faces = rows.faces.holding_forces(residual.facets)
    facets = state.facets.reshape(len(state.facets), space.facet_modes, mesh.dim).swapaxes(1, 2)
    return replace(
        Fields.bare(interiors.displacement, facets, interiors.gradient, interiors.mean_stress),
        strain_energy=energy,
        reactions=attribute_reactions(rows, operator.free, holding, at_faces).resultants,
        couplings=np.array([rows.faces.motions_in(state.facets), at_faces]),
        multipliers=state.multipliers,
    )


def shortfall_at_couplings(operator: Operator) -> float:
    """By how much a cycle underrates the free motions of rigid couplings, or else 1. Raises Stalled.

    In a slender body that is thousands of times, which the rate of a solve does not show.
    """
    discretisation, faces = operator.discretisation, operator.constraints.faces
    comm, forces = discretisation.mesh.comm, np.zeros(faces.shape)
    for index, coupling in enumerate(discretisation.structure.couplings):
        if coupling.is_rigid and not coupling.edges:
            free = coupling.mobility.free
            arbitrary = np.cos(1 + index + 2.3 * np.arange(len(free))) * coupling.lengths
            forces[index] = free @ (arbitrary @ free) * sqrt(discretisation.stiffness_unit)
    if not forces.any():
        return 1.0
    load = np.zeros((discretisation.facet_count, discretisation.block))
    faces.add_loads(forces, load)
    operator.begin(lambda _: None)
    operator.load(Skeleton(load, np.zeros(len(discretisation.mesh.cells))))
    of_cycle = comm.bcast(abs(float(parallel.total(comm, operator.estimate()[1]))))
    term = ReferenceLoad(discretisation, "a trial", faces, forces)
    fields = solve_roughly(operator, [term], _AT_COUPLINGS / 10, error=_AT_COUPLINGS * sqrt(of_cycle))
    return max(2 * fields.strain_energy * operator.equations.estimate_factor / (of_cycle or np.inf), 1.0)
