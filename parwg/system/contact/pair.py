"""Contact between two faces, as a side. At finite strain they are paired anew as they slide.

There the normal is that of the master's *image*: Q_b of the master's deformed places, as a polynomial on each
slave facet. Every call is collective, unless it is said.
"""

from copy import copy
from typing import Self

import numpy as np

from parwg.linalg.dense import transposed
from parwg.mesh.surface.patches import Patches
from parwg.problem.contact.pair import BoundContact
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import point, quoted
from parwg.system.contact.facing import Facing
from parwg.system.contact.sides import Frames
from parwg.system.discretisation import Discretisation
from parwg.system.links.jumps import Jumps
from parwg.system.links.link import Link, Links
from parwg.system.terms.term import Stiffening

_SLIDE, _MOST_SLIDE = 1e-7, 0.02
"""The pairs stand until a facet has moved by the first share of its size."""
_FREE_PAIRINGS, _GROWTH = 6, 10.0
"""After so many pairings in one increment, that share grows by this factor with each, up to the second. Else
a point at the master's rim might come and go for ever."""
_FAR = 0.5
"""A slide by this share of a cell of the unrefined mesh is too far for pairs that are found at rest."""
_NEAR = 0.5
"""The image counts within this share of a facet's size. Further off it may fold."""
_SLIDE_OF_FOLDS, _MOST_SLIDE_OF_FOLDS = 0.1, 0.4
"""The pairs of folds stand until a facet has moved by the first share of its size. A gap is then off by
about half its square, times the angle through which the facet is bent. The second serves while there are no
pairs, and after the free pairings."""


class PairSide:
    """Its arrays are (facet, point, ...)."""

    def __init__(self, discretisation: Discretisation, contact: BoundContact) -> None:
        self.name, self.friction, self.contact = contact.name, contact.friction, contact
        self._discretisation, self._order = discretisation, discretisation.method.facet_order
        self._is_finite = discretisation.method.theory == "finite-strain"
        self._facets = np.flatnonzero(contact.slaves)
        self._patches = Patches.of(discretisation.mesh, self._facets)
        self._sizes = self._patches.sizes[:, None]
        self._both = np.flatnonzero(contact.slaves | contact.masters)
        self._both_sizes = Patches.of(discretisation.mesh, self._both).sizes
        self._pair(np.zeros((discretisation.facet_count, discretisation.block)))
        drawn = (self.jumps.distances * self.jumps.normals).sum(axis=2)
        self._given = -contact.interference - drawn * contact.drawn_touching[self._facets, None]
        """What is added to the gaps of the mesh."""

    def _pair(self, values: np.ndarray) -> None:
        discretisation, displacement = self._discretisation, None
        if self._is_finite:
            displacement = discretisation.by_mode(values)
        self._pairs = self.contact.pairs(2 * self._order + 2, displacement)
        self.jumps = Jumps(discretisation, self._facets, self._pairs)
        self._facing: Facing | None = None
        self._paired_at = values[self._both]
        self._at_rest = -self.jumps.distances - self.jumps(values)
        """G x: from the master's places at rest to the slave's."""

    def facing(self, skin: np.ndarray) -> Facing:
        """Which points of the two faces lie over each other, among those of the facets `skin`."""
        if self._facing is None:
            self._facing = Facing(self._discretisation.mesh, skin, self._pairs, self._order)
        return self._facing

    def paired(self, values: np.ndarray, count: int) -> Self:
        """The side for a deformed state, or itself if that is near enough. `count` pairings came before."""
        if not self._is_finite:
            return self
        gaps = (self._normals(values)[0] * (self.jumps(values) + self._at_rest)).sum(axis=2)
        # So deep a point would lose its master. The old pairs push it back first.
        is_deep = (self.jumps.weights > 0) & (gaps < -self.contact.depths[self.jumps.cells, None] / 2)
        moves = np.linalg.norm(values[self._both] - self._paired_at, axis=1) / self._both_sizes
        own = float(is_deep.any()), moves.max(initial=0.0)
        is_any_deep, move = parallel.largest(self._discretisation.mesh.comm, own)
        if is_any_deep or move <= self._slide(count):
            return self
        side = copy(self)
        side._pair(values)
        return side

    def _slide(self, count: int) -> float:
        """Not collective. The share of its size by which a facet may move, after so many pairings."""
        return min(_SLIDE * _GROWTH ** int(np.clip(count - _FREE_PAIRINGS, 0, 10)), _MOST_SLIDE)

    def _fitted(self, values: np.ndarray) -> Patches:
        """Not collective. The polynomials with some values (facet, point, dim) at the points."""
        return Patches(self._order, np.linalg.solve(self.jumps.basis, values), self._patches.signs)

    def _normals(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The direction of the master's push, and the image's dual tangents (..., dim - 1, dim) or 0."""
        own = self._patches.moved(self._discretisation.by_mode(values[self._facets]))
        places, apart = own.everywhere(self.jumps.rule), self.jumps(values) + self._at_rest
        points, normals = own.points(places), -own.frames(places)[1]
        has_image = ((self.jumps.weights > 0) & (np.linalg.norm(apart, axis=2) < _NEAR * self._sizes)).all(
            axis=1
        )
        tangents, outward, _ = self._fitted(points - apart)[has_image].frames(places[has_image])
        duals = np.zeros((*places.shape, points.shape[2]))
        normals[has_image] = -outward
        duals[has_image] = np.linalg.solve(tangents @ transposed(tangents), tangents)
        return normals, duals

    @property
    def _gradients(self) -> np.ndarray:
        """(point, dim - 1, point): from the values at the points to the gradients there, in the reference."""
        return simplex.basis_gradients(self._order, self.jumps.rule) @ np.linalg.inv(self.jumps.basis)

    def frames(
        self, values: np.ndarray, travel: np.ndarray, moved: np.ndarray, known: Frames | None
    ) -> Frames:
        dim = self.jumps.places.shape[2]
        normals, curvatures = -self.jumps.normals, np.zeros((*self.jumps.places.shape, dim))
        if self._is_finite:
            normals, duals = self._normals(values)
            across = np.eye(dim) - normals[..., None] * normals[..., None, :]
            curvatures = across @ np.einsum(
                "qap,fpi,fqaj->fqij", self._gradients, normals, duals, optimize=True
            )
            curvatures = (curvatures + transposed(curvatures)) / 2
        out_of_reach = self.contact.reach - (normals * self.jumps(values)).sum(axis=2)
        offsets = (normals * self._at_rest).sum(axis=2) + self._given
        offsets = np.where(self.jumps.weights > 0, offsets, out_of_reach)
        return Frames(normals.reshape(-1, dim), offsets.ravel(), curvatures.reshape(-1, dim, dim))

    def doubts(self, values: np.ndarray, is_closed: np.ndarray) -> list[str]:
        """In linear theory, a doubt if a closed point has slid far from its master."""
        jumps, normals, comm = self.jumps(values), self.jumps.normals, self._discretisation.mesh.comm
        slips = np.linalg.norm(jumps - normals * (normals * jumps).sum(axis=2, keepdims=True), axis=2)
        is_far = is_closed & (slips > _FAR * self.contact.sizes[self.jumps.cells, None])
        if self._is_finite or not parallel.largest(comm, is_far.any()):
            return []
        slip, at = parallel.least_row(comm, -slips[is_far], self.jumps.places[is_far])
        text = (
            f"The contact {quoted(self.name)} has slid by {-slip:.2g} near {point(at, 4)}, and linear theory "
            'keeps its faces paired as they are at rest. Set theory = "finite-strain", which follows them.'
        )
        return [Doubt("sliding", text)]

    def net_resultant(self, placed: Discretisation, tractions: np.ndarray) -> np.ndarray:
        """(motion,): what some tractions do to both faces together. Friction across a gap leaves a moment."""
        at_rest, links = (
            np.zeros((placed.facet_count, placed.block)),
            Links([Link.bonded(self.name, self.jumps)]),
        )
        return parallel.total(placed.mesh.comm, links.resultants(placed, at_rest, tractions.ravel())[0])

    def turning(self, values: np.ndarray, tractions: np.ndarray, is_symmetric: bool) -> "_Turning":
        """The stiffness of the tractions on points that slide. It `is_symmetric` if none has a shear."""
        normals, duals = self._normals(values)
        forces = self.jumps.weights[..., None] * tractions
        turning = _Turning(self.jumps, self._gradients, normals, duals, forces)
        turning.is_symmetric = is_symmetric or not self.friction
        return turning


class FoldSide(PairSide):
    """The surface against itself.

    Its pairs stand much longer. The facets of a fold are bent so sharply that new pairs at each iteration
    would go to and fro, and those that are open need none.
    """

    def _pair(self, values: np.ndarray) -> None:
        super()._pair(values)
        self._is_clear = not parallel.total(self._discretisation.mesh.comm, len(self._pairs.slave))

    def _slide(self, count: int) -> float:
        if self._is_clear or count > _FREE_PAIRINGS:
            return _MOST_SLIDE_OF_FOLDS
        return _SLIDE_OF_FOLDS

    def _normals(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self._is_clear:
            return super()._normals(values)
        shape = self.jumps.normals.shape
        return -self.jumps.normals, np.zeros((*shape[:2], shape[2] - 1, shape[2]))


class _Turning(Stiffening):
    """A sliding point's force turns with the master's normal, and moves along the master with the slip.

    With a pressure λ alone, that is the form −λ (δn(u)·G v + δn(v)·G u).
    """

    def __init__(
        self, jumps: Jumps, gradients: np.ndarray, normals: np.ndarray, duals: np.ndarray, forces: np.ndarray
    ) -> None:
        self._jumps, self._gradients, self._normals, self._duals = jumps, gradients, normals, duals
        self.facets, self._forces = jumps.touched, forces

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        jumps, slaves, normals = self._jumps, self._jumps.facets, self._normals
        slips = jumps(values)
        image = jumps.basis @ values[slaves].reshape(slips.shape) - slips
        slopes = np.einsum("qap,fpi,fqi->fqa", self._gradients, image, normals)
        turns = -np.einsum("fqa,fqai->fqi", slopes, self._duals)
        turned = turns * (self._forces * normals).sum(axis=2, keepdims=True)
        turned -= normals * (self._forces * turns).sum(axis=2, keepdims=True)
        shifts = np.einsum("fqai,fqi->fqa", self._duals, slips)
        on_image = -np.einsum("qap,fqa,fqi->fpi", self._gradients, shifts, self._forces)
        forces = np.zeros(values.shape)
        forces[slaves] = (jumps.basis.T @ on_image).reshape(len(slaves), values.shape[1])
        jumps.add_forces(turned - on_image, forces)
        return forces[self.facets]
