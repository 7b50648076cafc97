"""The parts of cells or facets in which a `where` holds, as small simplices.

They are exact where planes bound the region. A curved boundary is followed by thousands of plane pieces.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.reference import simplex
from parwg.selection.where import Where
from parwg.support import parallel
from parwg.support.chunks import slices

NEGLIGIBLE = 1e-5
"""A share of a cell or a facet that round-off can account for."""
_FIRST_PARTS = {1: 200, 2: 2000, 3: 2000}
"""Few members are first cut into so many parts in all, by dimension, so that no small region is missed."""
_CROSSED_PARTS = {1: 0, 2: 1500, 3: 5000}
"""The parts that a curved boundary crosses are halved until there are so many."""
_MOST_HALVINGS, _BISECTIONS = 6, 24
_ALONG = 0.6
"""The greatest slope between a facet and a surface that it stands for."""
_FINEST_RULE = 6
_CHUNK_POINTS = 1 << 15


class Parts(NamedTuple):
    """Simplices within some cells or facets."""

    members: np.ndarray  # (part,) the cell or facet of each
    corners: np.ndarray  # (part, corner, reference dim)

    @property
    def shares(self) -> np.ndarray:
        """(part,): each one's share of its reference cell or facet."""
        return np.abs(np.linalg.det(self.corners[:, 1:] - self.corners[:, :1]))

    def only(self, which: np.ndarray | slice) -> "Parts":
        return Parts(self.members[which], self.corners[which])

    def divided(self, cuts: int) -> "Parts":
        """The parts, each cut into equal ones, with so many along each edge."""
        pattern = simplex.barycentric(simplex.in_parts(simplex.vertices(self.corners.shape[2]), cuts))
        corners = pattern @ self.corners[:, None]
        return Parts(np.repeat(self.members, len(pattern)), corners.reshape(-1, *corners.shape[2:]))

    def rules(
        self, rule: tuple[np.ndarray, np.ndarray]
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """A rule laid on each, in chunks: members, reference points (part, point, dim) and weights."""
        points, means = rule
        for some in slices(len(self.members), _CHUNK_POINTS // len(means)):
            chunk = self.only(some)
            yield chunk.members, simplex.barycentric(points) @ chunk.corners, chunk.shares[:, None] * means


def _joined(first: Parts, second: Parts) -> Parts:
    return Parts(*map(np.concatenate, zip(first, second, strict=True)))


def _in_cells(mesh: LocalMesh, facets: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """From reference points (facet, point, dim - 1) of facets to those of their cells."""
    corners = simplex.vertices(mesh.dim)[simplex.facets(mesh.dim)[mesh.topology.facet_side[facets]]]
    return simplex.barycentric(reference) @ corners


def sample_each(
    mesh: LocalMesh, members: np.ndarray, reference: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `LocalMesh.sample`, where each cell or facet has its own reference points (member, point, dim)."""
    if reference.shape[2] == mesh.dim:
        maps = mesh.maps(members)
        return maps.points(reference), maps.local_measures(reference), np.empty(0)
    maps, places = mesh.maps(mesh.topology.facet_cell[members]), _in_cells(mesh, members, reference)
    return maps.points(places), *maps.facet_normals(mesh.topology.facet_side[members], places)


def points_of(mesh: LocalMesh, members: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """(member, point, dim): the first of what `sample_each` gives."""
    if reference.shape[2] == mesh.dim:
        return mesh.maps(members).points(reference)
    return mesh.maps(mesh.topology.facet_cell[members]).points(_in_cells(mesh, members, reference))


@dataclass(frozen=True)
class Cut:
    """A `where`, on the cells or facets that its boundary may pass through."""

    mesh: LocalMesh
    on_facets: bool
    where: Where
    mask: np.ndarray  # (cell,) or (facet,) bool
    stands: np.ndarray
    """(comparison, cell or facet) bool: its verdict is the same throughout. So it is where plane facets stand
    for its curved boundary: all of a facet of a bore meets hypot(x, y) == 1, though only its corners do."""
    is_true: np.ndarray
    """(comparison, cell or facet) bool: that verdict."""

    @classmethod
    def through(cls, mesh: LocalMesh, on_facets: bool, where: Where, mask: np.ndarray) -> Self:
        """Collective. The cut on the unrefined mesh, whose vertices lie on the true shape."""
        members = np.flatnonzero(mask)
        with parallel.agreed(mesh.comm):
            found = (_standing_on_facets if on_facets else _standing_in_cells)(mesh, where, members)
        stands, is_true = np.zeros((2, len(found[0]), len(mask)), dtype=bool)
        stands[:, members], is_true[:, members] = found
        return cls(mesh, on_facets, where, mask, stands, is_true)

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. The same cut on a refinement of its mesh."""
        inherited = refined.facets_from if self.on_facets else refined.cells_from
        stands, is_true = (np.array([inherited(row) for row in each]) for each in (self.stands, self.is_true))
        return replace(self, mesh=refined.section, mask=inherited(self.mask), stands=stands, is_true=is_true)

    def holds(self, members: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(member, point) bool, at points (member, point, dim) inside those members."""
        has_slack = self.on_facets and not self.where.is_function
        true, false = self.where.compare(self.where.gaps(points, has_slack))
        stands, is_true = self.stands[:, members, None], self.is_true[:, members, None]
        return self.where.decide((np.where(stands, is_true, true), np.where(stands, ~is_true, false)))

    def clip(self) -> "Clipped":
        """Collective. The parts of its members in which the condition holds."""
        members, dim = np.flatnonzero(self.mask), self.mesh.dim - self.on_facets
        parts = Parts(members, np.tile(simplex.vertices(dim), (len(members), 1, 1)))
        if not self.is_plane:
            parts = self._graded(parts)
        with parallel.agreed(self.mesh.comm):
            for comparison in np.flatnonzero(~self.stands[:, members].all(axis=1)).tolist():
                parts = self._split(parts, comparison)
            centres = points_of(self.mesh, parts.members, parts.corners.mean(axis=1, keepdims=True))
            parts = parts.only(self.holds(parts.members, centres)[:, 0])
        shares = np.bincount(parts.members, parts.shares, len(self.mask))
        shares = np.where(np.abs(shares - shares.round()) < NEGLIGIBLE, shares.round(), shares)
        return Clipped(self, parts, shares)

    @property
    def is_plane(self) -> bool:
        return self.where.is_linear and self.mesh.bulge is None

    def _count(self, members: np.ndarray) -> int:
        own = self.mesh.topology.owned[members].sum() if self.on_facets else len(members)
        return int(parallel.total(self.mesh.comm, own))

    def _gaps(self, parts: Parts) -> np.ndarray:
        """(comparison, part, corner). One that stands has none."""
        gaps = self.where.gaps(points_of(self.mesh, *parts), has_slack=not self.where.is_function)
        return np.where(self.stands[:, parts.members, None], 0.0, gaps)

    def _graded(self, parts: Parts) -> Parts:
        """Collective. Smaller parts, which are smallest along the boundary."""
        dim = parts.corners.shape[2]
        cuts = int((_FIRST_PARTS[dim] / max(self._count(parts.members), 1)) ** (1 / dim))
        settled, parts = parts.only(slice(0)), parts.divided(max(cuts, 1))
        for _ in range(_MOST_HALVINGS):
            with parallel.agreed(self.mesh.comm):
                gaps = self._gaps(parts)
            is_crossed = ((gaps < 0).any(axis=2) & (gaps > 0).any(axis=2)).any(axis=0)
            if not 0 < self._count(parts.members[is_crossed]) < _CROSSED_PARTS[dim]:
                break
            settled, parts = _joined(settled, parts.only(~is_crossed)), parts.only(is_crossed).divided(2)
        return _joined(settled, parts)

    def _split(self, parts: Parts, comparison: int) -> Parts:
        """Cut each in two at every edge along which this gap changes its sign."""
        gaps = self._gaps(parts)[comparison]
        for first, second in simplex.edges(parts.corners.shape[2]):
            rows = np.flatnonzero(np.sign(gaps[:, first]) * np.sign(gaps[:, second]) < 0)
            if not len(rows):
                continue
            twins, twin_gaps = parts.only(rows), gaps[rows]
            ends = [first, second]
            roots = self._roots(twins.members, twins.corners[:, ends], twin_gaps[:, ends], comparison)
            twins.corners[:, first], twin_gaps[:, first] = roots, 0
            parts, gaps = _joined(parts, twins), np.concatenate([gaps, twin_gaps])
            parts.corners[rows, second], gaps[rows, second] = roots, 0
        return parts

    def _roots(self, members: np.ndarray, ends: np.ndarray, gaps: np.ndarray, comparison: int) -> np.ndarray:
        """(edge, dim): where a gap is 0, between reference points (edge, 2, dim) at which it is (edge, 2)."""
        if self.is_plane:
            return ends[:, 0] + gaps[:, :1] / (gaps[:, :1] - gaps[:, 1:]) * (ends[:, 1] - ends[:, 0])
        shares = np.array([0.0, 0.5, 1.0])[:, None]
        reference = ends[:, :1] + shares * np.diff(ends, axis=1)
        start, middle, end = points_of(self.mesh, members, reference).swapaxes(0, 1)
        along = np.full((len(members), 1), 0.5)
        for step in 0.5 ** np.arange(2, 2 + _BISECTIONS):
            points = start + along * (end - start) + along * (1 - along) * (4 * middle - 2 * (start + end))
            is_before = np.sign(self.where.gaps(points, has_slack=False)[comparison]) == np.sign(gaps[:, 0])
            along[:, 0] += np.where(is_before, step, -step)
        return ends[:, 0] + along * (ends[:, 1] - ends[:, 0])


@dataclass(frozen=True)
class Clipped:
    """What a region has of the cells or facets that its boundary passes through."""

    cut: Cut
    parts: Parts
    shares: np.ndarray
    """(cell or facet,): how much of each lies in the region. It is 0 outside the cut's mask."""

    @property
    def is_partial(self) -> np.ndarray:
        """(cell or facet,) bool: those that lie partly in the region, and partly not."""
        return self.shares % 1 > 0

    def whole(self, others: np.ndarray) -> np.ndarray:
        """(cell or facet,) bool: those wholly in the region. Beyond the cut they are the `others`."""
        return np.where(self.cut.mask, self.shares == 1, others)

    def only(self, mask: np.ndarray) -> "Clipped":
        parts = self.parts.only(mask[self.parts.members])
        return Clipped(replace(self.cut, mask=mask), parts, self.shares * mask)

    def rule(self, degree: int, cuts: int) -> tuple[np.ndarray, np.ndarray]:
        """A rule for each part, in place of this composite one. Small parts do with a coarse one."""
        dim = self.parts.corners.shape[2]
        if self.cut.is_plane:
            return simplex.composite_quadrature(dim, degree, cuts)
        return simplex.quadrature(dim, min(degree, _FINEST_RULE))


def _standing_on_facets(mesh: LocalMesh, where: Where, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(comparison, facet) twice: a verdict stands if the corners agree, and its boundary is parallel.

    A function has no slope to tell that by, so for it the corners suffice.
    """
    corners = mesh.points[mesh.topology.facets[facets]]
    gaps = where.gaps(corners, has_slack=not where.is_function)
    true, false = where.compare(gaps)
    stands = true.all(axis=2) | false.all(axis=2)
    if not where.is_function:
        centres, _, normals = mesh.sample(facets, True, simplex.quadrature(mesh.dim - 1, 1)[0])
        directions = np.concatenate([normals, -normals, corners - centres], axis=1)
        steps = 100 * where.slack * directions / np.linalg.norm(directions, axis=2, keepdims=True)
        with np.errstate(invalid="ignore"):
            rises = np.abs(where.gaps(centres + steps, False) - where.gaps(centres, False))
        is_along = rises[..., 2:].max(axis=2) < _ALONG * rises[..., :2].max(axis=2)
        # Its corners may also lie on a circle within its own plane. An inequality is then tested inside.
        is_equality = np.equal(*(where.compare(np.full(gaps.shape[:2], sign))[0] for sign in (-1.0, 1.0)))
        stands &= is_along | is_equality
    return stands, true.all(axis=2)


def _standing_in_cells(mesh: LocalMesh, where: Where, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(comparison, cell) twice: a verdict stands if no corners lie on both sides, and an edge is a chord.

    So does any whose boundary is a plane.
    """
    corners, edges = mesh.points[mesh.cells[cells]], simplex.edges(mesh.dim)
    gaps = where.gaps(corners)
    stands = (gaps <= 0).all(axis=2) | (gaps >= 0).all(axis=2)
    if not where.is_linear:
        is_chord = (gaps[..., edges] == 0).all(axis=3) & (where.gaps(corners[:, edges].mean(axis=2)) != 0)
        stands &= is_chord.any(axis=2)
    sides = gaps.sum(axis=2)
    sides = np.where(sides == 0, where.gaps(corners.mean(axis=1)), sides)
    return stands, where.compare(sides)[0]
