"""How far a solution is from Hooke's law at each point of a graded material.

The element asks only that the stress be the projection of what the strain calls for. Where layers lie in
series, the stress is then nearly exact, and the error is in the strain. No jump and no defect shows that.
"""

import numpy as np

from parwg.element import tensors
from parwg.element.law import strain_of
from parwg.model.material import shear_modulus
from parwg.problem.grading import ELASTIC, Grading, compliance_in
from parwg.problem.survey import Survey
from parwg.reference import simplex
from parwg.results.fields.state import State
from parwg.support import parallel


def constitutive_errors(state: State, grading: Grading) -> np.ndarray:
    """Collective. (cell,): the squared energy norm of the misfit, per unit thickness. 0 unless graded."""
    mesh, squares = state.mesh, np.zeros(len(state.mesh.cells))
    for material in grading.of(ELASTIC):
        survey = Survey(mesh, material.mask)
        basis = simplex.basis(state.method.order, survey.reference).T  # (mode, point)
        with parallel.agreed(mesh.comm):
            for cells in survey.chunks():
                constants = material.at(cells, survey.reference)
                moduli = shear_modulus(constants), compliance_in(state.law)(constants)
                densities = _of_shear(state, cells, basis, moduli[0]) + _of_volume(
                    state, cells, basis, *moduli
                )
                squares[cells] = survey.means(cells, densities) * mesh.measures[cells]
    return squares


def _of_shear(state: State, cells: np.ndarray, basis: np.ndarray, shear: np.ndarray) -> np.ndarray:
    """(cell, point): |s|²/2μ, where s is the deviator of the stress less 2μ times that of the strain."""
    law, strain = state.law[cells], strain_of(state.fields.gradient[cells])
    if law.shear_variation is None:
        return np.zeros(shear.shape)
    strain[: law.trace_dimension] -= strain[:3].sum(axis=0) / law.trace_dimension
    own = basis[: strain.shape[2]]
    weighted = np.einsum("cab,scb->sca", law.shear_variation, strain)
    misfit = (weighted @ own) * (law.shear[:, None] / shear) - strain @ own  # as a strain
    return 2 * shear * np.einsum("s,scx->cx", 2 - (tensors.ROWS == tensors.COLUMNS), misfit * misfit)


def _of_volume(
    state: State, cells: np.ndarray, basis: np.ndarray, shear: np.ndarray, compliance: np.ndarray
) -> np.ndarray:
    """(cell, point): the same of p/κ less its projection. However large κ, shear gives way to that misfit."""
    law, mean_stress = state.law[cells], state.fields.mean_stress[cells]
    assert law.compliance_variation is not None
    own = basis[: mean_stress.shape[1]]
    projected = law.compliance[:, None] * np.einsum("cab,cb->ca", law.compliance_variation, mean_stress)
    misfit = compliance * (mean_stress @ own) - projected @ own
    return misfit * misfit * shear / (1 + shear * compliance)
