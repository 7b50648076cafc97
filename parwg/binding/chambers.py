"""Noticing incompressible cells that supports inside the body seal off from the rest."""

import numpy as np

from parwg import parallel
from parwg.binding.enclosure import leaks
from parwg.binding.region import Region
from parwg.binding.supports import Supports
from parwg.mesh.adjacency import components
from parwg.mesh.local import LocalMesh


def chamber_warnings(supports: Supports, compressible: np.ndarray) -> list[str]:
    """Collective. `compressible` is (cell,) bool."""
    mesh, topology = supports.mesh, supports.mesh.topology
    inside = Region(mesh, "facets", supports.region.mask & ~topology.on_boundary)
    if not (inside.count and Region(mesh, "cells", ~compressible).count):
        return []
    seals = np.zeros(len(topology.facets), dtype=np.int64)
    for sample in supports.region.samples(2):
        seals[sample.members] = ~leaks(supports, sample)
    topology.halo.add(seals)  # Only a facet's owner samples it.
    is_wall = seals > 0
    at_inner_wall = (is_wall & inside.mask)[topology.cell_facets].any(axis=1)
    sealed = Region(mesh, "cells", at_inner_wall & ~_can_give_way(mesh, is_wall, compressible))
    if not sealed.count:
        return []
    return [
        f"Supports inside the body seal off an incompressible chamber, around {sealed.describe_one()}. Its "
        "pressure is fixed only up to a constant, and so are its normal stresses and the reactions. If the "
        "supports or heat change its volume, the solver cannot converge. Give the material its true bulk "
        "modulus."
    ]


def _can_give_way(mesh: LocalMesh, is_wall: np.ndarray, compressible: np.ndarray) -> np.ndarray:
    """Collective. (cell,) bool: a path through no wall leads to a compressible cell or out of the body."""
    topology, halo = mesh.topology, mesh.topology.halo
    # The graph's members are the outlet, which is 0, then the cells, then the facets.
    cells = 1 + np.arange(len(mesh.cells))
    facets = 1 + len(cells) + np.arange(len(topology.facets))
    cell, side = np.nonzero(~is_wall[topology.cell_facets])
    outlets = np.concatenate([cells[compressible], facets[topology.on_boundary & ~is_wall]])
    root = components(
        1 + len(cells) + len(facets),
        np.concatenate([cells[cell], outlets]),
        np.concatenate([facets[topology.cell_facets[cell, side]], np.zeros_like(outlets)]),
    )
    shared, is_open = root[facets[halo.start :]], np.arange(len(root)) == 0
    while True:
        opened = shared[halo.swap(is_open[shared]) & ~is_open[shared]]
        if not parallel.total(mesh.comm, len(opened)):
            return is_open[root[cells]]
        is_open[opened] = True
