"""Supports and springs at points and on edges, as rows: d·(C u_b) = g along a direction d.

C reads the displacement at a place from one cell. A row holds by a spring, which adds to that cell's matrix,
so every solver takes it. A support's spring is far stiffer than the cell: it gives way by a small part of
the dent that its force makes, and not at all where it carries none. On the edges of a rigid coupling, g is
the rigid motion that they come closest to.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from parwg.errors import InputError
from parwg.model.case import DIRECTIONS
from parwg.problem.structure import PARALLEL, Constraint
from parwg.reference.motions import resultants, rigid_motions
from parwg.selection.points_or_edges import Attachments, PointsOrEdges, grips
from parwg.support import parallel
from parwg.support.chunks import spread_out
from parwg.support.wording import point
from parwg.system.discretisation import Discretisation
from parwg.system.points_or_edges import readings

_FIRMNESS = 300.0
"""Of a cell's grip: the stiffness of a support's spring. The cell's own is about 10 times its grip.
With 1000 a plate on its edges sags 0.1% less, and takes half as many iterations again."""
_DEPENDENT = 1e-6
"""PinRows that are so nearly dependent on each other cannot take values of their own."""
_MET = 1e-3
"""Of the largest value in a cell."""


@dataclass(frozen=True)
class PinRows:
    """Each is one direction at one place."""

    cells: np.ndarray  # (row,)
    places: np.ndarray  # (row, dim)
    directions: np.ndarray  # (row, dim)
    readings: np.ndarray  # (row, side, mode) C
    springs: np.ndarray  # (row,) the force for each unit of g − d·(C u_b)
    body_stiffness: np.ndarray  # (row,) as Attachments.stiffness

    @classmethod
    def none(cls, dim: int, modes: int) -> Self:
        vectors, numbers = np.zeros((0, dim)), np.zeros(0)
        return cls(numbers.astype(int), vectors, vectors, np.zeros((0, dim + 1, modes)), numbers, numbers)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def on_facets(self) -> np.ndarray:
        """(row, side, block): d·C"""
        count, sides, modes = self.readings.shape
        products = self.readings[..., None] * self.directions[:, None, None]
        return products.reshape(count, sides, modes * self.directions.shape[1])


@dataclass(frozen=True)
class Targets:
    """What one load case asks of the rows."""

    values: np.ndarray  # (row,) g
    owners: np.ndarray
    """(row,): the support that gets the reaction, as an index into the structure's `support_names`.
    The couplings follow those."""


class Pins:
    """This rank's rows. Where several supports hold a place along one axis, they share a row.

    Making it is collective. No other call is, unless it says so.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, self._mesh = discretisation, discretisation.mesh
        structure, dim = discretisation.structure, discretisation.mesh.dim
        self._numbers = {name: number for number, name in enumerate(structure.support_names)}
        larger = [each for each in structure.constraints if not each.spots or each.spots.kind == "edges"]
        parts = {
            (each.support, each.axis): self._rows(each.spots, each.axis, np.inf, self._is_idle(each, larger))
            for each in structure.constraints
            if each.spots and each.axis is not None
        }
        held = PinRows.joined([PinRows.none(dim, discretisation.space.facet_modes), *parts.values()])
        steps = np.rint((held.places - self._mesh.census.centre) / self._mesh.slack)
        first, shared = parallel.unique_rows(
            np.column_stack([held.cells, held.directions, steps]).astype(int)
        )
        stops = np.cumsum([len(part) for part in parts.values()], dtype=int)
        self._rows_of: dict[tuple[str, int | None], np.ndarray] = dict(
            zip(parts, np.split(shared, stops)[:-1], strict=True)
        )

        sprung = [
            (self._numbers[spring.support], self._rows(spring.spots, axis, stiffness, np.False_))
            for spring in structure.springs
            for axis, stiffness in enumerate(spring.along_axes)
            if spring.spots and stiffness
        ]
        rigid = {
            len(self._numbers) + index: [
                self._rows(each.edges, axis, np.inf, np.False_) for axis in range(dim)
            ]
            for index, each in enumerate(structure.couplings)
            if each.edges and each.is_rigid
        }
        sprung += [(owner, rows) for owner, along_axes in rigid.items() for rows in along_axes]
        self.rows = PinRows.joined([held[first], *(rows for _, rows in sprung)])
        self._owners = np.concatenate([0 * first, *(np.full(len(rows), owner) for owner, rows in sprung)])
        self.rigid_motions = np.vstack([np.zeros((0, len(self.rows))), *map(self._motions_of, rigid)])
        """(motion, row): the motions of rigid edges, as values of g. The springs make them orthonormal."""
        self._facets, self._on_facets = self._mesh.topology.cell_facets[self.rows.cells], self.rows.on_facets

    def _rows(
        self, spots: PointsOrEdges, axis: int, stiffness: float, is_idle: np.ndarray | np.bool_
    ) -> PinRows:
        """`stiffness` is for each point or length. `is_idle` tells, by its attachments, what is left out."""
        mesh, attachments = self._mesh, spots.attachments
        hosts = np.flatnonzero(attachments.is_host & ~is_idle)
        cells = attachments.cells[hosts].repeat(attachments.places.shape[1])
        firmest = _FIRMNESS * grips(mesh, cells, self._discretisation.law.shear[cells])
        read = readings(attachments, self._discretisation.method.facet_order)[hosts]
        return PinRows(
            cells,
            attachments.places[hosts].reshape(-1, mesh.dim),
            np.tile(np.eye(mesh.dim)[axis], (len(cells), 1)),
            read.reshape(-1, *read.shape[2:]),
            np.minimum(stiffness * attachments.extents[hosts].ravel(), firmest),
            attachments.stiffness[hosts].ravel(),
        )

    def _motions_of(self, owner: int) -> np.ndarray:
        """Collective. (motion, row): the rigid motions of one coupling's edges."""
        mesh, rows = self._mesh, self.rows
        coupling = self._discretisation.structure.couplings[owner - len(self._numbers)]
        spreading = coupling.spreading
        motions = np.einsum("ri,rim->mr", rows.directions, rigid_motions(rows.places - spreading.centroid))
        motions = np.linalg.solve(np.linalg.cholesky(spreading.gram), motions * (self._owners == owner))
        sizes, mixes = mesh.comm.bcast(
            np.linalg.eigh(parallel.total(mesh.comm, motions * rows.springs @ motions.T))
        )
        moves = sizes > PARALLEL**2 * sizes[-1]  # A straight edge's turn about itself does not.
        return (mixes[:, moves] / np.sqrt(sizes[moves])).T @ motions

    def _is_idle(self, pin: Constraint, larger: Sequence[Constraint]) -> np.ndarray:
        """Collective. (contact,) bool: it lies on a face or an edge that holds its direction already."""
        assert pin.spots is not None
        attachments = pin.spots.attachments
        is_held = np.zeros(len(attachments.cells), dtype=bool)
        for other in larger:
            if other.spots is None:
                is_held |= self._lie_on_face(attachments, pin.axis, other)
            elif other.axis == pin.axis and pin.spots.kind == "points":
                is_held |= attachments.lying_on(other.spots.attachments)
        return parallel.Rendezvous(self._mesh.comm, attachments.keys).reduce(is_held, np.maximum)

    def _lie_on_face(self, attachments: Attachments, axis: int | None, face: Constraint) -> np.ndarray:
        """(contact,) bool: whether a face's constraint holds this axis there."""
        is_on = attachments.lies_on & face.facets[self._mesh.topology.cell_facets[attachments.cells]]
        if face.axis is not None:
            return is_on.any(axis=1) & (face.axis == axis)
        rows, sides = np.nonzero(is_on)
        maps = self._mesh.section.maps(attachments.cells[rows])
        normals = maps.facet_normals(sides, attachments.reference[rows])[1]
        is_on[rows, sides] = (np.abs(normals[..., axis]) > np.cos(PARALLEL)).all(axis=1)
        return is_on.any(axis=1)

    def targets(self, constraints: Sequence[Constraint]) -> Targets:
        """Those of the structure's constraints, in any order and with any values. A row's first counts."""
        values, owners = np.zeros(len(self.rows)), self._owners.copy()
        pins = [(each, self._rows_of[each.support, each.axis]) for each in constraints if each.spots]
        for pin, rows in reversed(pins):
            values[rows] = pin.values(self.rows.places[rows, None])[:, 0]
            owners[rows] = self._numbers[pin.support]
        for axis in range(self._mesh.dim):
            self._refuse_crowding([each for each in pins if each[0].axis == axis], values)
        return Targets(values, owners)

    def _refuse_crowding(self, pins: Sequence[tuple[Constraint, np.ndarray]], values: np.ndarray) -> None:
        """A cell can pass through only so many points. The pins, with their rows, have one axis."""
        at_points = [(pin, own) for pin, own in pins if pin.spots and pin.spots.kind == "points"]
        rows = np.unique(np.concatenate([np.zeros(0, dtype=int), *(own for _, own in at_points)]))
        if not values[rows].any():
            return
        rows = rows[np.argsort(self.rows.cells[rows], kind="stable")]
        cell, turn = spread_out(np.unique(self.rows.cells[rows], return_counts=True)[1])
        wanted = np.zeros((cell.max() + 1, turn.max() + 1, 1))
        matrices = np.zeros((*wanted.shape[:2], self.rows.readings[0].size))
        wanted[cell, turn, 0] = values[rows]
        matrices[cell, turn] = self.rows.readings[rows].reshape(len(rows), -1)
        misses = np.abs(matrices @ (np.linalg.pinv(matrices, _DEPENDENT) @ wanted) - wanted)
        misses = (misses - _MET * np.abs(wanted).max(axis=1, keepdims=True))[cell, turn, 0]
        if misses.max() <= 0:
            return
        worst = rows[misses.argmax()]
        pin = next(pin for pin, own in at_points if worst in own)
        count = np.count_nonzero(cell == cell[misses.argmax()])
        raise InputError(
            f"{pin.place}: the point {point(self.rows.places[worst])} is one of {count} at which one cell "
            f"is held, and the cell cannot follow all their values of {DIRECTIONS[pin.axis or 0]}. Refine "
            "the mesh, or hold a face instead."
        )

    def matrices(self, cells: np.ndarray) -> np.ndarray:
        """(cell, side * block, side * block): the springs' part of the matrices of ascending cells."""
        size = self._on_facets.shape[1] * self._on_facets.shape[2]
        own = np.flatnonzero(np.isin(self.rows.cells, cells))
        own = own[np.argsort(self.rows.cells[own], kind="stable")]
        cell, turn = spread_out(
            np.bincount(np.searchsorted(cells, self.rows.cells[own]), minlength=len(cells))
        )
        roots = np.zeros((len(cells), turn.max(initial=0) + 1, size))
        roots[cell, turn] = self._on_facets[own].reshape(-1, size) * np.sqrt(self.rows.springs[own, None])
        return roots.swapaxes(1, 2) @ roots

    def forces(
        self, values: np.ndarray, targets: np.ndarray | float = 0.0, remainder: np.ndarray | None = None
    ) -> np.ndarray:
        """(row,): those on the body, where u_b has these values (facet, block), and a remainder."""
        rows = self.rows
        own = values[self._facets].reshape(*rows.readings.shape, self._mesh.dim)
        along = np.einsum("rsmi,ri->rsm", own, rows.directions)
        along[..., 0] -= np.reshape(targets, (-1, 1))  # First, so that a large translation costs no digits.
        stretches = np.einsum("rsm,rsm->r", rows.readings, along)
        if remainder is not None:
            stretches += np.einsum("rsb,rsb->r", self._on_facets, remainder[self._facets])
        return -rows.springs * stretches

    def followed(self, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Collective. (row,): the targets, with each rigid edge where its springs leave it in balance."""
        if not len(self.rigid_motions):
            return targets
        amounts = parallel.total(self._mesh.comm, self.rigid_motions @ self.forces(values))
        return targets - amounts @ self.rigid_motions

    def add_to(self, residual: np.ndarray, forces: np.ndarray) -> None:
        np.add.at(residual, self._facets, self._on_facets * forces[:, None, None])

    def energy(self, forces: np.ndarray) -> float:
        """This rank's share of that in the springs."""
        return float(forces @ (forces / self.rows.springs)) / 2

    def reactions(self, forces: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """(support, motion + 1): this rank's share of each one's force and moment.

        The moment is about the mesh's centre. The last entry is the force if its parts were not to cancel.
        """
        each = resultants(forces[:, None] * self.rows.directions, self.rows.places - self._mesh.census.centre)
        totals = np.zeros(
            (len(self._numbers) + len(self._discretisation.structure.couplings), each.shape[1] + 1)
        )
        np.add.at(totals, owners, np.column_stack([each, np.abs(forces)]))
        return totals[: len(self._numbers)]
