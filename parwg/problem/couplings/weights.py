"""Gravity and spin on the couplings' masses. Every call is collective.

In each load case, a mass has the mean acceleration of those cells beside its face that have any.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from parwg.problem.couplings.coupling import BoundCoupling
from parwg.problem.loads.load_case import AppliedLoad, CaseLoads, LoadValues
from parwg.support import parallel

Cases = tuple[str, ...] | None


def with_weights(loads: CaseLoads, couplings: Sequence[BoundCoupling], names: Sequence[str]) -> CaseLoads:
    """The loads, each followed by its forces on the masses. `names` are the load cases."""
    result = []
    for load, cases in loads:
        result.append((load, cases))
        if isinstance(load, AppliedLoad) and load.acceleration:
            for coupling in (each for each in couplings if each.mass.any()):
                result += _weights(coupling, load, cases, loads, names)
    return result


def _weights(
    coupling: BoundCoupling, load: AppliedLoad, cases: Cases, loads: CaseLoads, names: Sequence[str]
) -> Iterator[tuple[AppliedLoad, Cases]]:
    """One load's force on a mass, and what must be added to that in the cases in which its share differs."""
    own: Sequence[str | None] = cases or [None, *names]
    shares = _shares(coupling, load, loads, own)
    assert load.acceleration is not None
    if not shares.any():
        return
    resultant = _resultant(coupling, load.acceleration, load.key == "spin")
    title = f"{load.name} on {coupling.name}"
    parts = [(title, cases, shares[0])]
    for name, share in zip(own[1:], shares[1:], strict=True):
        parts.append((f"{title} in {name}", (str(name),), share - shares[0]))
    for name, acts_in, share in parts:
        if (force := share * resultant).any():
            yield coupling.load(name, load.place, load.key, force), acts_in


def _resultant(coupling: BoundCoupling, acceleration: LoadValues, is_spin: bool) -> np.ndarray:
    """(motion,): the force on the mass, and the moment with which a spin turns an uneven inertia."""
    dim, size = len(coupling.at), coupling.face.mesh.census.size
    resultant = np.zeros(len(coupling.mass))
    at_point = acceleration(coupling.at[None, None], np.empty(0))[0, 0]
    resultant[:dim] = coupling.mass[:dim] * at_point
    if not is_spin:
        return resultant
    if dim == 3:
        slopes = (acceleration(coupling.at + size * np.eye(3)[None], np.empty(0))[0] - at_point) / size
        resultant[3:] = -coupling.mass[3:] @ np.cross(np.eye(3), slopes)
    # With its mirror images, the mass lies on the planes of symmetry.
    return coupling.symmetric @ (resultant @ coupling.symmetric)


def _shares(
    coupling: BoundCoupling, load: AppliedLoad, loads: CaseLoads, names: Sequence[str | None]
) -> np.ndarray:
    """(case,): a load's part of the area of the face, among the loads of its kind that act there."""
    mesh = coupling.face.mesh
    cells, sides = np.nonzero(coupling.facets[mesh.topology.cell_facets])
    areas = mesh.facet_quadrature(mesh.topology.cell_facets[cells, sides], 1)[1].sum(axis=1)
    is_under = np.zeros((len(names), len(cells)), dtype=bool)
    for other, cases in loads:
        if other.key == load.key:
            is_under[[cases is None or name in cases for name in names]] |= other.region.mask[cells]
    rows = np.vstack([load.mask[cells], is_under])
    totals = mesh.comm.bcast(parallel.total(mesh.comm, [areas[row].sum() for row in rows]))
    return totals[0] / np.where(totals[1:] > 0, totals[1:], 1)
