"""Refusing loads so large or so small that the squares of the results leave floating point."""

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Case
from parwg.problem.constraints.constraint import Constraints
from parwg.problem.loads.load_case import AppliedLoad, LoadCase
from parwg.problem.structure import BoundStructure
from parwg.support import parallel

_LIMIT, _ENERGY_LIMIT = 130, 260
"""Powers of ten, up or down."""


def strain_exponent(structure: BoundStructure, supports: Constraints, case: LoadCase) -> float | None:
    """Collective. Roughly the power of ten of the strains, or None if nothing acts."""
    size, shear = float(structure.mesh.census.size), _least_shear(structure)
    causes = [(supports.largest_value(), 1 / size), (np.abs(case.mean_strain).max(), 1.0)]
    section = size ** (structure.mesh.dim - 1) * structure.mesh.circumference
    causes += [(each.size, 1 / (shear * section)) for each in case.forces]
    for load in case.loads:
        to_strain = {"traction": 1 / shear, "body force": size / shear, "thermal strain": 1.0}
        causes.append((_largest(load), to_strain[load.kind]))
    return max((np.log10(value) + np.log10(to_strain) for value, to_strain in causes if value), default=None)


def check_magnitudes(case: Case, structure: BoundStructure, strain: float | None, is_known: bool) -> None:
    """Collective. Refuse results that are too large or too small. `strain` is from `strain_exponent`.

    Between the points of a coarse mesh, what is no polynomial may be far larger than at them. So a small
    one is refused only if it `is_known`.
    """
    if strain is None:
        return
    census = structure.mesh.census
    volume = np.log10(census.measure * structure.thickness * structure.mesh.circumference)
    length, modulus = np.log10(census.size), np.log10(_least_shear(structure))
    results = {
        "displacements": (strain + length, _LIMIT),
        "strains": (strain, _LIMIT),
        "stresses": (strain + modulus, _LIMIT),
        "a strain energy": (2 * strain + modulus + volume, _ENERGY_LIMIT),
    }
    for name, (exponent, limit) in results.items():
        if exponent > limit or (is_known and exponent < -limit):
            raise InputError(
                f"{case.place()}: the loads and supports would cause {name} of about 1e{exponent:+.0f}, and "
                f"parwg computes with 1e-{limit} to 1e+{limit}. Scale the loads, or choose other units."
            )


def _least_shear(structure: BoundStructure) -> float:
    return float(parallel.smallest(structure.mesh.comm, structure.moduli.shear.min(initial=np.inf)))


def _largest(load: AppliedLoad) -> float:
    with parallel.agreed(load.region.mesh.comm):
        largest = max(np.abs(load.at(sample)).max(initial=0.0) for sample in load.region.samples(1))
    return float(parallel.largest(load.region.mesh.comm, largest))
