"""A pencil that is nearly right and needs no pass over the cells. Its modes are the exact search's start.

Its stiffness is the assembled matrix, and its values are the iteration's scaled unknowns v. Its accelerations
are linear in each cell, and their load on the skeleton is E x, with a sparse E that is stored. A cell's
displacement is the linear part of what its facets give it, u = Eᵀv.
"""

from functools import partial
from math import pi, prod
from typing import ClassVar

import numpy as np

from parwg.analyses.modes.pencil import ExactPencil, for_each
from parwg.analyses.modes.subspace import Trials, pairwise
from parwg.linalg.blocks import BlockRows, sparse_pattern
from parwg.linalg.dense import flat
from parwg.linalg.lanes.kernel import Rows
from parwg.solvers.equations import Eliminated
from parwg.solvers.stopping import Criterion
from parwg.solvers.unassembled import ScaledFacets
from parwg.support import parallel
from parwg.system.residual import Skeleton

_WIDEST_PHASE = pi
"""A cell that spans more than half of a shear wave may have a mode that its facets hardly see."""
_UNDERRATED = 0.005
"""This pencil's 1/ω² is too low by up to this share of the square of a shear wave's time across a cell.
A coarse part's mode could hide behind a block whose spare vectors lie closer to the wanted ones."""
_MOST_LEFT_OUT = 0.02
"""If this pencil lacks a larger share of one mode's mass, it may lack nearly all of another's."""


class RoughPencil:
    """A `Pencil`, whose values and residuals are flat vectors of the equations. Calls are collective."""

    is_exact: ClassVar[bool] = False

    def __init__(self, exact: ExactPencil) -> None:
        self._exact, self.rate, self.is_definite = exact, exact.rate, exact.is_definite
        self._operator, self._equations = exact.operator, exact.operator.equations
        self._discretisation, self._faces = exact.operator.discretisation, exact.operator.constraints.faces
        self._mesh = self._discretisation.mesh
        self.inertia = exact.inertia.of_first_modes(self._mesh.dim + 1)
        on_faces = np.concatenate([np.zeros(0, dtype=int), *(each.facets for each in self._faces.each)])
        self._on_faces = ScaledFacets(on_faces, self._equations.scaling)
        self._low_rank = self._equations.low_rank
        motions = exact.zeros(0).values.facets
        if self._low_rank:
            motions = self._low_rank.face_motions()
        self._matrix, of_faces = self._assemble(motions)
        """E, without the couplings' own masses."""
        for motion, displacement in zip(motions, of_faces, strict=True):
            self.inertia.put(self._faces.motions_in(motion), displacement)
        self._of_faces = flat(of_faces)
        """(motion, coordinate): the displacements of the rigid faces' free motions, which v lacks."""

    def _assemble(self, motions: np.ndarray) -> tuple[BlockRows, np.ndarray]:
        """E, and the cells' displacements in some u_b (motion, facet, block)."""
        discretisation, facets = self._discretisation, self._mesh.topology.cell_facets
        count, sides = discretisation.facet_count, facets.shape[1]
        starts, cells, places = sparse_pattern(facets.ravel(), np.arange(facets.size) // sides, count)
        blocks = np.empty((facets.size, prod(self.inertia.shape[1:]), discretisation.block), dtype=np.float32)
        displacements = np.zeros((len(motions), self.inertia.shape[0], blocks.shape[1]))
        for chunk in discretisation.chunks():
            rows = self.inertia.unit_loads(chunk)
            displacements[:, chunk.indices] = np.einsum("csnb,mcsb->mcn", rows, motions[:, chunk.facets])
            out = Rows(blocks, places.reshape(facets.shape)[chunk.indices].ravel())
            self._equations.scaling.scale_rows(rows.reshape(-1, *blocks.shape[1:]), chunk.facets.ravel(), out)
        return BlockRows(starts, cells, blocks), displacements.reshape(len(motions), *self.inertia.shape)

    def zeros(self, count: int) -> Trials:
        values, residuals = (_as_skeleton(np.zeros((count, self._equations.size))) for _ in range(2))
        shape = (count, *self.inertia.shape)
        return Trials(np.zeros(shape), np.zeros(shape), values, residuals)

    def _face_loads(self, acceleration: np.ndarray) -> np.ndarray:
        return parallel.total(self._mesh.comm, self._of_faces @ acceleration.ravel())

    def _add_load(self, acceleration: np.ndarray, residual: np.ndarray) -> None:
        forces = self._equations.parts(residual)[0]
        self._matrix.run(gather=(flat(acceleration), forces))
        if self.inertia.has_couplings:
            unscaled = self._on_faces.no_forces()
            self._faces.add_loads(self.inertia.coupling_forces(acceleration), unscaled)
            self._on_faces.add(unscaled, 1.0, forces)
        self._mesh.topology.halo.average(forces)
        if self._low_rank:
            self._low_rank.add_face_loads(self._face_loads(acceleration), residual)

    def reduce(self, trials: Trials) -> None:
        for acceleration, residual in zip(trials.accelerations, _vectors(trials.residuals), strict=True):
            self._add_load(acceleration, residual)

    def correct(self, trials: Trials, reduction: float | None) -> None:
        operator, residuals, values = self._operator, _vectors(trials.residuals), _vectors(trials.values)

        def correct(index: int) -> None:
            if reduction is None:
                self._equations.precondition(residuals[index], values[index])
                return
            operator.krylov.load_scaled(residuals[index])
            operator.iterate(Criterion(reduction))
            values[index] = operator.krylov.solution

        for_each(operator, correct, len(trials))

    def recover(self, trials: Trials) -> None:
        for_each(self._operator, partial(self._recover, trials), len(trials))
        self.inertia.remove_rigid(trials.displacements)

    def _recover(self, trials: Trials, index: int) -> None:
        acceleration, displacement = trials.accelerations[index], trials.displacements[index]
        vector, residual = _vectors(trials.values)[index], _vectors(trials.residuals)[index]
        self._equations.multiply(vector, residual)
        np.negative(residual, out=residual)
        self._add_load(acceleration, residual)
        values, displacement[...] = self._equations.parts(vector)[0], 0
        self._matrix.run(scatter=(values, flat(displacement)))
        if self.inertia.has_couplings:
            self.inertia.put(self._faces.motions_in(self._on_faces.displacements(values)), displacement)
        if self._low_rank:
            amounts = self._low_rank.face_amounts(vector, self._face_loads(acceleration))
            displacement += (amounts @ self._of_faces).reshape(displacement.shape)

    def solve_errors(self, trials: Trials, chosen: np.ndarray) -> np.ndarray:
        equations, residuals, squares = self._equations, _vectors(trials.residuals), np.empty(len(chosen))

        def estimate(index: int) -> None:
            residual, step = residuals[chosen[index]], np.empty(equations.size)
            equations.precondition(residual, step)
            equations.make_symmetric(step)
            squares[index] = equations.estimate_factor * (step @ residual)

        for_each(self._operator, estimate, len(chosen))
        return np.sqrt(np.abs(parallel.total(self._mesh.comm, squares)))

    def jump_forms(self, trials: Trials, flexibilities: np.ndarray) -> np.ndarray:
        exact = self._exact.zeros(len(trials))
        self.convert(trials, flexibilities, exact)
        return self._exact.jump_forms(exact, flexibilities)

    def convert(self, trials: Trials, flexibilities: np.ndarray, exact: Trials) -> None:
        """Write the values of some modes, and the accelerations ω² u, as the exact pencil has them."""
        accelerations = trials.accelerations
        if self.is_definite:  # These still hold some lower modes, which the residuals balance.
            accelerations = trials.displacements / flexibilities[:, None, None, None]
        self.inertia.extend(accelerations, exact.accelerations)
        no_residuals = np.zeros(len(self._mesh.cells)), np.zeros(self._operator.links.size)
        for index, acceleration in enumerate(trials.accelerations):
            eliminated = Eliminated(*no_residuals, self._face_loads(acceleration))
            values = self._equations.correction(_vectors(trials.values)[index], eliminated)
            self._operator.centre(values)
            for array, own in zip(exact.values.arrays, values.arrays, strict=True):
                array[index] = own


def _as_skeleton(vectors: np.ndarray) -> Skeleton:
    """Vectors (trial, unknown), in the form that trials have: all as one facet's, with no cells."""
    return Skeleton(vectors[:, None], np.zeros((len(vectors), 0)))


def _vectors(skeleton: Skeleton) -> np.ndarray:
    """(trial, unknown): a view of what `_as_skeleton` was given."""
    return skeleton.facets[:, 0]


def sees_every_mode(pencil: ExactPencil, trials: Trials, flexibilities: np.ndarray, count: int) -> bool:
    """Collective. Whether a rough search for so many modes can have missed none.

    It is judged by its whole block, as exact trials, and by their rough 1/ω².
    """
    structure, comm = pencil.operator.discretisation.structure, pencil.inertia.comm
    slowness = np.sqrt(pencil.inertia.density / structure.moduli.least_shear)
    crossing_time = parallel.largest(comm, (structure.mesh.maps().diameters() * slowness).max(initial=0.0))
    is_fine = crossing_time <= _WIDEST_PHASE * np.sqrt(flexibilities[-1])
    has_room = flexibilities[-1] + _UNDERRATED * crossing_time**2 <= flexibilities[count - 1]
    whole = trials.displacements
    linear = whole[:, :, : structure.mesh.dim + 1].copy()
    left_out = 1 - pairwise(comm, linear, linear) / pairwise(comm, whole, whole)
    return comm.bcast(bool(is_fine and has_room and left_out.max() <= _MOST_LEFT_OUT))
