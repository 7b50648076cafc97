"""A tie as a link. Across a gap d, the slave's place is carried to the master as if d turned with its facet.

Else a rigid rotation would strain the tie, and the moments would not balance.
"""

from dataclasses import dataclass, replace

import numpy as np

from parwg.linalg.dense import transposed
from parwg.problem.ties.tie import BoundTie
from parwg.reference import simplex
from parwg.reference.motions import rigid_motions
from parwg.support import parallel
from parwg.system.discretisation import Discretisation
from parwg.system.links.jumps import Jumps
from parwg.system.links.link import Link

_ROUND_OFF = 1e-13
"""A gap under this share of the coordinates is none."""


def link_of(discretisation: Discretisation, tie: BoundTie) -> Link:
    """Collective. The link of a tie, at rest."""
    mesh, order = discretisation.mesh, discretisation.method.facet_order
    pairs = tie.pairs(2 * order + 2)
    jumps = Jumps(discretisation, np.unique(pairs.slave), pairs)
    link = Link.bonded(tie.name, jumps)
    gap = parallel.largest(mesh.comm, np.abs(jumps.distances).max(initial=0.0))
    if gap <= _ROUND_OFF * np.abs(mesh.census.bounds).max():
        return link
    rule, means = simplex.quadrature(mesh.dim - 1, order + 2)
    tests = jumps.basis @ (simplex.basis(order, rule).T * means)
    places = tests @ mesh.sample(jumps.facets, True, rule)[0]
    arms = places - places.mean(axis=1, keepdims=True)
    across = _AcrossAGap(tie.name, jumps, link.held, link.gaps, plain=jumps, arms=arms)
    return across.at(np.zeros((discretisation.facet_count, discretisation.block)))


@dataclass(frozen=True, kw_only=True)
class _AcrossAGap(Link):
    """The rows u_b + (R − I) d − Q_b u_master = 0, where R is the rotation that best fits the slave facet."""

    plain: Jumps
    """G without the gap."""
    arms: np.ndarray
    """(slave, point, dim): Q_b of the places at rest, from their mean."""

    def at(self, values: np.ndarray) -> Link:
        plain, (count, points, dim) = self.plain, self.arms.shape
        moved = plain.basis @ values[plain.facets].reshape(count, points, dim)
        arms = self.arms + moved - moved.mean(axis=1, keepdims=True)
        left, _, right = np.linalg.svd(transposed(arms) @ self.arms)
        left[..., -1] *= np.sign(np.linalg.det(left @ right))[:, None]
        turned = plain.distances @ transposed(left @ right)
        fit = np.linalg.pinv(rigid_motions(arms)[..., dim:].reshape(count, points * dim, 2 * dim - 3))
        swing = rigid_motions(turned)[..., dim:].reshape(count, points * dim, 2 * dim - 3) @ fit
        carried = (swing @ moved.reshape(count, points * dim, 1)).reshape(moved.shape)
        jumps = plain.with_own(swing @ np.kron(plain.basis, np.eye(dim)))
        return replace(self, jumps=jumps, gaps=turned - plain.distances - carried)
