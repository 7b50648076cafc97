"""The cells at finite strain: their forces, their tangents, their weights and their stresses.

Heat comes as θ (cell, mode), modal. It stretches the material by 1 + θ before the law applies.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from parwg.element.cells import Cells
from parwg.element.finite import kinematics
from parwg.element.finite.fused import Deformed, FusedTangent
from parwg.element.finite.moduli import TangentModuli
from parwg.element.finite.weights import extreme_moduli
from parwg.element.loads import moments
from parwg.linalg.dense import packed, transposed
from parwg.linalg.lanes.kernel import Rows, known_zeros
from parwg.materials.hyperelastic import Response
from parwg.reference import simplex, tensors
from parwg.support.chunks import in_chunks, slices
from parwg.system.chunk import Chunk
from parwg.system.discretisation import Discretisation
from parwg.system.finite.configuration import Configuration, Forces

_POINTS_AT_ONCE = 6000
Heat = np.ndarray | None


@dataclass(frozen=True)
class Weights:
    """What the stabiliser's weights are made of. Newton's method takes them as given."""

    shear: np.ndarray  # (cell,) μ_T
    softening: np.ndarray  # (cell,) s_T


@dataclass(frozen=True)
class Resistance:
    """What the cells answer to a configuration."""

    forces: Forces
    volumes: np.ndarray
    """(cell, mode): by how much J_h exceeds what the pressure and the heat call for, orthonormal."""
    jump_energy: np.ndarray  # (cell,)
    tangent: TangentModuli | None


class Body:
    """A rank's cells. No call is collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation, mesh = discretisation, discretisation.mesh
        self._mesh, self._laws, self._order = mesh, discretisation.structure.laws, discretisation.method.order
        self.rule = kinematics.point_rule(mesh.dim, self._order, mesh.census.curved_cells > 0, mesh.revolved)
        self._points = simplex.quadrature(mesh.dim, self.rule)[0]
        self._basis = simplex.basis(self._order, self._points)
        nearness = simplex.barycentric(self._points)
        self.samples = np.append(nearness.argmax(axis=0), nearness.min(axis=1).argmax())
        """The rule's points nearest to each vertex and to the centroid, which may stand for all."""
        self._slots = kinematics.placement(mesh.dim, mesh.revolved)
        self._stiffest_at_rest = self._extremes(Configuration.at_rest(discretisation), None)[0]

    def in_chunks(self, points: int) -> Iterator[np.ndarray]:
        return in_chunks(np.arange(len(self._mesh.cells)), _POINTS_AT_ONCE // points)

    def gradients(self, modal: np.ndarray, points: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(cell, point, 9): gradients (cell, axes, axes, mode) at some of the rule's points."""
        values = np.tensordot(modal, self._basis[points, : modal.shape[3]], (3, 1))
        return kinematics.as_entries(np.moveaxis(values, 3, 1))

    def least_volumes(self, configuration: Configuration) -> np.ndarray:
        """(cell,): the least det F at the rule's points."""
        least = np.empty(len(self._mesh.cells))
        for cells in self.in_chunks(len(self._points)):
            least[cells] = 1 + kinematics.volume_change(self.gradients(configuration.gradient[cells])).min(
                axis=1
            )
        return least

    def _respond(
        self,
        cells: np.ndarray,
        configuration: Configuration,
        heat: Heat,
        with_tangent: bool,
        points: np.ndarray | slice = slice(None),
    ) -> tuple[np.ndarray, Response]:
        """H (cell, point, 3, 3), and the law's response for each unit of the unheated volume."""
        gradient = self.gradients(configuration.gradient[cells], points).reshape(len(cells), -1, 3, 3)
        if heat is None:
            return gradient, self._laws.respond(cells, self._points[points], gradient, with_tangent)
        strain = (heat[cells] @ self._basis[points].T)[..., None, None]
        stretch = 1 + strain
        elastic = (gradient - strain * np.eye(3)) / stretch
        response = self._laws.respond(cells, self._points[points], elastic, with_tangent)
        response.energy[...] *= stretch[..., 0, 0] ** 3
        response.stress[...] *= stretch**2
        if response.tangent is not None:
            response.tangent[...] *= stretch[..., None, None]
        if response.thickness is not None:
            response.thickness[...] *= stretch[..., 0, 0]
        return gradient, response

    def _on_slots(self, response: Response) -> np.ndarray:
        """The tangent, as (cell, point, slot, slot)."""
        assert response.tangent is not None
        entries, is_used = self._slots.argmax(axis=1), self._slots.any(axis=1)
        tangent = response.tangent.reshape(*response.energy.shape, 81)
        return tangent[..., 9 * entries[:, None] + entries] * np.outer(is_used, is_used)

    def _extremes(self, configuration: Configuration, heat: Heat) -> np.ndarray:
        """(2, cell): the stiffest and the most negative modulus. The centroid gets the extreme pressure."""
        found = np.empty((2, len(self._mesh.cells)))
        for cells in self.in_chunks(len(self.samples)):
            gradient, response = self._respond(cells, configuration, heat, True, self.samples)
            everywhere = configuration.mean_stress[cells] @ self._basis.T
            mean_stress = everywhere[:, self.samples]
            mean_stress[:, -1] = everywhere[np.arange(len(cells)), np.abs(everywhere).argmax(axis=1)]
            deformation = gradient.reshape(len(cells), -1, 9) + kinematics.IDENTITY
            tangents = np.nan_to_num(self._on_slots(response), posinf=0, neginf=0)  # Its forces will tell.
            mean_stress *= self._laws.has_pressure[cells, None]
            found[:, cells] = extreme_moduli(
                tangents, deformation, mean_stress, self._mesh.dim, self._mesh.revolved
            )
        return found

    def weights(self, configuration: Configuration, heat: Heat) -> Weights:
        """The weights that suit a configuration. At rest they are the linear element's."""
        stiffest, softening = self._extremes(configuration, heat)
        return Weights(self.discretisation.moduli.shear * stiffest / self._stiffest_at_rest, softening)

    def resistance(
        self, configuration: Configuration, heat: Heat, weights: Weights, with_tangent: bool
    ) -> Resistance:
        discretisation, count, rest = self.discretisation, len(self._mesh.cells), self.discretisation.moduli
        forces, volumes = Forces.zero(discretisation), np.empty(configuration.mean_stress.shape)
        of_jumps, entries = np.empty(count), len(self._slots) * (len(self._slots) + 1) // 2
        moduli = TangentModuli(
            rest.model,
            rest.form,
            weights.shear,
            rest.inverse_bulk,
            inverse_bulk_variation=rest.inverse_bulk_variation,
            rule=self.rule,
            unknowns=np.empty((count, discretisation.space.size, self._mesh.dim)),
            mean_stress=configuration.mean_stress,
            tangents=np.empty((count, len(self._points) * with_tangent, entries)),
            has_pressure=self._laws.has_pressure.astype(float),
            softening=weights.softening,
            yielding=np.zeros(count),
        )
        for chunk in discretisation.chunks():
            indices, stress = chunk.indices, np.empty((len(chunk.indices), len(self._points), 9))
            for rows in slices(len(indices), _POINTS_AT_ONCE // len(self._points)):
                response = self._respond(indices[rows], configuration, heat, with_tangent)[1]
                stress[rows] = response.stress.reshape(stress[rows].shape)
                if with_tangent:
                    moduli.tangents[indices[rows]] = packed(self._on_slots(response))
            facets = configuration.facets[chunk.facets].reshape(*chunk.facets.shape, -1, self._mesh.dim)
            moduli.unknowns[indices] = chunk.cells.space.join(
                transposed(configuration.interior[indices]), facets
            )
            own = moduli[indices]
            arguments = (
                chunk.cells,
                replace(own, tangents=known_zeros(len(indices))),
                chunk.stabilizer,
                stress,
            )
            out = None, Rows(volumes, indices), Rows(of_jumps, indices)
            forces.add_cell_forces(chunk, *chunk.runner(_residual, arguments, out))
            if heat is not None:
                volumes[indices] -= self._swelling(chunk, heat[indices])
            if with_tangent:
                chunk.runner(
                    _yielding, (chunk.cells, own, chunk.stabilizer), [Rows(moduli.yielding, indices)]
                )
        return Resistance(forces, volumes, of_jumps / 2, moduli if with_tangent else None)

    def _swelling(self, chunk: Chunk, heat: np.ndarray) -> np.ndarray:
        """(cell, mode): the J_h − 1 of a free expansion, orthonormal, or what of it the law does not see."""
        cells, strain = chunk.cells, heat @ self._basis.T
        growth = strain * (3 + strain * (3 + strain))
        whole = cells.orthonormal(moments(cells, growth[..., None], self._order, self.rule))[..., 0]
        unseen = chunk.moduli.trace_dimension * cells.from_modal(heat[..., None])[..., 0]
        unseen[:, : cells.space.gradient_modes] = 0
        return np.where(self._laws.has_pressure[chunk.indices, None], whole, unseen)

    def tensors(self, configuration: Configuration, heat: Heat) -> tuple[np.ndarray, np.ndarray, float]:
        """Cauchy's stress and the logarithmic strain as in `Fields`, and the energy without the jumps'."""
        both = np.empty((len(self._mesh.cells), 12, self._basis.shape[1]))
        energy, shares = 0.0, simplex.quadrature(self._mesh.dim, self.rule)[1]
        for chunk in self.discretisation.chunks():
            indices, cells = chunk.indices, chunk.cells
            values = np.empty((len(indices), len(self._points), 13))
            for rows in slices(len(indices), _POINTS_AT_ONCE // len(self._points)):
                values[rows] = self._tensors_at_points(indices[rows], configuration, heat)
            chunk.runner(_projected, (cells, values[..., :12], self.rule), [Rows(both, indices)])
            energy += float((values[..., 12] * cells.maps.local_measures(self._points)).sum(axis=0) @ shares)
            mean_stress = cells.from_modal(configuration.mean_stress[indices, :, None])[..., 0]
            energy += float(chunk.moduli.volume_form(cells, mean_stress).sum()) / 2
        return both[:, :6].copy(), both[:, 6:].copy(), energy

    def _tensors_at_points(self, cells: np.ndarray, configuration: Configuration, heat: Heat) -> np.ndarray:
        """(cell, point, 13): the stress, the strain and the law's energy."""
        gradient, response = self._respond(cells, configuration, heat, False)
        volume = 1 + kinematics.volume_change(gradient.reshape(len(cells), -1, 9))
        stress = tensors.as_components(response.stress + response.stress @ transposed(gradient))
        squares, directions = np.linalg.eigh(
            gradient + transposed(gradient) + gradient @ transposed(gradient)
        )
        strain = directions * (np.log1p(squares) / 2)[..., None, :] @ transposed(directions)
        of_pressure = (configuration.mean_stress[cells] @ self._basis.T)[..., None] * tensors.IDENTITY
        if response.thickness is not None:
            volume *= response.thickness
            strain[..., 2, 2], of_pressure[..., 2] = np.log(response.thickness), 0
        parts = (
            stress / volume[..., None] + of_pressure,
            tensors.as_components(strain),
            response.energy[..., None],
        )
        return np.concatenate(parts, axis=2)


def _residual(
    cells: Cells, moduli: TangentModuli, weight: float, stress: np.ndarray
) -> tuple[np.ndarray, ...]:
    return Deformed(cells, moduli, weight).residual(stress)


def _yielding(cells: Cells, moduli: TangentModuli, weight: float) -> tuple[np.ndarray]:
    return (FusedTangent(cells, moduli, weight).yielding(),)


def _projected(cells: Cells, values: np.ndarray, rule: int) -> tuple[np.ndarray]:
    """From (cell, point, n) to the projection on P_k, as modal (cell, n, mode)."""
    return (transposed(cells.modal(cells.orthonormal(moments(cells, values, cells.order, rule)))),)
