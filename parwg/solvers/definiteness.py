"""Whether an operator's displacement block is positive definite, for the cost of about one solve.

Conjugate gradients cannot lessen a residual's part along a negative eigenvector, without meeting a
direction of negative stiffness. So a random load, which has a part along each, either dies away or finds one.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from parwg.solvers.operator import Operator
from parwg.solvers.stopping import Criterion
from parwg.support import parallel
from parwg.system.residual import Skeleton

_UNLIKELY = 0.03
"""A random load's part along a given vector is seldom under this share of its usual size."""
_MOST_ITERATIONS = 3000
_ARNOLDI_STEPS, _ARNOLDI_SOLVE = 12, 1e-4
_SURE = 0.1
"""An eigenvalue has converged, and is real, if its residual and its imaginary part are under this share."""


@dataclass(frozen=True)
class Definiteness:
    holds: bool
    shape: np.ndarray | None = None
    """(facet, block): a u_b whose stiffness is negative or next to none, if it does not hold."""


def definiteness(operator: Operator) -> Definiteness:
    """Collective. The operator must be set up, symmetric, and preconditioned by a cycle."""
    equations, discretisation = operator.equations, operator.discretisation
    comm, halo = discretisation.mesh.comm, discretisation.mesh.topology.halo

    def product(first: np.ndarray, second: np.ndarray) -> float:
        return comm.bcast(float(parallel.total(comm, first @ second)))

    noise = np.random.default_rng(comm.rank).standard_normal(
        (discretisation.facet_count, discretisation.block)
    )
    halo.average(noise)
    residual = noise.ravel()
    direction = equations.block_step(residual)
    if (
        not equations.has_definite_steps()
    ):  # Then the coarse level is nearly singular, and magnifies that shape.
        return Definiteness(False, equations.displacements(equations.block_step(direction)))
    size = product(residual, direction)
    enough = size * (_UNLIKELY / sqrt(discretisation.mesh.census.facets * discretisation.block)) ** 2
    for _ in range(_MOST_ITERATIONS):
        forces = equations.block_product(direction)
        stiffness = product(direction, forces)
        if not (stiffness > 0 and size > 0):
            break
        residual -= size / stiffness * forces
        step, before = equations.block_step(residual), size
        size = product(residual, step)
        if abs(size) <= enough:
            return Definiteness(True)
        direction = step + size / before * direction
    return Definiteness(False, equations.displacements(direction))


def diverging_shape(operator: Operator, facets: np.ndarray, springs: np.ndarray) -> np.ndarray | None:
    """Collective. A u_b with which an unsymmetric operator would turn singular, as some springs were let go.

    With R² the springs (facet,) on some facets, that happens if the flexibility R K⁻¹ R has a real eigenvalue
    under −1. Such a one comes from infinity, and stands alone, so Arnoldi's method soon finds it.
    """
    discretisation, comm = operator.discretisation, operator.discretisation.mesh.comm
    roots, shape = np.sqrt(springs)[:, None], (discretisation.facet_count, discretisation.block)

    def answer(pulls: np.ndarray) -> np.ndarray:
        load = Skeleton(np.zeros(shape), np.zeros(len(discretisation.mesh.cells)))
        load.facets[facets] = roots * pulls.reshape(-1, shape[1])
        operator.load(load)
        return operator.solve(Criterion(_ARNOLDI_SOLVE)).facets

    vector = np.random.default_rng(comm.rank).standard_normal(len(facets) * shape[1])
    basis, hessenberg = np.zeros((0, len(vector))), np.zeros((_ARNOLDI_STEPS + 1, _ARNOLDI_STEPS))
    length = sqrt(parallel.total(comm, vector @ vector))
    for step in range(_ARNOLDI_STEPS):
        basis = np.vstack([basis, vector / length])
        vector = (roots * answer(basis[-1])[facets]).ravel()
        for _ in range(2):
            shares = parallel.total(comm, basis @ vector)
            vector -= shares @ basis
            hessenberg[: step + 1, step] += shares
        length = hessenberg[step + 1, step] = comm.bcast(sqrt(parallel.total(comm, vector @ vector)))
        if length < 1:  # No eigenvalue that counts is left outside the basis.
            break
    values, vectors = comm.bcast(np.linalg.eig(hessenberg[: step + 1, : step + 1]))
    is_sure = length * np.abs(vectors[-1]) < _SURE * np.abs(values)
    diverges = is_sure & (values.real < -1) & (np.abs(values.imag) < _SURE * np.abs(values))
    if not diverges.any():
        return None
    return answer(vectors[:, diverges.argmax()].real @ basis)
