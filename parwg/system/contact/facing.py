"""What a fluid needs of two paired faces: which of their points face each other. Every call is collective.

Arrays are (facet, point) over the skin, unless it is said.
"""

import numpy as np

from parwg.linalg.dense import transposed
from parwg.mesh.local import LocalMesh
from parwg.mesh.surface.pairs import Pairs
from parwg.reference import simplex
from parwg.support import parallel
from parwg.system.links.points import link_rule


class Facing:
    def __init__(self, mesh: LocalMesh, skin: np.ndarray, pairs: Pairs, order: int) -> None:
        """`skin` lists the surface's facets, which have this order."""
        rule, means = link_rule(mesh.dim, order)
        self._pairs, self._delivery = pairs, parallel.Delivery(mesh.comm, pairs.rank)
        self._masters = self._delivery.send(pairs.master)
        self._slaves = np.searchsorted(skin, pairs.slave)
        self._masters_on_skin = np.searchsorted(skin, self._masters)
        self._own = self._slaves[:, None], _nearest(pairs.places, rule)
        self._other = self._masters_on_skin[:, None], self._delivery.send(_nearest(pairs.master_places, rule))
        """The points that stand for each place (piece, place) of the pairs."""
        to_modes = simplex.basis(order, rule).T * means
        self._tests = simplex.basis(order, pairs.master_places)
        self._of_own, self._of_other = simplex.basis(order, pairs.places) @ to_modes, self._tests @ to_modes
        """(piece, place, point): from the values at a facet's points to those at the places."""
        pieces = mesh.piece[mesh.topology.facet_cell]
        are_two = pieces[pairs.slave] != self._delivery.reply(pieces[self._masters])
        self._is_narrow = np.linalg.norm(pairs.distances, axis=2) < pairs.sizes[:, None]
        self._may_cross = are_two[:, None] | self._is_narrow
        """Where a fluid crosses the gap. A wide one between faces of one part may have a seal in it."""

    def on_masters(self, values: np.ndarray) -> np.ndarray:
        """The largest of some values at the slave's points that face each point, or else −∞."""
        largest = np.full(values.shape, -np.inf)
        np.maximum.at(largest, self._other, self._delivery.send(values[self._own]))
        return largest

    def across(self, values: np.ndarray) -> np.ndarray:
        """The sums of values (facet, point, column) at the points from which a fluid crosses to each."""
        sums, may_cross = np.zeros(values.shape), self._may_cross[..., None]
        np.add.at(sums, self._other, self._delivery.send(values[self._own] * may_cross))
        np.add.at(sums, self._own, self._delivery.reply(values[self._other]) * may_cross)
        return sums

    def add_lacking(
        self,
        pressures: np.ndarray,
        areas: np.ndarray,
        is_closed: np.ndarray,
        may_wet: np.ndarray,
        forces: np.ndarray,
    ) -> None:
        """Add to some forces (facet, block) what the master lacks of the slave's fluid, across a narrow gap.

        One multiplier takes up the fluid on both faces, but its edge lies on other points of each. `areas`
        (facet, point, dim) are area vectors for each area at rest. A master that no fluid `may_wet` (facet,)
        gets only the share of the closed points.
        """
        is_whole = self._is_narrow.all(axis=1) & self._delivery.reply(may_wet[self._masters_on_skin])
        areas = areas[self._slaves] * (is_whole[:, None] | is_closed[self._slaves])[..., None]
        of_slave = self._of_own @ (pressures[self._slaves, :, None] * areas)
        of_master = self._of_other @ self._delivery.reply(pressures[self._masters_on_skin])[..., None]
        tractions = of_slave - of_master * (self._of_own @ areas)
        lacking = self._delivery.send(transposed(self._tests) @ (self._pairs.weights[..., None] * tractions))
        np.add.at(forces, self._masters, lacking.reshape(len(lacking), forces.shape[1]))


def _nearest(places: np.ndarray, rule: np.ndarray) -> np.ndarray:
    """(piece, place): the point of a rule that is nearest to each place."""
    apart = simplex.barycentric(places)[:, :, None] - simplex.barycentric(rule)
    return (apart**2).sum(axis=3).argmin(axis=2)
