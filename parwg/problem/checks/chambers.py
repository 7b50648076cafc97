"""Incompressible cells that supports seal off: a whole piece, or a chamber with walls inside the body."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from parwg.mesh.connectivity import lowest_connected
from parwg.mesh.local import LocalMesh
from parwg.problem.checks.enclosure import leaks, open_facets, pieces_without
from parwg.problem.constraints.couplings import NO_VOLUME, Couplings, swept_shares
from parwg.problem.constraints.supports import Supports
from parwg.selection.region import Region
from parwg.support import parallel
from parwg.support.doubts import Doubt

_MEAN = "Its mean is set to 0, as one large bulk modulus throughout would make it."


def find_chambers(
    supports: Supports, couplings: Couplings, sealing: Sequence[int], compressible: np.ndarray
) -> tuple[np.ndarray | None, list[str]]:
    """Collective. (cell,): each chamber's number from 1 up and 0 outside them, or None if there is none.

    Returns warnings too. `compressible` is (cell,) bool. The `sealing` couplings are walls, and so are all
    that are rigid, but for a chamber whose volume they can change: their load then sets its pressure.
    """
    mesh = supports.mesh
    if not Region(mesh, "cells", ~compressible).count:
        return None, []
    walls = supports.with_fixings(couplings.as_fixings(couplings.walls(sealing)))
    is_stiff = pieces_without(Region(mesh, "cells", compressible))
    inside = Region(mesh, "facets", walls.region.mask & ~mesh.topology.on_boundary)
    is_wall = np.zeros_like(inside.mask)
    if inside.count:
        is_wall = _walls(walls)
        chambers = _numbered(mesh, _chambers(mesh, is_wall, compressible))
    else:
        is_shut = is_stiff & pieces_without(open_facets(walls)[1])
        chambers = _numbered(mesh, np.where(is_shut[mesh.piece], 1 + mesh.piece, 0))
    if not parallel.largest(mesh.comm, chambers.any()):
        return None, []

    # A piece that is sealed as a whole is one chamber, if a coupling can move the walls within it.
    outer_walls = supports.with_fixings(couplings.as_fixings(sealing))
    is_sealed = is_stiff & pieces_without(open_facets(outer_walls)[1])
    swept = _swept_volumes(mesh, couplings, chambers)
    is_swept = swept.any(axis=1)[chambers]
    is_joined = is_swept & is_sealed[mesh.piece]
    chambers = _numbered(mesh, np.where(is_joined, len(swept) + mesh.piece, chambers * ~is_swept))

    warnings = []
    if is_sealed.any():
        warnings.append(
            "An incompressible body that is enclosed by supports has a pressure that is fixed only up to a "
            f"constant. {_MEAN}"
        )
    at_inner_wall = (is_wall & inside.mask)[mesh.topology.cell_facets].any(axis=1)
    if (cells := Region(mesh, "cells", at_inner_wall & (chambers > 0) & ~is_swept)).count:
        warnings.append(
            f"Supports inside the body seal off an incompressible chamber, around {cells.describe_one()}. "
            f"Its pressure is fixed only up to a constant. {_MEAN}"
        )
    unknown = swept.any(axis=1).sum() - (~pieces_without(Region(mesh, "cells", is_joined))).sum()
    if unknown > 0 and unknown > mesh.comm.bcast(np.linalg.matrix_rank(swept, NO_VOLUME)):
        text = (
            "A coupling is shut in between incompressible chambers, as around "
            f"{Region(mesh, 'cells', is_swept).describe_one()}, so nothing decides how they share its load. "
            "Give the material its true bulk modulus."
        )
        warnings.append(Doubt("pressure", text))
    return chambers if parallel.largest(mesh.comm, chambers.any()) else None, warnings


def _numbered(mesh: LocalMesh, labels: np.ndarray) -> np.ndarray:
    """Collective. (cell,): the labels above 0, as 1, 2, and so on."""
    return np.searchsorted(np.unique(np.concatenate([[0], *mesh.comm.allgather(np.unique(labels))])), labels)


def _swept_volumes(mesh: LocalMesh, couplings: Couplings, chambers: np.ndarray) -> np.ndarray:
    """Collective. (1 + chamber, motion): what each free motion of a rigid face adds to each one's volume.

    It is a share of what the motion could sweep. Round-off is set to 0, and so is the first row.
    """
    topology, count = mesh.topology, 1 + int(parallel.largest(mesh.comm, chambers.max(initial=0)))
    columns = [np.zeros((count, 0))]
    for coupling, face in zip(couplings.bound, couplings.regions, strict=True):
        if not coupling.is_rigid:
            continue
        flows = face.integrate_each(partial(swept_shares, coupling, face, coupling.mobility.free), 1)[0]
        topology.halo.add(flows)
        cells, sides = np.nonzero(face.mask[topology.cell_facets])
        facets = topology.cell_facets[cells, sides]
        # A facet's normal points out of its owner's cell.
        signs = np.where(topology.owned[facets] & (topology.facet_cell[facets] == cells), 1, -1)
        columns.append(np.zeros((count, flows.shape[1])))
        np.add.at(columns[-1], chambers[cells], signs[:, None] * flows[facets])
    swept = mesh.comm.bcast(parallel.total(mesh.comm, np.hstack(columns)))
    swept[0] = 0
    return np.where(np.abs(swept) > NO_VOLUME, swept, 0)


def _walls(supports: Supports) -> np.ndarray:
    """Collective. (facet,) bool: the normal displacement is given."""
    topology = supports.mesh.topology
    seals = np.zeros(len(topology.facets), dtype=np.int64)
    for sample in supports.region.samples(2):
        seals[sample.members] = ~leaks(supports, sample)
    topology.halo.add(seals)  # Only a facet's owner samples it.
    return seals > 0


def _chambers(mesh: LocalMesh, is_wall: np.ndarray, compressible: np.ndarray) -> np.ndarray:
    """Collective. (cell,): the number of its chamber, on which all ranks agree.

    It is 0 where a path through no wall leads to a compressible cell or out of the body.
    """
    topology, halo = mesh.topology, mesh.topology.halo
    # The graph's members are the outlet, which is 0, then the cells, then the facets.
    cells = 1 + np.arange(len(mesh.cells))
    facets = 1 + len(cells) + np.arange(len(topology.facets))
    cell, side = np.nonzero(~is_wall[topology.cell_facets])
    outlets = np.concatenate([cells[compressible], facets[topology.on_boundary & ~is_wall]])
    links = (
        np.concatenate([cells[cell], outlets]),
        np.concatenate([facets[topology.cell_facets[cell, side]], np.zeros_like(outlets)]),
    )
    count = 1 + len(cells) + len(facets)
    numbers = np.arange(count) + parallel.count_before(mesh.comm, count)
    numbers[0] = 0
    return lowest_connected(halo, numbers, links, facets[halo.start :])[cells]
