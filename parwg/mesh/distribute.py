"""From the whole mesh on rank 0 to a share on every rank."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from parwg import parallel
from parwg.errors import InputError
from parwg.linalg.chunks import spread_out
from parwg.mesh.adjacency import find_rows, row_keys
from parwg.mesh.geometry import CellMaps, bulges, morton_codes
from parwg.mesh.local import LocalMesh, Topology, take_census
from parwg.mesh.partition import partition
from parwg.mesh.serial import Group, SerialMesh
from parwg.mesh.topology import connect, sort_vertices
from parwg.reference import simplex


def distribute(mesh: SerialMesh | None, comm: MPI.Comm) -> LocalMesh:
    """Collective. Only rank 0's `mesh` is read."""
    whole = mesh if comm.rank == 0 else None
    with parallel.agreed(comm):
        if whole and whole.refusal:
            raise InputError(whole.refusal)
    ranks = partition(whole, comm)
    with parallel.agreed(comm):
        shares = _split(whole, ranks, comm.size) if whole else None
    share, serial_index = comm.scatter(shares) if comm.size > 1 else (shares or [])[0]
    vertices, pieces = comm.bcast((len(whole.points), int(whole.piece.max()) + 1) if whole else None)

    vertex_numbers = np.unique(share.cells)
    cells = np.searchsorted(vertex_numbers, share.cells)
    bulge = None if share.midside is None else bulges(share.points[cells], share.midside)
    cells, bulge = sort_vertices(cells, bulge)
    topology = connect(comm, cells, vertex_numbers)
    census = take_census(comm, CellMaps(share.points[cells], bulge), topology, vertices, pieces)
    return LocalMesh(
        comm=comm,
        source=share.source,
        points=share.points,
        vertex_numbers=vertex_numbers,
        cells=cells,
        bulge=bulge if census.curved_cells else None,
        topology=topology,
        census=census,
        numbers=share.numbers,
        serial_index=serial_index,
        piece=share.piece,
        ancestor=np.arange(len(cells)),
        ancestor_facet=np.arange(len(topology.facets)),
        groups=_with_facet_indices(share.groups, topology, vertex_numbers),
        empty_groups=share.empty_groups,
        warnings=share.warnings,
        nodes=vertex_numbers if share.nodes is None else share.nodes,
        node_count=share.node_count or vertices,
        files=share.files,
    )


def _split(mesh: SerialMesh, ranks: np.ndarray, size: int) -> list[tuple[SerialMesh, np.ndarray]]:
    """Each rank's cells, which keep their global vertex numbers, and their indices in the whole."""
    order = np.lexsort((morton_codes(mesh.points[mesh.cells].mean(axis=1)), ranks))
    starts = np.searchsorted(ranks[order], np.arange(size + 1))
    place = np.argsort(order) - starts[ranks]
    facets = _facets_by_rank(mesh, ranks, size)
    members = [
        _by_rank(place[group.members], ranks[group.members], size) if group.kind == "cells" else next(facets)
        for group in mesh.groups
    ]
    shares = []
    for rank, cells in enumerate(np.split(order, starts[1:-1])):
        vertices = np.unique(mesh.cells[cells])
        share = replace(
            mesh,
            points=mesh.points[vertices],
            nodes=None if mesh.nodes is None else mesh.nodes[vertices],
            cells=mesh.cells[cells].astype(np.int64),
            numbers=mesh.numbers[cells],
            piece=mesh.piece[cells],
            midside=None if mesh.midside is None else mesh.midside[cells],
            groups=tuple(_share_of(g, m[rank], vertices) for g, m in zip(mesh.groups, members, strict=True)),
        )
        shares.append((share, cells))
    return shares


def _share_of(group: Group, members: np.ndarray, vertices: np.ndarray) -> Group:
    """Its loose vertices become indices into a rank's own."""
    loose = np.flatnonzero(np.isin(vertices, group.loose)) if len(group.loose) else group.loose
    return Group(group.name, group.number, group.kind, members, loose)


def _by_rank(rows: np.ndarray, ranks: np.ndarray, size: int) -> list[np.ndarray]:
    order = np.argsort(ranks, kind="stable")
    return np.split(rows[order], np.searchsorted(ranks[order], np.arange(1, size)))


def _facets_by_rank(mesh: SerialMesh, ranks: np.ndarray, size: int) -> Iterator[list[np.ndarray]]:
    """For each group of facets, each rank's members. A facet goes to the rank of each of its cells.

    The cells are searched once for all groups, of which there may be thousands.
    """
    listed = [np.delete(g.members, g.spanned, axis=0) for g in mesh.groups if g.kind == "facets"]
    facets = np.sort(np.concatenate(listed), axis=1)
    touched = np.zeros(len(mesh.points), dtype=bool)
    touched[facets] = True
    near = np.flatnonzero(touched[mesh.cells].sum(axis=1) >= mesh.dim)
    sides = np.sort(mesh.cells[near], axis=1)[:, simplex.facets(mesh.dim)].reshape(-1, mesh.dim)
    known, wanted = np.split(row_keys(np.concatenate([sides, facets])), [len(sides)])
    order = np.argsort(known)
    first, stop = np.searchsorted(known[order], [wanted, wanted + 1])
    member, twin = spread_out(stop - first)
    ends = np.searchsorted(member, np.cumsum([len(members) for members in listed]))
    for found in np.split(order[first[member] + twin], ends[:-1]):
        yield _by_rank(sides[found], ranks[near[found // (mesh.dim + 1)]], size)


def _with_facet_indices(
    groups: tuple[Group, ...], topology: Topology, numbers: np.ndarray
) -> tuple[Group, ...]:
    listed = [group.members for group in groups if group.kind == "facets"]
    if not listed:
        return groups
    indices = find_rows(np.concatenate(listed), numbers[topology.facets])
    found = iter(np.split(indices, np.cumsum([len(members) for members in listed])))
    return tuple(replace(g, members=np.unique(next(found))) if g.kind == "facets" else g for g in groups)
