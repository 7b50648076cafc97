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

    Each kind has (4, symbol, dim): the points at rest, their displacements, the normals and the loads.
    """
    mesh, symbols = state.mesh, {}
    for number, kind in enumerate(KINDS):
        rows = acting[(acting[:, 1] == number) & shown[acting[:, 0].astype(int)]]
        rows = rows[_spaced(rows[:, 2 : 2 + mesh.dim], state)]
        points, reference, normals, vectors = np.split(rows[:, 2:], 4, axis=1)
        moved = state.displacement(rows[:, 0].astype(int), reference[:, None])[:, 0]
        own = np.stack([points, moved, normals, vectors], axis=1)
        every = np.concatenate(mesh.comm.gather(own) or [own])
        symbols[kind] = every[_spaced(every[:, 0], state)].swapaxes(0, 1)
    if spot:
        values = values_at(state, np.ones(len(state.unrefined.cells), dtype=bool), spot.at[None])[0]
        symbols["hot spot"] = np.zeros((4, 1, mesh.dim))
        symbols["hot spot"][:2] = spot.at[None], np.nan_to_num(values.displacement)
    return symbols


def _spaced(points: np.ndarray, state: State) -> np.ndarray:
    """The indices of evenly spaced points: in each box of a grid, the one nearest to its middle."""
    census = state.mesh.census
    places = (points - census.centre) / census.size * _ACROSS_THE_BODY[state.mesh.dim] + 0.01
    order = np.argsort(np.linalg.norm(places - np.rint(places), axis=1), kind="stable")
    return order[parallel.unique_rows(np.rint(places[order]).astype(np.int64))[0]]
