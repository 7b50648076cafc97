"""Refusing loads so large or so small that the squares of the results leave floating point."""

from collections.abc import Callable, Sequence

import numpy as np

from parwg import parallel
from parwg.binding.loads import BoundLoad
from parwg.binding.region import Region, Sample
from parwg.binding.supports import Supports
from parwg.errors import InputError
from parwg.model.case import Case

_LEAST, _MOST = 1e-130, 1e130


def check_magnitudes(case: Case, supports: Supports, loads: Sequence[BoundLoad], shear: float) -> None:
    """Collective. `shear` is a typical modulus: only the exponent of each estimate matters."""
    size = float(supports.mesh.census.size)
    causes = [(_largest(supports.region, supports.displacements), 1 / size)]
    for load in loads:
        reach = size if load.region.kind == "cells" else 1.0
        causes.append((_largest(load.region, load.at), 1.0 if load.is_thermal else reach / shear))
    strains = [np.log10(value) + np.log10(to_strain) for value, to_strain in causes if value]
    # Between the points of a coarse mesh, what is no polynomial may be far larger than at them.
    is_known = None not in [load.degree for load in loads] + [f.value.degree for f in supports.fixings]
    for name, factor in (("displacements", size), ("strains", 1.0), ("stresses", shear)) if strains else ():
        exponent = max(strains) + np.log10(factor)
        if exponent > np.log10(_MOST) or (is_known and exponent < np.log10(_LEAST)):
            raise InputError(
                f"{case.place()}: the loads and supports would cause {name} of about 1e{exponent:+.0f}, and "
                f"parwg computes with {_LEAST:g} to {_MOST:g}. Scale the loads, or choose other units."
            )


def _largest(region: Region, values: Callable[[Sample], np.ndarray]) -> float:
    with parallel.agreed(region.mesh.comm):
        largest = max(np.abs(values(sample)).max(initial=0.0) for sample in region.samples(1))
    return float(parallel.largest(region.mesh.comm, largest))
