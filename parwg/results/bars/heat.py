"""The part of the thermal strain that the cells' polynomials cannot follow, as where it jumps inside a cell.

The element feels only its projection. The rest stresses the body too, and no jump and no defect shows that.
"""

from typing import NamedTuple

import numpy as np

from parwg.problem.loads.load_case import AppliedLoad, Loads
from parwg.problem.survey import Survey
from parwg.reference import simplex
from parwg.results.fields.state import State
from parwg.support import parallel


class LostHeat(NamedTuple):
    """What that part would do to a thin layer that its surroundings hold. Arrays are (cell,)."""

    squared: np.ndarray
    """The squared energy norm of the stress, per unit thickness."""
    stress: np.ndarray
    """The largest von Mises stress."""


def lost_heat(state: State, loads: Loads) -> LostHeat:
    """Collective. The heat that is lost of a sum of loads."""
    mesh, moduli, degree = state.mesh, state.moduli, state.method.facet_order
    heats = [(f, load) for f, load in loads if isinstance(load, AppliedLoad) and _is_rough_heat(load, degree)]
    lost = LostHeat(*np.zeros((2, len(mesh.cells))))
    if not heats:
        return lost
    survey = Survey(mesh, np.any([load.mask for _, load in heats], axis=0), 2 * degree)
    basis = simplex.basis(degree, survey.reference)
    stiffness = 1 / (moduli.inverse_bulk + 1 / ((2 - moduli.dilation) * moduli.shear))
    with parallel.agreed(mesh.comm):
        for cells in survey.chunks():
            points = mesh.maps(cells).points(survey.reference)
            strain = sum(factor * load.heat_at(points, cells) for factor, load in heats)
            lost_strain = strain - basis @ ((basis.T * survey.weights) @ strain)
            # A strain that is the same along all axes counts as its swelling, and any other as no less.
            rest = moduli.trace_dimension * np.abs(lost_strain).max(axis=2)
            lost.squared[cells] = stiffness[cells] * survey.means(cells, rest * rest) * mesh.measures[cells]
            lost.stress[cells] = stiffness[cells] * rest.max(axis=1) * 2 / (2 - moduli.dilation)
    return lost


def _is_rough_heat(load: AppliedLoad, degree: int) -> bool:
    if load.kind != "thermal strain":
        return False
    return load.clipped is not None or load.degree is None or load.degree > degree
