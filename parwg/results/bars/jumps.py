"""The facets across which the true stress jumps. Every function here is collective.

It jumps wherever the material, a modulus or the thermal strain does, and where a force acts inside the body.
That is no error, so no stress is averaged across such a facet.

Arrays are (facet,): 0 where there is no jump, and else SLIGHT, or SURFACE for one that counts as a surface of
each side, which may have singular corners.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from parwg.element.anisotropy import AnisotropicModuli
from parwg.errors import InputError
from parwg.mesh.connectivity import extremes_on_facets
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.across import across_middles
from parwg.problem.anisotropy import flexibilities_on_sides
from parwg.problem.loads.load_case import AppliedLoad, LoadCase
from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.chunks import in_chunks

SLIGHT, SURFACE = 1, 2
NOTABLE = 0.01
"""A jump of a smaller share makes no singular place to speak of."""
_TRUE = 1e-5
"""A smooth field differs by a smaller share between the two sides of a facet."""


def of_structure(structure: BoundStructure) -> np.ndarray:
    mesh = structure.mesh
    moduli = _moduli_on_sides(structure)
    material = np.broadcast_to(structure.material[:, None], moduli.shape[:2])
    lesser, greater = extremes_on_facets(mesh, np.dstack([moduli, material]))
    steps = greater - lesser
    if mesh.joins is not None:
        across = across_middles(mesh)
        own = lesser[across.facets]
        asked = mesh.topology.cell_facets[across.asked_cells, across.asked_sides]
        of_joins = np.abs(across.fetch(lesser[asked], own[:, None])[:, 0] - own)
        # The other facet's middle lies elsewhere, so one material that varies would seem to jump.
        steps[across.facets] = of_joins * (of_joins[:, -1:] > 0)
    jumps = np.maximum(_graded(steps[:, :-1], 1.0), SLIGHT * (steps[:, -1] > 0))
    held = [each.facets for each in (*structure.constraints, *structure.springs)]
    for facets in held + [each.facets for each in structure.couplings]:
        jumps[facets & ~mesh.is_surface] = SURFACE
    return jumps


def _moduli_on_sides(structure: BoundStructure) -> np.ndarray:
    """(cell, side, n): measures of the moduli beside each facet, whose differences are shares."""
    moduli = structure.moduli
    if isinstance(moduli, AnisotropicModuli):
        return np.log(flexibilities_on_sides(moduli, structure.grading))
    shear, inverse_bulk = np.moveaxis(structure.grading.on_sides(moduli), 2, 0)
    # 1/κ may be 0, so μ/κ is compared, which is about 1 − 2ν.
    return np.stack([np.log(shear), shear * inverse_bulk], axis=2)


def with_loads(jumps: np.ndarray, mesh: LocalMesh, cases: Iterable[LoadCase]) -> np.ndarray:
    """The jumps of a structure under some load cases."""
    jumps = jumps.copy()
    for case in cases:
        for load in case.loads:
            if load.kind == "traction":
                jumps[load.mask & ~mesh.is_surface] = SURFACE
        if heats := [load for load in case.loads if load.kind == "thermal strain"]:
            jumps = np.maximum(jumps, _of_heat(mesh, heats))
    return jumps


def _of_heat(mesh: LocalMesh, heats: Sequence[AppliedLoad]) -> np.ndarray:
    middles = np.broadcast_to(simplex.beside_facets(mesh.dim), (*mesh.cells.shape, mesh.dim))
    strains = _thermal_strains(mesh, heats, np.arange(len(mesh.cells)), middles)
    lesser, greater = extremes_on_facets(mesh, strains)
    steps = greater - lesser
    if mesh.joins is not None:
        across = across_middles(mesh)
        places = simplex.clipped(across.asked_reference, simplex.INSET)[:, None]
        asked, own = _thermal_strains(mesh, heats, across.asked_cells, places)[:, 0], lesser[across.facets]
        steps[across.facets] = np.abs(across.fetch(asked, own[:, None])[:, 0] - own)
    return _graded(steps, float(parallel.largest(mesh.comm, np.abs(strains).max(initial=0.0))))


def _thermal_strains(
    mesh: LocalMesh, heats: Sequence[AppliedLoad], cells: np.ndarray, reference: np.ndarray
) -> np.ndarray:
    """(cell, point, 6), at reference points (cell, point, dim) of some cells."""
    strains = np.zeros((*reference.shape[:2], 6))
    with parallel.agreed(mesh.comm):
        for load in heats:
            for rows in in_chunks(np.flatnonzero(load.mask[cells]), 8192):
                with suppress(InputError):  # It need not be finite at its rim.
                    strains[rows] += load.heat_at(mesh.maps(cells[rows]).points(reference[rows]), cells[rows])
    return strains


def _graded(steps: np.ndarray, size: float) -> np.ndarray:
    """The jumps from the steps (facet, n) in some quantities of this size. Not collective."""
    largest = steps.max(axis=1)
    return np.select([largest > NOTABLE * size, largest > _TRUE * size], [SURFACE, SLIGHT])
