"""The contact of each part with itself, which no table of the case names. Every call is collective."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parwg.mesh.surface.pairs import Pairs
from parwg.problem.contact.pair import INTO_ITSELF, BoundContact, depths_of
from parwg.problem.structure import BoundStructure
from parwg.problem.ties.overlap import Overlap
from parwg.support import parallel

_NAME = "itself"
FRICTION = 1.0
"""About that of rubber on itself. Without any, the sharply bent facets of a crease slide to and fro."""
_AHEAD = 0.1
"""The other side of a fold is looked for over this share of the body's size."""
_ACUTE = 0.1
"""There is no fold unless two facets face each other with this cosine, as a whole."""


@dataclass(frozen=True)
class Folds(BoundContact):
    named: tuple[BoundContact, ...] = ()
    """The case's own contacts, which keep their pairs of facets."""

    def pairs(self, degree: int, displacement: np.ndarray | None = None) -> Pairs:
        find = partial(self._find, displacement=displacement)
        found = self._of_folds(find(degree, facing=_ACUTE))
        if not parallel.total(self.mesh.comm, len(found.slave)):
            return found
        return self._of_folds(find(degree, in_quarters=True))

    def _of_folds(self, pairs: Pairs) -> Pairs:
        """Those within one part, that no other contact has."""
        found = Overlap(self.mesh, pairs)
        is_fold, own = found.own(self.mesh.piece) == found.other(self.mesh.piece), found.pairs.slave
        for each in self.named:
            is_fold &= ~(each.slaves[own] & found.across(each.masters))
            is_fold &= ~(each.masters[own] & found.across(each.slaves))
        return found.pairs[is_fold]


def bind_folds(structure: BoundStructure, is_free: np.ndarray) -> Folds:
    """The contact among the facets of the surface that are free (facet,)."""
    mesh, name = structure.mesh, _NAME
    while name in structure.contact_names:
        name += "'"
    facets = is_free & mesh.is_surface & ~mesh.on_axis
    return Folds(
        name=name,
        place=name,
        mesh=mesh,
        slaves=facets,
        masters=facets,
        is_first=True,
        meets_itself=True,
        friction=FRICTION,
        interference=0.0,
        drawn_touching=np.zeros_like(facets),
        reach=_AHEAD * mesh.census.size,
        depths=depths_of(mesh, facets, mesh.is_surface, INTO_ITSELF),
        sizes=mesh.maps().diameters(),
        shear=structure.moduli.shear,
        named=structure.contacts,
    )
