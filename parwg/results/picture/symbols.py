"""Where a picture marks the supports, the loads and the hot spot."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.binding.load_case import AppliedLoad
from parwg.binding.structure import Constraint
from parwg.errors import InputError
from parwg.reference import simplex
from parwg.results.points import values_at
from parwg.results.state import State

_ACROSS_THE_BODY = {2: 28, 3: 14}
"""By dimension: about so many symbols fit along the diagonal of its box."""


@dataclass(frozen=True)
class Acting:
    """What holds and loads a body, on its solution's mesh."""

    constraints: Sequence[Constraint] = ()
    loads: Sequence[tuple[float, AppliedLoad]] = ()
    """Each with its factor."""


@dataclass(frozen=True)
class Symbols:
    """Arrays are (symbol, dim). In a scene they are as the camera sees them, on the deformed body."""

    points: np.ndarray
    displacements: np.ndarray
    normals: np.ndarray
    vectors: np.ndarray


def find_symbols(state: State, acting: Acting, shown: np.ndarray) -> dict[str, Symbols]:
    """Collective. Under "clamp", "roller" and "traction", for the cells `shown`. Rank 0's are whole."""
    mesh, topology = state.mesh, state.mesh.topology
    count, middle = len(topology.facets), simplex.quadrature(mesh.dim - 1, 1)[0]
    fixed, tractions = np.zeros((count, mesh.dim + 1), dtype=bool), np.zeros((count, mesh.dim))
    for constraint in acting.constraints:
        fixed[constraint.facets, -1 if constraint.axis is None else constraint.axis] = True
    with parallel.agreed(mesh.comm):
        for factor, load in (each for each in acting.loads if each[1].kind == "traction"):
            with suppress(InputError):
                points, _, normals = mesh.sample(facets := np.flatnonzero(load.mask), True, middle)
                tractions[facets] += factor * load.values(points, normals)[:, 0]
    is_clamp = fixed.sum(axis=1) >= mesh.dim
    kinds = {"clamp": is_clamp, "roller": fixed.any(axis=1) & ~is_clamp, "traction": tractions.any(axis=1)}
    symbols = {}
    for kind, mask in kinds.items():
        facets = np.flatnonzero(mask & topology.owned & shown[topology.facet_cell])
        points, _, normals = mesh.sample(facets, True, middle)
        some = _spaced(points[:, 0], state)
        facets, reference = facets[some], simplex.on_facets(middle)[topology.facet_side[facets[some]]]
        moved = state.displacement(topology.facet_cell[facets], reference)
        own = np.stack([points[some, 0], moved[:, 0], normals[some, 0], tractions[facets]], axis=1)
        every = np.concatenate(mesh.comm.gather(own) or [own])
        symbols[kind] = Symbols(*every[_spaced(every[:, 0], state)].swapaxes(0, 1))
    return symbols


def symbol_at(state: State, place: np.ndarray) -> Symbols:
    """Collective. One point of the body."""
    values = values_at(state, np.ones(len(state.unrefined.cells), dtype=bool), place[None])[0]
    return Symbols(place[None], np.nan_to_num(values.displacement), 0 * place[None], 0 * place[None])


def _spaced(points: np.ndarray, state: State) -> np.ndarray:
    """Of the points in each box of a grid, the one nearest to its middle."""
    census = state.mesh.census
    places = (points - census.centre) / census.size * _ACROSS_THE_BODY[state.mesh.dim] + 0.01
    order = np.argsort(np.linalg.norm(places - np.rint(places), axis=1), kind="stable")
    return order[parallel.unique_rows(np.rint(places[order]).astype(np.int64))[0]]
