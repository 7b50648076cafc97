"""The jump G u at the points of slave facets: u_b there, less Q_b of the master's u_b if there is one."""

from copy import copy
from typing import Self

import numpy as np

from parwg.linalg.dense import transposed
from parwg.linalg.sparse import of_blocks
from parwg.mesh.geometry import cofactors
from parwg.mesh.surface.pairs import Pairs
from parwg.reference import simplex
from parwg.support import parallel
from parwg.system.discretisation import Discretisation
from parwg.system.links.points import link_rule

_ON_THE_EDGE = 1e-9
_WHOLE = 0.98
"""A facet with this share covered is so wholly. Deformed masters leave slits between them."""
_NO_MASS = 1e-13
"""A polynomial with this share of the largest mass on the covered part of a facet is round-off."""
_OF_SOFTENING = 4.0
"""A pressure works on the gap between two faces as on those between cells. With less, the test of stability
finds that gap unstable, and with much more its cycle is not definite."""


class Jumps:
    """G, which reads *sources*: the slave facets, and their masters on any rank. All calls are collective.

    Arrays are (slave facet, point, ...), in the global axes.
    """

    def __init__(self, discretisation: Discretisation, facets: np.ndarray, pairs: Pairs | None = None):
        """The facets are ascending and on the boundary. They include the slaves of the pairs."""
        mesh, order = discretisation.mesh, discretisation.method.facet_order
        self.facets, self.has_master, self._comm = facets, pairs is not None, mesh.comm
        self.rule, means = link_rule(mesh.dim, order)
        self.basis = simplex.basis(order, self.rule)  # (point, mode)
        self.places, measures, normals = mesh.sample(facets, True, self.rule)
        self.normals = np.array(np.broadcast_to(normals, self.places.shape))
        """The slave's outward normals, at rest."""
        self.areas = self.weights = measures * means
        """The true areas at rest. The `weights` are 0 where no master covers the point."""
        self.distances = np.zeros(self.places.shape)
        """Q_b of the vector from the slave to the master, at rest."""
        self.cells = mesh.topology.facet_cell[facets]

        # An entry joins a slave facet to one of its sources.
        keys = np.column_stack([np.full(len(facets), mesh.comm.rank), facets])
        slaves = np.arange(len(facets))
        readings = np.broadcast_to(self.basis, (len(facets), *self.basis.shape))
        if pairs is not None:
            self.weights = self.weights * self._is_covered(pairs)
        masses = np.einsum("fq,qa,qb->fqab", self.weights, self.basis, self.basis)
        if pairs is not None:
            parts = zip((keys, slaves, readings, masses), self._of_masters(pairs, order), strict=True)
            keys, slaves, readings, masses = map(np.concatenate, parts)
        first, self._sources = parallel.unique_rows(keys)
        self._slaves, self._masses, self.source_count = slaves, masses, len(first)
        self._delivery = parallel.Delivery(mesh.comm, keys[first, 0])
        self._asked = self._delivery.send(keys[first, 1])
        self.touched = np.unique(self._asked)
        """The facets of this rank that any rank reads."""
        scalar = of_blocks(slaves, self._sources, readings, (len(facets), len(first))).tocoo()
        along_axes = scalar.data[:, None, None] * np.eye(mesh.dim)
        self.matrix = of_blocks(scalar.row, scalar.col, along_axes, scalar.shape)
        """G, from the sources' u_b."""
        self._added: np.ndarray | None = None
        """What `with_own` has added to it."""

    def _is_covered(self, pairs: Pairs) -> np.ndarray:
        """(slave, point) bool: whether each point lies over a master."""
        spans = pairs.corners[:, 1:] - pairs.corners[:, :1]
        within = simplex.barycentric((self.rule - pairs.corners[:, :1]) @ np.linalg.inv(spans))
        is_covered = np.zeros(self.weights.shape, dtype=bool)
        np.logical_or.at(is_covered, self._rows(pairs), within.min(axis=2) > -_ON_THE_EDGE)
        return is_covered | (np.bincount(self._rows(pairs), pairs.shares, len(self.facets)) > _WHOLE)[:, None]

    def _rows(self, pairs: Pairs) -> np.ndarray:
        return np.searchsorted(self.facets, pairs.slave)

    def _of_masters(self, pairs: Pairs, order: int) -> tuple[np.ndarray, ...]:
        """The masters' entries: their keys, their slaves, their readings and their masses. Sets `distances`.

        Masses are (entry, point, mode, mode): the master's own, shared out among the slave's points.
        """
        rows, (count, points) = self._rows(pairs), self.weights.shape
        own, other = (simplex.basis(order, places) for places in (pairs.places, pairs.master_places))
        tests = transposed(own * pairs.weights[..., None])
        covered = _sums(rows, tests @ own, count)
        to_points = self.basis @ np.linalg.pinv(covered, rcond=_NO_MASS, hermitian=True)
        to_points *= (self.weights > 0)[..., None]
        self.distances = to_points @ _sums(rows, tests @ pairs.distances, count)

        first, entry = parallel.unique_rows(np.column_stack([rows, pairs.rank, pairs.master]))
        readings = -to_points[rows[first]] @ _sums(entry, tests @ other, len(first))
        apart = ((pairs.places[:, :, None] - self.rule) ** 2).sum(axis=3)  # (piece, its point, slave's point)
        nearest = np.where(self.weights[rows, None] > 0, apart, np.inf).argmin(axis=2)
        masses = np.empty((len(first), points, points, points))
        for point in range(points):
            weights = pairs.weights * (nearest == point)
            masses[:, point] = _sums(entry, transposed(other * weights[..., None]) @ other, len(first))
        # On a facet that is covered in part, the points may read more than the master's mean square.
        roots = np.sqrt(self.weights)[..., None]
        gains = np.linalg.eigvalsh(roots * to_points @ transposed(roots * self.basis))[:, -1]
        masses *= np.maximum(gains, 1)[rows[first], None, None, None]
        return np.column_stack([pairs.rank, pairs.master])[first], rows[first], readings, masses

    def with_own(self, blocks: np.ndarray) -> Self:
        """Not collective. G, with blocks (slave, point * dim, block) added that read the slaves' own u_b."""
        jumps, count = copy(self), len(self.facets)
        shape = count, self.source_count
        jumps.matrix = self.matrix + of_blocks(np.arange(count), self._sources[:count], blocks, shape)
        jumps._added = blocks
        return jumps

    def read(self, values: np.ndarray) -> np.ndarray:
        """(source, ...): the sources' rows of an array (facet, ...)."""
        return self._delivery.reply(values[self._asked])

    def read_touched(self, values: np.ndarray) -> np.ndarray:
        """(source, ...): the sources' rows of an array that has rows for the `touched` facets alone."""
        return self._delivery.reply(values[np.searchsorted(self.touched, self._asked)])

    def summed(self, values: np.ndarray) -> np.ndarray:
        """(touched facet, ...): the sum of all ranks' values (source, ...)."""
        places = np.searchsorted(self.touched, self._asked)
        return _sums(places, self._delivery.send(values), len(self.touched))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(slave, point, dim): G u, from u_b (facet, block)."""
        return (self.matrix @ self.read(values).ravel()).reshape(self.places.shape)

    def add_forces(self, forces: np.ndarray, residual: np.ndarray) -> None:
        """Add to a residual (facet, block) the forces (slave, point, dim), and their like on the masters."""
        on_sources = (self.matrix.T @ forces.ravel()).reshape(self.source_count, residual.shape[1])
        residual[self.touched] += self.summed(on_sources)

    def plain_springs(self, moduli: np.ndarray) -> np.ndarray:
        """(source, block, block): springs to the ground on both faces, of moduli (slave, point, dim, dim)."""
        of_entries, count = moduli[self._slaves], len(self.facets)
        # A point reads the master under its whole facet, and so also under the points that are open.
        is_open = ~of_entries[count:].any(axis=(2, 3), keepdims=True)
        closed = np.maximum((~is_open).sum(axis=1, keepdims=True), 1)
        of_entries[count:] += is_open * of_entries[count:].sum(axis=1, keepdims=True) / closed
        blocks = np.einsum("eqab,eqij->eaibj", self._masses, of_entries, optimize=True)
        size = blocks.shape[1] * blocks.shape[2]
        blocks = blocks.reshape(len(blocks), size, size)
        if self._added is not None:  # Weaker springs than the true ones would make the sweeps diverge.
            points, dim = moduli.shape[1:3]
            own = (np.kron(self.basis, np.eye(dim)) + self._added).reshape(count, points, dim, size)
            blocks[:count] = (transposed(own) @ (self.weights[..., None, None] * moduli) @ own).sum(axis=1)
        return _sums(self._sources, blocks, self.source_count)

    def area_vectors(self, discretisation: Discretisation) -> np.ndarray:
        """Not collective. (slave, point, dim): a deformed body's normals, times their area's stretch."""
        if discretisation.displacement is None:
            return self.normals
        mesh, order = discretisation.mesh, discretisation.method.facet_order
        sides, moved = mesh.topology.facet_side[self.facets], discretisation.displacement[self.facets]
        moved = discretisation.by_mode(moved)
        along = simplex.barycentric_gradients(mesh.dim)[simplex.facets(mesh.dim)[sides, 1:]]
        slopes = np.einsum("qtm,fmi,fta->fqia", simplex.basis_gradients(order, self.rule), moved, along)
        jacobians = mesh.maps(self.cells).jacobians(simplex.on_facets(self.rule)[sides])
        normals = simplex.scaled_normals(mesh.dim)[sides, None, :, None]
        before, after = ((cofactors(each) @ normals)[..., 0] for each in (jacobians, jacobians + slopes))
        if mesh.revolved:
            after *= 1 + (self.basis @ moved)[..., :1] / self.places[..., :1]
        return after / np.linalg.norm(before, axis=2, keepdims=True)

    def stiffness(self, discretisation: Discretisation) -> np.ndarray:
        """(slave,): μ/h, the least of the cells on both sides. Under stress it grows with the stabiliser."""
        mesh, moduli = discretisation.mesh, discretisation.moduli.shear
        if discretisation.tangent is not None:
            moduli = moduli + _OF_SOFTENING * discretisation.tangent.softening
        cells = mesh.topology.facet_cell[self.touched]
        of_sources = self.read_touched(moduli[cells] / mesh.maps(cells).diameters())
        least = np.full(len(self.facets), np.inf)
        np.minimum.at(least, self._slaves, of_sources[self._sources])
        return least


def _sums(rows: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, *values.shape[1:]))
    np.add.at(sums, rows, values)
    return sums
