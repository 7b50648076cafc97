"""Gravity and spin on the couplings' masses. Every call is collective.

In each load case, a mass has the mean acceleration of those cells beside its face that have any.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from parwg.problem.constraints.couplings import Couplings
from parwg.problem.loads.bind_load import BoundLoad, CaseLoads
from parwg.problem.loads.load_case import LoadValues
from parwg.problem.structure import BoundCoupling
from parwg.selection.region import Region
from parwg.support import parallel


def with_weights(loads: CaseLoads, couplings: Couplings, names: Sequence[str]) -> CaseLoads:
    """The loads, each followed by its forces on the masses. `names` are the load cases."""
    accelerations = [
        (load, cases) for load, cases in loads if isinstance(load, BoundLoad) and load.acceleration
    ]
    masses = [
        _Mass(coupling, face, accelerations)
        for coupling, face in zip(couplings.bound, couplings.regions, strict=True)
        if coupling.mass.any()
    ]
    result = []
    for load, cases in loads:
        result.append((load, cases))
        if isinstance(load, BoundLoad) and load.acceleration:
            result += [each for mass in masses for each in mass.forces(load, cases, names)]
    return result


class _Mass:
    def __init__(
        self,
        coupling: BoundCoupling,
        face: Region,
        accelerations: Sequence[tuple[BoundLoad, tuple[str, ...] | None]],
    ) -> None:
        self._coupling, self._face, self._accelerations = coupling, replace(face, warnings=()), accelerations
        mesh = face.mesh
        self._cells, sides = np.nonzero(face.mask[mesh.topology.cell_facets])
        self._areas = mesh.facet_quadrature(mesh.topology.cell_facets[self._cells, sides], 1)[1].sum(axis=1)

    def forces(
        self, load: BoundLoad, cases: tuple[str, ...] | None, names: Sequence[str]
    ) -> Iterator[tuple[BoundLoad, tuple[str, ...] | None]]:
        """That of one load, and what must be added to it in the cases in which its share differs."""
        coupling = self._coupling
        own: Sequence[str | None] = cases or [None, *names]
        assert load.acceleration is not None
        shares = self._shares(load, own)
        if not shares.any():
            return
        resultant = self._resultant(load.acceleration, load.kind == "spin")
        title = f"{load.name} on {coupling.name}"
        parts = [(title, cases, shares[0])]
        for name, share in zip(own[1:], shares[1:], strict=True):
            parts.append((f"{title} in {name}", (str(name),), share - shares[0]))
        for name, acts_in, share in parts:
            if (force := share * resultant).any():
                yield BoundLoad(name, load.place, load.kind, self._face, coupling.traction(force), 1), acts_in

    def _resultant(self, acceleration: LoadValues, is_spin: bool) -> np.ndarray:
        """(motion,): the force on the mass, and the moment with which a spin turns an uneven inertia."""
        coupling, dim, size = self._coupling, self._face.mesh.dim, self._face.mesh.census.size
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

    def _shares(self, load: BoundLoad, names: Sequence[str | None]) -> np.ndarray:
        """(case,): a load's part of the area on which loads of its kind act."""
        is_under = np.zeros((len(names), len(self._cells)), dtype=bool)
        for other, cases in self._accelerations:
            if other.kind == load.kind:
                acts = [cases is None or name in cases for name in names]
                is_under[acts] |= other.region.mask[self._cells]
        rows = np.vstack([load.region.mask[self._cells], is_under])
        comm = self._face.mesh.comm
        areas = comm.bcast(parallel.total(comm, [self._areas[row].sum() for row in rows]))
        return areas[0] / np.where(areas[1:] > 0, areas[1:], 1)
