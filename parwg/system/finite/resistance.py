"""The forces with which the cells resist a deformation, and their tangents. Nothing here is collective."""

from dataclasses import replace

import numpy as np

from parwg.element.cells import Cells
from parwg.element.finite.fused import Deformed, FusedTangent, interior_size
from parwg.element.finite.moduli import TangentModuli
from parwg.element.loads import moments
from parwg.linalg.dense import transposed
from parwg.linalg.lanes.kernel import Rows, known_zeros
from parwg.materials.hyperelastic import Response
from parwg.mesh.geometry import inverses
from parwg.support.chunks import as_slice
from parwg.system.chunk import Chunk
from parwg.system.finite.body import Body, Heat
from parwg.system.finite.configuration import Forces, Moment


class Resistance:
    def __init__(
        self, body: Body, moment: Moment, heat: Heat, spin: np.ndarray | None, with_tangent: bool
    ) -> None:
        """`spin` is as in `TangentModuli`, and counts only in the tangent."""
        discretisation, rest = body.discretisation, body.discretisation.moduli
        count, slots = len(discretisation.mesh.cells), len(body.slots)
        self._body, self._moment, self._heat, self._with_tangent = body, moment, heat, with_tangent
        self.forces = Forces.zero(discretisation)
        self.relief = Forces.zero(discretisation)
        """The part of those forces whose stress the tangent leaves out. Only couplings need it."""
        self.volumes = np.empty(moment.configuration.mean_stress.shape)
        """(cell, mode): by how much J_h exceeds what the pressure and the heat call for, orthonormal."""
        self.jump_energy = np.empty(count)
        self._moduli = TangentModuli(
            rest.model,
            rest.form,
            moment.weights.shear,
            rest.inverse_bulk,
            inverse_bulk_variation=rest.inverse_bulk_variation,
            rule=body.rule,
            unknowns=np.empty((count, discretisation.space.size, discretisation.mesh.dim)),
            mean_stress=moment.configuration.mean_stress,
            tangents=np.empty((count, len(body.points) * with_tangent, slots * (slots + 1) // 2)),
            has_pressure=body.laws.has_pressure.astype(float),
            softening=moment.weights.softening,
            yielding=np.zeros(count),
            spin=spin,
        )
        self._interior = np.zeros((count, interior_size(body.largest_space) * with_tangent))
        for chunk in discretisation.chunks():
            self._add(chunk)
        self.tangent = replace(self._moduli, interior=self._interior) if with_tangent else None

    def _add(self, chunk: Chunk) -> None:
        indices, moduli = chunk.indices, self._moduli
        stress, relief = np.zeros((2, len(indices), len(self._body.points), 3, 3))
        for rows in self._body.parts(indices):
            self._respond(indices[rows], stress[rows], relief[rows])
        moduli.unknowns[indices] = self._moment.configuration.unknowns(chunk)
        own = moduli[as_slice(indices)]
        state = chunk.cells, replace(own, tangents=known_zeros(len(indices))), chunk.stabilizer
        out = None, Rows(self.volumes, indices), Rows(self.jump_energy, indices)
        (forces,) = chunk.runner(_residual, (*state, stress), out)
        self.forces.add_cell_forces(chunk, forces)
        if self._body.discretisation.structure.couplings and relief.any():
            self.relief.add_cell_forces(
                chunk, forces - chunk.runner(_residual, (*state, stress - relief), out)[0]
            )
        if self._heat is not None:
            self.volumes[indices] -= self._swelling(chunk, self._heat[indices])
        if self._with_tangent:
            places = Rows(moduli.yielding, indices), None
            (interior,) = chunk.runner(_eliminated, (chunk.cells, own, chunk.stabilizer), places)
            self._interior[indices, : interior.shape[1]] = interior

    def _respond(self, cells: np.ndarray, stress: np.ndarray, relief: np.ndarray) -> None:
        """Keep some cells' tangents, and write their stress and the part of it that those leave out."""
        body, last_change = self._body, self._moment.last_change
        gradient = body.gradients(self._moment.configuration.gradient[cells])
        response = body.respond(cells, gradient, self._heat, self._with_tangent)
        stress[...] = response.stress
        if not self._with_tangent:
            return
        lacks_pressure = ~body.laws.has_pressure[cells]
        if last_change is not None and lacks_pressure.any():
            change = body.gradients(last_change[cells] * lacks_pressure[:, None, None, None])
            relief[...] = _relieve(response, gradient + np.eye(3), change)
        self._moduli.tangents[cells] = body.on_slots(response)

    def _swelling(self, chunk: Chunk, heat: np.ndarray) -> np.ndarray:
        """(cell, mode): the J_h − 1 of a free expansion, orthonormal, or what of it the law does not see."""
        cells, strain = chunk.cells, heat @ self._body.basis.T
        growth = strain * (3 + strain * (3 + strain))
        whole = cells.orthonormal(moments(cells, growth[..., None], cells.order, self._body.rule))[..., 0]
        unseen = chunk.moduli.trace_dimension * cells.from_modal(heat[..., None])[..., 0]
        unseen[:, : cells.space.gradient_modes] = 0
        return np.where(self._body.laws.has_pressure[chunk.indices, None], whole, unseen)


def _relieve(response: Response, deformation: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Take out of a tangent, in place, the stress of the strain ½ δFᵀδF. Returns that stress.

    A correction δF that turns a slender part also stretches it by that strain, and the next one undoes that.
    Left in the tangent, its stress would act as a taut string, and hold Newton's method to small turns.
    Where the pressure is an unknown, that takes the stretch, and needs no such help.
    """
    assert response.tangent is not None
    shape = change.shape[:2]
    inverse = inverses(deformation)
    stretching = transposed(change @ inverse) @ change / 2  # F⁻ᵀ times that strain
    first = response.tangent.reshape(*shape, 9, 9) @ stretching.reshape(*shape, 9, 1)
    first = first.reshape(change.shape) - stretching @ inverse @ response.stress
    second = inverse @ first  # Piola's
    for axis in range(3):
        response.tangent[:, :, axis, :, axis] -= (second + transposed(second)) / 2
    return first


def _residual(
    cells: Cells, moduli: TangentModuli, weight: float, stress: np.ndarray
) -> tuple[np.ndarray, ...]:
    forces, volumes, of_jumps = Deformed(cells, moduli, weight).residual(stress.reshape(len(stress), -1, 9))
    return forces, volumes, of_jumps * 0.5


def _eliminated(cells: Cells, moduli: TangentModuli, weight: float) -> tuple[np.ndarray, np.ndarray]:
    tangent = FusedTangent(cells, moduli, weight)
    return tangent.yielding(), tangent.interior()
