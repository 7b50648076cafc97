"""Hooke's law in some cells, in a form that holds up to ν = 0.5. For an isotropic material it is

    σ = 2μ (ε − tr ε I/c) + p I        p = κ (div u − c θ)

p is the *mean stress*, with tension positive, and θ the thermal strain. parwg stores 1/κ, which is 0 in an
incompressible material, and solves for p as well as for u. The module `anisotropy` has any other material.

                                       c     κ
    strain form, plane stress          2     E/(2(1 − ν)), the bulk modulus of the plane
    strain form, any other model       3     the bulk modulus, λ + 2μ/3
    grad-div form                      2     λ + μ
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np

from parwg.element.cells import Cells
from parwg.element.variation import weighted_mass, weighted_root
from parwg.materials.forms import Form, Model
from parwg.reference import tensors


@dataclass(frozen=True)
class Moduli:
    """The moduli of each of some cells: a tangent, 1/κ, and one stiffness μ for weights and scales.

    Fields are polynomials in each cell, as modal coefficients unless said to be orthonormal. A strain or
    a stress is (6, cell, mode), in the order of the module `tensors`, and a mean stress is (cell, mode).

    Where the moduli vary inside a cell, `inverse_bulk` is the mean of 1/κ, and `shear` is one over that of
    1/μ. Their product then still tells Poisson's ratio. The module `variation` says how the rest is held.
    """

    model: Model
    form: Form
    shear: np.ndarray  # (cell,) μ
    inverse_bulk: np.ndarray  # (cell,) 1/κ
    shear_variation: np.ndarray | None = None
    """(cell, mode, mode): that of μ over `shear`, on P_{k−1}. None if it varies inside no cell."""
    inverse_bulk_variation: np.ndarray | None = None
    """The same of 1/κ over `inverse_bulk`, on P_m."""

    thermal_components: ClassVar[int] = 1
    """A thermal strain has one, θ, where all materials are isotropic, and else six."""
    turns_freely: ClassVar[bool] = True
    """Whether a small rigid rotation causes no force. Under a stress it does."""

    def __getitem__(self, cells: np.ndarray | slice) -> Self:
        return self.mapped(lambda array: array[cells])

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        """The moduli of other cells, by a function from arrays (cell, ...) to theirs."""
        arrays = {name: function(each) for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    @property
    def dim(self) -> int:
        """The mesh's dimension."""
        return 3 if self.model == "3d" else 2

    @property
    def axes(self) -> int:
        """The number of axes of ∇u. In axisymmetry the third is the hoop direction."""
        return 2 if self.model.startswith("plane") else 3

    @property
    def trace_dimension(self) -> int:
        """The c of the table above."""
        return 2 if self.model == "plane-stress" or self.form == "grad-div" else 3

    @property
    def dilation(self) -> float:
        """The multiple of μ div u div v that the form takes away from its shear terms: 2/c, or none."""
        return 2 / self.trace_dimension if self.form == "strain" else 0.0

    @property
    def least_shear(self) -> np.ndarray:
        """(cell,): the modulus against the softest distortion."""
        return self.shear

    @property
    def condensed_inverse_bulk(self) -> np.ndarray:
        """(cell,): the 1/κ that a cell's mean stress meets in the skeleton's equations."""
        return self.inverse_bulk

    @property
    def solid_inverse_bulk(self) -> np.ndarray:
        """(cell,): one over the solid's own bulk modulus, λ + 2μ/3, whatever κ is."""
        ratio = self.shear * self.inverse_bulk
        if self.model == "plane-stress":
            return (3 * ratio - 1) * (0.75 / self.shear)
        if self.form == "grad-div":
            return self.inverse_bulk / (1 - ratio / 3)
        return self.inverse_bulk

    def swelling(self, thermal_strain: np.ndarray) -> np.ndarray:
        """The div u (...) at which the mean stress is 0, from a thermal strain (..., thermal component)."""
        return self.trace_dimension * thermal_strain[..., 0]

    def tangent(self) -> np.ndarray:
        """T/μ as in `stiffness`: (cell, sample, part * dim, part * dim), where a 1 stands for all."""
        if self.form == "grad-div":
            return np.eye(self.dim * self.dim)[None, None]
        strains = strains_of_parts(self.model)
        deviatoric = 2 * np.eye(6) - self.dilation * np.outer(tensors.IDENTITY, tensors.IDENTITY)
        return (strains.T @ (deviatoric / tensors.ENGINEERING) @ strains)[None, None]

    def samples(self, cells: Cells, polynomials: np.ndarray) -> np.ndarray:
        """From orthonormal (cell, mode, ...) in P_{k−1} to the (cell, sample, ...) on which the tangent acts.

        `shear` times the sum of their squares is ∫ μ of the polynomial's square.
        """
        if self.shear_variation is None:
            return polynomials
        columns = polynomials.reshape(*polynomials.shape[:2], -1)
        return (weighted_root(cells, self.shear_variation) @ columns).reshape(polynomials.shape)

    def stress(
        self, strain: np.ndarray, mean_stress: np.ndarray, thermal_strain: np.ndarray | None = None
    ) -> np.ndarray:
        """σ, from an ε that has at least the modes of p. In plane stress, ε_zz must be left 0.

        `thermal_strain` is as in `Fields`. An isotropic one changes only the volume, so p has all of it.
        """
        stress = self._deviatoric(strain, thermal_strain) * self.shear[:, None]
        if self.shear_variation is not None:
            modes = self.shear_variation.shape[1]
            stress[..., :modes] = np.einsum("cab,scb->sca", self.shear_variation, stress[..., :modes])
        stress[:3, :, : mean_stress.shape[1]] += mean_stress
        if self.model == "plane-stress":
            stress[2] = 0
        return stress

    def _deviatoric(self, strain: np.ndarray, thermal_strain: np.ndarray | None) -> np.ndarray:
        """The part of σ that p does not carry, over μ."""
        doubled = 2 * strain
        doubled[:3] -= doubled[:3].sum(axis=0) / self.trace_dimension
        return doubled

    def thinning(
        self, strain: np.ndarray, mean_stress: np.ndarray, thermal_strain: np.ndarray | None = None
    ) -> np.ndarray:
        """(cell, mode): ε_zz in plane stress, from the same arguments.

        That follows from σ_zz = 0, since σ_xx − σ_zz = 2μ (ε_xx − ε_zz) whatever κ and the heat.
        """
        return strain[0] - self._over_shear(self.stress(strain, mean_stress))[0] / 2

    def _over_shear(self, stress: np.ndarray) -> np.ndarray:
        """A stress, over μ and over its variation."""
        scaled = stress / self.shear[:, None]
        if self.shear_variation is not None:
            modes = self.shear_variation.shape[1]
            scaled[..., :modes] = np.linalg.solve(self.shear_variation, scaled[..., :modes, None])[..., 0]
        return scaled

    def shear_form(
        self, cells: Cells, gradient: np.ndarray, thermal_strain: np.ndarray | None = None
    ) -> np.ndarray:
        """(cell,): the form of u with itself, less p and the stabiliser.

        `gradient` is ∇_w u, as orthonormal (cell, mode, dim, dim). In the strain form this is ∫ σ:ε at
        p = 0, written as a sum of squares so that a pure swelling leaves no round-off.
        """
        gradient = self.samples(cells, gradient)
        if self.form == "grad-div":
            return self.shear * np.einsum("cmij,cmij->c", gradient, gradient)
        dim, trace = gradient.shape[2], np.einsum("cmii->cm", gradient)
        doubled = gradient + gradient.swapaxes(2, 3)
        np.einsum("cmii->cmi", doubled)[...] -= 2 / dim * trace[..., None]
        squares = np.einsum("cmij,cmij->c", doubled, doubled) / 2
        return self.shear * (squares + (2 / dim - self.dilation) * np.einsum("cm,cm->c", trace, trace))

    def stress_form(self, scaled: np.ndarray) -> np.ndarray:
        """(cell,): the mean of σ : C⁻¹σ over each cell, from σ/√μ."""
        scaled = np.moveaxis(scaled, 0, 2)
        mean, ratio = tensors.pressure(scaled), (self.shear * self.solid_inverse_bulk)[:, None]
        return (tensors.squared_von_mises(scaled) / 3 + ratio * mean * mean).sum(axis=1)

    def volume_form(self, cells: Cells, mean_stress: np.ndarray) -> np.ndarray:
        """(cell,): ∫ p²/κ, from p as orthonormal (cell, mode). The square of p alone may overflow."""
        scaled = mean_stress * np.sqrt(self.inverse_bulk)[:, None]
        weighted = scaled
        if self.inverse_bulk_variation is not None:
            weighted = np.einsum("cab,cb->ca", weighted_mass(cells, self.inverse_bulk_variation), scaled)
        return np.einsum("cm,cm->c", scaled, weighted)


@cache
def strains_of_parts(model: Model) -> np.ndarray:
    """(6, part * dim): the strain, with engineering shears, that each part of each component of u makes."""
    strains = tensors.as_matrices(np.eye(6))  # (strain, part, component)
    if model == "axisymmetric":  # The third part is u/r, and of the radial component that is the hoop strain.
        strains[:, 2] = 0
        strains[2, 2, 0] = 1
    parts, dim = {"3d": (3, 3), "axisymmetric": (3, 2)}.get(model, (2, 2))
    return strains[:, :parts, :dim].reshape(6, -1)


def strain_of(gradient: np.ndarray, modes: int = 0) -> np.ndarray:
    """ε = (∇u + ∇uᵀ)/2 as (6, cell, mode), from (cell, dim, dim, mode). It has at least `modes` modes."""
    count, dim, _, own = gradient.shape
    strain = np.zeros_like(gradient, shape=(6, count, max(own, modes)), order="C")
    for component, (row, column) in enumerate(zip(tensors.ROWS, tensors.COLUMNS, strict=True)):
        if column < dim:
            strain[component, :, :own] = (gradient[:, row, column] + gradient[:, column, row]) / 2
    return strain
