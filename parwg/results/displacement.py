"""The largest displacement, which may lie between the nodes. Every function here is collective."""

from dataclasses import replace

import numpy as np

from parwg.mesh.connectivity import largest_at_vertices
from parwg.mesh.search.inverse_map import pull_back
from parwg.reference import simplex
from parwg.reference.nodes import reference_nodes
from parwg.results.bars.at_points import PointBars
from parwg.results.fields import peaks
from parwg.results.fields.climbing import Climb
from parwg.results.fields.state import State
from parwg.support import parallel

_BETWEEN_NODES = 0.5
"""Between its nodes, a cell's value may be higher by this share of its range at them."""
_OF_EXTREME = 1.6
"""The weight of a cell's own error. Of many places that move about as far, the least sure one wins."""
_LEVEL = 5e-3
"""A node that comes within this share of the largest stands for its place, as the top is that flat."""
_FINER = 3
"""A cell that may hold a higher value is sampled on a lattice that is so many times finer."""


def largest_displacement(state: State, rtol: float) -> peaks.Found:
    mesh, order = state.mesh, state.method.order

    def lengths(cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        return np.sqrt((state.displacement(cells, reference) ** 2).sum(axis=2))

    def around(cells: np.ndarray) -> np.ndarray:
        is_near = np.zeros(len(mesh.points), dtype=np.int64)
        is_near[mesh.cells[cells]] = 1
        return largest_at_vertices(mesh, is_near)[mesh.cells].any(axis=1)

    nodes, (highest, lowest) = reference_nodes(mesh.dim, order), np.empty((2, len(mesh.cells)))
    for cells in state.chunks(len(nodes)):
        values = lengths(cells, nodes)
        highest[cells], lowest[cells] = values.max(axis=1), values.min(axis=1)
    noise, tie = peaks.displacement_noise(state), peaks.tie(rtol)
    search = peaks.Search(state, lengths, np.zeros(len(highest), dtype=np.int64), np.array([noise]), tie)
    at_nodes, climb = search.find(highest), Climb(search, highest)
    may_be_higher = highest + _BETWEEN_NODES * (highest - lowest) > (1 + tie) * at_nodes.values[0] + noise
    climb.sample(np.flatnonzero(may_be_higher), _FINER * min(order, 4))
    top = climb.top(around)
    if at_nodes.values[0] >= (1 - _LEVEL) * top.values[0]:
        return replace(at_nodes, values=top.values)
    return top


def with_bar(state: State, found: peaks.Found, bars: PointBars) -> peaks.Peak:
    peak, cells = peaks.Peak(float(found.values[0]), found.places[0]), np.flatnonzero(found.cells)
    reference = simplex.clipped(pull_back(state.mesh.maps(cells), np.tile(peak.at, (len(cells), 1)), 0.1)[0])
    own = bars.of_cells(state, cells).max(initial=0.0)
    flags = bars.is_clamped(cells, reference).any(), bars.is_punched(cells).any()
    of_cells, is_clamped, is_punched = parallel.largest(state.mesh.comm, [own, *flags]).tolist()
    if is_punched:
        return peak
    if is_clamped:
        of_cells = 0.0
    return replace(peak, error=float(bars.on_displacement(peak.value, _OF_EXTREME * of_cells)))
