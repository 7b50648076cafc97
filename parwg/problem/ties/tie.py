"""A tie on a mesh."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.mesh.surface.pairing import find_pairs
from parwg.mesh.surface.pairs import Pairs

FACING = 0.8
"""The least cosine between tied facets. A circle of six facets has that, and a chamfer has not."""


@dataclass(frozen=True)
class BoundTie:
    """The facets on both sides. They are paired anew on each mesh. All calls are collective."""

    name: str
    place: str
    """How a message about it begins."""
    mesh: LocalMesh
    slaves: np.ndarray  # (facet,) bool
    masters: np.ndarray  # (facet,) bool
    gaps: np.ndarray
    """(cell,): how far a master may lie from a slave facet of this cell."""
    levels: np.ndarray
    """(cell,): a master's cell has a higher one than its slave's."""

    def pairs(self, degree: int) -> Pairs:
        cells = self.mesh.topology.facet_cell
        sides = self.slaves, self.masters
        levels = self.levels[cells] + np.where(self.masters & ~self.slaves, 0.5, 0)
        return find_pairs(self.mesh, *sides, degree, reach=self.gaps[cells], facing=FACING, levels=levels)

    def carried_to(self, refined: LocalMesh) -> Self:
        slaves, masters = map(refined.facets_from, (self.slaves, self.masters))
        gaps, levels = map(refined.cells_from, (self.gaps, self.levels))
        return replace(self, mesh=refined, slaves=slaves, masters=masters, gaps=gaps, levels=levels)
