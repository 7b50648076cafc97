"""How far a fluid spreads over the surface. Every call is collective.

A point is *sealed* if contact presses on it harder than the fluid. The fluid reaches the first such points,
and is taken on to the middle of their band. On a closed point it changes nothing, since the multiplier takes
it up. So Newton's method finds the true edge of the fluid, as it finds where the surface lifts off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parwg.mesh.adjacency import components
from parwg.mesh.local import LocalMesh
from parwg.reference import simplex
from parwg.reference.nodes import lattice
from parwg.support import parallel
from parwg.system.contact.facing import Facing
from parwg.system.contact.law import tangential
from parwg.system.contact.state import Wetting

_LEAK = 0.5
"""A seal leaks if the fluid wets this share of what lay beyond it. Less is a pocket between two lips."""


class Gaps(NamedTuple):
    """Where a fluid may go from one face to another. Arrays are (point, dim), on the deformed surface."""

    facings: Sequence[Facing]
    places: np.ndarray
    normals: np.ndarray


class Flood:
    """The points (facet, point) of some facets, as a graph. Each stands for the nearest Lagrange node."""

    def __init__(self, mesh: LocalMesh, facets: np.ndarray, rule: np.ndarray, order: int, areas: np.ndarray):
        """The fluid can wet the points that have `areas`."""
        self._comm, self._areas, self._may_wet = mesh.comm, areas.ravel(), areas.ravel() > 0
        self._shape, nodes = areas.shape, lattice(mesh.dim - 1, order)
        apart = np.linalg.norm(simplex.barycentric(rule)[:, None] - nodes / order, axis=2)
        nodes = nodes[apart.argmin(axis=1)]  # (point, vertex)
        starts = len(rule) * np.arange(len(facets))[:, None]
        ends = np.nonzero(np.abs(nodes[:, None] - nodes).sum(axis=2) == 2)
        self._first, self._second = ((starts + each).ravel() for each in ends)
        """Neighbours within a facet, in either order."""
        vertices = mesh.vertex_numbers[mesh.topology.facets[facets]][:, None]
        keys = np.sort(np.where(nodes > 0, vertices * (order + 1) + nodes, -1), axis=2)
        self._meeting = parallel.Rendezvous(mesh.comm, keys.reshape(-1, mesh.dim))

    def _any(self, mask: np.ndarray) -> bool:
        return bool(parallel.largest(self._comm, mask.any()))

    def beside(self, mask: np.ndarray) -> np.ndarray:
        """The points of a mask, and their neighbours."""
        beside = self._meeting.reduce(mask.astype(np.int64), np.maximum) > 0
        beside[self._first[mask[self._second]]] = True
        return beside

    def _sums_beside(self, values: np.ndarray) -> np.ndarray:
        """The sums of values (point, column) over each point and its neighbours."""
        sums = self._meeting.reduce(values)
        np.add.at(sums, self._first, values[self._second])
        return sums

    def _reached(self, seeds: np.ndarray, is_passable: np.ndarray, gaps: Gaps) -> np.ndarray:
        """The passable points that some seeds are joined to. Each round crosses a facet, or else the gaps."""
        is_link = is_passable[self._first] & is_passable[self._second]
        roots = components(len(seeds), self._first[is_link], self._second[is_link])
        reached = np.zeros(len(seeds), dtype=bool)
        while self._any(seeds & ~reached):
            reached = np.isin(roots, roots[seeds])
            seeds = self.beside(reached) & is_passable
            if gaps.facings and not self._any(seeds & ~reached):
                seeds |= self._crossed(reached, is_passable, gaps)
        return reached

    def _crossed(self, is_wet: np.ndarray, is_passable: np.ndarray, gaps: Gaps) -> np.ndarray:
        """The points that face wet ones, and those at the same rim of a sealed band on its other face."""

        def across(values: np.ndarray) -> np.ndarray:
            by_facet = values.reshape(*self._shape, values.shape[1])
            return np.sum([each.across(by_facet) for each in gaps.facings], axis=0).reshape(values.shape)

        def means_beside(mask: np.ndarray, values: np.ndarray) -> np.ndarray:
            counts = self._sums_beside(1.0 * mask[:, None])
            return self._sums_beside(values * mask[:, None]) / np.maximum(counts, 1)

        def into_fluid(steps: np.ndarray, normals: np.ndarray) -> np.ndarray:
            """From a sealed point to the fluid, by way of a neighbour that may lie round a corner."""
            return steps + np.linalg.norm(steps, axis=1, keepdims=True) * normals

        is_rim = self.beside(is_wet) & ~is_passable
        ways = into_fluid(means_beside(is_wet, gaps.places) - gaps.places, means_beside(is_wet, gaps.normals))
        ways = across(tangential(ways, gaps.normals) * is_rim[:, None]) * ~is_passable[:, None]
        is_rim = ways.any(axis=1)
        own = into_fluid(gaps.places - means_beside(is_rim, gaps.places), gaps.normals)
        is_on_wet_side = (own * means_beside(is_rim, ways)).sum(axis=1) > 0
        return is_passable & (is_on_wet_side | (across(1.0 * is_wet[:, None])[:, 0] > 0))

    def spread(
        self, distances: np.ndarray, is_sealed: np.ndarray, gaps: Gaps, before: Wetting | None
    ) -> tuple[Wetting, np.ndarray]:
        """Where a fluid is, and which points it has reached by passing its seal, if that leaks.

        It enters at the point that is not sealed and has the least of some `distances`.
        """
        is_passable = self._may_wet & ~is_sealed.ravel()
        may_enter, was_beyond = is_passable, np.zeros(len(is_passable), dtype=bool)
        if before is not None and self._any(is_passable & before.is_wet.ravel()):
            may_enter, was_beyond = is_passable & before.is_wet.ravel(), before.is_beyond.ravel()
        distances = np.where(may_enter, distances.ravel(), np.inf)
        nearest = parallel.smallest(self._comm, distances.min(initial=np.inf))
        is_wet = self._reached(may_enter & (distances == nearest), is_passable, gaps)
        has_passed, is_beyond = is_wet & was_beyond, is_passable & ~is_wet
        at_stake = was_beyond
        if self._any(has_passed):  # No leak could reach what lies behind a support.
            at_stake = was_beyond & self._reached(is_wet, self._may_wet, gaps)
        passed, beyond = self._comm.bcast(
            parallel.total(self._comm, np.array([has_passed, at_stake]) @ self._areas)
        )
        if not self._any(is_beyond):  # The body has filled the space beyond.
            is_beyond = was_beyond & ~is_wet
        if not self._any(is_beyond):  # A band may end at a support.
            is_beyond = self._may_wet & ~is_wet & self.beside(~self._may_wet)
        is_dry = is_beyond
        while self._any(wetted := self.beside(is_wet) & self._may_wet & ~is_wet & ~is_dry):
            is_wet = is_wet | wetted
            is_dry = self.beside(is_dry) & self._may_wet & ~is_wet
        wetting = Wetting(is_wet.reshape(self._shape), is_beyond.reshape(self._shape))
        return wetting, (has_passed & (passed > _LEAK * beyond)).reshape(self._shape)
