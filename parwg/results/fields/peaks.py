"""The largest value of a quantity in some cells, and where it is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parwg.mesh.geometry import TIE_BREAKER
from parwg.reference.nodes import reference_nodes
from parwg.results.fields.state import State
from parwg.support import parallel

_ROUND_OFF = 1e-11

Quantity = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From cells (cell,) and reference points, (point, dim) or (cell, point, dim), to (cell, point)."""


@dataclass(frozen=True, eq=False)
class Peak:
    """The largest value of a quantity, and its place."""

    value: float
    at: np.ndarray | Any
    error: float | None = None
    """A bar on the value, in its units. None if it is singular."""


@dataclass(frozen=True, eq=False)
class StressPeak(Peak):
    singular: str | None = None
    """Why the true value is not finite there, if it is not."""


@dataclass(frozen=True, eq=False)
class HotSpot:
    """A material's highest von Mises stress clear of singular places, or a lesser local peak there."""

    material: str
    value: float
    error: float
    at: np.ndarray
    clear_by: float | None = None
    """The distance from singular places within which no stress counts. None if the material has none."""


@dataclass(frozen=True)
class Found:
    """The peak of each part of the cells."""

    values: np.ndarray  # (part,), or -inf
    places: np.ndarray  # (part, dim)
    cells: np.ndarray  # (cell,) bool: those that have their part's peak


def stress_noise(state: State, rtol: float) -> np.ndarray:
    """Collective. (material,): the von Mises stress that means nothing.

    A body that only swells, is only pressed or only moves has no other.
    """
    mesh, fields = state.mesh, state.fields
    swelling = tie(rtol) * np.abs(state.mean_strains()[:, :3].sum(axis=1))
    motion = _ROUND_OFF * np.abs(fields.interior[..., 0]).max(axis=1) / mesh.census.h
    in_cell = state.moduli.shear * (swelling + motion) + _ROUND_OFF * np.abs(state.mean_stresses())
    noise = np.zeros(len(state.material_names))
    np.maximum.at(noise, state.material, in_cell)
    return parallel.largest(mesh.comm, noise)


def displacement_noise(state: State) -> float:
    """Collective. The displacement that round-off in the pressure can cause."""
    strains = np.abs(state.mean_stresses()) / state.moduli.shear
    return 1e-14 * state.mesh.census.size * float(parallel.largest(state.mesh.comm, strains.max(initial=0.0)))


def tie(rtol: float) -> float:
    """The share within which two values tie. Else the solver's error, and so the ranks, would choose."""
    return float(np.clip(100 * rtol, 1e-8, 1e-4))


@dataclass(frozen=True)
class Search:
    """A search for the peak of a quantity in each part of the cells, such as each material."""

    state: State
    quantity: Quantity
    part: np.ndarray  # (cell,)
    noise: np.ndarray  # (part,): a value that means nothing
    tie: float

    def find(self, in_cell: np.ndarray, off_nodes: np.ndarray | None = None) -> Found:
        """Collective. The peaks, from each cell's own largest value, or -inf for one that does not count.

        That value is at a node, unless `off_nodes` (cell, dim) has a reference point that is not NaN.
        """
        state, mesh, part, parts = self.state, self.state.mesh, self.part, len(self.noise)
        nodes = reference_nodes(mesh.dim, state.method.order)
        highest = np.full(parts, -np.inf)
        np.maximum.at(highest, part, in_cell)
        highest = parallel.largest(mesh.comm, highest)
        enough = highest - self.tie * np.abs(highest) - self.noise
        ties = np.flatnonzero((in_cell >= enough[part]) & np.isfinite(in_cell))

        reach, places = np.full(parts, -np.inf), np.full((parts, mesh.dim), -np.inf)
        reached = np.full(len(in_cell), np.nan)
        for cells in state.chunks(len(nodes), ties):
            points, values = mesh.maps(cells).points(nodes), self.quantity(cells, nodes)  # (cell, node, ...)
            if off_nodes is not None and (is_off := ~np.isnan(off_nodes[cells, 0])).any():
                points[is_off] = mesh.maps(cells[is_off]).points(off_nodes[cells[is_off], None])
            along = (points - mesh.census.bounds[0]) @ TIE_BREAKER[: mesh.dim]
            along[values < np.minimum(enough[part[cells]], values.max(axis=1))[:, None]] = -np.inf
            reached[cells] = along.max(axis=1)
            np.maximum.at(reach, part[cells], reached[cells])
            cell, node = np.nonzero(along == reach[part[cells], None])
            places[part[cells[cell]]] = points[cell, node]
        farthest = parallel.largest(mesh.comm, reach)
        places[reach < farthest] = -np.inf
        places = parallel.largest(mesh.comm, places)
        places[np.abs(places) < 1e-14 * mesh.census.size] = 0  # round-off in the cell's map
        return Found(highest, places, reached >= farthest[part] - 1e-11 * mesh.census.size)
