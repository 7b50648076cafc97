"""The weak Galerkin space on the reference simplex, and the tensors that every cell's matrices come from."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from parwg.reference import raviart_thomas, simplex


@dataclass(frozen=True)
class WeakSpace:
    """One scalar component of v = {v₀, v_b}, with v₀ of degree k and v_b of degree m.

    Its unknowns are, in this order: the *high* modes of v₀, which only the stabiliser sees; the *low*
    modes of v₀; and the modes of v_b, facet by facet. The last two kinds are the *coupled* unknowns.

    Geometry enters through cof F' alone. That is constant on a straight cell and of degree dim − 1 on
    a curved one, so each tensor here has a `cofactor` axis: a column of cof F' and one of its modes.
    On a `revolved` cell, 2πr cof F' takes its place.
    """

    dim: int
    order: int
    facet_order: int
    curved: bool
    revolved: bool = False

    @property
    def cofactor_degree(self) -> int:
        degree = self.dim - 1 if self.curved else 0
        if self.revolved:
            degree += 2 if self.curved else 1  # That of the radius.
        return degree

    @property
    def is_uniform(self) -> bool:
        """Whether the measure is the same all over a cell, so that the modes are orthogonal on it."""
        return self.cofactor_degree == 0

    @property
    def cell_modes(self) -> int:
        return simplex.mode_count(self.dim, self.order)

    @property
    def low_modes(self) -> int:
        if self.revolved:
            return self.cell_modes
        return simplex.mode_count(self.dim, min(self.order, self.facet_order - 1 + self.cofactor_degree))

    @property
    def high_modes(self) -> int:
        return self.cell_modes - self.low_modes

    @property
    def facet_modes(self) -> int:
        return simplex.mode_count(self.dim - 1, self.facet_order)

    @property
    def gradient_modes(self) -> int:
        return simplex.mode_count(self.dim, self.order - 1)

    @property
    def pressure_modes(self) -> int:
        return simplex.mode_count(self.dim, self.facet_order)

    @property
    def size(self) -> int:
        return self.cell_modes + (self.dim + 1) * self.facet_modes

    def join(self, interior: np.ndarray, facets: np.ndarray) -> np.ndarray:
        """v₀ (cell, mode, dim) and v_b (cell, facet, mode, dim) as unknowns (cell, unknown, dim)."""
        low, on_facets = self.low_modes, facets.reshape(len(facets), -1, facets.shape[-1])
        return np.concatenate([interior[:, low:], interior[:, :low], on_facets], axis=1)

    def interior_of(self, unknowns: np.ndarray) -> np.ndarray:
        """v₀ as (cell, mode, dim), with the modes ordered by degree."""
        return np.roll(unknowns[:, : self.cell_modes], self.low_modes, axis=1)

    def facets_of(self, unknowns: np.ndarray) -> np.ndarray:
        """v_b as (cell, facet, mode, dim)."""
        return unknowns[:, self.cell_modes :].reshape(len(unknowns), self.dim + 1, self.facet_modes, -1)

    @cached_property
    def jumps(self) -> np.ndarray:
        """(facet, mode, unknown): the modes of Q_b v₀ − v_b."""
        inside, own = self.on_facets(2 * self.order)
        points, weights = simplex.quadrature(self.dim - 1, 2 * self.order)
        return (simplex.basis(self.facet_order, points).T * weights) @ (inside - own)

    @cached_property
    def high_modes_of_jumps(self) -> np.ndarray:
        """(high mode, facet * mode): the high modes that come closest to making given jumps."""
        return np.linalg.pinv(self.jumps.reshape(-1, self.size)[:, : self.high_modes])

    @cached_property
    def lasting_jumps(self) -> np.ndarray:
        """(facet * mode, n): an orthonormal basis of the jumps that no high mode can lessen."""
        return np.linalg.svd(self.jumps.reshape(-1, self.size)[:, : self.high_modes])[0][:, self.high_modes :]

    @cached_property
    def flux_moments(self) -> np.ndarray:
        """(cofactor, moment, coupled): the Raviart–Thomas moments of (cof F')ᵀ v, which define πv."""
        rule = self.order + self.facet_order + self.cofactor_degree
        points = simplex.quadrature(self.dim, rule)[0]
        facet_points = simplex.on_facets(simplex.quadrature(self.dim - 1, rule)[0])
        inside = self._inside(points)[:, None, self.high_modes :]
        on_facets = self.on_facets(rule)[1][:, :, None, self.high_modes :]
        weights = simplex.basis(self.cofactor_degree, points).T[..., None, None]
        facet_weights = np.moveaxis(simplex.basis(self.cofactor_degree, facet_points), -1, 0)[..., None, None]
        return np.array(
            [
                raviart_thomas.moments(self.facet_order, axis * one * inside, axis * other * on_facets, rule)
                for axis in np.eye(self.dim)[..., None]
                for one, other in zip(weights, facet_weights, strict=True)
            ]
        )

    @cached_property
    def derivatives(self) -> np.ndarray:
        """(cofactor, mode, coupled): −(v₀, ∂ψ) + ⟨v_b, ψ n⟩ for each mode ψ of P_m, as a mean.

        The flux moments hold all that this needs of v, and that is why div πv = div_w v.
        """
        dim, degree = self.dim, self.facet_order
        points, weights = simplex.quadrature(dim, 2 * degree)
        lower = simplex.basis(degree, points)[:, : simplex.mode_count(dim, degree - 1)] * weights[:, None]
        gradients = simplex.basis_gradients(degree, points).transpose(1, 2, 0) @ lower  # (dim, mode, lower)
        points, weights = simplex.quadrature(dim - 1, 2 * degree)
        facet_modes = simplex.basis(degree, points) * weights[:, None]
        traces = simplex.basis(degree, simplex.on_facets(points)).swapaxes(1, 2) @ facet_modes
        return np.hstack([*-gradients, *traces]) @ self.flux_moments

    @cached_property
    def nodal_functions(self) -> np.ndarray:
        """(unknown, node): Qₕ of each barycentric coordinate λ_i, then of each edge's bubble 4 λ_i λ_j."""

        def project(dim: int, degree: int, on_facets: bool) -> np.ndarray:
            points, weights = simplex.quadrature(dim, degree + 2)
            linear = simplex.barycentric(simplex.on_facets(points) if on_facets else points)
            values = np.concatenate([linear, 4 * linear[..., simplex.edges(self.dim)].prod(axis=-1)], axis=-1)
            return (simplex.basis(degree, points).T * weights) @ values

        interior, facets = project(self.dim, self.order, False), project(self.dim - 1, self.facet_order, True)
        return self.join(interior[None], facets[None])[0]

    def _inside(self, points: np.ndarray) -> np.ndarray:
        """(..., unknown): v₀ at points of the cell."""
        values = np.zeros((*points.shape[:-1], self.size))
        values[..., : self.cell_modes] = np.roll(simplex.basis(self.order, points), -self.low_modes, axis=-1)
        return values

    def on_facets(self, rule: int) -> tuple[np.ndarray, np.ndarray]:
        """v₀ and v_b at a rule's points on each facet, both (facet, point, unknown)."""
        points = simplex.quadrature(self.dim - 1, rule)[0]
        own = np.zeros((self.dim + 1, len(points), self.size))
        modes = np.kron(np.eye(self.dim + 1), simplex.basis(self.facet_order, points))
        own[..., self.cell_modes :] = modes.reshape(self.dim + 1, len(points), -1)
        return self._inside(simplex.on_facets(points)), own


@cache
def weak_space(
    dim: int, order: int, facet_order: int, curved: bool = False, revolved: bool = False
) -> WeakSpace:
    """The one instance for these parameters, whose tensors are then computed once."""
    return WeakSpace(dim, order, facet_order, curved, revolved)
