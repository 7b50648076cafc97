"""Refusing loads so large or so small that the squares of the results leave floating point."""

from collections.abc import Callable

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Case
from parwg.problem.constraints.constraint import Constraints
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.structure import BoundStructure
from parwg.selection.region import Region, Sample
from parwg.support import parallel

_LIMIT, _ENERGY_LIMIT = 130, 260
"""Powers of ten, up or down."""


def strain_exponent(structure: BoundStructure, supports: Constraints, case: LoadCase) -> float | None:
    """Collective. Roughly the power of ten of the strains, or None if nothing acts."""
    size, shear = float(structure.mesh.census.size), _least_shear(structure)
    causes = [(_largest(supports.region, supports.displacements), 1 / size)]
    section = size ** (structure.mesh.dim - 1) * structure.mesh.circumference
    causes += [(each.size, 1 / (shear * section)) for each in case.forces]
    for each, region in supports.at_points:
        own = np.abs(each.values(region.attachments.places)).max(initial=0.0)
        causes.append((float(parallel.largest(structure.mesh.comm, own)), 1 / size))
    for load in case.loads:
        reach = size if load.region.kind == "cells" else 1.0
        causes.append(
            (_largest(load.region, load.at), 1.0 if load.kind == "thermal strain" else reach / shear)
        )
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


def _largest(region: Region, values: Callable[[Sample], np.ndarray]) -> float:
    with parallel.agreed(region.mesh.comm):
        largest = max(np.abs(values(sample)).max(initial=0.0) for sample in region.samples(1))
    return float(parallel.largest(region.mesh.comm, largest))
