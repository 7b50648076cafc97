"""The scheme at finite strain, formula by formula, with no thought of speed. The facet order is k.

    F⁺ = I + G u, with G the weak gradient in P_k.  F is the part of F⁺ in P_{k−1}
    J_h = det F + cof F : (F⁺ − F),  whose linear part is div_w u
    Π = ∫ W(F) + p (J_h − 1) − p²/2κ + ½ Σ_f w_f mean_f |u₀ − u_b|²

Where W has the energy of the volume itself, J_h − det F stands for J_h − 1. So at rest every material has the
linear element. docs/theory/finite-strain.md gives the reasons. Indices are as in `element.plain`.
"""

from itertools import permutations

import numpy as np

from parwg.element import plain
from parwg.element.cells import Cells
from parwg.element.finite.kinematics import placement
from parwg.element.finite.moduli import TangentModuli
from parwg.element.finite.weights import facet_weights
from parwg.element.moduli import Moduli
from parwg.linalg.dense import unpacked


def _determinant_form() -> np.ndarray:
    """(9, 9, 9): the symmetric T with det F = T[F, F, F]/6. So cof F = T[F, F]/2, and det″ = T[F]."""
    signs = np.zeros((3, 3, 3))
    for order in permutations(range(3)):
        signs[order] = np.linalg.det(np.eye(3)[list(order)])
    return np.einsum("ikm,jln->ijklmn", signs, signs).reshape(9, 9, 9)


_T = _determinant_form()


class Scheme:
    """The terms of Π at one state, and their derivatives by each basis function."""

    def __init__(self, cells: Cells, moduli: TangentModuli, stabilizer_weight: float) -> None:
        self.moduli, order = moduli, cells.order
        exact, v = plain.Basis(cells, 2 * order + 2 * cells.dim), plain.Basis(cells, moduli.rule)
        self.dx, self.phi = v.dx, v.polynomials(order)[0]
        gradient = plain.weak_gradient(exact, order)  # (c, v, i, j, a)
        missing = 3 - gradient.shape[2]
        gradient = np.pad(gradient, [(0, 0), (0, 0), (0, missing), (0, missing), (0, 0)])
        gradient = gradient.reshape(*gradient.shape[:2], 9, -1)
        low = cells.space.gradient_modes
        self.d_f = np.einsum("cvsa,cxa->cvxs", gradient[..., :low], self.phi[..., :low])
        self.d_f_plus = np.einsum("cvsa,cxa->cvxs", gradient, self.phi)
        self.of_spin: np.ndarray | float = 0.0
        """The change of the centrifugal load (ρ Ω u₀, v₀), with the parts of u₀ and v₀ in P_{k−1}."""
        if moduli.spin is not None:
            v_0 = np.einsum("vxi,cxa,cx->cvai", v.v_0, self.phi[..., :low], v.dx)
            self.of_spin = np.einsum("cuai,cij,cvaj->cuv", v_0, moduli.spin, v_0)
        self.stabilizer = plain.stabilizer(exact, facet_weights(cells, moduli, stabilizer_weight))
        products = plain.weighted_products(exact, moduli.inverse_bulk_variation, order)
        self.flexibility = moduli.inverse_bulk[:, None, None] * products

        self.u = moduli.unknowns.reshape(len(cells), -1)
        self.p_modes = cells.from_modal(moduli.mean_stress[..., None])[..., 0]
        self.p = np.einsum("cxa,ca->cx", self.phi, self.p_modes)
        self.f = np.eye(3).ravel() + np.einsum("cvxs,cv->cxs", self.d_f, self.u)
        self.f_plus = np.eye(3).ravel() + np.einsum("cvxs,cv->cxs", self.d_f_plus, self.u)
        self.alpha = moduli.has_pressure[:, None]
        self.cofactor = np.einsum("stu,cxt,cxu->cxs", _T, self.f, self.f) / 2

    def growth(self) -> np.ndarray:
        """J_h − 1, as (c, x)."""
        determinant = np.linalg.det(self.f.reshape(*self.p.shape, 3, 3))
        return self.alpha * (determinant - 1) + (self.cofactor * (self.f_plus - self.f)).sum(axis=2)

    def energy(self, densities: np.ndarray) -> np.ndarray:
        """Π of each cell, from W (c, x)."""
        integral = ((densities + self.p * self.growth()) * self.dx).sum(axis=1)
        of_pressure = np.einsum("ca,cab,cb->c", self.p_modes, self.flexibility, self.p_modes)
        return integral + (np.einsum("cu,cuv,cv->c", self.u, self.stabilizer, self.u) - of_pressure) / 2

    def d_growth(self) -> np.ndarray:
        """The change of J_h with each basis function, (c, v, x)."""
        by_f = np.einsum("stu,cxt,cxu->cxs", _T, self.f, self.f_plus - self.f)
        by_f += (self.alpha[..., None] - 1) * self.cofactor
        return (by_f[:, None] * self.d_f + self.cofactor[:, None] * self.d_f_plus).sum(axis=3)

    def residual(self, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of Π by u and by p, from W′ (c, x, 9)."""
        forces = np.einsum("cxs,cvxs,cx->cv", stress, self.d_f, self.dx)
        forces += np.einsum("cx,cvx,cx->cv", self.p, self.d_growth(), self.dx)
        forces += np.einsum("cuv,cv->cu", self.stabilizer, self.u)
        volumes = np.einsum("cx,cxa,cx->ca", self.growth(), self.phi, self.dx)
        return forces, volumes - np.einsum("cab,cb->ca", self.flexibility, self.p_modes)

    def hessian(self, tangents: np.ndarray) -> np.ndarray:
        """The second derivative of Π by u, without the stabiliser, from W″ (c, x, 9, 9)."""
        twice_by_f = self.f_plus + (self.alpha[..., None] - 3) * self.f
        tangents = tangents + np.einsum("stu,cxu,cx->cxst", _T, twice_by_f, self.p)
        mixed = np.einsum("stu,cxu,cx->cxst", _T, self.f, self.p)
        form = np.einsum("cuxs,cxst,cvxt,cx->cuv", self.d_f, tangents, self.d_f, self.dx, optimize=True)
        half = np.einsum("cuxs,cxst,cvxt,cx->cuv", self.d_f, mixed, self.d_f_plus, self.dx, optimize=True)
        return form + half + half.swapaxes(1, 2) - self.of_spin


class PlainTangent(plain.Plain):
    """The second derivatives of Π, as an `interface.Element`."""

    def __init__(self, cells: Cells, moduli: Moduli, stabilizer_weight: float) -> None:
        assert isinstance(moduli, TangentModuli)
        self.cells, self.moduli, self.stabilizer_weight = cells, moduli, stabilizer_weight
        scheme, slots = Scheme(cells, moduli, stabilizer_weight), placement(cells.dim, cells.maps.revolved)
        self._forms = scheme.hessian(slots.T @ unpacked(moduli.tangents, True) @ slots), scheme.stabilizer
        self._modes = np.tile(np.eye(cells.space.pressure_modes), (len(cells), 1, 1))
        divergence = np.einsum("cxa,cvx,cx->cav", scheme.phi, scheme.d_growth(), scheme.dx)
        self._set_matrix(np.sum(self._forms, axis=0), divergence, scheme.flexibility)

    def forms(self, unknowns: np.ndarray, thermal_strain: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        u = unknowns.reshape(len(unknowns), -1)
        of_cells, of_jumps = (np.einsum("cu,cuv,cv->c", u, form, u) for form in self._forms)
        return of_cells, of_jumps
