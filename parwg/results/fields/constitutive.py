"""How far a solution is from Hooke's law at each point of a graded material.

The element asks only that the stress be the projection of what the strain calls for. Where layers lie in
series, the stress is then nearly exact, and the error is in the strain. No jump and no defect shows that.
"""

import numpy as np

from parwg.element.anisotropy import AnisotropicModuli
from parwg.element.moduli import strain_of
from parwg.materials.laws.isotropic import shear_modulus
from parwg.problem.grading import ELASTIC, Grading, inverse_bulk_in
from parwg.problem.survey import Survey
from parwg.reference import simplex, tensors
from parwg.reference.nodes import reference_nodes
from parwg.results.fields.state import State
from parwg.support import parallel


def constitutive_errors(state: State, grading: Grading) -> np.ndarray:
    """Collective. (cell,): the squared energy norm of the misfit, per unit thickness. 0 unless graded."""
    mesh, squares = state.mesh, np.zeros(len(state.mesh.cells))
    if state.is_cauchy:  # There the misfit is in the stress itself: see `unbalanced_stress`.
        return squares
    for material in grading.of(ELASTIC):
        survey = Survey(mesh, material.mask)
        basis = simplex.basis(state.method.order, survey.reference).T  # (mode, point)
        with parallel.agreed(mesh.comm):
            for cells in survey.chunks():
                constants = material.at(cells, survey.reference)
                densities = np.zeros((len(cells), len(survey.weights)))
                shear = state.moduli.shear[cells, None]
                if material.is_isotropic:
                    shear = shear_modulus(constants) + densities
                    densities += _of_shear(state, cells, basis, shear)
                densities += _of_volume(state, cells, basis, shear, inverse_bulk_in(state.moduli)(constants))
                squares[cells] = survey.means(cells, densities) * mesh.measures[cells]
    return squares + _of_tangent(state)


def unbalanced_stress(state: State, grading: Grading) -> np.ndarray:
    """(cell,): the misfit at finite strain, as the largest von Mises stress at the nodes. 0 unless graded.

    The stress is then the law's at each point, but only its part in P_{k−1} is in balance. Not collective.
    """
    mesh, order, largest = state.mesh, state.method.order, np.zeros(len(state.mesh.cells))
    if state.fields.stress is None:
        return largest
    top = slice(simplex.mode_count(mesh.dim, order - 1), None)
    basis = simplex.basis(order, reference_nodes(mesh.dim, order))[:, top]
    for material in grading.of(ELASTIC):
        for cells in state.chunks(len(basis), np.flatnonzero(material.mask)):
            rest = basis @ state.fields.stress[cells, :, top].swapaxes(1, 2)
            largest[cells] = tensors.von_mises(rest).max(axis=1)
    return largest


def _of_tangent(state: State) -> np.ndarray | float:
    """(cell,): the same where an anisotropic tangent varies inside the cells, at the points that hold it."""
    if not (isinstance(state.moduli, AnisotropicModuli) and state.moduli.varies):
        return 0.0
    squares = np.zeros(len(state.mesh.cells))
    for cells in state.chunks(8 * state.moduli.shares.shape[1]):
        strain, _, thermal_strain = state.causes_of_stress(cells)
        squares[cells] = state.moduli[cells].lost_stress_form(strain, thermal_strain)
    return squares * state.mesh.measures


def _of_shear(state: State, cells: np.ndarray, basis: np.ndarray, shear: np.ndarray) -> np.ndarray:
    """(cell, point): |s|²/2μ, where s is the deviator of the stress less 2μ times that of the strain."""
    moduli, strain = state.moduli[cells], strain_of(state.fields.gradient[cells])
    if moduli.shear_variation is None:
        return np.zeros(shear.shape)
    strain[: moduli.trace_dimension] -= strain[:3].sum(axis=0) / moduli.trace_dimension
    own = basis[: strain.shape[2]]
    weighted = np.einsum("cab,scb->sca", moduli.shear_variation, strain)
    misfit = (weighted @ own) * (moduli.shear[:, None] / shear) - strain @ own  # as a strain
    return 2 * shear * np.einsum("s,scx->cx", 2 - (tensors.ROWS == tensors.COLUMNS), misfit * misfit)


def _of_volume(
    state: State, cells: np.ndarray, basis: np.ndarray, shear: np.ndarray, inverse_bulk: np.ndarray
) -> np.ndarray:
    """(cell, point): the same of p/κ less its projection. However large κ, shear gives way to that misfit."""
    moduli, mean_stress = state.moduli[cells], state.fields.mean_stress[cells]
    assert moduli.inverse_bulk_variation is not None
    own = basis[: mean_stress.shape[1]]
    weighted = np.einsum("cab,cb->ca", moduli.inverse_bulk_variation, mean_stress)
    misfit = inverse_bulk * (mean_stress @ own) - (moduli.inverse_bulk[:, None] * weighted) @ own
    return misfit * misfit * shear / (1 + shear * inverse_bulk)
