"""The second term of the solution at finite strain, in powers of the load. Calls are collective.

With H the gradient of the linear solution and σ its stress, it answers to

    the stress H σ, and the strain HᵀH/2 as if it were a thermal one
    the second-order stress and change of volume of the neo-Hookean law, in rubber
    the turning of the pressures and of the couplings' arms

A slender body gives way to nearly all of that strain. What it cannot is a membrane stress, whose energy
stands for the third term.
"""

from dataclasses import replace

import numpy as np

from parwg.analyses.prestress import surfaces
from parwg.analyses.prestress.continuous import ContinuousSpace
from parwg.analyses.prestress.prestress import Prestress, facet_arms
from parwg.analyses.prestress.rough import solve_roughly
from parwg.analyses.prestress.samples import Samples, add_to_diagonal, cofactor_change, product
from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.element.moduli import Moduli, strain_of
from parwg.linalg.dense import transposed
from parwg.reference import simplex, tensors
from parwg.reference.motions import rigid_motion_gradients
from parwg.results.fields.state import State
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.system.constraints.couplings import ReferenceLoad
from parwg.system.fields import Fields
from parwg.system.terms.term import Term

_RUBBER = 0.3 / 2.9 + 1e-9
"""μ/κ at ν = 0.45, from which on a material is neo-Hookean at finite strain."""
_ISOTROPIC = 1 - 1e-6
_PLACES = tensors.as_matrices(np.arange(6))


def second_term(
    operator: Operator,
    space: ContinuousSpace,
    prestress: Prestress,
    displacement: np.ndarray,
    reduction: float,
    error: float,
) -> Fields:
    """The second term, for the linear solution's continuous `displacement` (dim, node).

    `reduction` and `error` are as for `solve_roughly`. Raises Stalled.
    The gradient has HᵀH/2 added, so that the fields have the membrane stress.
    """
    discretisation, faces = operator.discretisation, operator.constraints.faces
    in_cells = _SecondOrder(space, prestress.state, displacement)
    turning = -np.einsum("crs,cs->cr", prestress.levers, prestress.fields.couplings[0])
    loads = [in_cells, ReferenceLoad(discretisation, "levers", faces, turning)]
    loads += [_Turning(space, each, displacement) for each in surfaces.pressures(space, prestress)]
    fields = solve_roughly(operator, loads, reduction, error=error, start=_swing(prestress))
    return replace(fields, gradient=fields.gradient + in_cells.strain)


def stored_energy(state: State, among: np.ndarray) -> float:
    """The energy of a state's stress in some cells."""
    doubled = 0.0
    for cells in state.chunks(8, among):
        moduli = state.moduli[cells]
        scaled = moduli.stress(*state.causes_of_stress(cells)) / np.sqrt(moduli.shear)[:, None]
        doubled += state.mesh.measures[cells] @ moduli.stress_form(scaled)
    return float(parallel.total(state.mesh.comm, doubled)) / 2


def _swing(prestress: Prestress) -> np.ndarray:
    """u_b (facet, block): the part W W r/2 of the way that each coupling's turn W takes its face."""
    discretisation, faces = prestress.discretisation, prestress.rows.faces
    dim, values = discretisation.mesh.dim, np.zeros((discretisation.facet_count, discretisation.block))
    turns = np.einsum("ijr,cr->cij", rigid_motion_gradients(dim), prestress.fields.couplings[0])
    halves, shifts = turns @ turns / 2, np.zeros(faces.shape)
    for face, half, shift in zip(faces.each, halves, shifts, strict=True):
        shift[:dim] = half @ (face.coupling.spreading.centroid - face.coupling.at)
    faces.impose(shifts, values)
    for face, half in zip(faces.each, halves, strict=True):
        if face.coupling.is_rigid:
            arms = facet_arms(discretisation, face.facets, face.coupling.spreading.centroid)
            values[face.facets] += (arms @ half.T).reshape(len(arms), discretisation.block)
    return values


class _Turning(Term):
    """What a displacement adds to a pressure's forces."""

    def __init__(self, space: ContinuousSpace, follower: surfaces.Follower, displacement: np.ndarray) -> None:
        discretisation, self.facets = space.discretisation, follower.facets
        basis = discretisation.facet_basis(surfaces.surface_rule(discretisation.method.order))
        self._forces = (basis.T @ follower.change(displacement)).T.reshape(len(self.facets), -1)

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        return self._forces


class _SecondOrder(Term):
    """The second term's load on the cells."""

    def __init__(self, space: ContinuousSpace, state: State, displacement: np.ndarray) -> None:
        self._space, self._state, self._displacement = space, state, displacement
        self._reference, weights = simplex.quadrature(state.mesh.dim, 2 * state.method.order - 1)
        self._pressure_basis = simplex.basis(state.method.facet_order, self._reference)
        self._to_pressure = self._pressure_basis.T * weights
        self._to_gradient = simplex.basis(state.method.order - 1, self._reference).T * weights
        self.strain = np.empty_like(state.fields.gradient)
        """HᵀH/2, which is whole once the loads on all cells have been asked for."""

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        moduli = self._state.moduli[indices]
        gradient = Samples(self._space, indices, self._reference).gradient(self._displacement)
        linear, axes = self._state.stress(indices, self._reference).T.copy(), len(gradient)
        quadratic = product(gradient.swapaxes(0, 1), gradient) / 2
        stress = product(gradient, linear[_PLACES[:axes, :axes]])
        # Heat stretches a free body by 1 + θ at finite strain too.
        of_pressure = self._pressure_basis @ self._state.fields.mean_stress[indices].T * moduli.inverse_bulk
        heat = (np.trace(gradient) - of_pressure) / moduli.trace_dimension
        swelling = np.trace(quadratic) - moduli.trace_dimension * heat**2 / 2
        is_rubber = moduli.shear * moduli.solid_inverse_bulk <= _RUBBER
        is_rubber &= moduli.least_shear > _ISOTROPIC * moduli.shear
        if is_rubber.any():
            of_law, in_volume = _neo_hookean(gradient, linear[:3].mean(axis=0), heat, moduli)
            stress += is_rubber * of_law[:axes, :axes]
            swelling += is_rubber * in_volume

        self.strain[indices] = np.moveaxis(self._to_gradient @ quadratic, 3, 0)
        of_strain = moduli.stress(strain_of(self.strain[indices]), np.zeros((len(cells), 1)))
        stress = self._to_gradient @ stress + of_strain[_PLACES[:axes, :axes]].swapaxes(2, 3)
        arguments = cells, stress.T.copy(), (self._to_pressure @ swelling).T[..., None].copy()
        force, swelling = self._space.discretisation.run(_tested, arguments, [None, None])
        loads.force[..., 0] -= force
        loads.swelling[...] -= swelling


def _neo_hookean(
    gradient: np.ndarray, mean: np.ndarray, heat: np.ndarray, moduli: Moduli
) -> tuple[np.ndarray, np.ndarray]:
    """The terms of second order in Green's strain E, of that law's stress and of J − 1.

    With e the deviator of E, the energy's cubic term is −4μ/3 (tr e³ + tr E e : e).
    """
    shear, is_plane_stress = moduli.shear, moduli.model == "plane-stress"
    strain = np.zeros((3, 3, *mean.shape))
    strain[: len(gradient), : len(gradient)] = (gradient + gradient.swapaxes(0, 1)) / 2
    if is_plane_stress:
        strain[2, 2] = 3 * heat - np.trace(strain)
    trace, deviator = np.trace(strain), strain.copy()
    add_to_diagonal(deviator, -trace / 3)
    square = product(deviator, deviator)
    in_volume = (trace**2 - 9 * heat**2) / 6 - np.trace(square)
    stress = mean * (cofactor_change(strain) - strain) - 4 * shear * (square + 2 / 3 * trace * deviator)
    if not is_plane_stress:
        return stress, in_volume
    add_to_diagonal(stress, 2 * shear * in_volume - stress[2, 2])  # The thickness takes both up.
    return stress, np.zeros(mean.shape)


def _tested(cells: Cells, stresses: np.ndarray, swelling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(P, ∇_w v) from modal P_ij as (cell, mode, j, i), and the orthonormal form of a swelling."""
    count, modes, axes = stresses.shape[:3]
    stresses = cells.from_modal(stresses.reshape(count, modes, -1)).reshape(stresses.shape)
    on_parts = stresses[..., : cells.dim].copy()
    if axes > cells.dim:  # On a ring the third part is u/r, of which the radial one is the hoop strain.
        on_parts[:, :, 2, 0] = stresses[:, :, 2, 2]
    rows = cells.gradient_rows.reshape(count, modes * axes, -1)
    force = np.zeros_like(stresses, shape=(count, cells.space.size, cells.dim))
    force[:, cells.space.high_modes :] = transposed(rows) @ on_parts.reshape(count, -1, cells.dim)
    return force, cells.from_modal(swelling)
