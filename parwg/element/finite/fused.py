"""The finite-strain element that the solver runs: the scheme of `plain`, as formulas for the lanes.

G u has a *low* part H = F − I in P_{k−1}, and a *high* part D = F⁺ − F, which is orthogonal to that. With α
for `has_pressure`, the pressure works on α (det F − 1) + cof F : D.
"""

from functools import cached_property

import numpy as np

from parwg.element.cells import Cells
from parwg.element.finite import kinematics
from parwg.element.finite.moduli import TangentModuli
from parwg.element.finite.spin import carried_modes, spin_forces
from parwg.element.finite.weights import facet_weights
from parwg.element.interface import CellLoads, Recovered, SkeletonValues
from parwg.element.loads import moments
from parwg.element.moduli import Moduli
from parwg.element.revolved import Rings, stabilizer_of
from parwg.element.variation import weighted_mass
from parwg.linalg.dense import (
    each_times,
    gram,
    inverse_cholesky,
    packed,
    symmetric,
    times_each,
    transposed,
    unpacked,
)
from parwg.reference import simplex
from parwg.reference.space import WeakSpace


class Deformed:
    """Some cells in a deformed state, with their fields at the points of the rule."""

    def __init__(self, cells: Cells, moduli: TangentModuli, stabilizer_weight: float) -> None:
        self.cells, self.moduli, self.low = cells, moduli, cells.space.gradient_modes
        self.weights = facet_weights(cells, moduli, stabilizer_weight)
        self.slots = kinematics.placement(cells.dim, cells.maps.revolved)
        self.rows = cells.whole_gradient_rows  # (cell, mode, part, coupled)
        self._points, self._shares = simplex.quadrature(cells.dim, moduli.rule)
        self._basis = simplex.basis(cells.order, self._points)  # (point, mode)

        parts = self._parts_at_points(moduli.unknowns[:, cells.space.high_modes :])
        self.gradient, self.high = (each_times(each, self.slots) for each in parts)  # H and D
        self.mean_stress = self._at_points(moduli.mean_stress[..., None])  # (cell, point, 1)
        self.deformation = self.gradient + kinematics.IDENTITY
        self.cofactor = kinematics.cofactor(self.deformation)
        self.alpha = moduli.has_pressure[:, None, None]
        self.of_low = self.alpha * self.cofactor + kinematics.cross(self.deformation, self.high)
        """The derivative of what the pressure works on, by H. That by D is the `cofactor`."""

    def _at_points(self, modal: np.ndarray) -> np.ndarray:
        return times_each(self._basis[:, : modal.shape[1]], modal)

    def _parts_at_points(self, coupled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The low and the high part of G, for unknowns (cell, coupled, n), as (cell, point, part * n)."""
        count, modes, _, size = self.rows.shape
        whole = (self.rows.reshape(count, -1, size) @ coupled).reshape(count, modes, -1)
        high = np.zeros_like(whole)
        high[:, self.low :] = whole[:, self.low :]
        low, high = self.cells.modal(whole[:, : self.low]), self.cells.modal(high)
        return self._at_points(low), self._at_points(high)

    def _forces_of(self, on_low: np.ndarray, on_high: np.ndarray) -> np.ndarray:
        """The forces (cell, coupled, n) of stresses that work on those two parts."""
        count, modes, parts, size = self.rows.shape
        stress = [self.projected(on_low)[:, : self.low], self.projected(on_high)[:, self.low :]]
        whole = np.concatenate(stress, axis=1).reshape(count, modes * parts, -1)
        return transposed(self.rows.reshape(count, -1, size)) @ whole

    def projected(self, values: np.ndarray) -> np.ndarray:
        """From (cell, point, n) to orthonormal (cell, mode, n) in P_k."""
        return self.cells.orthonormal(moments(self.cells, values, self.cells.order, self.moduli.rule))

    def products(self, values: np.ndarray, rows: int, columns: int) -> np.ndarray:
        """(cell, n, row, column): the integrals of values (cell, point, n) times two orthonormal modes."""
        count, size = len(values), max(rows, columns)
        pairs = self._basis[:, :size, None] * self._basis[:, None, :size] * self._shares[:, None, None]
        weighted = values * self.cells.maps.local_measures(self._points)[..., None]
        integrals = symmetric(each_times(transposed(weighted), pairs))[:, :, :rows, :columns]
        for _ in range(2):
            leading = np.moveaxis(integrals, 3, 1)
            integrals = self.cells.orthonormal(leading.reshape(count, leading.shape[1], -1))
            integrals = np.moveaxis(integrals.reshape(leading.shape), 1, 2)
        return integrals

    @cached_property
    def flexibility(self) -> np.ndarray:
        """(cell, mode, mode): ∫ p q/κ."""
        products = np.eye(self.cells.space.pressure_modes)
        if self.moduli.inverse_bulk_variation is not None:
            products = weighted_mass(self.cells, self.moduli.inverse_bulk_variation)
        return self.moduli.inverse_bulk[:, None, None] * products

    def jump_forces(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stabiliser's forces (cell, unknown, dim) on some unknowns, and its form (cell,) of them."""
        count, size = len(unknowns), self.cells.space.size
        if isinstance(self.cells, Rings):
            rows = self.cells.jumps.reshape(count, -1, size)
        else:
            rows = self.cells.space.jumps.reshape(1, -1, size)
        jumps = rows @ unknowns
        pulls = jumps.reshape(*self.weights.shape, -1) * self.weights[..., None]
        pulls = pulls.reshape(jumps.shape)
        return transposed(rows) @ pulls, np.einsum("cmi,cmi->cm", pulls, jumps).sum(axis=1)

    def residual(self, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The derivatives of Π by the unknowns and by the orthonormal p, and twice the stabiliser's energy.

        `stress` is W′, as (cell, point, 9).
        """
        on_low = each_times(stress + self.mean_stress * self.of_low, self.slots.T)
        on_high = each_times(self.mean_stress * self.cofactor, self.slots.T)
        forces, of_jumps = self.jump_forces(self.moduli.unknowns)
        forces[:, self.cells.space.high_modes :] += self._forces_of(on_low, on_high)
        growth = self.alpha[..., 0] * kinematics.volume_change(self.gradient)
        growth = growth + (self.cofactor * self.high).sum(axis=2)
        orthonormal = self.cells.from_modal(self.moduli.mean_stress[..., None])
        volumes = self.projected(growth[..., None]) - self.flexibility @ orthonormal
        return forces, volumes[..., 0], of_jumps

    @cached_property
    def tangents(self) -> np.ndarray:
        """(cell, point, entry): the second derivative of W + p (J_h − 1) by H, on the slots and `packed`."""
        of_determinant = packed(kinematics.determinant_hessians(self.cells.dim, self.cells.maps.revolved))
        of_pressure = self.mean_stress * (self.alpha * self.deformation + self.high)
        return self.moduli.tangents + each_times(of_pressure, of_determinant)

    def change(self, coupled: np.ndarray, mean_stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What small changes of the unknowns and of p do to the forces inside the cells, and to J_h.

        The unknowns and their forces are (cell, coupled, dim * load). p and J_h are orthonormal, as
        (cell, mode, load). For a few loads, working at the points is far quicker than forming matrices.
        """
        cells, shape = self.cells, (len(coupled), len(self._points), len(self.slots), -1)
        low, high = (each.reshape(shape) for each in self._parts_at_points(coupled))
        pressure = self._at_points(cells.modal(mean_stress))[:, :, None]
        by_low, by_high = (each_times(each, self.slots.T)[..., None] for each in (self.of_low, self.cofactor))
        of_determinant = kinematics.determinant_hessians(cells.dim, cells.maps.revolved)
        mixed = symmetric(each_times(self.mean_stress * self.deformation, of_determinant))
        on_low = unpacked(self.tangents, is_symmetric=True) @ low + mixed @ high + by_low @ pressure
        on_high = mixed @ low + by_high @ pressure
        growth = transposed(by_low) @ low + transposed(by_high) @ high
        forces = self._forces_of(*(each.reshape(*shape[:2], -1) for each in (on_low, on_high)))
        return forces, self.projected(growth[:, :, 0])


class FusedTangent:
    """The equations of a small change of a deformed state, as an `interface.Element`.

    It eliminates as `Fused` does. But here the mean of the volume's change depends on u₀, so the mean
    stress keeps a flexibility even at κ = ∞.
    """

    def __init__(self, cells: Cells, moduli: Moduli, stabilizer_weight: float) -> None:
        assert isinstance(moduli, TangentModuli)
        self.moduli: Moduli = moduli
        self.cells, self.stabilizer_weight = cells, stabilizer_weight
        self._state = state = Deformed(cells, moduli, stabilizer_weight)
        self._stabilizer = stabilizer_of(cells, state.weights)
        self._low = low = cells.space.low_modes * cells.dim
        if moduli.interior is None:
            self._low_factor = inverse_cholesky(self._matrix[:, :low, :low])
            self._low_divergence = self._low_factor @ transposed(self._divergence[:, :, :low])
        else:
            middle, end = low * (low + 1) // 2, interior_size(cells.space)
            self._low_factor = unpacked(moduli.interior[:, :middle])
            self._low_divergence = moduli.interior[:, middle:end].reshape(len(cells), low, -1)
        self._flexibility = gram(self._low_divergence) + state.flexibility
        """That of p, once u₀ gives way."""
        self._stress_factor = inverse_cholesky(self._flexibility[:, 1:, 1:])
        self._with_mean = self._stress_factor @ self._flexibility[:, 1:, :1]

    @cached_property
    def _divergence(self) -> np.ndarray:
        return _divergence(self._state)

    @cached_property
    def _matrix(self) -> np.ndarray:
        """The form's matrix, square in coupled * dim. One pair of components at a time stays in the cache."""
        (count, _, _, size), dim, spin = self._state.rows.shape, self.cells.dim, self._state.moduli.spin
        rows, hessian = self._state.rows.reshape(count, -1, size), _hessian(self._state)
        matrix = np.zeros_like(rows, shape=(count, size, dim, size, dim))
        of_jumps = gram(self._stabilizer.rows)
        for i, k in zip(*np.tril_indices(dim), strict=True):
            block = transposed(rows) @ (hessian[:, :, i, :, k] @ rows)
            if spin is not None:
                block = block - gram(carried_modes(self.cells)) * spin[:, i, k, None, None]
            if i == k:
                block = symmetric(block + of_jumps)
            matrix[:, :, i, :, k], matrix[:, :, k, :, i] = block, transposed(block)
        return matrix.reshape(count, size * dim, size * dim)

    def _apply(self, coupled: np.ndarray, mean_stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A u + Bᵀp and B u, for unknowns (cell, coupled * dim, load), without forming either matrix."""
        values, jumps = coupled.reshape(len(coupled), self._state.rows.shape[3], -1), self._stabilizer.rows
        forces, volumes = self._in_cells(values, mean_stress)
        return (forces + transposed(jumps) @ (jumps @ values)).reshape(coupled.shape), volumes

    def _in_cells(self, values: np.ndarray, mean_stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same without the stabiliser, on (cell, coupled, dim * load)."""
        forces, volumes = self._state.change(values, mean_stress)
        if self._state.moduli.spin is not None:
            forces -= spin_forces(self.cells, self._state.moduli.spin, values)
        return forces, volumes

    def interior(self) -> np.ndarray:
        """(cell, entry): the factors that eliminate u₀, for `TangentModuli.interior`."""
        of_divergence = self._low_divergence.reshape(len(self.cells), -1)
        return np.concatenate([packed(self._low_factor), of_divergence], axis=1)

    def yielding(self) -> np.ndarray:
        """(cell,): the 1/κ that the mean stress meets, once u₀ and the rest of p are eliminated."""
        return self._flexibility[:, 0, 0] - gram(self._with_mean)[:, 0, 0]

    def condense(self, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low = self._low
        interior = self._low_factor @ self._matrix[:, :low, low:]
        volumes = self._divergence[:, :, low:] - transposed(self._low_divergence) @ interior
        varying = self._stress_factor @ volumes[:, 1:]
        mean = volumes[:, :1] - transposed(self._with_mean) @ varying
        stiffening = np.concatenate([mean * np.sqrt(penalty)[:, None, None], varying], axis=1)
        rows, signed = (np.concatenate([stiffening, each], axis=1) for each in (interior, -interior))
        stiffness = symmetric(self._matrix[:, low:, low:] + transposed(rows) @ signed)
        return stiffness, mean[:, 0] * np.sqrt(self.cells.measures)[:, None]

    def reduce(self, loads: CellLoads, given: SkeletonValues) -> SkeletonValues:
        return self._back_substitute(loads, given)[2]

    def recover(self, loads: CellLoads, given: SkeletonValues) -> Recovered:
        coupled, mean_stress, residual = self._back_substitute(loads, given)
        force = loads.force.reshape(*loads.force.shape[:2], -1)
        unknowns = self._stabilizer.complete(coupled.reshape(len(force), -1, force.shape[2]), force)
        return Recovered(unknowns.reshape(loads.force.shape), mean_stress, residual)

    def _back_substitute(
        self, loads: CellLoads, given: SkeletonValues
    ) -> tuple[np.ndarray, np.ndarray, SkeletonValues]:
        """The coupled unknowns (cell, coupled * dim, load), the orthonormal p, and the residual."""
        (count, _, width), facets, low = given.facets.shape, given.facets, self._low
        root = np.sqrt(self.cells.measures)[:, None]
        force = self._stabilizer.condense(loads.force.reshape(count, self.cells.space.size, -1))
        force = force.reshape(count, -1, width)

        coupled = np.concatenate([np.zeros_like(force[:, :low]), facets], axis=1)
        forces, volumes = self._apply(coupled, np.zeros_like(loads.swelling))
        unloaded = self._low_factor @ (force - forces)[:, :low]
        mean = (given.cells * root)[:, None]
        excess = transposed(self._low_divergence) @ unloaded + volumes
        excess -= loads.swelling + self._flexibility[:, :, :1] @ mean
        scaled = self._stress_factor @ excess[:, 1:]
        mean_stress = np.concatenate([mean, transposed(self._stress_factor) @ scaled], axis=1)
        coupled[:, :low] = transposed(self._low_factor) @ (unloaded - self._low_divergence @ mean_stress)

        residual = (force - self._apply(coupled, mean_stress)[0])[:, low:]
        volume = (transposed(self._with_mean) @ scaled - excess[:, :1])[:, 0] * root
        return coupled, mean_stress, SkeletonValues(residual, volume)

    def forms(self, unknowns: np.ndarray, thermal_strain: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        coupled = unknowns[:, self.cells.space.high_modes :]
        no_stress = np.zeros_like(coupled, shape=(len(coupled), self.cells.space.pressure_modes, 1))
        of_cells = np.einsum("cui,cui->cu", coupled, self._in_cells(coupled, no_stress)[0]).sum(axis=1)
        return of_cells, self._state.jump_forces(unknowns)[1]


def interior_size(space: WeakSpace) -> int:
    """The number of a cell's entries in `FusedTangent.interior`."""
    low = space.low_modes * space.dim
    return low * (low + 1) // 2 + low * space.pressure_modes


def _hessian(state: Deformed) -> np.ndarray:
    """The second derivatives of ∫ W + p (J_h − 1) by the modes of G u. Those of high by high are 0.

    Rows and columns are (mode * part, component).
    """
    cells, low, (count, modes, parts, _) = state.cells, state.low, state.rows.shape
    of_determinant = kinematics.determinant_hessians(cells.dim, cells.maps.revolved)
    mixed = state.products(state.mean_stress * state.deformation, low, modes)[..., low:]
    blocks = np.zeros_like(mixed, shape=(count, modes, modes, *of_determinant.shape[1:]))
    blocks[:, :low, :low] = unpacked(np.moveaxis(state.products(state.tangents, low, low), 1, 3), True)
    blocks[:, :low, low:] = symmetric(each_times(np.moveaxis(mixed, 1, 3), of_determinant))
    blocks[:, low:, :low] = blocks[:, :low, low:].swapaxes(1, 2)
    return blocks.swapaxes(2, 3).reshape(count, modes * parts, cells.dim, modes * parts, cells.dim)


def _divergence(state: Deformed) -> np.ndarray:
    """(cell, mode, coupled * dim): the change of J_h, orthonormal. At rest it is div_w."""
    (count, modes, parts, size), dim = state.rows.shape, state.cells.dim
    of_low = state.products(each_times(state.of_low, state.slots.T), modes, state.low)
    of_high = state.products(each_times(state.cofactor, state.slots.T), modes, modes)[..., state.low :]
    by_slot = np.concatenate([of_low, of_high], axis=3).reshape(count, parts, dim, modes, modes)
    by_component = by_slot.transpose(0, 3, 2, 4, 1).reshape(count, modes * dim, modes * parts)
    divergence = by_component @ state.rows.reshape(count, -1, size)
    return transposed(divergence.reshape(count, modes, dim, size)).reshape(count, modes, -1)
