"""What supports leave open: the rigid motions of a free piece, and the pressure of an enclosed one."""

from collections.abc import Sequence

import numpy as np

from parwg.element.cells import Cells
from parwg.linalg.blocks import add_to_rows
from parwg.linalg.dense import gram_inverses, transposed
from parwg.mesh.local import LocalMesh
from parwg.reference.motions import moved_centre, rigid_motion_count, rigid_motion_gradients, rigid_motions
from parwg.support import parallel
from parwg.system.constraints.facets import FixedUnknowns
from parwg.system.discretisation import Discretisation
from parwg.system.residual import Interiors, Skeleton
from parwg.system.terms.springs import Anchor


def _places(mesh: LocalMesh, groups: Sequence[Sequence[int]]) -> np.ndarray:
    """(piece,): the index of the group that holds each piece, or -1."""
    places = np.full(mesh.census.pieces, -1)
    for index, pieces in enumerate(groups):
        places[list(pieces)] = index
    return places


def _sums(mesh: LocalMesh, places: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Collective. The sum of values (row, ...) for each of `count` pieces."""
    sums = np.zeros((count, *values.shape[1:]))
    add_to_rows(sums, places, values)
    return parallel.total(mesh.comm, sums)


class EnclosedPieces:
    """Where the normal displacement is given all round, a constant pressure moves nothing.

    The iteration could hardly find that constant, but the piece's change of volume gives it at once.
    An incompressible chamber counts as a piece, and its mean pressure is set to 0. All calls are collective.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self._mesh, structure = discretisation.mesh, discretisation.structure
        self._count, measures = len(structure.enclosed_pieces), self._mesh.measures
        places = _places(self._mesh, [[each] for each in structure.enclosed_pieces])[self._mesh.piece]
        if structure.chambers is not None:
            places = np.where(structure.chambers > 0, self._count + structure.chambers - 1, places)
            self._count += int(parallel.largest(self._mesh.comm, structure.chambers.max(initial=0)))
        self._cells = np.flatnonzero(places >= 0)
        self._places = places[self._cells]
        yielding = (measures * discretisation.moduli.inverse_bulk)[self._cells]
        totals = self._total(yielding)
        self._stiffness = np.divide(1, totals, out=np.zeros(len(totals)), where=totals > 0)
        weights = np.where(totals > 0, yielding, measures[self._cells])
        self._weights = weights / self._total(weights)
        self._is_chamber = totals == 0
        self.has_chambers = bool(self._count and parallel.largest(self._mesh.comm, self._is_chamber.any()))

    def _total(self, values: np.ndarray) -> np.ndarray:
        sums = np.bincount(self._places, values, self._count).astype(float)
        return parallel.total(self._mesh.comm, sums)[self._places]

    def settle(self, volume_residual: np.ndarray) -> np.ndarray:
        """Take each piece's total out of the residual, in place. Returns the mean stress that does so."""
        excess = self._total(volume_residual[self._cells])
        volume_residual[self._cells] -= excess * self._weights
        mean_stress = np.zeros(len(volume_residual))
        mean_stress[self._cells] = -excess * self._stiffness
        return mean_stress

    def centre(self, mean_stress: np.ndarray) -> None:
        """Take out of a correction, in place, the constant that the iteration has let in."""
        mean_stress[self._cells] -= self._total(mean_stress[self._cells] * self._weights)

    def chamber_means(self, mean_stress: np.ndarray) -> np.ndarray:
        """(cell,): the mean over each incompressible chamber, and 0 outside them."""
        means = np.zeros(len(mean_stress))
        means[self._cells] = self._total(mean_stress[self._cells] * self._weights) * self._is_chamber
        return means

    def chamber_shares(self, volumes: np.ndarray) -> np.ndarray:
        """(cell,): each incompressible chamber's total, shared out by volume."""
        shares = np.zeros(len(volumes))
        shares[self._cells] = self._total(volumes[self._cells]) * self._weights * self._is_chamber
        return shares


class FreePieces:
    """An anchor holds each free piece. Balanced loads leave it slack. Calls are collective."""

    def __init__(self, discretisation: Discretisation, supports: FixedUnknowns) -> None:
        self._discretisation = discretisation
        self._mesh = mesh = discretisation.mesh
        pieces, size = discretisation.structure.free_pieces, rigid_motion_count(mesh.dim)
        self._count = len(pieces)
        self._centres = np.array([piece.centre for piece in pieces]).reshape(-1, mesh.dim)
        padded = [np.pad(piece.motions, ((0, 0), (0, size - piece.motions.shape[1]))) for piece in pieces]
        self._combinations = np.array(padded).reshape(-1, size, size)
        self.places = _places(mesh, [each.pieces for each in pieces])
        """(piece of the mesh,): the free piece that it is part of, or -1."""
        self._cell_places = self.places[mesh.piece]
        self._facets = np.flatnonzero(self._cell_places[mesh.topology.facet_cell] >= 0)
        self._places = self._cell_places[mesh.topology.facet_cell[self._facets]]
        rigid = discretisation.facet_motions(self._facets, self._centres[self._places])
        self._motions = rigid @ self._combinations[self._places]  # (facet, block, free motion)
        # A curved roller holds a little of a motion that is free on the true shape. That part is left out.
        self._is_rigid = supports.is_rigid[self._facets]
        held = np.where(self._is_rigid, -1, supports.place[self._facets])
        self._motions[held >= 0] = supports.free[held[held >= 0]] @ self._motions[held >= 0]
        self._owned = mesh.topology.owned[self._facets][:, None]
        works = transposed(rigid) @ (self._motions * self._owned[..., None])
        works = _sums(mesh, self._places, works, self._count)  # (piece, rigid motion, free motion)
        self._inverse_grams = gram_inverses(transposed(self._combinations) @ works)
        self._resultants = transposed(moved_centre(self._centres - mesh.census.centre)) @ works
        """The resultant of each free motion, taken as forces on the facets, about the mesh's centre."""

    def anchor(self, penalty: np.ndarray) -> Anchor:
        """The spring that holds each piece's free motions, on one of its facets."""
        comm = self._mesh.comm
        candidates = np.flatnonzero(~self._is_rigid)
        here, first = np.unique(self._places[candidates], return_index=True)
        ranks = np.full(self._count, comm.size)
        ranks[here] = comm.rank
        first = candidates[first[parallel.smallest(comm, ranks)[here] == comm.rank]]
        motions = self._motions[first]
        projectors = motions @ gram_inverses(transposed(motions) @ motions) @ transposed(motions)
        return Anchor(self._discretisation, penalty, self._facets[first], projectors)

    def _remove(self, values: np.ndarray, moments_of: np.ndarray, where: np.ndarray | bool) -> np.ndarray:
        """Subtract the free motions that best fit the ranks' shares `moments_of`. Returns their amounts."""
        moments = np.einsum("fbr,fb->fr", self._motions, moments_of)
        moments = _sums(self._mesh, self._places, moments, self._count)
        amounts = np.einsum("prs,ps->pr", self._inverse_grams, moments)
        values[self._facets] -= np.einsum("fbr,fr->fb", self._motions, amounts[self._places]) * where
        return amounts

    def remove_resultant(self, residual: np.ndarray) -> np.ndarray:
        """Take out, in place, the little by which quadrature and round-off unbalance the loads.

        Returns its force, and its moment about the mesh's centre.
        """
        amounts = self._remove(residual, residual[self._facets], self._owned)
        return np.einsum("prs,ps->r", self._resultants, amounts)

    def reaction_filters(self, facets: np.ndarray) -> np.ndarray:
        """(facet, motion, motion): takes from a reaction the work that it does on its piece's free motions.

        On the true shape that is 0. On the mesh, a curved roller's error in shape leaves a little.
        """
        census = self._mesh.census
        motions = moved_centre(census.centre - self._centres) @ self._combinations
        spurious = motions @ self._inverse_grams @ transposed(self._resultants)
        size = spurious.shape[1]
        filters = np.eye(size) - np.concatenate([spurious, np.zeros((1, size, size))])
        return filters[self._cell_places[self._mesh.topology.facet_cell[facets]]]

    def hold(self, correction: np.ndarray) -> None:
        """Take the free motions out of facet values, in place."""
        self._remove(correction, correction[self._facets] * self._owned, True)

    def motions_in(self, indices: np.ndarray, cells: Cells) -> np.ndarray:
        """(cell, mode, dim, motion): the free motions as modal u₀, or 0 in a held piece. Not collective."""
        places, arms = self._cell_places[indices], cells.space.interior_of(cells.positions)
        arms[:, 0] += cells.maps.corners[:, 0] - self._centres[places]
        motions = rigid_motions(arms)
        motions[:, 1:, :, : cells.dim] = 0  # A translation is the first mode alone.
        return motions @ (self._combinations[places] * (places >= 0)[:, None, None])[:, None]

    def motions_at(self, points: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(point, motion, free motion): the free motions about points in these pieces. Not collective."""
        motions = moved_centre(points - self._centres[places]) @ self._combinations[places]
        return motions * (places >= 0)[:, None, None]

    def best_fit(self, grams: np.ndarray, moments: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(piece, motion, n): the amounts of the free motions that come closest to n fields.

        Each row, in one of these pieces, has the products of its motions with each other and with the fields.
        """
        free = np.flatnonzero(places >= 0)
        gram, moment = (_sums(self._mesh, places[free], a[free], self._count) for a in (grams, moments))
        return gram_inverses(gram) @ moment

    def move_back(self, facets: np.ndarray, amounts: np.ndarray) -> None:
        """Subtract amounts (piece, motion) of the free motions from u_b, in place. Not collective."""
        facets[self._facets] -= np.einsum("fbr,fr->fb", self._motions, amounts[self._places])

    def centre(self, state: Skeleton, interiors: Interiors, weights: np.ndarray | None) -> None:
        """Move each piece, in place, so that the mean of each free motion is 0, with weights (cell,)."""
        if not self._count:
            return
        size, count = self._combinations.shape[1], len(self._mesh.cells)
        products = np.empty((count, size, size + 1))
        for chunk in self._discretisation.chunks():
            indices, cells = chunk.indices, chunk.cells
            displacement = transposed(interiors.displacement[indices])[..., None]
            both = np.concatenate([self.motions_in(indices, cells), displacement], axis=3)
            both = cells.from_modal(both.reshape(*both.shape[:2], -1)).reshape(len(cells), -1, size + 1)
            products[indices] = transposed(both[..., :size]) @ both
        if weights is not None:
            products *= weights[:, None, None]
        amounts = self.best_fit(products[..., :size], products[..., size:], self._cell_places)[..., 0]

        self.move_back(state.facets, amounts)
        own = amounts[self._cell_places]
        for chunk in self._discretisation.chunks():
            motions = self.motions_in(chunk.indices, chunk.cells)
            interiors.displacement[chunk.indices] -= np.einsum("cmir,cr->cim", motions, own[chunk.indices])
        dim = self._mesh.dim
        rotations = np.einsum("ijs,psr,pr->pij", rigid_motion_gradients(dim), self._combinations, amounts)
        is_free = self._cell_places >= 0
        interiors.gradient[is_free, :dim, :dim, 0] -= rotations[self._cell_places[is_free]]
