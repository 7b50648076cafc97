"""Where a picture marks the supports, the loads and the hot spot."""

from dataclasses import dataclass

import numpy as np

from parwg.report.picture.acting import KINDS
from parwg.results.fields.state import State
from parwg.results.points import values_at
from parwg.support import parallel

_ACROSS_THE_BODY = {2: 28, 3: 14}
"""About so many symbols fit along the diagonal of the body's box, by dimension."""


@dataclass(frozen=True)
class Symbols:
    """Arrays are (symbol, dim). In a scene they are as the camera sees them, on the deformed body."""

    points: np.ndarray
    displacements: np.ndarray
    normals: np.ndarray
    vectors: np.ndarray


def find_symbols(state: State, acting: np.ndarray, shown: np.ndarray) -> dict[str, Symbols]:
    """Collective. Some of the rows of `acting_places`, by kind, in the cells `shown`. Rank 0's are whole."""
    mesh, symbols = state.mesh, {}
    for number, kind in enumerate(KINDS):
        rows = acting[(acting[:, 1] == number) & shown[acting[:, 0].astype(int)]]
        rows = rows[_spaced(rows[:, 2 : 2 + mesh.dim], state)]
        points, reference, normals, vectors = np.split(rows[:, 2:], 4, axis=1)
        moved = state.displacement(rows[:, 0].astype(int), reference[:, None])[:, 0]
        own = np.stack([points, moved, normals, vectors], axis=1)
        every = np.concatenate(mesh.comm.gather(own) or [own])
        symbols[kind] = Symbols(*every[_spaced(every[:, 0], state)].swapaxes(0, 1))
    return symbols


def symbol_at(state: State, place: np.ndarray) -> Symbols:
    """Collective. One point of the body."""
    values = values_at(state, np.ones(len(state.unrefined.cells), dtype=bool), place[None])[0]
    return Symbols(place[None], np.nan_to_num(values.displacement), 0 * place[None], 0 * place[None])


def _spaced(points: np.ndarray, state: State) -> np.ndarray:
    """The indices of evenly spaced points: in each box of a grid, the one nearest to its middle."""
    census = state.mesh.census
    places = (points - census.centre) / census.size * _ACROSS_THE_BODY[state.mesh.dim] + 0.01
    order = np.argsort(np.linalg.norm(places - np.rint(places), axis=1), kind="stable")
    return order[parallel.unique_rows(np.rint(places[order]).astype(np.int64))[0]]
