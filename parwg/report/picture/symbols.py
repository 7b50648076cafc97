"""Where a picture marks the supports, the loads and the hot spot."""

import numpy as np

from parwg.report.picture.acting import KINDS
from parwg.results.fields.peaks import HotSpot
from parwg.results.fields.state import State
from parwg.results.points import values_at
from parwg.support import parallel

_ACROSS_THE_BODY = {2: 28, 3: 14}
"""About so many symbols fit along the diagonal of the body's box, by dimension."""


def find_symbols(
    state: State, acting: np.ndarray, shown: np.ndarray, spot: HotSpot | None
) -> dict[str, np.ndarray]:
    """Collective. Some rows of `acting_places` in the cells `shown`, and any hot spot. Rank 0's are whole.

    Each kind has (5, symbol, dim): the points at rest, their displacements, the normals, the loads, and the
    displacements of any preload.
    """
    mesh, symbols = state.mesh, {}

    def preloaded(cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        return state.preload_displacement(cells, reference[:, None])[:, 0]

    for number, kind in enumerate(KINDS):
        rows = acting[(acting[:, 1] == number) & shown[acting[:, 0].astype(int)]]
        rows = rows[_spaced(rows[:, 2 : 2 + mesh.dim], state)]
        points, reference, normals, vectors = np.split(rows[:, 2:], 4, axis=1)
        cells = rows[:, 0].astype(int)
        moved = state.displacement(cells, reference[:, None])[:, 0]
        own = np.stack([points, moved, normals, vectors, preloaded(cells, reference)], axis=1)
        every = np.concatenate(mesh.comm.gather(own) or [own])
        symbols[kind] = every[_spaced(every[:, 0], state)].swapaxes(0, 1)
    if spot:
        everywhere, none = np.ones(len(state.unrefined.cells), dtype=bool), np.zeros((1, mesh.dim))
        values, _, of_preload = values_at(state, everywhere, spot.at[None], preloaded)
        symbols["hot spot"] = np.nan_to_num([spot.at[None], values.displacement, none, none, of_preload])
    return symbols


def _spaced(points: np.ndarray, state: State) -> np.ndarray:
    """The indices of evenly spaced points: in each box of a grid, the one nearest to its middle."""
    census = state.mesh.census
    places = (points - census.centre) / census.size * _ACROSS_THE_BODY[state.mesh.dim] + 0.01
    order = np.argsort(np.linalg.norm(places - np.rint(places), axis=1), kind="stable")
    return order[parallel.unique_rows(np.rint(places[order]).astype(np.int64))[0]]
