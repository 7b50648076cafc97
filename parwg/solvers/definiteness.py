"""Whether an operator's displacement block is positive definite, for the cost of about one solve.

Conjugate gradients cannot lessen a residual's part along a negative eigenvector, without meeting a
direction of negative stiffness. So a random load, which has a part along each, either dies away or finds one.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from parwg.solvers.operator import Operator
from parwg.support import parallel

_UNLIKELY = 0.03
"""A random load's part along a given vector is seldom under this share of its usual size."""
_MOST_ITERATIONS = 3000


@dataclass(frozen=True)
class Definiteness:
    holds: bool
    shape: np.ndarray | None = None
    """(facet, block): a u_b whose stiffness is negative or next to none, if it does not hold."""


def definiteness(operator: Operator) -> Definiteness:
    """Collective. The operator must be set up, symmetric, and preconditioned by a cycle."""
    krylov, discretisation = operator.krylov, operator.discretisation
    comm, halo = discretisation.mesh.comm, discretisation.mesh.topology.halo

    def product(first: np.ndarray, second: np.ndarray) -> float:
        return comm.bcast(float(parallel.total(comm, first @ second)))

    noise = np.random.default_rng(comm.rank).standard_normal(
        (discretisation.facet_count, discretisation.block)
    )
    halo.average(noise)
    residual = noise.ravel()
    direction = krylov.block_step(residual)
    if not krylov.has_definite_steps():  # Then the coarse level is nearly singular, and magnifies that shape.
        return Definiteness(False, krylov.displacements(krylov.block_step(direction)))
    size = product(residual, direction)
    enough = size * (_UNLIKELY / sqrt(discretisation.mesh.census.facets * discretisation.block)) ** 2
    for _ in range(_MOST_ITERATIONS):
        forces = krylov.block_product(direction)
        stiffness = product(direction, forces)
        if not (stiffness > 0 and size > 0):
            break
        residual -= size / stiffness * forces
        step, before = krylov.block_step(residual), size
        size = product(residual, step)
        if abs(size) <= enough:
            return Definiteness(True)
        direction = step + size / before * direction
    return Definiteness(False, krylov.displacements(direction))
