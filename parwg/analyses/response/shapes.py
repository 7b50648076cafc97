"""The shapes of which a response is made. Each is the static solution under some load. Calls are collective.

Damping multiplies each cell's forces by its material's loss factor η. So a shape keeps those forces cell by
cell. Their work on the other shapes gives the stiffness K, and with the weights η the damping D.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from parwg.analyses.modes.inertia import Inertia
from parwg.element.cells import Cells
from parwg.element.interface import CellLoads, Element
from parwg.linalg.dense import flat
from parwg.linalg.lanes.kernel import Rows
from parwg.solvers.iterative_refinement import IterativeRefinement, Outcome
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.cell_residual import split_rigid
from parwg.system.chunk import Chunk
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields
from parwg.system.residual import Skeleton
from parwg.system.terms.loads import Load
from parwg.system.terms.term import Terms

Cause = np.ndarray | Sequence[Load]
"""A shape's load: the inertia of an acceleration in mass coordinates, or some terms."""

_OF_PRESSURE = 1e-2
"""A shape's size has this share of ∫ p²/μ. One that is all pressure has only noise for a displacement."""
_CANCELLED = 0.1
"""If less is left of an acceleration without the earlier ones, those are taken out once more."""


@dataclass(frozen=True)
class Shape:
    fields: Fields
    forces: np.ndarray
    """(cell, unknown, dim): the forces with which each cell resists it."""
    on_springs: np.ndarray
    """(facet, block): this rank's share of those with which the springs resist it."""


class _Stack:
    """A growing number of arrays of one shape. They lie in a row, so that one product serves them all."""

    def __init__(self, shape: tuple[int, ...], room: int) -> None:
        self._arrays, self._count = np.empty((room, *shape)), 0

    @property
    def rows(self) -> np.ndarray:
        """(array, number)"""
        return flat(self._arrays[: self._count])

    def append(self, array: np.ndarray) -> None:
        if self._count == len(self._arrays):
            before, self._arrays = self._arrays, np.empty((2 * self._count, *array.shape))
            self._arrays[: self._count] = before
        self._arrays[self._count] = array
        self._count += 1

    def sum(self, amounts: np.ndarray) -> np.ndarray:
        return (amounts @ self.rows).reshape(self._arrays.shape[1:])


class Shapes:
    """A growing set of shapes, with their products, which are the same on every rank."""

    def __init__(
        self,
        operator: Operator,
        inertia: Inertia,
        loss_factors: np.ndarray,
        shake: np.ndarray,
        expected: int,
        progress: Progress,
    ) -> None:
        """`loss_factors` are the cells', `shake` (dim,) is the supports' motion, and `expected` a count."""
        self._operator, self._inertia, self._progress = operator, inertia, progress
        self._discretisation, self._loss_factors = operator.discretisation, loss_factors
        self.each: list[Shape] = []
        space = operator.discretisation.space
        self._deformation = np.empty((len(loss_factors), space.size, space.dim))
        """(cell, unknown, dim): the last shape's u₀ and u_b, without each cell's rigid motion."""
        self._motions = _Stack(inertia.shape, 1 + expected)
        """The shake, and then the shapes' displacements, in the mass coordinates of `Inertia`."""
        self._motions.append(inertia.translation(shake))
        self._accelerations = _Stack(inertia.shape, expected)
        self.mass = np.array([[self._square(self._motions.rows)]])
        """(1 + shape, 1 + shape): the products of those motions."""
        self.overlaps = np.zeros((0, 1))
        """(acceleration, 1 + shape): their products with each `new_acceleration`."""
        self.errors = np.zeros(0)
        """(shape,): about how far the solver has left each one off, in the energy norm."""
        self._energies = np.zeros((3, 0, 0))
        """The stiffness (shape, shape), with the weights 1, η and η²."""

    def __len__(self) -> int:
        return len(self.each)

    @property
    def stiffness(self) -> np.ndarray:
        return self._energies[0]

    @property
    def damping(self) -> np.ndarray:
        return self._energies[1]

    def uneven_damping(self, usual: float) -> np.ndarray:
        """The stiffness with the weights (η − `usual`)². A spring's η is 0."""
        return self._energies[2] - 2 * usual * self.damping + usual**2 * self.stiffness

    def solve(self, load: Cause, rtol: float) -> Outcome:
        """Add the static solution under a load, and return it. Raises Stalled."""
        at_rest = self._operator.constraints.at_rest()
        terms = self._inertia.terms(load) if isinstance(load, np.ndarray) else load
        refinement = IterativeRefinement(self._operator, terms, at_rest, self._progress, reports_stress=False)
        outcome = refinement.solve(rtol, False)
        self.add(outcome.fields, outcome.cell_stress, rtol, load, self._inertia.of_fields(outcome.fields))
        return outcome

    def add(
        self, fields: Fields, cell_stress: np.ndarray, rtol: float, load: Cause, motion: np.ndarray
    ) -> None:
        """Add a static solution that is known to `rtol`. `cell_stress` is as in `Skeleton`."""
        discretisation, forces = self._discretisation, np.empty_like(self._deformation)
        values = Skeleton(np.ascontiguousarray(fields.facet_blocks), cell_stress)

        def visit(chunk: Chunk) -> None:
            out = Rows(self._deformation, chunk.indices), Rows(forces, chunk.indices)
            if isinstance(load, np.ndarray):
                self._inertia.run_loaded(load, chunk, _resistance, *values.rows(chunk), out=out)
            else:
                loads = Terms(load).cell_loads(chunk.indices, chunk.cells)
                chunk.run(_resistance, loads, *values.rows(chunk), out=out)

        discretisation.visit(visit, self._progress)
        of_springs = np.zeros(values.facets.shape)
        self._operator.springs.add_forces(values.facets, of_springs)
        self._operator.links.add_forces(values.facets, None, of_springs)
        self.each.append(Shape(fields, forces, -of_springs))
        self._energies = _bordered(self._energies, self._works_on(values.facets))
        weighted = cell_stress * np.sqrt(discretisation.mesh.measures / discretisation.moduli.shear)
        size = abs(self.stiffness[-1, -1]) + _OF_PRESSURE * self._square(weighted)
        self.errors = np.append(self.errors, rtol * np.sqrt(size))
        self._motions.append(motion)
        self.mass = _bordered(self.mass, self._products(self._motions, motion))
        self.overlaps = np.column_stack([self.overlaps, self._products(self._accelerations, motion)])

    def _works_on(self, facets: np.ndarray) -> np.ndarray:
        """(3, shape): the work of each one's forces on the last, with its u_b, weighted by 1, η and η²."""
        weights = self._loss_factors ** np.arange(3)[:, None]
        works = np.empty((len(self), 3))
        for own, shape in zip(works, self.each, strict=True):
            own[...] = weights @ np.einsum("cn,cn->c", flat(shape.forces), flat(self._deformation))
            own[0] += np.vdot(shape.on_springs, facets)
        return self._total(works).T

    def _products(self, fields: _Stack, other: np.ndarray) -> np.ndarray:
        return self._total(fields.rows @ other.ravel())

    def _square(self, field: np.ndarray) -> float:
        return float(self._total(np.array([np.vdot(field, field)]))[0])

    def _total(self, shares: np.ndarray) -> np.ndarray:
        comm = self._discretisation.mesh.comm
        return comm.bcast(parallel.total(comm, shares))

    def new_acceleration(self, field: np.ndarray) -> np.ndarray:
        """Note the part of a field that the earlier accelerations lack, and return that at unit length."""
        for _ in range(2):
            overlaps = self._products(self._accelerations, field)
            field = field - self._accelerations.sum(overlaps)
            length = sqrt(self._square(field))
            if length > _CANCELLED * np.linalg.norm(overlaps):
                break
        field /= length
        self._accelerations.append(field)
        self.overlaps = np.vstack([self.overlaps, self._products(self._motions, field)])
        return field

    def motion_of(self, amounts: np.ndarray) -> np.ndarray:
        """A sum of the shake and the shapes, in mass coordinates. Not collective."""
        return self._motions.sum(amounts)

    def damping_load(self, amounts: np.ndarray) -> Load:
        """The load D v of a sum v of the shapes. Not collective."""
        forces = sum(amount * shape.forces for amount, shape in zip(amounts, self.each, strict=True))
        return _CellForces(self._discretisation, self._loss_factors[:, None, None] * forces)


def _bordered(matrices: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Symmetric matrices (..., n, n), with one more row (..., n + 1) and column."""
    larger = np.zeros((*row.shape, row.shape[-1]))
    larger[..., :-1, :-1] = matrices
    larger[..., -1, :] = larger[..., :, -1] = row
    return larger


def _resistance(
    element: Element, loads: CellLoads, facets: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The deformation and the forces of a shape. Inside a cell, those balance the load."""
    recovered = element.recover(loads, split_rigid(element, facets, cells)[1])
    force, inside = loads.force[..., 0], element.cells.space.cell_modes
    on_facets = force[:, inside:] - recovered.residual.facets.reshape(force[:, inside:].shape)
    return recovered.unknowns[..., 0], np.concatenate([force[:, :inside], on_facets], axis=1)


class _CellForces(Load):
    """Forces (cell, unknown, dim) that balance in each cell, and so have no resultant."""

    def __init__(self, discretisation: Discretisation, forces: np.ndarray) -> None:
        super().__init__(discretisation, "damping")
        self._forces = forces

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        loads.force[..., 0] += self._forces[indices]
