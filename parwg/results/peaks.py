"""The largest displacement and von Mises stress, and where they are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.results import tensors
from parwg.results.nodes import node_degree, reference_nodes
from parwg.results.state import State

TIE_BREAKER = np.array([1.0, 0.0617, 0.00381])
"""Of places that tie, the farthest along this direction wins. No two nodes of a grid are level in it."""

_ROUND_OFF = 1e-10


@dataclass(frozen=True)
class Peak:
    """The largest value of a quantity, and its place."""

    value: float
    at: np.ndarray


def largest_displacement(state: State, rtol: float) -> Peak:
    """Collective. Over the nodes of every cell."""
    nodes = reference_nodes(state.mesh.dim, node_degree(state))

    def lengths(cells: np.ndarray) -> np.ndarray:
        return np.sqrt((state.displacement(cells, nodes) ** 2).sum(axis=2))

    everywhere = np.zeros(len(state.mesh.cells), dtype=np.int64)
    return _peaks(state, lengths, everywhere, np.array([displacement_noise(state)]), _tie(rtol))[0]


def largest_von_mises(state: State, rtol: float) -> dict[str, Peak]:
    """Collective. Of each material that has cells, from the cells' own stress at their nodes."""
    nodes = reference_nodes(state.mesh.dim, node_degree(state))
    names, fields = state.problem.material_names, state.fields

    def von_mises(cells: np.ndarray) -> np.ndarray:
        return tensors.von_mises(state.stress(cells, nodes))

    # A body that only swells or is only pressed has a von Mises stress of noise alone, which all ties.
    swelling = state.shear(np.arange(len(state.mesh.cells))) * np.einsum("cii->c", fields.gradient[..., 0])
    noise = np.zeros(len(names))
    np.maximum.at(
        noise, state.material, _tie(rtol) * abs(swelling) + _ROUND_OFF * abs(fields.mean_stress[:, 0])
    )
    peaks = _peaks(state, von_mises, state.material, parallel.largest(state.mesh.comm, noise), _tie(rtol))
    return {name: peak for name, peak in zip(names, peaks, strict=True) if peak.value >= 0}


def displacement_noise(state: State) -> float:
    """Collective. The displacement that round-off in the pressure can cause."""
    strains = np.abs(state.fields.mean_stress[:, 0]) / state.shear(np.arange(len(state.mesh.cells)))
    return 1e-14 * state.mesh.census.size * float(parallel.largest(state.mesh.comm, strains.max(initial=0.0)))


def _tie(rtol: float) -> float:
    """Values that differ by less than the solver's error would swap places with the number of ranks."""
    return float(np.clip(100 * rtol, 1e-8, 1e-4))


def _peaks(
    state: State,
    quantity: Callable[[np.ndarray], np.ndarray],
    part: np.ndarray,
    noise: np.ndarray,
    tie: float,
) -> list[Peak]:
    """For each part of the cells, the peak of a quantity (cell, node). It is −∞ for an empty part."""
    mesh, parts = state.mesh, len(noise)
    nodes = reference_nodes(mesh.dim, node_degree(state))
    in_cell = np.empty(len(mesh.cells))
    for cells in state.chunks(len(nodes)):
        in_cell[cells] = quantity(cells).max(axis=1)
    highest = np.full(parts, -np.inf)
    np.maximum.at(highest, part, in_cell)
    highest = parallel.largest(mesh.comm, highest)
    enough = highest * (1 - tie) - noise

    reach, places = np.full(parts, -np.inf), np.full((parts, mesh.dim), -np.inf)
    for cells in state.chunks(len(nodes), np.flatnonzero(in_cell >= enough[part])):
        points = mesh.maps(cells).points(nodes)  # (cell, node, dim)
        along = (points - mesh.census.bounds[0]) @ TIE_BREAKER[: mesh.dim]
        along[quantity(cells) < enough[part[cells], None]] = -np.inf
        np.maximum.at(reach, part[cells], along.max(axis=1))
        cell, node = np.nonzero(along == reach[part[cells], None])
        places[part[cells[cell]]] = points[cell, node]
    places[reach < parallel.largest(mesh.comm, reach)] = -np.inf
    places = parallel.largest(mesh.comm, places)
    return [Peak(float(value), place) for value, place in zip(highest, places, strict=True)]
