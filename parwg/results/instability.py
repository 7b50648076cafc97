"""The doubt about a state that strains a fitted law beyond where it is stable."""

from collections.abc import Mapping

import numpy as np

from parwg.fitting.fits import Fit
from parwg.materials.specimens import StableRegion
from parwg.reference import simplex, tensors
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import point, quoted

CAUSE = "unstable-law"
AT_A_STOP = 0.95
"""A run that has stopped at this share of a law's stable strain may have stopped because of that law."""


def instability_doubts(state: State, fits: Mapping[str, Fit], allowed: float = 1.0) -> list[Doubt]:
    """Collective. A doubt for each fitted law that a state at finite strain takes out of its range.

    The strain may reach the `allowed` share of that at which the law turns unstable.
    """
    mesh, doubts = state.mesh, []
    reference = simplex.quadrature(mesh.dim, state.method.order)[0]
    for number, name in enumerate(state.material_names):
        if name not in fits:
            continue
        region = StableRegion(fits[name].as_constants())
        cells, shares = np.flatnonzero(state.material == number), np.zeros(len(mesh.cells))
        for some in state.chunks(len(reference), cells):
            strains = tensors.principal_values(state.strain(some, reference))
            shares[some] = region.share_used(strains).max(axis=1)
        if (largest := parallel.largest(mesh.comm, shares.max(initial=0))) <= allowed:
            continue
        # Cells that are alike differ by round-off, which must not choose among them.
        worst = np.flatnonzero(shares >= largest * (1 - 1e-6))
        stretches = np.exp(tensors.principal_values(state.strain(worst, reference).mean(axis=1)))
        places = mesh.maps(worst).points(reference).mean(axis=1)
        _, stretches, place = parallel.least_row(mesh.comm, mesh.numbers[worst], stretches, places)
        doubts.append(
            Doubt(
                CAUSE,
                f"The law that was fitted for {quoted(name)} is strained to where it turns unstable, most of "
                f"all near {point(place, 4)}, with the stretches {point(stretches, 3)}. Beyond that it "
                "softens as the material does not. Fit it to more kinds of test and to larger strains, or "
                "choose another law.",
            )
        )
    return doubts
