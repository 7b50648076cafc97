"""Hooke's law for isotropic materials, in a form that holds up to ν = 0.5.

    σ = 2μ (ε − tr ε I/c) + p I        p = κ (div u − c θ)

p is the *mean stress*, with tension positive, and θ the thermal strain. parwg stores 1/κ, which is 0 in an
incompressible material, and solves for p as well as for u.

                                       c     κ
    strain form, plane stress          2     E/(2(1 − ν)), the bulk modulus of the plane
    strain form, any other model       3     the bulk modulus, λ + 2μ/3
    grad-div form                      2     λ + μ
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from parwg.element import tensors
from parwg.element.cells import Cells
from parwg.element.variation import weighted_mass, weighted_root
from parwg.model.method import Form

Model = Literal["3d", "plane-strain", "plane-stress", "axisymmetric"]


@dataclass(frozen=True)
class Law:
    """The material of each of some cells.

    Fields are polynomials in each cell, as modal coefficients unless said to be orthonormal. A strain or
    a stress is (6, cell, mode), in the order of the module `tensors`, and a mean stress is (cell, mode).

    Where the moduli vary inside a cell, `compliance` is the mean of 1/κ, and `shear` is one over that of 1/μ.
    Their product then still tells Poisson's ratio. The module `variation` says how the rest is held.
    """

    model: Model
    form: Form
    shear: np.ndarray  # (cell,) μ
    compliance: np.ndarray  # (cell,) 1/κ
    shear_variation: np.ndarray | None = None
    """(cell, mode, mode): that of μ over `shear`, on P_{k−1}. None if it varies inside no cell."""
    compliance_variation: np.ndarray | None = None
    """The same of 1/κ over `compliance`, on P_m."""

    def __getitem__(self, cells: np.ndarray) -> Self:
        arrays = {name: each[cells] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **arrays)

    @property
    def dim(self) -> int:
        """The mesh's."""
        return 3 if self.model == "3d" else 2

    @property
    def axes(self) -> int:
        """Those of ∇u. In axisymmetry the third is the hoop direction."""
        return 2 if self.model.startswith("plane") else 3

    @property
    def trace_dimension(self) -> int:
        """c"""
        return 2 if self.model == "plane-stress" or self.form == "grad-div" else 3

    @property
    def dilation(self) -> float:
        """The multiple of μ div u div v that the form takes away from its shear terms: 2/c, or none."""
        return 2 / self.trace_dimension if self.form == "strain" else 0.0

    @property
    def bulk_compliance(self) -> np.ndarray:
        """(cell,): one over the solid's own bulk modulus, λ + 2μ/3, whatever κ is."""
        ratio = self.shear * self.compliance
        if self.model == "plane-stress":
            return (3 * ratio - 1) * (0.75 / self.shear)
        return self.compliance / (1 - ratio / 3) if self.form == "grad-div" else self.compliance

    def swelling(self, thermal_strain: np.ndarray) -> np.ndarray:
        """c θ: the div u at which the mean stress is 0."""
        return self.trace_dimension * thermal_strain

    def stress(self, strain: np.ndarray, mean_stress: np.ndarray) -> np.ndarray:
        """σ, from an ε that has at least the modes of p. In plane stress, ε_zz must be left 0."""
        stress = strain.copy()
        stress[:3] -= strain[:3].sum(axis=0) / self.trace_dimension
        stress *= 2 * self.shear[:, None]
        if self.shear_variation is not None:
            modes = self.shear_variation.shape[1]
            stress[..., :modes] = np.einsum("cab,scb->sca", self.shear_variation, stress[..., :modes])
        stress[:3, :, : mean_stress.shape[1]] += mean_stress
        if self.model == "plane-stress":
            stress[2] = 0
        return stress

    def whole_strain(self, strain: np.ndarray, mean_stress: np.ndarray) -> np.ndarray:
        """The same ε, with the change of thickness in plane stress.

        That follows from σ_zz = 0, since σ_xx − σ_zz = 2μ (ε_xx − ε_zz) whatever κ and the heat.
        """
        if self.model != "plane-stress":
            return strain
        difference = self.stress(strain, mean_stress)[0] / (2 * self.shear[:, None])
        if self.shear_variation is not None:
            modes = self.shear_variation.shape[1]
            difference[:, :modes] = np.linalg.solve(self.shear_variation, difference[:, :modes, None])[..., 0]
        whole = strain.copy()
        whole[2] = strain[0] - difference
        return whole

    def weighted(self, cells: Cells, polynomials: np.ndarray) -> np.ndarray:
        """Orthonormal (cell, mode, ...) in P_{k−1}, changed so that `shear` times a square is ∫ μ of it."""
        if self.shear_variation is None:
            return polynomials
        columns = polynomials.reshape(*polynomials.shape[:2], -1)
        return (weighted_root(cells, self.shear_variation) @ columns).reshape(polynomials.shape)

    def shear_form(self, cells: Cells, gradient: np.ndarray) -> np.ndarray:
        """(cell,): the form of u with itself, less p and the stabiliser.

        `gradient` is ∇_w u, as orthonormal (cell, mode, dim, dim). In the strain form this is ∫ σ:ε at
        p = 0, written as a sum of squares so that a pure swelling leaves no round-off.
        """
        gradient = self.weighted(cells, gradient)
        if self.form == "grad-div":
            return self.shear * np.einsum("cmij,cmij->c", gradient, gradient)
        dim, trace = gradient.shape[2], np.einsum("cmii->cm", gradient)
        doubled = gradient + gradient.swapaxes(2, 3)
        np.einsum("cmii->cmi", doubled)[...] -= 2 / dim * trace[..., None]
        squares = np.einsum("cmij,cmij->c", doubled, doubled) / 2
        return self.shear * (squares + (2 / dim - self.dilation) * np.einsum("cm,cm->c", trace, trace))

    def stress_form(self, scaled: np.ndarray) -> np.ndarray:
        """(cell, mode): σ : C⁻¹σ for each mode alone, from σ/√μ."""
        scaled = np.moveaxis(scaled, 0, 2)
        mean, ratio = tensors.pressure(scaled), (self.shear * self.bulk_compliance)[:, None]
        return tensors.squared_von_mises(scaled) / 3 + ratio * mean * mean

    def volume_form(self, cells: Cells, mean_stress: np.ndarray) -> np.ndarray:
        """(cell,): ∫ p²/κ, from p as orthonormal (cell, mode). The square of p alone may overflow."""
        scaled = mean_stress * np.sqrt(self.compliance)[:, None]
        weighted = scaled
        if self.compliance_variation is not None:
            weighted = np.einsum("cab,cb->ca", weighted_mass(cells, self.compliance_variation), scaled)
        return np.einsum("cm,cm->c", scaled, weighted)


def strain_of(gradient: np.ndarray, modes: int = 0) -> np.ndarray:
    """ε = (∇u + ∇uᵀ)/2 as (6, cell, mode), from (cell, dim, dim, mode). It has at least `modes` modes."""
    count, dim, _, own = gradient.shape
    strain = np.zeros_like(gradient, shape=(6, count, max(own, modes)), order="C")
    for component, (row, column) in enumerate(zip(tensors.ROWS, tensors.COLUMNS, strict=True)):
        if column < dim:
            strain[component, :, :own] = (gradient[:, row, column] + gradient[:, column, row]) / 2
    return strain
