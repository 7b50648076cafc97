"""The energy of a field, and the balance of its loads and reactions."""

import numpy as np

from parwg.results.fields.state import State
from parwg.results.holders import in_parts
from parwg.results.parts import SolvedPart
from parwg.results.values import Resultant
from parwg.support import parallel
from parwg.system.resultants import force_size


def strain_energy(solved: SolvedPart) -> float:
    return float(solved.state.thickness * solved.state.fields.strain_energy)


def strain_energy_error(solved: SolvedPart) -> float | None:
    """Collective. The bar on the strain energy, or None if a force at a point makes that infinite."""
    if parallel.largest(solved.state.mesh.comm, solved.stresses.singular.is_punched.any()):
        return None
    return solved.totals.squared_error() / 2


def resultant(state: State, per_thickness: np.ndarray) -> Resultant:
    return Resultant(*in_parts(state.thickness * per_thickness, state.mesh))


def total_load(solved: SolvedPart) -> Resultant:
    fields = solved.state.fields
    return resultant(solved.state, sum(fields.loads.values(), np.zeros_like(fields.unbalanced)))


def imbalance(solved: SolvedPart) -> float:
    fields = solved.state.fields
    return force_size(fields.unbalanced, solved.state.mesh.census) / (fields.force_scale or 1.0)
