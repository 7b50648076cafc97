"""The facets across which the true stress jumps. Every function here is collective.

It jumps wherever the material, a modulus or the thermal strain does, and where a force acts inside the body.
That is no error, so no stress is averaged across such a facet.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from parwg.element.anisotropy import AnisotropicModuli
from parwg.errors import InputError
from parwg.mesh.connectivity import borders, extremes_on_facets
from parwg.mesh.local import LocalMesh
from parwg.problem.anisotropy import flexibilities_on_sides
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import in_chunks

NOTABLE = 0.01
"""A jump of a smaller share makes no singular place to speak of."""
_TRUE = 1e-5
"""A smooth field differs by a smaller share between the two sides of a facet."""


@dataclass(frozen=True)
class Jumps:
    """Arrays are (facet,) bool."""

    anywhere: np.ndarray
    notable: np.ndarray
    """Those that count as a surface of each side, which may have singular corners."""

    def __or__(self, other: "Jumps") -> "Jumps":
        return Jumps(self.anywhere | other.anywhere, self.notable | other.notable)

    def isolation(self, structure: BoundStructure) -> np.ndarray:
        """(cell,): the share of its facets that have a jump, and its own material beyond them."""
        mesh = structure.mesh
        return (self.anywhere[mesh.topology.cell_facets] & ~borders(mesh, structure.material)).mean(axis=1)

    def equals(self, other: "Jumps", mesh: LocalMesh) -> bool:
        differs = (self.anywhere != other.anywhere).any() or (self.notable != other.notable).any()
        return not parallel.largest(mesh.comm, differs)


def of_structure(structure: BoundStructure) -> Jumps:
    mesh = structure.mesh
    moduli = _moduli_on_sides(structure)
    material = np.broadcast_to(structure.material[:, None], moduli.shape[:2])
    lesser, greater = extremes_on_facets(mesh, np.dstack([moduli, material]))
    steps = greater - lesser
    in_moduli = steps[:, :-1].max(axis=1)
    held = [each.facets for each in structure.constraints]
    held += [each.facets for each in structure.springs]
    held += [each.facets for each in structure.couplings]
    return Jumps((in_moduli > _TRUE) | (steps[:, -1] > 0), in_moduli > NOTABLE) | _inside(mesh, held)


def _moduli_on_sides(structure: BoundStructure) -> np.ndarray:
    """(cell, side, n): measures of the moduli beside each facet, whose differences are shares."""
    moduli = structure.moduli
    if isinstance(moduli, AnisotropicModuli):
        return np.log(flexibilities_on_sides(moduli, structure.grading))
    shear, inverse_bulk = np.moveaxis(structure.grading.on_sides(moduli), 2, 0)
    # 1/κ may be 0, so μ/κ is compared, which is about 1 − 2ν.
    return np.stack([np.log(shear), shear * inverse_bulk], axis=2)


def with_loads(jumps: Jumps, mesh: LocalMesh, cases: Iterable[LoadCase]) -> Jumps:
    for case in cases:
        jumps |= _of_loads(mesh, case)
    return jumps


def _of_loads(mesh: LocalMesh, case: LoadCase) -> Jumps:
    jumps = _inside(mesh, (load.mask for load in case.loads if load.kind == "traction"))
    heats = [load for load in case.loads if load.kind == "thermal strain"]
    if not heats:
        return jumps
    middles = simplex.beside_facets(mesh.dim)
    strains = np.zeros((len(mesh.cells), mesh.dim + 1, 6))
    with parallel.agreed(mesh.comm):
        for load in heats:
            for cells in in_chunks(np.flatnonzero(load.mask), 8192):
                with suppress(InputError):  # It need not be finite at its rim.
                    strains[cells] += load.heat_at(mesh.maps(cells).points(middles), cells)
    lesser, greater = extremes_on_facets(mesh, strains)
    largest = parallel.largest(mesh.comm, np.abs(strains).max(initial=0.0))
    steps = (greater - lesser).max(axis=1)
    return jumps | Jumps(steps > _TRUE * largest, steps > NOTABLE * largest)


def _inside(mesh: LocalMesh, masks: Iterable[np.ndarray]) -> Jumps:
    """The facets of any mask that lie inside the body."""
    selected = np.zeros(len(mesh.topology.facets), dtype=bool)
    for mask in masks:
        selected |= mask
    selected &= ~mesh.topology.on_boundary
    return Jumps(selected, selected)
