"""Incompressible cells that supports seal off: a whole piece, or a chamber with walls inside the body."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from parwg.errors import InputError
from parwg.mesh.connectivity import lowest_connected
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.across import across_middles
from parwg.problem.checks.enclosure import enclosers, open_facets, outward_signs
from parwg.problem.constraints.constraint import NORMAL, Constraints
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.reference.motions import resultants
from parwg.selection.region import Region, Sample, sums_at
from parwg.support import parallel
from parwg.support.doubts import Doubt

_NO_VOLUME = 1e-6
"""The change of volume by a unit motion that counts as none, as a share of a face's area."""
_MEAN = "Its mean is set to 0, as one large bulk modulus throughout would make it."


def find_sealing(
    supports: Constraints, couplings: Sequence[BoundCoupling], also_fixed: BoundCoupling | None = None
) -> tuple[list[int], Constraints]:
    """Collective. The couplings that let no volume through, and the supports joined with their faces."""
    sealing = []
    for index, each in enumerate(couplings):
        if (each is also_fixed or not _sweeps(each, each.mobility.free).any()) and _cannot_bulge(each):
            sealing.append(index)
    return sealing, supports.joined(clamp for index in sealing for clamp in couplings[index].clamps())


def refuse_pistons(
    supports: Constraints, couplings: Sequence[BoundCoupling], compressible: np.ndarray
) -> None:
    """Collective. Refuse the stiffness of a piston on an incompressible piece that has walls all round."""
    for each in (each for each in couplings if each.wants_stiffness):
        walls = find_sealing(supports, couplings, also_fixed=each)[1]
        if (_shut_pieces(walls, compressible) & _sweeps(each, each.mobility.allowed)).any():
            raise InputError(
                f"{each.place}: its stiffness is infinite, since it would compress a body that is "
                "incompressible (nu = 0.5) and enclosed. Give the material its true bulk modulus."
            )


def find_chambers(
    sealed: Constraints, couplings: Sequence[BoundCoupling], compressible: np.ndarray
) -> tuple[np.ndarray | None, list[str]]:
    """Collective. (cell,): each chamber's number from 1 up and 0 outside them, or None if there is none.

    Returns warnings too. `compressible` is (cell,) bool. `sealed` is from `find_sealing`. Rigid faces are
    walls too, but for a chamber whose volume they can change: their load then sets its pressure.
    """
    mesh = sealed.mesh
    if not Region(mesh, "cells", ~compressible).count:
        return None, []
    walls = sealed.joined(clamp for each in couplings if each.is_rigid for clamp in each.clamps())
    inside = walls.region.among(~mesh.topology.on_boundary)
    is_wall = np.zeros_like(inside.mask)
    if inside.count:
        is_wall = walls.region.where(lambda sample: ~walls.leave_free(NORMAL, sample), 2).mask
        chambers = _numbered(mesh, _chambers(mesh, is_wall, compressible))
    else:
        is_shut = _shut_pieces(walls, compressible)
        chambers = _numbered(mesh, np.where(is_shut[mesh.piece], 1 + mesh.piece, 0))
    if not parallel.largest(mesh.comm, chambers.any()):
        return None, []

    # A piece that is sealed as a whole is one chamber, if a coupling can move the walls within it.
    is_sealed = _shut_pieces(sealed, compressible)
    swept = _swept_volumes(mesh, couplings, chambers)
    is_swept = swept.any(axis=1)[chambers]
    is_joined = is_swept & is_sealed[mesh.piece]
    chambers = _numbered(mesh, np.where(is_joined, len(swept) + mesh.piece, chambers * ~is_swept))

    warnings = []
    if is_sealed.any():
        warnings.append(
            f"An incompressible body that is enclosed by {enclosers(mesh)} has a pressure that is fixed only "
            f"up to a constant. {_MEAN}"
        )
    at_inner_wall = (is_wall & inside.mask)[mesh.topology.cell_facets].any(axis=1)
    if (cells := Region(mesh, "cells", at_inner_wall & (chambers > 0) & ~is_swept)).count:
        warnings.append(
            f"Supports inside the body seal off an incompressible chamber, around {cells.describe_one()}. "
            f"Its pressure is fixed only up to a constant. {_MEAN}"
        )
    unknown = swept.any(axis=1).sum() - np.count_nonzero(Region(mesh, "cells", is_joined).counts_by_piece())
    if unknown > 0 and unknown > mesh.comm.bcast(np.linalg.matrix_rank(swept, _NO_VOLUME)):
        text = (
            "A coupling is shut in between incompressible chambers, as around "
            f"{Region(mesh, 'cells', is_swept).describe_one()}, so nothing decides how they share its load. "
            "Give the material its true bulk modulus."
        )
        warnings.append(Doubt("pressure", text))
    return chambers if parallel.largest(mesh.comm, chambers.any()) else None, warnings


def _shut_pieces(walls: Constraints, compressible: np.ndarray) -> np.ndarray:
    """Collective. (piece,) bool: the pieces that are incompressible, and have walls all round."""
    is_incompressible = Region(walls.mesh, "cells", compressible).counts_by_piece() == 0
    return is_incompressible & (open_facets(walls)[1].counts_by_piece() == 0)


def _swept_shares(coupling: BoundCoupling, motions: np.ndarray, sample: Sample) -> np.ndarray:
    """(facet, point, n): the volume that motions (motion, n) sweep per area, over the most in all."""
    census = coupling.face.mesh.census
    reach = census.size + np.linalg.norm(coupling.at - census.centre)
    sizes = np.where(np.arange(len(motions)) < len(coupling.at), 1, reach) @ np.abs(motions)
    area = coupling.spreading.gram[0, 0]
    return resultants(sample.normals, sample.points - coupling.at) @ motions / (sizes * area)


def _sweeps(coupling: BoundCoupling, motions: np.ndarray) -> np.ndarray:
    """Collective. (piece,) bool: whether any of a coupling's motions (motion, n) changes its volume."""
    mesh, face = coupling.face.mesh, coupling.face
    shares = face.among(mesh.topology.on_boundary).integrate(partial(_swept_shares, coupling, motions), 1)
    return mesh.comm.bcast((np.abs(shares) > _NO_VOLUME).any(axis=1))


def _cannot_bulge(coupling: BoundCoupling) -> bool:
    """Collective. Whether a face's motion alone sets the volume behind it: it is rigid, or else plane."""
    if coupling.is_rigid:
        return True
    mesh, face = coupling.face.mesh, coupling.face
    areas = face.among(mesh.topology.on_boundary).integrate(lambda sample: sample.normals, 0).sum(axis=0)
    projected = np.linalg.norm(areas[coupling.has_motion[: mesh.dim]])
    return mesh.comm.bcast(projected > (1 - _NO_VOLUME) * face.measure)


def _numbered(mesh: LocalMesh, labels: np.ndarray) -> np.ndarray:
    """Collective. (cell,): the labels above 0, as 1, 2, and so on."""
    return np.searchsorted(np.unique(np.concatenate([[0], *mesh.comm.allgather(np.unique(labels))])), labels)


def _swept_volumes(mesh: LocalMesh, couplings: Sequence[BoundCoupling], chambers: np.ndarray) -> np.ndarray:
    """Collective. (1 + chamber, motion): what each free motion of a rigid face adds to each one's volume.

    It is a share of what the motion could sweep. Round-off is set to 0, and so is the first row.
    """
    topology, count = mesh.topology, 1 + int(parallel.largest(mesh.comm, chambers.max(initial=0)))
    columns = [np.zeros((count, 0))]
    for coupling in (each for each in couplings if each.is_rigid):
        flows = coupling.face.integrate_each(partial(_swept_shares, coupling, coupling.mobility.free), 1)[0]
        topology.halo.add(flows)
        at = np.nonzero(coupling.facets[topology.cell_facets])  # cells and sides
        outflows = outward_signs(mesh)[at][:, None] * flows[topology.cell_facets[at]]
        columns.append(sums_at(chambers[at[0]], outflows, count))
    swept = mesh.comm.bcast(parallel.total(mesh.comm, np.hstack(columns)))
    swept[0] = 0
    return np.where(np.abs(swept) > _NO_VOLUME, swept, 0)


def _chambers(mesh: LocalMesh, is_wall: np.ndarray, compressible: np.ndarray) -> np.ndarray:
    """Collective. (cell,): the number of its chamber, on which all ranks agree.

    It is 0 where a path through no wall leads to a compressible cell or out of the body.
    """
    topology, halo = mesh.topology, mesh.topology.halo
    # The graph's members are the outlet, which is 0, then the cells, then the facets.
    cells = 1 + np.arange(len(mesh.cells))
    facets = 1 + len(cells) + np.arange(len(topology.facets))
    cell, side = np.nonzero(~is_wall[topology.cell_facets])
    outlets = np.concatenate([cells[compressible], facets[mesh.is_surface & ~is_wall]])
    links = (
        np.concatenate([cells[cell], outlets]),
        np.concatenate([facets[topology.cell_facets[cell, side]], np.zeros_like(outlets)]),
    )
    count = 1 + len(cells) + len(facets)
    numbers = np.arange(count) + parallel.count_before(mesh.comm, count)
    numbers[0] = 0
    while True:
        numbers = lowest_connected(halo, numbers, links, facets[halo.start :])
        if mesh.joins is None:
            return numbers[cells]
        across = across_middles(mesh)
        theirs = across.of_cells(numbers[cells])[:, 0]
        if not parallel.largest(mesh.comm, (theirs < numbers[cells[across.cells]]).any()):
            return numbers[cells]
        np.minimum.at(numbers, cells[across.cells], theirs)
