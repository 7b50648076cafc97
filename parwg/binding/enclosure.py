"""How much of the boundary is fixed: all of it, as the grad-div form needs, or its normal direction."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from parwg import parallel
from parwg.binding.loads import BoundLoad
from parwg.binding.problem import PARALLEL
from parwg.binding.region import Region, Sample, boundary, describe_piece
from parwg.binding.supports import Supports
from parwg.errors import InputError
from parwg.model.case import Case

_SAME_VOLUME = 1e-6


def open_facets(supports: Supports) -> tuple[Region, Region]:
    """The boundary facets on which some direction is free, and those on which the normal is."""
    mesh = supports.mesh
    any_free, normal_free = mesh.topology.on_boundary.copy(), mesh.topology.on_boundary.copy()
    for sample in Region(mesh, "facets", supports.region.mask & any_free).samples(2):
        fixed = np.trace(supports.projectors(sample), axis1=2, axis2=3)
        any_free[sample.members] = (fixed < mesh.dim - 0.5).all(axis=1)
        normal_free[sample.members] = leaks(supports, sample)
    return Region(mesh, "facets", any_free), Region(mesh, "facets", normal_free)


def leaks(supports: Supports, sample: Sample) -> np.ndarray:
    """(facet,) bool: whether the supports leave the normal direction free anywhere on it."""
    held = np.einsum("fpij,fpj->fpi", supports.projectors(sample), sample.normals)
    return (np.linalg.norm(sample.normals - held, axis=2) > PARALLEL).any(axis=1)


def pieces_without(region: Region) -> np.ndarray:
    """Collective. (piece,) bool"""
    mesh = region.mesh
    cells = region.mask if region.kind == "cells" else mesh.topology.facet_cell[region.mask]
    return parallel.total(mesh.comm, np.bincount(mesh.piece[cells], minlength=mesh.census.pieces)) == 0


def check_volume(case: Case, supports: Supports, loads: Sequence[BoundLoad], sealed: np.ndarray) -> None:
    """Collective. `sealed` (piece,) marks the enclosed and incompressible, which only heat can swell."""
    mesh = supports.mesh

    def outflow(sample: Sample) -> np.ndarray:
        displacements = supports.displacements(sample)
        along_normal = (displacements * sample.normals).sum(axis=2)
        return np.stack([along_normal, np.linalg.norm(displacements, axis=2)], axis=2)

    degrees = [fixing.value.degree for fixing in supports.fixings]
    degree = None if None in degrees else max(degree or 0 for degree in degrees)
    imposed, scale = boundary(mesh).integrate(outflow, degree).T
    doubt = boundary(mesh).doubt(outflow, degree)[:, 0]
    thermal = np.zeros_like(imposed)
    for load in loads:
        if load.is_thermal:
            swelling = partial(_swelling, load)
            growth, bound = load.region.integrate(swelling, load.degree).T
            thermal, scale = thermal + growth, scale + bound
            doubt += load.region.doubt(swelling, load.degree)[:, 0]
    # Round-off alone is left of a displacement such as sin(πx) sin(πy), which vanishes on the boundary.
    noise = _SAME_VOLUME * scale + doubt + 1e-13 * mesh.census.measure
    for piece in np.flatnonzero(sealed & (np.abs(imposed - thermal) > noise)).tolist():
        by_supports, by_heat = (
            (case.thickness or 1.0) * change[piece] * (abs(change[piece]) > noise[piece]) + 0.0
            for change in (imposed, thermal)
        )
        heat = f", while its temperature change needs {by_heat:.6g}" if by_heat else ""
        raise InputError(
            f"{case.place()}: {describe_piece(mesh, piece)} is incompressible (nu = 0.5) and enclosed by "
            f"supports, which change its volume by {by_supports:.6g}{heat}. No finite pressure can do that. "
            "Leave part of the boundary free, make the volumes agree, or give the material its true bulk "
            "modulus."
        )


def _swelling(load: BoundLoad, sample: Sample) -> np.ndarray:
    growth = 3 * load.at(sample)
    return np.stack([growth, np.abs(growth)], axis=2)
