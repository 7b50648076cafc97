"""The rigid motions that only contact can hold: of loose pieces, and of obstacles that a force pushes.

A motion that the closed points leave free is followed the way that the loads drive it, until a slip
reverses or more points close. One that no load drives is slack, and gets an anchor. Calls are collective.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from parwg.linalg.dense import gram_inverses, transposed
from parwg.problem.checks.freedom import describe_pieces
from parwg.reference.motions import moved_centre, resultants, rigid_motion_count
from parwg.support import parallel
from parwg.support.wording import point, quoted
from parwg.system.contact import law
from parwg.system.contact.law import States, Trial
from parwg.system.contact.sides import Frames, Points
from parwg.system.contact.state import Slack
from parwg.system.discretisation import Discretisation

_FREE = 1e-4
"""A motion is free if the closed points hold less than this share of it."""
_ACROSS = 1e-3
"""A slipping point holds the direction across its slip by this share."""
_BALANCED = 1e-4
"""The loads do not drive a motion if their work on it is under this share of their size."""
_APPROACHES = 1e-3
"""A point comes nearer if it does so by more than this share of the motion."""
_STRIDE, _STRIDES = 0.25, 12
"""Where nothing is in sight, the body looks again after this share of its size, so many times."""
_ANCHOR = 20.0
"""An anchor's stiffness, over μ/h."""


class Unheld(Exception):
    """Nothing holds a load. Every rank raises it."""

    def __init__(self, at: np.ndarray, subject: str, direction: np.ndarray, remedy: str) -> None:
        """`direction` (dim,) is the mean of the motion that it drives, which is 0 for a turn."""
        motion = "turn"
        if (length := np.linalg.norm(direction)) > 0.5:
            motion = f"move along {point((direction / length).round(2) + 0.0)}"
        super().__init__(f"Nothing is in the way as {subject} starts to {motion}. {remedy}")
        self.at = at


@dataclass(frozen=True)
class Drivers:
    """This rank's share of the loads, as resultants (row, motion) about the mesh's centre."""

    pieces: np.ndarray  # (row,)
    resultants: np.ndarray

    @classmethod
    def of(
        cls, placed: Discretisation, on_facets: np.ndarray, in_cells: np.ndarray, u: np.ndarray
    ) -> "Drivers":
        """From forces (facet, block) and (cell, mode, dim). `u` (cell, dim, mode) has moved the cells."""
        mesh, facets = placed.mesh, np.flatnonzero(on_facets.any(axis=1))
        works = [np.einsum("fb,fbr->fr", on_facets[facets], placed.facet_motions(facets, mesh.census.centre))]
        cells = [mesh.topology.facet_cell[facets]]
        for chunk in placed.chunks(in_cells.any(axis=(1, 2))):
            places = chunk.cells.space.interior_of(chunk.cells.positions) + transposed(u[chunk.indices])
            places[:, 0] += chunk.cells.maps.corners[:, 0] - mesh.census.centre
            own = resultants(in_cells[chunk.indices], places)
            own[:, 1:, : mesh.dim] = 0  # A translation is the first mode alone.
            works.append(own.sum(axis=1))
            cells.append(chunk.indices)
        return cls(mesh.piece[np.concatenate(cells)], np.concatenate(works))


class Seating:
    """The motions of one configuration. Each moves its piece's surface, or its obstacle, by about 1."""

    def __init__(self, placed: Discretisation, points: Points, pushes: np.ndarray, is_free: np.ndarray):
        """`pushes` (push, side, dim) are orthonormal. `is_free` (facet,) marks what no support holds."""
        self.placed, self._points, self._pushes, self._is_free = placed, points, pushes, is_free
        self._mesh = mesh = placed.mesh
        self._loose, self._facet_pieces = placed.structure.loose_pieces, mesh.piece[mesh.topology.facet_cell]
        ends = np.cumsum([len(pushes), *(each.motions.shape[1] for each in self._loose)]).tolist()
        self._groups, self._count = [slice(*pair) for pair in pairwise(ends)], ends[-1]
        self._rigid = np.zeros((mesh.census.pieces, rigid_motion_count(mesh.dim), self._count))
        """(piece, rigid motion, motion), about the mesh's centre."""
        for piece, group in zip(self._loose, self._groups, strict=True):
            self._rigid[list(piece.pieces), :, group] = (
                moved_centre(mesh.census.centre - piece.centre) @ piece.motions
            )
        facets = np.arange(placed.facet_count * bool(self._loose))
        self._fields = np.zeros((placed.facet_count, placed.block, self._count))
        self._fields[facets] = (
            placed.facet_motions(facets, mesh.census.centre) @ self._rigid[self._facet_pieces[facets]]
        )
        self._areas, surface = np.zeros(placed.facet_count), np.flatnonzero(mesh.topology.on_boundary)
        self._areas[surface] = mesh.facet_quadrature(surface, 1)[1].sum(axis=1)
        self._shares = np.zeros(placed.facet_count)
        """(facet,): its share of its piece's surface."""
        for piece, group in zip(self._loose, self._groups, strict=True):
            areas = self._areas * np.isin(self._facet_pieces, piece.pieces)
            areas /= self._total(areas.sum())
            own = self._fields[..., group]
            gram = self._total(np.einsum("f,fbr,fbs->rs", areas, own, own, optimize=True))
            orthonormal = mesh.comm.bcast(np.linalg.inv(np.linalg.cholesky(gram)).T)
            self._fields[..., group], self._rigid[..., group] = (
                own @ orthonormal,
                self._rigid[..., group] @ orthonormal,
            )
            self._shares += areas
        self._jumps = np.zeros((points.count, mesh.dim, self._count))
        self._jumps[..., : len(pushes)] = -np.moveaxis(pushes[:, points.side], 0, 2)
        for motion in range(len(pushes), self._count):
            self._jumps[..., motion] = points.jumps(self._fields[..., motion])

    def _total(self, values: np.ndarray | float) -> np.ndarray:
        return self._mesh.comm.bcast(parallel.total(self._mesh.comm, values))

    def free_motions(self, normals: np.ndarray, states: States) -> np.ndarray:
        """(motion, free motion), orthonormal: those that the closed points do not hold."""
        rows, closed = law.held_directions(normals, states), states.is_closed
        if self._mesh.dim == 3:
            rows[:, 1] += _ACROSS * np.cross(normals, states.drags)
        held = (rows[closed] @ self._jumps[closed]).reshape(len(rows[closed]) * self._mesh.dim, self._count)
        gram = self._total(held.T @ held) / max(self._total(closed.sum()), 1)
        squares, motions = self._mesh.comm.bcast(np.linalg.eigh(gram))
        return motions[:, squares < _FREE**2]

    def works(self, drivers: Drivers, forces: np.ndarray, tractions: np.ndarray) -> np.ndarray:
        """(2, motion): the work of loads, obstacles' `forces` (side, dim) and tractions, and its bound."""
        of_loads = np.einsum("rk,rkm->rm", drivers.resultants, self._rigid[drivers.pieces])
        of_points = np.einsum("p,pi,pim->pm", self._points.weights, tractions, self._jumps)
        rows = np.concatenate([of_loads, of_points])
        works = self._total(np.array([rows.sum(axis=0), np.abs(rows).sum(axis=0)]))
        of_forces = np.einsum("nsi,si->n", self._pushes, forces)
        works[:, : len(of_forces)] += [of_forces, np.abs(of_forces)]
        return works

    def driven(self, free: np.ndarray, works: np.ndarray) -> np.ndarray:
        """(motion,): the part of some `works` that is on the free motions, or 0 if that is next to none."""
        work = free @ (works[0] @ free)
        for group in [slice(len(self._pushes)), *self._groups]:
            if np.linalg.norm(work[group]) > _BALANCED * np.linalg.norm(works[1]):
                return work
        return 0 * work

    def stick(self, work: np.ndarray, trial: Trial, states: States) -> States | None:
        """The states in which the slips that a motion first reverses are stuck. None if it reverses none."""
        rates = (states.drags * (self._jumps @ work)).sum(axis=1) / np.linalg.norm(work)
        slips = -(states.drags * trial.slips).sum(axis=1)
        ways = np.divide(slips, rates, out=np.full(len(rates), np.inf), where=rates > _APPROACHES)
        first = float(parallel.smallest(self._mesh.comm, ways.min(initial=np.inf)))
        if first == np.inf:
            return None
        return states.holding(ways <= first + 1e-9 * abs(first), trial.friction > 0)

    def seat(
        self,
        work: np.ndarray,
        moved: np.ndarray,
        is_open: np.ndarray,
        look: Callable[[np.ndarray], tuple[Frames, np.ndarray]],
    ) -> tuple[np.ndarray, Frames, np.ndarray]:
        """Follow a motion until a soft bed at the open points bears its `work`. Raises Unheld.

        `look` gives the frames and the gaps once the points have `moved` (point, dim). Returns how far they
        have then, their frames, and which of them press on the bed.
        """
        force = float(np.linalg.norm(work))
        rates, seat = self._jumps @ work / force, None
        for _ in range(_STRIDES):
            frames, gaps = look(moved)
            approaches = -(frames.normals * rates).sum(axis=1)
            is_near = is_open & (approaches > _APPROACHES)
            way = self._sinking(force, is_near, gaps, approaches)
            if way is None and seat is None:
                moved = moved + _STRIDE * self._mesh.census.size * rates
            elif way is not None:
                moved = moved + way * rates
                is_checked, seat = seat is not None, (moved, frames, is_near & (gaps < way * approaches))
                if is_checked:
                    break
        if seat is None:
            raise self._unheld(work / force)
        return seat

    def _sinking(
        self, force: float, is_near: np.ndarray, gaps: np.ndarray, rates: np.ndarray
    ) -> float | None:
        """How far a force drives some points into the bed, or None if there are none."""
        gaps, rates, springs = gaps[is_near], rates[is_near], self._bed[is_near] * rates[is_near]
        way = float(
            parallel.smallest(self._mesh.comm, ((gaps + force / springs) / rates).min(initial=np.inf))
        )
        if way == np.inf:
            return None
        pressed = -1
        while True:  # Newton's method comes from above, and ends when the pressed points stay the same.
            is_pressed = gaps <= way * rates
            own = is_pressed.sum(), springs @ (gaps * is_pressed), springs @ (rates * is_pressed)
            count, offset, slope = self._total(np.array(own, dtype=float))
            if count == 0 or 0 <= pressed <= count:
                return way + 1e-12 * (abs(way) + self._mesh.census.size)
            way, pressed = (force + offset) / slope, count

    @cached_property
    def _bed(self) -> np.ndarray:
        """(point,): springs that yield about as much as the whole body would."""
        shear = self.placed.moduli.shear[self._mesh.topology.facet_cell[self._points.facets]]
        return self._points.weights * shear / self._mesh.census.size

    def _unheld(self, motion: np.ndarray) -> Unheld:
        sizes = [np.linalg.norm(motion[group]) for group in self._groups]
        if max(sizes, default=0.0) < 0.1:
            travels = np.einsum("n,nsi->si", motion[: len(self._pushes)], self._pushes)
            side = int(np.linalg.norm(travels, axis=1).argmax())
            subject = f"the obstacle {quoted(self._points.sides[side].name)}"
            remedy = "Let its force point to the body, or give it a move instead."
            return Unheld(self._mesh.census.centre, subject, travels[side], remedy)
        piece = self._loose[int(np.argmax(sizes))]
        shares = self._shares * np.isin(self._facet_pieces, piece.pieces)
        direction = self._total(shares @ (self._fields[:, : self._mesh.dim] @ motion))
        remedy = "Check the load's direction, or add a support, an obstacle or more friction."
        return Unheld(piece.centre, describe_pieces(self._mesh, piece.pieces), direction, remedy)

    def slack(self, free: np.ndarray) -> Slack:
        """How to hold the free motions: each by the first obstacle or piece that it moves."""
        comm, held = self._mesh.comm, slice(len(self._pushes))
        basis, rank, free = comm.bcast(_pivots(free, held))
        pushes = np.einsum("nk,nsi->ksi", basis[:, rank:], self._pushes)
        motions, facets, anchors, count = self._fields @ free, list[int](), [], 0
        for piece, group in zip(self._loose, self._groups, strict=True):
            basis, rank, free = comm.bcast(_pivots(free, group))
            count += rank > 0
            areas = self._areas * self._is_free * np.isin(self._facet_pieces, piece.pieces)
            ranks = np.full(len(areas), comm.rank)
            _, holder, facet = parallel.least_row(comm, -areas, ranks, np.arange(len(areas)))
            if rank and holder == comm.rank:
                own, cell = (
                    self._fields[facet, :, group] @ basis[:, :rank],
                    self._mesh.topology.facet_cell[[facet]],
                )
                stiffness = _ANCHOR * self.placed.moduli.shear[cell] / self._mesh.maps(cell).diameters()
                anchors.append(stiffness * areas[facet] * own @ gram_inverses((own.T @ own)[None])[0] @ own.T)
                facets.append(facet)
        blocks = np.reshape(anchors, (len(facets), self.placed.block, self.placed.block))
        fits = self._shares[:, None, None] * motions
        return Slack(motions, fits, np.array(facets, dtype=int), blocks, pushes, int(count))


def _pivots(free: np.ndarray, group: slice) -> tuple[np.ndarray, int, np.ndarray]:
    """A basis of a group's motions, the first so many of which the free ones move. And those that do not."""
    basis, sizes, combinations = np.linalg.svd(free[group])
    rank = int((sizes > _APPROACHES).sum())
    return basis, rank, free @ combinations[rank:].T
