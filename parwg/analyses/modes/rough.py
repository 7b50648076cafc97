"""A pencil that is nearly right and needs no pass over the cells. Its modes are the exact search's start.

Its stiffness is the assembled matrix, and its values are the iteration's scaled unknowns v. Its accelerations
are linear in each cell, and their load on the skeleton is E x, with a sparse E that is stored. A cell's
displacement is the linear part of what its facets give it, u = Eᵀv.
"""

from functools import partial
from math import prod
from typing import ClassVar

import numpy as np

from parwg.analyses.modes.pencil import ExactPencil, for_each
from parwg.analyses.modes.subspace import Trials, flat, pairwise
from parwg.linalg.blocks import BlockRows, as_rows, sparse_pattern
from parwg.linalg.lanes.kernel import Rows
from parwg.solvers.equations import Eliminated
from parwg.solvers.unassembled import ScaledFacets
from parwg.support import parallel
from parwg.system.residual import Skeleton

_WIDEST_PHASE = 2.0
"""A cell that spans more radians of a shear wave may have a mode of its own, which its facets hardly see."""
_MOST_LEFT_OUT = 0.01
"""If this pencil lacks a larger share of one mode's mass, it may lack nearly all of another's."""


class RoughPencil:
    """A `Pencil` for a definite operator. All calls are collective."""

    is_exact: ClassVar[bool] = False
    is_definite = True

    def __init__(self, exact: ExactPencil) -> None:
        self._exact, self.rate = exact, exact.rate
        self._operator, self._equations = exact.operator, exact.operator.equations
        self._discretisation, self._faces = exact.operator.discretisation, exact.operator.constraints.faces
        self._mesh = self._discretisation.mesh
        self.inertia = exact.inertia.of_first_modes(self._mesh.dim + 1)
        on_faces = np.concatenate([np.zeros(0, dtype=int), *(each.facets for each in self._faces.each)])
        self._on_faces, self._low_rank = (
            ScaledFacets(on_faces, self._equations.scaling),
            self._equations.low_rank,
        )
        motions = self.zeros(0).values.facets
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
        facets = count, self._discretisation.facet_count, self._discretisation.block
        values, residuals = (Skeleton(np.zeros(facets), np.zeros((count, 0))) for _ in range(2))
        return Trials(*np.zeros((2, count, *self.inertia.shape)), values, residuals)

    def _face_loads(self, acceleration: np.ndarray) -> np.ndarray:
        return parallel.total(self._mesh.comm, self._of_faces @ acceleration.ravel())

    def _add_load(self, acceleration: np.ndarray, residual: np.ndarray) -> None:
        self._matrix.run(gather=(as_rows(acceleration), residual))
        if self.inertia.has_couplings:
            forces = self._on_faces.no_forces()
            self._faces.add_loads(self.inertia.coupling_forces(acceleration), forces)
            self._on_faces.add(forces, 1.0, residual)
        self._mesh.topology.halo.average(residual)
        if self._low_rank:
            self._low_rank.add_face_loads(self._face_loads(acceleration), residual.ravel())

    def reduce(self, trials: Trials) -> None:
        for acceleration, residual in zip(trials.accelerations, trials.residuals.facets, strict=True):
            self._add_load(acceleration, residual)

    def correct(self, trials: Trials, reduction: float | None) -> None:
        assert reduction is None, "a rough pencil takes one cycle"
        residuals, values = flat(trials.residuals.facets), flat(trials.values.facets)
        precondition = self._equations.precondition
        for_each(self._operator, lambda index: precondition(residuals[index], values[index]), len(trials))

    def recover(self, trials: Trials) -> None:
        for_each(self._operator, partial(self._recover, trials), len(trials))
        self.inertia.remove_rigid(trials.displacements)

    def _recover(self, trials: Trials, index: int) -> None:
        acceleration, displacement = trials.accelerations[index], trials.displacements[index]
        values, residual = trials.values.facets[index], trials.residuals.facets[index]
        self._equations.multiply(values.ravel(), residual.ravel())
        np.negative(residual, out=residual)
        self._add_load(acceleration, residual)
        displacement[...] = 0
        self._matrix.run(scatter=(values, as_rows(displacement)))
        if self.inertia.has_couplings:
            self.inertia.put(self._faces.motions_in(self._on_faces.displacements(values)), displacement)
        if self._low_rank:
            amounts = self._low_rank.face_amounts(values.ravel(), self._face_loads(acceleration))
            displacement += (amounts @ self._of_faces).reshape(displacement.shape)

    def solve_errors(self, trials: Trials, chosen: np.ndarray) -> np.ndarray:
        raise NotImplementedError("only a pencil that is not definite needs them")

    def jump_forms(self, trials: Trials, flexibilities: np.ndarray) -> np.ndarray:
        exact = self._exact.zeros(len(trials))
        self.convert(trials, flexibilities, exact)
        return self._exact.jump_forms(exact, flexibilities)

    def convert(self, trials: Trials, flexibilities: np.ndarray, exact: Trials) -> None:
        """Write the values of some modes, and the accelerations ω² u, as the exact pencil has them."""
        accelerations = trials.displacements / flexibilities[:, None, None, None]
        self.inertia.extend(accelerations, exact.accelerations)
        no_volumes = np.zeros(len(self._mesh.cells))
        for index, acceleration in enumerate(trials.accelerations):
            eliminated = Eliminated(no_volumes, np.zeros(0), self._face_loads(acceleration))
            values = self._equations.correction(trials.values.facets[index].ravel(), eliminated)
            exact.values.facets[index], exact.values.cells[index] = values.facets, values.cells

    def sees_every_mode(self, exact: Trials, least_flexibility: float) -> bool:
        """Whether it can have missed no mode below its last, by those that it found, as exact trials."""
        comm, moduli, whole = self._mesh.comm, self._discretisation.structure.moduli, exact.displacements
        slowness = self.inertia.density / moduli.least_shear
        phases = self._mesh.maps().diameters() * np.sqrt(slowness / least_flexibility)
        linear = self.inertia.truncated(whole)
        left_out = 1 - pairwise(comm, linear, linear) / pairwise(comm, whole, whole)
        is_fine = parallel.largest(comm, phases.max(initial=0.0)) <= _WIDEST_PHASE
        return comm.bcast(bool(is_fine and left_out.max() <= _MOST_LEFT_OUT))
