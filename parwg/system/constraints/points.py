"""Rows at points and on edges: d·(C u_b) = g along a direction d.

C reads the displacement at a place from one cell. A row holds by a spring, which adds to that cell's matrix,
so every solver takes it. A support's spring is far stiffer than the cell: it gives way by a small part of
the dent that its force makes, and not at all where it carries none. On edges that are tied together
rigidly, g is the rigid motion that they come closest to.
"""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from parwg.errors import InputError
from parwg.problem.constraints.constraint import PARALLEL, Constraint, Constraints, Direction
from parwg.problem.loads.spreading import Spreading
from parwg.reference.motions import resultants
from parwg.selection.points_or_edges import PointsOrEdges, grips
from parwg.selection.region import sums_at
from parwg.support import parallel
from parwg.support.chunks import spread_out
from parwg.support.wording import point, quoted
from parwg.system.discretisation import Discretisation
from parwg.system.readings import readings
from parwg.system.terms.term import Resultants, Term

_FIRMNESS = 300.0
"""A support's spring is so many times a cell's grip. The cell's own stiffness is about 10 times that grip.
With 1000 a plate on its edges sags 0.1% less, and takes half as many iterations again."""
_DEPENDENT = 1e-6
"""Rows that are so nearly dependent on each other cannot take values of their own."""
_MET = 1e-3
"""A row is met if it misses by under this share of the largest value in its cell."""
_MOVED = 3
"""The dent of a support that is moved counts so many times, since it then sets the size of every result."""


class PointSprings(Term):
    """This rank's rows, with a force (row,) on each. Supports that hold one place alike share a row."""

    def __init__(
        self, discretisation: Discretisation, rigid_edges: Sequence[tuple[PointsOrEdges, Spreading]]
    ) -> None:
        """Collective. The rows have no values until they are set `towards` some."""
        self._discretisation, self._mesh = discretisation, discretisation.mesh
        mesh, structure = discretisation.mesh, discretisation.structure
        self._numbers = {name: number for number, name in enumerate(structure.support_names)}
        self._row = np.dtype(
            [
                ("cell", int),
                ("place", float, (mesh.dim,)),
                ("direction", float, (mesh.dim,)),
                ("reading", float, (mesh.dim + 1, discretisation.space.facet_modes)),  # C
                ("spring", float),  # the force for each unit of g − d·(C u_b)
                ("body", float),  # as Attachments.stiffness
            ]
        )
        fixed, parts = Constraints(mesh, tuple(each.at_rest() for each in structure.constraints)), {}
        for each, region in fixed.at_points:
            is_idle = _is_idle(region, each.direction, fixed)
            parts[each.owner, each.direction] = self._rows_on(region, each.direction, is_idle=is_idle)
        held = np.concatenate([np.zeros(0, self._row), *parts.values()])
        keys = held["cell"], held["direction"] / PARALLEL, (held["place"] - mesh.census.centre) / mesh.slack
        first, shared = parallel.unique_rows(np.rint(np.column_stack(keys)).astype(int))
        stops = np.cumsum([len(part) for part in parts.values()], dtype=int)
        self._rows_of = dict(zip(parts, np.split(shared, stops)[:-1], strict=True))

        owned, self._held = [(0, held[first])], len(first)
        for each, region in Constraints(mesh, structure.springs).at_points:
            owned.append((self._numbers[each.owner], self._rows_on(region, each.direction, each.stiffness)))
        rigid = dict(enumerate(rigid_edges, len(self._numbers)))
        for owner, (region, _) in rigid.items():
            owned += [(owner, self._rows_on(region, Direction.of_axis(axis, 3))) for axis in range(3)]
        self._rows = rows = np.concatenate([part for _, part in owned])
        self._owners = np.concatenate([np.full(len(part), owner) for owner, part in owned])
        """(row,): an index into the structure's `support_names`. The rigid edges follow those."""
        self.values = np.zeros(len(rows))
        """(row,): g."""
        motions = [self._motions_of(owner, spreading) for owner, (_, spreading) in rigid.items()]
        self.rigid_motions = np.vstack([np.zeros((0, len(rows))), *motions])
        """(motion, row): the motions of rigid edges, as values of g. The springs make them orthonormal."""
        self.cells, self.facets = rows["cell"], mesh.topology.cell_facets[rows["cell"]]
        products = rows["reading"][..., None] * rows["direction"][:, None, None]
        self._on_facets = products.reshape(*self.facets.shape, discretisation.block)
        """(row, side, block): d·C."""

    def _rows_on(
        self,
        region: PointsOrEdges,
        direction: Direction,
        stiffness: float = np.inf,
        is_idle: np.ndarray | bool = False,
    ) -> np.ndarray:
        """A row for each place but the idle attachments'. `stiffness` is for each point or length."""
        mesh, attachments = self._mesh, region.attachments
        hosts = np.flatnonzero(attachments.is_host & np.logical_not(is_idle))
        cells, rows = attachments.cells[hosts], np.zeros(attachments.extents[hosts].shape, self._row)
        firmest = _FIRMNESS * grips(mesh, cells, self._discretisation.structure.moduli.shear[cells])
        rows["cell"], rows["place"] = cells[:, None], attachments.places[hosts]
        rows["direction"] = direction.at(attachments.places[hosts])
        rows["reading"] = readings(attachments, self._discretisation.method.facet_order)[hosts]
        rows["spring"] = np.minimum(stiffness * attachments.extents[hosts], firmest[:, None])
        rows["body"] = attachments.stiffness[hosts]
        return rows.ravel()

    def _motions_of(self, owner: int, spreading: Spreading) -> np.ndarray:
        """Collective. (motion, row): the motions of one set of rigid edges."""
        comm, rows = self._mesh.comm, self._rows
        motions = resultants(rows["direction"], rows["place"] - spreading.centroid).T
        motions = np.linalg.solve(np.linalg.cholesky(spreading.gram), motions * (self._owners == owner))
        sizes, mixes = comm.bcast(np.linalg.eigh(parallel.total(comm, motions * rows["spring"] @ motions.T)))
        moves = sizes > PARALLEL**2 * sizes[-1]  # A straight edge's turn about itself does not.
        return (mixes[:, moves] / np.sqrt(sizes[moves])).T @ motions

    def towards(self, constraints: Sequence[Constraint], start: np.ndarray | None = None) -> Self:
        """The same rows, with the values and the owners of these constraints. A row's first counts.

        `start` (facet, block) is the u_b that a constraint keeps if it stays.
        """
        moved = copy(self)
        moved.values, moved._owners = np.zeros(len(self._rows)), self._owners.copy()
        held = [
            (each, self._rows_of[each.owner, each.direction])
            for each in constraints
            if each.region.kind != "facets"
        ]
        for each, rows in reversed(held):
            moved.values[rows] = each.values(self._rows["place"][rows])
            moved._owners[rows] = self._numbers[each.owner]
        at_points = [(each, rows) for each, rows in held if each.region.kind == "points"]
        for direction in dict.fromkeys(each.direction for each, _ in at_points):
            moved._refuse_crowding([pair for pair in at_points if pair[0].direction == direction])
        for each, rows in held:
            if each.stays and start is not None:
                own = rows[moved._owners[rows] == self._numbers[each.owner]]
                moved.values[own] = self.held_values(start)[own]
        return moved

    def _refuse_crowding(self, at_points: Sequence[tuple[Constraint, np.ndarray]]) -> None:
        """Refuse more values in a cell than it can follow. The constraints have one direction."""
        rows = np.unique(np.concatenate([own for _, own in at_points]))
        if not self.values[rows].any():
            return
        rows, cell, turn = self._by_cell(rows, np.unique(self.cells[rows]))
        wanted = np.zeros((cell.max() + 1, turn.max() + 1, 1))
        matrices = np.zeros((*wanted.shape[:2], self._on_facets[0].size))
        wanted[cell, turn, 0] = self.values[rows]
        matrices[cell, turn] = self._on_facets[rows].reshape(len(rows), -1)
        misses = np.abs(matrices @ (np.linalg.pinv(matrices, _DEPENDENT) @ wanted) - wanted)
        misses = (misses - _MET * np.abs(wanted).max(axis=1, keepdims=True))[cell, turn, 0]
        if misses.max() <= 0:
            return
        worst = rows[misses.argmax()]
        constraint = next(each for each, own in at_points if worst in own)
        count, name = np.count_nonzero(cell == cell[misses.argmax()]), constraint.direction.name
        raise InputError(
            f"{constraint.value.place}: the point {point(self._rows['place'][worst])} is one of {count} at "
            f"which one cell is held, and the cell cannot follow all their values of {name}. Refine the "
            "mesh, or hold a face instead."
        )

    def _by_cell(self, rows: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows that lie in some sorted cells: in that order, with each one's cell and its turn there."""
        rows = rows[np.argsort(self.cells[rows], kind="stable")]
        return rows, *spread_out(np.bincount(np.searchsorted(cells, self.cells[rows]), minlength=len(cells)))

    def held_values(self, values: np.ndarray) -> np.ndarray:
        """(row,): the g at which u_b leaves each support's row slack. That of a true spring is 0."""
        read = np.einsum("rsb,rsb->r", self._on_facets, values[self.facets])
        return read * (np.arange(len(read)) < self._held)

    def pull(
        self, values: np.ndarray, targets: np.ndarray | float, remainder: np.ndarray | None = None
    ) -> np.ndarray:
        """(row,): the springs' forces on the body, if g is `targets`."""
        rows = self._rows
        own = values[self.facets].reshape(*rows["reading"].shape, self._mesh.dim)
        along = np.einsum("rsmi,ri->rsm", own, rows["direction"])
        along[..., 0] -= np.reshape(targets, (-1, 1))  # First, so that a large translation costs no digits.
        stretches = np.einsum("rsm,rsm->r", rows["reading"], along)
        if remainder is not None:
            stretches += np.einsum("rsb,rsb->r", self._on_facets, remainder[self.facets])
        return -rows["spring"] * stretches

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        """(row,): with each rigid edge where its springs leave it in balance."""
        targets = self.values
        if len(self.rigid_motions):
            amounts = parallel.total(self._mesh.comm, self.rigid_motions @ self.pull(values, 0.0))
            targets = targets - amounts @ self.rigid_motions
        return self.pull(values, targets, remainder)

    def add_forces(self, forces: np.ndarray, residual: np.ndarray) -> None:
        super().add_forces(self._on_facets * forces[:, None, None], residual)

    def add_blocks(self, cells: np.ndarray, matrices: np.ndarray) -> None:
        rows, cell, turn = self._by_cell(np.flatnonzero(np.isin(self.cells, cells)), cells)
        if len(rows):
            roots = np.zeros((len(cells), turn.max() + 1, self._on_facets[0].size))
            springs = self._rows["spring"][rows, None]
            roots[cell, turn] = self._on_facets[rows].reshape(len(rows), -1) * np.sqrt(springs)
            matrices += (roots.swapaxes(1, 2) @ roots).reshape(matrices.shape)

    def energy(self, values: np.ndarray) -> float:
        forces = self.forces(values)
        return float(forces @ (forces / self._rows["spring"])) / 2

    def resultants(self, forces: np.ndarray) -> Resultants:
        arms, displacement = self._rows["place"] - self._mesh.census.centre, self._discretisation.displacement
        if displacement is not None:
            readings = self._rows["reading"]
            arms += np.einsum(
                "rsm,rsmi->ri", readings, displacement[self.facets].reshape(*readings.shape, arms.shape[1])
            )
        each = resultants(forces[:, None] * self._rows["direction"], arms)
        return dict(zip(self._numbers, self._by_owner(np.column_stack([each, np.abs(forces)])), strict=True))

    def dents(self, forces: np.ndarray) -> dict[str, float]:
        energies = np.where(self.values == 0, 1, _MOVED) * forces * (forces / self._rows["body"]) / 2
        return dict(zip(map(dent_title, self._numbers), self._by_owner(energies), strict=True))

    def _by_owner(self, values: np.ndarray) -> np.ndarray:
        """(support, ...): the sums of values (row, ...)."""
        is_support = self._owners < len(self._numbers)
        return sums_at(self._owners[is_support], values[is_support], len(self._numbers))


def dent_title(support: str) -> str:
    return f"support {quoted(support)}"


def _is_idle(region: PointsOrEdges, direction: Direction, fixed: Constraints) -> np.ndarray:
    """Collective. (row,) bool: the attachments on a face or an edge that holds this direction already."""
    is_held = np.zeros(len(region.attachments.cells), dtype=bool)
    for _, rows, _ in fixed.given_at(region, direction):
        is_held[rows] = True
    return parallel.Rendezvous(region.mesh.comm, region.attachments.keys).reduce(is_held, np.maximum)
