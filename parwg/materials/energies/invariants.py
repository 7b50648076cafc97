"""Energies that depend on isochoric invariants: those of an `InvariantLaw`, and those of fibres.

Each invariant is Ī = J⁻ⁿ I(F). With G = F⁻ᵀ, its gradient is g = J⁻ⁿ I′ − n Ī G, and its Hessian is

    J⁻ⁿ I″ − n (g ⊗ G + G ⊗ g) − n² Ī G ⊗ G + n Ī G_iL G_kJ
"""

from typing import Any

import numpy as np

from parwg.materials.energies.deformation import (
    IDENTITY,
    Deformation,
    Energy,
    components_first,
    contracted,
    deviator,
    product,
    trace,
)
from parwg.materials.fibres import Family
from parwg.materials.jet import variable
from parwg.materials.law import Constants, InvariantLaw

_NEAR_REST = 1e-5
"""Where an invariant is this close to 3, a Taylor series has more digits than the energy's own formula."""


class Invariants:
    """The isochoric invariants of a deformation. Its methods add energies to `energy`, and `finish` ends."""

    def __init__(self, deformation: Deformation, energy: Energy) -> None:
        self._deformation, self._energy = deformation, energy
        mean = 1 + trace(deformation.doubled_strain) / 3
        self._shape = deviator(deformation.doubled_strain) / mean
        """D, such that the isochoric C is Ī₁/3 (I + D)."""
        self._square = product(self._shape, self._shape)
        self._j2, j3 = trace(self._square) / 2, contracted(self._square, self._shape) / 3
        # Both are the logarithm of det(I + D). The first keeps its digits near rest, and the second far away.
        near, far = np.log1p(j3 - self._j2), np.log(deformation.volume**2 / (mean * mean * mean))
        self._logarithm = np.where(far > -1, near, far)
        self._first = 3 * np.expm1(-self._logarithm / 3)
        """Ī₁ − 3"""
        self._third = 1 + self._first / 3
        self._scale = self._third / mean
        """J^(−2/3)"""
        self._along_volume: Any = 0.0
        """The sum of W′ (n g + n² Ī G/2), over the invariants."""
        self._crossed: Any = 0.0
        """The sum of W′ n Ī."""

    def add_law(self, law: InvariantLaw, constants: Constants) -> None:
        """Add the energy of a law."""
        energy, third, inverse = self._energy, self._third, self._deformation.inverse_transpose
        excesses = self._first, 3 * np.expm1(np.log1p(-self._j2 / 3) - 2 / 3 * self._logarithm)
        jet = law.jet(constants, 3 + excesses[0], 3 + excesses[1])
        gradients = {}
        if 0 in jet.first:
            gradients[0] = product(inverse, 2 * third * self._shape)
            self._add(jet.first[0], gradients[0], 3 + excesses[0], 2 / 3)
            energy.undeformed = energy.undeformed + 2 * jet.first[0] * self._scale * IDENTITY
        if 1 in jet.first:
            gradients[1] = product(inverse, 2 * third * third * (self._shape - deviator(self._square)))
            self._add(jet.first[1], gradients[1], 3 + excesses[1], 4 / 3)
            self._add_hessian_of_second(2 * jet.first[1] * self._scale**2)
        for i, gradient in gradients.items():
            if row := [each * gradients[k] for (j, k), each in jet.second.items() if j == i]:
                energy.outer.append((gradient, sum(row[1:], row[0])))

        series = sum(each * excesses[i] for i, each in jet.first.items())
        series -= sum(each * excesses[i] * excesses[j] for (i, j), each in jet.second.items()) / 2
        whole = jet.value - law.at_rest(constants).value
        energy.value = energy.value + np.where(self._first < _NEAR_REST, series, whole)

    def add_fibres(self, family: Family) -> None:
        """Add the energy of a family of fibres, where they are taut."""
        energy, deformation = self._energy, self._deformation
        structure = components_first(family.structure())
        strain = self._first / 3 + self._third * contracted(structure, self._shape)
        jet = family.energy(variable(np.maximum(strain, 0)))
        gradient = 2 * self._scale * product(deformation.gradient, structure)
        gradient -= 2 / 3 * (1 + strain) * deformation.inverse_transpose
        self._add(jet.first[0], gradient, 1 + strain, 2 / 3)
        energy.value = energy.value + jet.value
        energy.undeformed = energy.undeformed + 2 * jet.first[0] * self._scale * structure
        energy.outer.append((gradient, jet.second[0, 0] * (strain > 0) * gradient))

    def finish(self) -> None:
        """Add the part of the tangent that comes from J⁻ⁿ, for all the invariants at once."""
        inverse, along = self._deformation.inverse_transpose, -self._along_volume
        self._energy.outer += [(along, inverse), (inverse, along)]
        self._energy.crossed.append((self._crossed * inverse, inverse))

    def _add(self, slope: Any, gradient: np.ndarray, invariant: np.ndarray, power: float) -> None:
        stress, weight = slope * gradient, slope * power * invariant
        self._energy.stress = self._energy.stress + stress
        along = power * stress + power / 2 * weight * self._deformation.inverse_transpose
        self._along_volume = self._along_volume + along
        self._crossed = self._crossed + weight

    def _add_hessian_of_second(self, factor: np.ndarray) -> None:
        """Add a factor times half the Hessian of I₂ = |cof F|²."""
        energy, f = self._energy, self._deformation.gradient
        scaled, right = factor * f, self._deformation.doubled_strain + IDENTITY
        energy.outer.append((2 * scaled, f))
        energy.crossed.append((-scaled, f))
        energy.undeformed = energy.undeformed + factor * (trace(right) * IDENTITY - right)
        energy.deformed = energy.deformed - product(scaled, f.swapaxes(0, 1))
