"""How much of the boundary is fixed: all of it, as the grad-div form needs, or its normal direction."""

from functools import partial

import numpy as np

from parwg.element.moduli import Moduli
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.across import periodic_shifts
from parwg.model.case import Case
from parwg.problem.constraints.constraint import NORMAL, Constraints
from parwg.problem.loads.load_case import AppliedLoad, LoadCase
from parwg.selection.region import Region, Sample, sums_at
from parwg.support import parallel

_SAME_VOLUME = 1e-6


def open_facets(supports: Constraints) -> tuple[Region, Region]:
    """The facets of the surface on which some direction is free, and those on which the normal is."""
    mesh = supports.mesh
    any_free, normal_free = mesh.is_surface.copy(), mesh.is_surface.copy()
    for sample in Region(mesh, "facets", supports.region.mask & any_free).samples(2):
        fixed = np.trace(supports.projectors(sample), axis1=2, axis2=3)
        any_free[sample.members] = (fixed < mesh.dim - 0.5).all(axis=1)
        normal_free[sample.members] = supports.leave_free(NORMAL, sample)
    return Region(mesh, "facets", any_free), Region(mesh, "facets", normal_free)


def enclosers(mesh: LocalMesh) -> str:
    """What a message calls the walls of a chamber."""
    if np.any(mesh.periods):
        return "periodic faces or supports"
    return "supports"


def outward_signs(mesh: LocalMesh) -> np.ndarray:
    """(cell, side): 1 where a facet's normal points out of the cell, which is its owner's, and else −1."""
    topology, facets = mesh.topology, mesh.topology.cell_facets
    is_outward = topology.owned[facets] & (topology.facet_cell[facets] == np.arange(len(facets))[:, None])
    return np.where(is_outward, 1, -1)


def check_volume(
    case: Case, moduli: Moduli, supports: Constraints, load_case: LoadCase, chambers: np.ndarray
) -> None:
    """Collective. Refuse supports that change the volume of a chamber otherwise than heat does.

    `chambers` is (cell,): a number for each enclosed and incompressible set of cells, and 0 outside them.
    """
    mesh, sealed = supports.mesh, chambers > 0
    count = int(parallel.largest(mesh.comm, chambers.max(initial=0))) + 1
    changes = _volume_changes(moduli, supports, load_case)[sealed]
    imposed, thermal, noise = parallel.total(mesh.comm, sums_at(chambers[sealed], changes, count)).T
    # Round-off alone is left of a displacement such as sin(πx) sin(πy), which vanishes on the boundary.
    noise = noise + 1e-13 * mesh.census.measure * mesh.circumference
    if (is_strained := np.abs(imposed - thermal) > noise).any():
        # A chamber's number depends on the ranks, so its cells' numbers decide which one is named.
        faulty = is_strained[chambers]
        _, index = parallel.least_row(mesh.comm, mesh.numbers[faulty], chambers[faulty])
        by_supports, by_heat = (
            (case.thickness or 1.0) * change[index] * (abs(change[index]) > noise[index]) + 0.0
            for change in (imposed, thermal)
        )
        heat = f", while its temperature change needs {by_heat:.6g}" if by_heat else ""
        cells = Region(mesh, "cells", chambers == index)
        part = f"the part that holds {cells.describe_one()} ({cells.count:,} of {mesh.census.cells:,} cells)"
        raise InputError(
            f"{case.place()}: {'the body' if cells.count == mesh.census.cells else part} is incompressible "
            f"(nu = 0.5) and enclosed by {enclosers(mesh)}, which change its volume by "
            f"{by_supports:.6g}{heat}. No finite pressure can do that. Leave part of the boundary free, make "
            "the volumes agree, or give the material its true bulk modulus."
        )


def _volume_changes(moduli: Moduli, supports: Constraints, load_case: LoadCase) -> np.ndarray:
    """Collective. (cell, 3): what the supports on its facets give it, what heat does, and the noise."""
    topology = supports.mesh.topology

    def outflow(sample: Sample) -> np.ndarray:
        displacements = supports.displacements(sample)
        along_normal = (displacements * sample.normals).sum(axis=2)
        return np.stack([along_normal, np.linalg.norm(displacements, axis=2)], axis=2)

    degrees = [each.value.degree for each in supports.on_facets]
    degree = None if None in degrees else max((degree or 0 for degree in degrees), default=0)
    flows, errors = supports.region.integrate_each(outflow, degree)
    flows[:, 1] = _SAME_VOLUME * flows[:, 1] + errors[:, 0]
    if np.any(load_case.mean_strain):
        shifts = periodic_shifts(supports.mesh).clip(0)
        lower = np.flatnonzero(shifts.any(axis=1))
        stretches = shifts[lower] @ np.diagonal(load_case.mean_strain)
        swept = stretches * supports.mesh.facet_quadrature(lower, 4)[1].sum(axis=1)
        flows[lower] += np.column_stack([swept, _SAME_VOLUME * np.abs(swept)])
    topology.halo.add(flows)
    facets = topology.cell_facets  # (cell, side)
    imposed = (outward_signs(supports.mesh) * flows[facets, 0]).sum(axis=1)
    thermal, noise = np.zeros(len(facets)), flows[facets, 1].sum(axis=1)
    for load in load_case.loads:
        if load.kind == "thermal strain":
            growth, errors = load.region.integrate_each(partial(_swelling, moduli, load), load.degree)
            thermal += growth[:, 0]
            noise += _SAME_VOLUME * growth[:, 1] + errors[:, 0]
    return np.stack([imposed, thermal, noise], axis=1)


def _swelling(moduli: Moduli, load: AppliedLoad, sample: Sample) -> np.ndarray:
    growth = moduli.swelling(load.at(sample))
    return np.stack([growth, np.abs(growth)], axis=2)
