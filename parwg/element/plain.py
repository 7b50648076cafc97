"""The weak Galerkin scheme, formula by formula, with no thought of speed.

Equation numbers are those of Huo, Wang, Wang and Zhang, arXiv:2311.13111. The paper has the grad-div form,
straight cells, m = k and a weight of 1. docs/theory/method.md describes what parwg adds.
On revolved cells, dx and ds have the weight 2πr.

Each operator is applied to every basis function v of a cell, by quadrature on the true cell. Indices are
c for cells, f for facets, x for points, u and v for basis functions, a and b for modes, and i and j for axes.
"""

from collections.abc import Callable

import numpy as np

from parwg.element.anisotropy import AnisotropicModuli, tangent_rule
from parwg.element.cells import Cells
from parwg.element.interface import CellLoads, Recovered, SkeletonValues, linear_forms
from parwg.element.moduli import Moduli
from parwg.element.revolved import facet_projector
from parwg.linalg.dense import unpacked
from parwg.mesh.geometry import cofactors
from parwg.reference import raviart_thomas, simplex, tensors


class Basis:
    """The basis functions v = {v₀, v_b} of some cells, at the points of a rule on each cell and facet."""

    def __init__(self, cells: Cells, rule: int) -> None:
        self.cells, self.rule = cells, rule
        space, dim, maps = cells.space, cells.dim, cells.maps
        self.reference = simplex.quadrature(dim, rule)[0]
        on_facet = simplex.quadrature(dim - 1, rule)[0]
        self.on_sides = simplex.on_facets(on_facet)  # (f, x, dim)
        self.points, self.dx = maps.quadrature(rule)
        sides = [maps.facet_quadrature(np.full(len(cells), side), rule) for side in range(dim + 1)]
        self.n_ds = np.stack([weights[..., None] * normals for _, weights, normals in sides], axis=1)
        self.facet_modes = simplex.basis(space.facet_order, on_facet)  # (x, a)

        units = np.eye(space.size * dim).reshape(-1, space.size, dim)
        interior = space.interior_of(units)  # (v, a, i)
        self.v_0 = np.einsum("xa,vai->vxi", simplex.basis(space.order, self.reference), interior)
        self.trace_of_v_0 = np.einsum("fxa,vai->vfxi", simplex.basis(space.order, self.on_sides), interior)
        self.v_b = np.einsum("xa,vfai->vfxi", self.facet_modes, space.facets_of(units))

    def polynomials(self, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An orthonormal basis of P_degree: φ (c, x, a), ∇φ (c, x, j, a), and φ on facets (c, f, x, a)."""
        modes = simplex.basis(degree, self.reference)
        mass = np.einsum("cx,xa,xb->cab", self.dx, modes, modes, optimize=True)
        to_orthonormal = np.linalg.inv(np.linalg.cholesky(mass)).swapaxes(1, 2)[:, None]
        inverse_jacobians = np.linalg.inv(self.cells.maps.jacobians(self.reference))
        gradients = inverse_jacobians.swapaxes(2, 3) @ simplex.basis_gradients(degree, self.reference)
        on_facets = simplex.basis(degree, self.on_sides) @ to_orthonormal
        return modes @ to_orthonormal[:, 0], gradients @ to_orthonormal, on_facets


def weak_gradient(v: Basis, degree: int | None = None) -> np.ndarray:
    """(2.1)  (∇_w v, φ) = −(v₀, div φ) + ⟨v_b, φ n⟩ for all φ in P_{k−1}, or of another degree.

    Returns (c, v, i, j, a).
    """
    phi_inside, grad_phi, phi = v.polynomials(v.cells.order - 1 if degree is None else degree)
    inside = np.einsum("vxi,cxja,cx->cvija", v.v_0, grad_phi, v.dx, optimize="optimal")
    gradient = -inside + np.einsum("vfxi,cfxa,cfxj->cvija", v.v_b, phi, v.n_ds, optimize="optimal")
    if not v.cells.maps.revolved:
        return gradient
    # The divergence of a tensor has terms in φ/r, and the gradient gains the hoop direction.
    over_r = np.einsum("vxi,cxa,cx->cvia", v.v_0, phi_inside, v.dx / v.points[..., 0], optimize="optimal")
    gradient[:, :, :, 0] -= over_r
    gradient = np.pad(gradient, [(0, 0), (0, 0), (0, 1), (0, 1), (0, 0)])
    gradient[:, :, 2, 2] = over_r[:, :, 0]
    return gradient


def weak_divergence(v: Basis) -> np.ndarray:
    """(2.2)  (div_w v, φ) = −(v₀, ∇φ) + ⟨v_b·n, φ⟩ for all φ in P_m. Returns (c, a, v)."""
    _, grad_phi, phi = v.polynomials(v.cells.space.facet_order)
    inside = np.einsum("vxi,cxia,cx->cav", v.v_0, grad_phi, v.dx, optimize="optimal")
    return -inside + np.einsum("vfxi,cfxa,cfxi->cav", v.v_b, phi, v.n_ds, optimize="optimal")


def reconstruction(v: Basis) -> np.ndarray:
    """πv in RT_m, at the rule's points: (c, v, x, i).

    (2.3)  (πv, w) = (v₀, w) for all w in P_{m−1}
    (2.4)  ⟨πv·n, φ⟩ = ⟨v_b·n, φ⟩ for all φ in P_m, on each facet

    Piola's map takes both to the reference cell, where they are the moments of (cof F')ᵀv.
    On a revolved cell it is r πv that lies in RT_m.
    """
    maps, degree = v.cells.maps, v.cells.space.facet_order
    jacobians = maps.jacobians(v.reference)  # (c, x, i, j)

    def weight(reference: np.ndarray) -> np.ndarray | float:
        return maps.points(reference)[..., :1, None] if maps.revolved else 1.0

    inside = np.einsum("cxij,vxi->xjcv", cofactors(jacobians) * weight(v.reference), v.v_0)
    on_sides = np.stack([cofactors(maps.jacobians(side)) * weight(side) for side in v.on_sides], axis=1)
    on_facets = np.einsum("cfxij,vfxi->fxjcv", on_sides, v.v_b)
    flat = [values.reshape(*values.shape[:-2], -1) for values in (inside, on_facets)]
    moments = raviart_thomas.moments(degree, flat[0], flat[1], v.rule)
    pulled_back = raviart_thomas.dual_basis(degree, v.reference) @ moments
    piola = jacobians / np.abs(np.linalg.det(jacobians))[..., None, None] / weight(v.reference)
    return np.einsum("cxij,xjcv->cvxi", piola, pulled_back.reshape(inside.shape))


def stabilizer(v: Basis, weights: np.ndarray | None = None) -> np.ndarray:
    """(2.5)  s(u, v) = h_T⁻¹ ⟨Q_b u₀ − u_b, Q_b v₀ − v_b⟩. Returns (c, u, v).

    With m = k, as in the paper, Q_b changes nothing. It is the projection on the reference facet.
    Other `weights` (c, f) may stand for |F|/h_T.
    """
    if weights is None:
        weights = v.cells.stabilizer_weights
    maps, degree = v.cells.maps, v.cells.space.facet_order
    q_b = np.stack([facet_projector(maps, side, degree, v.rule) for side in v.on_sides], axis=-3)
    jumps = np.einsum("...fax,vfxi->...fvai", q_b, v.trace_of_v_0 - v.v_b, optimize=True)
    products = np.einsum("...fuai,...fvai->...fuv", jumps, jumps, optimize=True)
    return np.einsum("...f,...fuv->...uv", weights, products)


def weighted_products(v: Basis, variation: np.ndarray | None, degree: int) -> np.ndarray:
    """(w φ_a, φ_b) for the orthonormal basis of P_degree, with a variation's weight w. Returns (c, a, b)."""
    phi = v.polynomials(degree)[0]
    w_phi = phi
    if variation is not None:
        modes = simplex.basis(degree, v.reference)
        w_phi = modes @ variation @ np.linalg.pinv(modes) @ phi
    return np.einsum("cxa,cxb,cx->cab", w_phi, phi, v.dx)


def shear_form(v: Basis, moduli: Moduli) -> np.ndarray:
    """(2.6) without its term in κ, which the mean stress carries. Returns (c, u, v).

    That is (μ ∇_w u, ∇_w v) in the grad-div form, and (σ(ε_w u), ε_w v) at p = 0 in the strain form.
    """
    gradient = weak_gradient(v)
    products = weighted_products(v, moduli.shear_variation, v.cells.order - 1)
    weighted = np.einsum("cab,cuijb->cuija", products, gradient)
    if moduli.form == "grad-div":
        return np.einsum("c,cuija,cvija->cuv", moduli.shear, weighted, gradient, optimize=True)
    strain, weighted_strain = (tensors.as_components(_symmetric_part(each)) for each in (gradient, weighted))
    if isinstance(moduli, AnisotropicModuli):
        return moduli.shear[:, None, None] * _anisotropic_form(v, moduli, strain, weighted_strain)
    trace, weighted_trace = strain @ tensors.IDENTITY, weighted_strain @ tensors.IDENTITY
    form = 2 * np.einsum("cuas,cvas,s->cuv", weighted_strain, strain, tensors.ENGINEERING, optimize=True)
    form -= moduli.dilation * np.einsum("cua,cva->cuv", weighted_trace, trace, optimize=True)
    return moduli.shear[:, None, None] * form


def _symmetric_part(gradient: np.ndarray) -> np.ndarray:
    """ε as (c, v, a, 3, 3), from ∇v as (c, v, i, j, a)."""
    missing = 3 - gradient.shape[2]
    matrices = np.pad(np.moveaxis(gradient, 4, 2), [(0, 0)] * 3 + [(0, missing)] * 2)
    return (matrices + matrices.swapaxes(3, 4)) / 2


def _anisotropic_form(
    v: Basis, moduli: AnisotropicModuli, strain: np.ndarray, weighted: np.ndarray
) -> np.ndarray:
    """(C′ ε_w u, ε_w v)/μ, from ε_w and the same under the weight of μ, both (c, v, a, 6).

    Where C′ varies, the integral is that of the rule on whose points it is held.
    """
    tangents = unpacked(moduli.tangents, is_symmetric=True)  # (c, x, s, t)
    first, second = ((each * tensors.ENGINEERING)[..., : tangents.shape[2]] for each in (weighted, strain))
    if not moduli.varies:
        return np.einsum("cuas,cst,cvat->cuv", first, tangents[:, 0], second, optimize=True)
    degree, reference = moduli.order - 1, simplex.quadrature(v.cells.dim, tangent_rule(moduli.order))[0]
    to_modes = np.linalg.pinv(simplex.basis(degree, v.reference)) @ v.polynomials(degree)[0]
    phi, dx = simplex.basis(degree, reference) @ to_modes, moduli.shares * v.dx.sum(axis=1, keepdims=True)
    first, second = (np.einsum("cxa,cvas->cvxs", phi, each) for each in (first, second))
    return np.einsum("cuxs,cxst,cvxt,cx->cuv", first, tangents, second, dx, optimize=True)


def robust_load(v: Basis, force: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The right side of (2.8), (f, πv). Returns (c, v)."""
    return np.einsum("cxi,cvxi,cx->cv", force(v.points), reconstruction(v), v.dx)


def standard_load(v: Basis, force: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The load of the paper's Algorithm 2, (f, v₀). Returns (c, v)."""
    return np.einsum("cxi,vxi,cx->cv", force(v.points), v.v_0, v.dx)


class Plain:
    """The left side of (2.8), as an `interface.Element`. Its unknowns are u₀, u_b, and the modes of p."""

    def __init__(self, cells: Cells, moduli: Moduli, stabilizer_weight: float) -> None:
        self.cells, self.moduli, self.stabilizer_weight = cells, moduli, stabilizer_weight
        space, v = cells.space, Basis(cells, 2 * cells.space.order + 2 * cells.dim)
        a = shear_form(v, moduli) + stabilizer_weight * moduli.shear[:, None, None] * stabilizer(v)  # (2.7)
        products = weighted_products(v, moduli.inverse_bulk_variation, space.facet_order)
        self._modes = np.tile(np.eye(space.pressure_modes), (len(cells), 1, 1))
        """(c, a, b): p's, as orthonormal coefficients. Under the weight 1/κ only the first has a mean."""
        self._modes[:, 1:, 0] = -products[:, 1:, 0]
        b = self._modes @ weak_divergence(v)
        c = moduli.inverse_bulk[:, None, None] * self._modes @ products @ self._modes.swapaxes(1, 2)
        self._set_matrix(a, b, c)

    def _set_matrix(self, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
        cells, space = self.cells, self.cells.space
        self._matrix = np.block([[a, b.swapaxes(1, 2)], [b, -c]])
        self._size, first_facet = a.shape[1], space.cell_modes * cells.dim
        self._kept = np.arange(first_facet, self._size + 1)
        """u_b, and the first mode of p, which is p̄ √|T|."""
        self._inner = np.setdiff1d(np.arange(self._matrix.shape[1]), self._kept)
        self._root = np.sqrt(cells.measures)[:, None]

    def _block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._matrix[:, rows[:, None], columns]

    def condense(self, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kept, inner = self._kept, self._inner
        eliminated = np.linalg.solve(self._block(inner, inner), self._block(inner, kept))
        schur = self._block(kept, kept) - self._block(kept, inner) @ eliminated
        mean = schur[:, -1:, :-1]
        stiffness = schur[:, :-1, :-1] + penalty[:, None, None] * mean.swapaxes(1, 2) @ mean
        return stiffness, mean[:, 0] * self._root

    def reduce(self, loads: CellLoads, given: SkeletonValues) -> SkeletonValues:
        return self.recover(loads, given).residual

    def recover(self, loads: CellLoads, given: SkeletonValues) -> Recovered:
        kept, inner = self._kept, self._inner
        force = loads.force.reshape(len(self.cells), self._size, -1)
        right = np.concatenate([force, self._modes @ loads.swelling], axis=1)
        values = np.zeros(right.shape)
        values[:, kept] = np.concatenate([given.facets, (given.cells * self._root)[:, None]], axis=1)
        unbalanced = right - self._matrix @ values
        values[:, inner] = np.linalg.solve(self._block(inner, inner), unbalanced[:, inner])
        left = (right - self._matrix @ values)[:, kept]
        residual = SkeletonValues(left[:, :-1], left[:, -1] * self._root)
        mean_stress = self._modes.swapaxes(1, 2) @ values[:, self._size :]
        return Recovered(values[:, : self._size].reshape(loads.force.shape), mean_stress, residual)

    def forms(self, unknowns: np.ndarray, thermal_strain: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        return linear_forms(self, unknowns, thermal_strain)
