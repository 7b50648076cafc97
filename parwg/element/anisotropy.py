"""Hooke's law in the cells of a body that has an anisotropic material:

    σ = C′ (ε − θ) + p I        p = κ (div u − tr θ)

`materials.tangent` says what C′ and κ are, and θ is the thermal strain's projection on P_{k−1}. Where C′
varies inside the cells, it is held at the points of a rule, by which the stress is projected on P_{k−1}.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from parwg.element.cells import Cells
from parwg.element.moduli import Moduli, strain_of, strains_of_parts
from parwg.linalg.dense import each_times, gram, inverse_cholesky, packed, times_each, transposed, unpacked
from parwg.reference import simplex, tensors


def tangent_rule(order: int) -> int:
    """The degree of the rule. It keeps the order, and carries a uniform stress exactly on a curved ring."""
    return max(2 * order - 1, order + 3)


@dataclass(frozen=True, kw_only=True)
class AnisotropicModuli(Moduli):
    """Moduli with any tangent. `shear` is the geometric mean of the softest and the stiffest shear modulus.

    Matrices are `packed`, for strains with engineering shears. In 2D they have only xx, yy, zz and xy.
    Their points are those of the `tangent_rule`, or else one that stands for the whole cell.
    """

    order: int
    tangents: np.ndarray
    """(cell, point, entry): C′/μ."""
    compliances: np.ndarray
    """(cell, point, entry): S μ."""
    shares: np.ndarray
    """(cell, point): each point's share of its cell's volume."""
    softness: np.ndarray
    """(cell,): the softest modulus over μ."""

    thermal_components: ClassVar[int] = 6

    @property
    def varies(self) -> bool:
        """Whether C′ is held at the points of the rule."""
        return self.shares.shape[1] > 1

    @property
    def least_shear(self) -> np.ndarray:
        return self.softness * self.shear

    @property
    def solid_inverse_bulk(self) -> np.ndarray:
        of_normals = unpacked(self.compliances[:, 0], is_symmetric=True)[:, :3, :3]
        return of_normals.sum(axis=(1, 2)) / self.shear

    def swelling(self, thermal_strain: np.ndarray) -> np.ndarray:
        return thermal_strain[..., : self.trace_dimension].sum(axis=-1)

    def tangent(self) -> np.ndarray:
        tangents = unpacked(self.tangents, is_symmetric=True)
        strains = strains_of_parts(self.model)[: tangents.shape[2]]
        return each_times(transposed(each_times(tangents, strains)), strains)

    def samples(self, cells: Cells, polynomials: np.ndarray) -> np.ndarray:
        polynomials = super().samples(cells, polynomials)
        if not self.varies:
            return polynomials
        modal = cells.modal(polynomials.reshape(*polynomials.shape[:2], -1))
        values = self._at_points(modal) * np.sqrt(self.shares * cells.measures[:, None])[..., None]
        return values.reshape(*values.shape[:2], *polynomials.shape[2:])

    def _deviatoric(self, strain: np.ndarray, thermal_strain: np.ndarray | None) -> np.ndarray:
        elastic = self._elastic(strain, thermal_strain)
        stress = np.zeros_like(strain)
        stress[: elastic.shape[2], :, : elastic.shape[1]] = np.moveaxis(
            self._projected(self._times(self.tangents, self._at_points(elastic))), 2, 0
        )
        return stress

    def thinning(
        self, strain: np.ndarray, mean_stress: np.ndarray, thermal_strain: np.ndarray | None = None
    ) -> np.ndarray:
        """ε_zz, by way of ε_zz − ε_xx, which in the body's isotropic cells does not depend on a graded κ."""
        stress = self._columns(self._over_shear(self.stress(strain, mean_stress, thermal_strain)))
        whole = self._projected(self._times(self.compliances, self._at_points(stress)))
        if thermal_strain is not None:
            whole += self._columns(thermal_strain.swapaxes(0, 1))
        thinning = strain[0].copy()
        thinning[:, : whole.shape[1]] += whole[..., 2] - whole[..., 0]
        return thinning

    def shear_form(
        self, cells: Cells, gradient: np.ndarray, thermal_strain: np.ndarray | None = None
    ) -> np.ndarray:
        """The form of u with itself, as in `Moduli`. `thermal_strain` is orthonormal (cell, 6, mode)."""
        elastic = self.samples(cells, self._elastic(strain_of(np.moveaxis(gradient, 1, 3)), thermal_strain))
        work = np.einsum("cxs,cxs->c", elastic, self._times(self.tangents, elastic))
        return self.shear * np.maximum(work, 0)  # Under a pressure alone it is round-off, of either sign.

    def thermal_load(self, cells: Cells, thermal_strain: np.ndarray) -> np.ndarray:
        """(C′ θ, ε_w v) for each unknown of v: (cell, unknown, dim). θ is orthonormal (cell, 6, mode)."""
        strain = self.samples(cells, self._elastic(thermal_strain.swapaxes(0, 1), None))
        stress = self._times(self.tangents, strain) * self.shear[:, None, None]
        on_parts = each_times(stress, strains_of_parts(self.model)[: self._components])
        rows = self.samples(cells, cells.gradient_rows)
        load = np.zeros_like(stress, shape=(len(cells), cells.space.size, cells.dim))
        load[:, cells.space.high_modes :] = transposed(
            rows.reshape(len(cells), -1, rows.shape[3])
        ) @ on_parts.reshape(len(cells), -1, cells.dim)
        return load

    def stress_form(self, scaled: np.ndarray) -> np.ndarray:
        return self._energies(self._at_points(np.moveaxis(scaled[: self._components], 0, 2)))

    def with_turned_compliance(self, rotations: np.ndarray) -> Self:
        """The moduli whose `stress_form` is that of a material which has turned by (cell, 3, 3)."""
        units = tensors.as_matrices(np.eye(6))[: self._components]
        back = transposed(rotations)[:, None] @ units @ rotations[:, None]
        back = tensors.as_components(back)[:, None, :, : self._components]  # (cell, 1, turned, own)
        compliances = back @ unpacked(self.compliances, is_symmetric=True) @ transposed(back)
        return replace(self, compliances=packed(compliances))

    def lost_stress_form(self, strain: np.ndarray, thermal_strain: np.ndarray | None) -> np.ndarray:
        """(cell,): the mean of σ : C⁻¹σ, for the part of C′ (ε − θ) that its projection leaves out."""
        whole = self._times(self.tangents, self._at_points(self._elastic(strain, thermal_strain)))
        return self._energies(
            (whole - self._at_points(self._projected(whole))) * np.sqrt(self.shear)[:, None, None]
        )

    @property
    def _components(self) -> int:
        return 2 * self.dim

    def _columns(self, tensor: np.ndarray) -> np.ndarray:
        """From (6, cell, mode) to (cell, mode, component), in P_{k−1}."""
        return np.moveaxis(
            tensor[: self._components, :, : simplex.mode_count(self.dim, self.order - 1)], 0, 2
        )

    def _elastic(self, strain: np.ndarray, thermal_strain: np.ndarray | None) -> np.ndarray:
        """ε − θ as `_columns`, with engineering shears."""
        elastic = self._columns(strain)
        if thermal_strain is not None:
            elastic = elastic - self._columns(thermal_strain.swapaxes(0, 1))
        return elastic * tensors.ENGINEERING[: self._components]

    def _times(self, matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each sample's matrix times its values (cell, sample, component)."""
        return (unpacked(matrices, is_symmetric=True) @ values[..., None])[..., 0]

    def _energies(self, stresses: np.ndarray) -> np.ndarray:
        """(cell,): the mean of σ : S μ σ, from what `_at_points` gives."""
        densities = np.einsum("cxs,cxs->cx", stresses, self._times(self.compliances, stresses))
        return np.maximum((densities * self.shares).sum(axis=1), 0)

    def _basis(self, modes: int) -> np.ndarray:
        """(point, mode)"""
        points = simplex.quadrature(self.dim, tangent_rule(self.order))[0]
        return simplex.basis(self.order, points)[:, :modes]

    def _at_points(self, modal: np.ndarray) -> np.ndarray:
        """From (cell, mode, n) to the rule's points. Where C′ is uniform, it acts on the modes themselves."""
        if not self.varies:
            return modal
        return times_each(self._basis(modal.shape[1]), modal)

    def _projected(self, values: np.ndarray) -> np.ndarray:
        """Back from `_at_points`, to P_{k−1}."""
        if not self.varies:
            return values
        basis = self._basis(simplex.mode_count(self.dim, self.order - 1))
        masses = each_times(self.shares, basis[:, :, None] * basis[:, None, :])
        return gram(inverse_cholesky(masses)) @ times_each(basis.T, values * self.shares[..., None])
