"""A chunk of cells, all straight or all curved, and the weak derivatives on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parwg.linalg.dense import each_times, inverse_cholesky, symmetric, times_each, transposed
from parwg.mesh.geometry import CellMaps, cofactors
from parwg.reference import simplex
from parwg.reference.space import WeakSpace, weak_space

_HEIGHT_SHARE = 0.6
"""A flat cell's h_T is its least height over this. It is fitted: with 0.3 a bonded pad is 3% too soft,
and with 1 a laminated bearing is 5% too stiff."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Vector fields are given as unknowns (cell, unknown, dim), ordered as in WeakSpace.

    Polynomials are *orthonormal* in L² of the true cell, unless they are said to be *modal*:
    coefficients of simplex.basis.
    """

    maps: CellMaps
    order: int
    facet_order: int
    is_flat: np.ndarray | None = None
    """(cell,): where it holds, the stabiliser's h_T follows the least height, not the diameter."""

    @property
    def dim(self) -> int:
        return self.maps.dim

    @property
    def space(self) -> WeakSpace:
        maps = self.maps
        return weak_space(self.dim, self.order, self.facet_order, maps.bulge is not None, maps.revolved)

    def __len__(self) -> int:
        return len(self.maps)

    @cached_property
    def cofactors(self) -> np.ndarray:
        """(cell, dim, cofactor): the modes of cof F', times the reference cell's volume."""
        if self.space.is_uniform:
            return cofactors(self.maps.straight_jacobians()) * simplex.volume(self.dim)
        degree = self.space.cofactor_degree
        points, weights = simplex.quadrature(self.dim, 2 * degree)
        values = cofactors(self.maps.jacobians(points)) * simplex.volume(self.dim)
        if self.maps.revolved:
            values = values * self.maps.sweeps(points)[..., None, None]
        modes = np.tensordot(values, simplex.basis(degree, points) * weights[:, None], axes=(1, 0))
        return modes.reshape(len(self), self.dim, -1)

    @cached_property
    def measures(self) -> np.ndarray:
        """(cell,) |T|"""
        return self.maps.measures()

    @cached_property
    def diameters(self) -> np.ndarray:
        """(cell,)"""
        return self.maps.diameters()

    @cached_property
    def stabilizer_weights(self) -> np.ndarray:
        """(cell, facet): |F|/h_T, from the mean of cof F' on a curved cell."""
        mean = self.cofactors.reshape(len(self), self.dim, self.dim, -1)[..., 0]
        normals = each_times(mean, simplex.scaled_normals(self.dim).T)  # (cell, dim, facet)
        areas, sizes = np.sqrt(np.einsum("cif,cif->cf", normals, normals)), self.diameters
        if self.is_flat is not None:
            heights = self.dim * self.measures / areas.max(axis=1)
            sizes = np.where(self.is_flat, np.minimum(sizes, heights / _HEIGHT_SHARE), sizes)
        return areas / sizes[:, None]

    @cached_property
    def derivatives(self) -> np.ndarray:
        """(cell, dim, mode, coupled): the weak ∂/∂x_j of a scalar, orthonormal, in P_m.

        Its first `gradient_modes` make ∇_w in P_{k−1}, and all of them make div_w.
        """
        if self.space.is_uniform:
            return each_times(self.cofactors / np.sqrt(self.measures)[:, None, None], self.space.derivatives)
        moments = each_times(self.cofactors, self.space.derivatives)
        return self._inverse_mass_factor[:, None, : moments.shape[2], : moments.shape[2]] @ moments

    @cached_property
    def gradient_rows(self) -> np.ndarray:
        """(cell, mode, part, coupled): the scalar derivatives in P_{k−1} of which ∇_w is made."""
        return self.whole_gradient_rows[:, : self.space.gradient_modes]

    @cached_property
    def whole_gradient_rows(self) -> np.ndarray:
        """The same in P_m, as finite strain needs them."""
        return self.derivatives.swapaxes(1, 2)

    @cached_property
    def positions(self) -> np.ndarray:
        """(cell, unknown, dim): Qₕ of x less the cell's first corner."""
        nodes = self.maps.corners - self.maps.corners[:, :1]
        if self.maps.bulge is not None:
            nodes = np.concatenate([nodes, self.maps.bulge], axis=1)
        return times_each(self.space.nodal_functions[:, : nodes.shape[1]], nodes)

    def weak_gradient(self, unknowns: np.ndarray) -> np.ndarray:
        """(cell, mode, dim, dim): ∂v_i/∂x_j in P_m, orthonormal. Its trace is div_w v."""
        stacked = self.derivatives.reshape(len(self), -1, self.derivatives.shape[3])
        values = stacked @ unknowns[:, self.space.high_modes :]
        return values.reshape(len(self), self.dim, -1, self.dim).transpose(0, 2, 3, 1)

    def squared_jumps(self, unknowns: np.ndarray) -> np.ndarray:
        """(cell,): h_T⁻¹ ‖Q_b v₀ − v_b‖² on the cell's boundary."""
        # (cell, dim, facet, mode)
        jumps = each_times(transposed(unknowns), self.space.jumps.transpose(2, 0, 1))
        return np.einsum("cf,cf->c", np.einsum("cifm,cifm->cf", jumps, jumps), self.stabilizer_weights)

    def orthonormal(self, moments: np.ndarray) -> np.ndarray:
        """From integrals (cell, mode, n) against simplex.basis, to the orthonormal L² projection."""
        if self.space.is_uniform:
            return moments / np.sqrt(self.measures)[:, None, None]
        return self._inverse_mass_factor[:, : moments.shape[1], : moments.shape[1]] @ moments

    def modal(self, orthonormal: np.ndarray) -> np.ndarray:
        """From orthonormal coefficients (cell, mode, n) to modal ones."""
        if self.space.is_uniform:
            return orthonormal / np.sqrt(self.measures)[:, None, None]
        modes = orthonormal.shape[1]
        return transposed(self._inverse_mass_factor[:, :modes, :modes]) @ orthonormal

    @cached_property
    def _mass_factor(self) -> np.ndarray:
        """The lower triangular L of the mass matrix L Lᵀ of P_k: (cell, mode, mode), or (cell, 1, 1) times I.

        Lᵀ takes modal coefficients to orthonormal ones, and L takes those to integrals against the modes.
        """
        if self.space.is_uniform:
            return np.sqrt(self.measures)[:, None, None]
        return self._mass @ transposed(self._inverse_mass_factor)

    def from_modal(self, modal: np.ndarray) -> np.ndarray:
        """From modal coefficients (cell, mode, n) to orthonormal ones."""
        factor, modes = self._mass_factor, modal.shape[1]
        return factor * modal if self.space.is_uniform else transposed(factor[:, :modes, :modes]) @ modal

    def to_moments(self, orthonormal: np.ndarray) -> np.ndarray:
        """From orthonormal coefficients (cell, mode, n) of P_k to integrals against simplex.basis."""
        return self._mass_factor * orthonormal if self.space.is_uniform else self._mass_factor @ orthonormal

    @cached_property
    def _mass(self) -> np.ndarray:
        return mass_matrices(self.maps, self.order)

    @cached_property
    def _inverse_mass_factor(self) -> np.ndarray:
        """L⁻¹. It is triangular, so its leading part serves each lower degree."""
        return inverse_cholesky(self._mass)


def mass_rule(dim: int, degree: int, revolved: bool) -> int:
    """The degree of a rule that is exact for the mass matrix of a curved cell."""
    return 2 * degree + dim + 2 * revolved


def mass_matrices(maps: CellMaps, degree: int) -> np.ndarray:
    """(cell, mode, mode), of simplex.basis."""
    points, weights = simplex.quadrature(maps.dim, mass_rule(maps.dim, degree, maps.revolved))
    modes = simplex.basis(degree, points)
    return symmetric((modes.T * (maps.local_measures(points) * weights)[:, None]) @ modes)
