"""The constraints that read a whole face: a few dense rows, which change the system by terms of low rank.

The assembled system M has each rigid face fixed. The free motions q of those faces border it, and are
eliminated:

    [ M   U ] [x]   [f]
    [ Uᵀ  Q ] [q] = [g]        (M − U Q⁻¹ Uᵀ) x = f − U Q⁻¹ g

The cycle B knows nothing of q. So the preconditioner gains the best step along Z = (−C U, I), the motions of
the faces as C would carry them into the body. C is a step on the coarse level, and then B.

A face that may deform has dense rows cᵀx = 0, and the preconditioner is projected onto them. The body may
have no other support, so the assembled system has an anchor on one of the face's facets,
which the operator takes out again.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parwg.errors import ConvergenceError
from parwg.support import parallel
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.residual import Residual, Skeleton
from parwg.system.terms.springs import Anchor
from parwg.system.terms.term import Terms

Apply = Callable[[np.ndarray], np.ndarray]


class _SparseRows:
    """A few long vectors, kept only where any of them is not 0. Products with them are collective."""

    def __init__(self, comm: MPI.Comm, rows: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """Each row is given as the places of its entries, and their values."""
        self._comm = comm
        self.places = np.unique(np.concatenate([np.zeros(0, dtype=int), *(places for places, _ in rows)]))
        self.values = np.zeros((len(rows), len(self.places)))
        for row, (places, values) in zip(self.values, rows, strict=True):
            row[np.searchsorted(self.places, places)] = values

    def __len__(self) -> int:
        return len(self.values)

    def times(self, vectors: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        """Its products with vectors (..., entry), which stand for that part of a whole one."""
        own, places = self._within(part)
        return parallel.total(self._comm, vectors[..., places] @ self.values[:, own].T)

    def add_to(self, vector: np.ndarray, amounts: np.ndarray, part: slice = slice(None)) -> None:
        own, places = self._within(part)
        vector[places] += amounts @ self.values[:, own]

    def _within(self, part: slice) -> tuple[slice, np.ndarray]:
        start = part.start or 0
        own = slice(*np.searchsorted(self.places, [start, np.inf if part.stop is None else part.stop]))
        return own, self.places[own] - start


def _sparse(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places = np.flatnonzero(vector)
    return places, vector[places]


class _FreeMotion(NamedTuple):
    """One of the motions q. A rigid face's moves facets, and that of rigid edges moves their springs."""

    facets: np.ndarray
    values: np.ndarray  # (facet, block) u_b
    at_points: np.ndarray  # (row,) g of the rows at points


class LowRankConstraints:
    """The changes, to vectors of the scaled u_b and then any mean stresses. All calls are collective."""

    def __init__(
        self,
        constraints: ConstraintRows,
        anchors: Sequence[Anchor],
        penalty: np.ndarray,
        scaled: Callable[[Skeleton], np.ndarray],
    ) -> None:
        """`penalty` (cell,) is γ/|T|, and `scaled` takes a residual to a right-hand side."""
        discretisation, points = constraints.discretisation, constraints.points
        self._discretisation, self._penalty, comm = discretisation, penalty, discretisation.mesh.comm
        self._comm, self._shape = comm, (discretisation.facet_count, discretisation.block)
        self._facets, self._cells = slice(np.prod(self._shape)), slice(np.prod(self._shape), None)
        no_facets = np.zeros(0, dtype=int), np.zeros((0, discretisation.block))
        self._free = [_FreeMotion(*each, 0 * points.values) for each in constraints.faces.free_motions()]
        self._free += [_FreeMotion(*no_facets, each) for each in points.rigid_motions]
        columns, rows, volumes, stiffness = [], [], [], np.zeros((len(self._free), len(self._free)))
        is_symmetric = all(each.is_symmetric for each in constraints.stiffenings)
        for row, motion in enumerate(self._free):
            # The residual of the opposite motion is the force that this one needs.
            state = self._placed(motion.facets, -motion.values)
            response = self._cell_residual(state, motion.facets)
            pulls = points.pull(state.facets, -motion.at_points)
            points.add_forces(pulls, response.facets)
            of_springs = [each.at_points @ pulls for each in self._free]
            if not is_symmetric:  # A load follows the face, but the face's own load follows nothing else.
                rows.append(_sparse(scaled(response)))
            Terms(constraints.stiffenings).add_forces(state.facets, response.facets)
            stiffness[:, row] = self._on_free_motions(response.facets) - of_springs
            columns.append(_sparse(scaled(response)))
            volumes.append(_sparse(response.cells))
        self._columns, self._volumes = _SparseRows(comm, columns), _SparseRows(comm, volumes)
        self._rows = self._columns if is_symmetric else _SparseRows(comm, rows)
        stiffness += (self._volumes.values * penalty[self._volumes.places]) @ self._volumes.values.T
        self._stiffness = parallel.total(comm, stiffness)
        self._flexibility = self._inverse(self._stiffness, is_symmetric)

        def as_rows(facets: np.ndarray, forces: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
            return [_sparse(scaled(self._placed(facets, each))) for each in np.moveaxis(forces, 2, 0)]

        held = [row for each in constraints.faces.dense_rows() for row in as_rows(*each)]
        of_anchors = [row for anchor in anchors for row in as_rows(anchor.facets, anchor.roots)]
        self._held, self._anchors = _SparseRows(comm, held), _SparseRows(comm, of_anchors)
        self._along_held = self._inverse(parallel.total(comm, self._held.values @ self._held.values.T))

    def _inverse(self, matrix: np.ndarray, is_symmetric: bool = True) -> np.ndarray:
        if is_symmetric:
            matrix = (matrix + matrix.T) / 2
        scale = 1 / np.sqrt(np.abs(matrix.diagonal()))
        factors = np.outer(scale, scale)
        with parallel.agreed(self._comm):
            try:
                inverse = np.linalg.inv(matrix * factors) * factors
            except np.linalg.LinAlgError:
                raise ConvergenceError("a coupling's motion has no stiffness.") from None
        return self._comm.bcast(inverse)

    def _placed(self, facets: np.ndarray, values: np.ndarray) -> Skeleton:
        whole = Skeleton(np.zeros(self._shape), np.zeros(len(self._penalty)))
        whole.facets[facets] = values
        return whole

    def _cell_residual(self, state: Skeleton, facets: np.ndarray) -> Skeleton:
        """The cells' forces and changes of volume, for a state in which only these facets move."""
        unloaded = Residual(self._discretisation, Terms([]))
        response = Skeleton(np.zeros(self._shape), np.zeros(len(self._penalty)))
        is_beside = np.isin(self._discretisation.mesh.topology.cell_facets, facets).any(axis=1)
        with parallel.agreed(self._comm):
            for chunk in self._discretisation.chunks(is_beside):
                unloaded.add_chunk(response, state, chunk)
        return response

    def _on_free_motions(self, forces: np.ndarray) -> np.ndarray:
        """This rank's share of Rᵀ forces."""
        return np.array([np.vdot(forces[each.facets], each.values) for each in self._free])

    def prepare(self, cycle: Apply, carry: Apply, multiply: Apply) -> None:
        """Set up, from B, C and M's block. Each acts on the scaled u_b alone, and returns a new array."""
        size = self._facets.stop

        def dense(rows: _SparseRows, row: int) -> np.ndarray:
            vector = np.zeros(size)
            rows.add_to(vector, np.eye(len(rows))[row], self._facets)
            return vector

        self._carried, energies = np.empty((len(self._free), size)), np.zeros(self._stiffness.shape)
        for row in range(len(self._free)):
            self._carried[row] = carry(dense(self._columns, row))
        for row, carried in enumerate(self._carried):
            both_ways = dense(self._columns, row) + dense(self._rows, row)
            energies[row] = self._carried @ (multiply(carried) - both_ways)
        self._along_carried = self._inverse(self._stiffness + parallel.total(self._comm, energies))
        self._answers = np.empty((len(self._held), size))
        for row in range(len(self._held)):
            forces = dense(self._held, row)
            self._answers[row] = cycle(forces)
            self._step_along_faces(forces, self._answers[row])
        self._along_answers = self._inverse(self._held.times(self._answers, self._facets))

    def is_definite(self) -> bool:
        """Whether the faces' motions have a positive stiffness, as far as the preconditioner can tell."""
        scale = 1 / np.sqrt(np.abs(self._along_carried.diagonal()))
        return self._comm.bcast(
            bool((np.linalg.eigvalsh(self._along_carried * np.outer(scale, scale)) > 0).all())
        )

    def _step_along_faces(self, forces: np.ndarray, values: np.ndarray) -> None:
        if self._free:
            values += self._along_carried @ parallel.total(self._comm, self._carried @ forces) @ self._carried

    def _through_faces(self, vector: np.ndarray, part: slice, product: np.ndarray, its_part: slice) -> None:
        """Add −U Q⁻¹ Uᵀ times a vector to a product. Each stands for its part of a whole one."""
        if self._free:
            self._columns.add_to(product, -self._flexibility @ self._rows.times(vector, part), its_part)

    def change_product(self, vector: np.ndarray, product: np.ndarray) -> None:
        """Turn M's product with a vector into the whole operator's, in place."""
        self._through_faces(vector, slice(None), product, slice(None))
        if len(self._held):
            self._anchors.add_to(product, -self._anchors.times(vector))
            self._drop_reactions(product)

    def _drop_reactions(self, forces: np.ndarray) -> None:
        """Take out the dense rows' reactions. The preconditioner ignores them, but not their round-off."""
        self._held.add_to(forces, -self._along_held @ self._held.times(forces))

    def change_forces(self, mean_stress: np.ndarray, forces: np.ndarray) -> None:
        """Add the part of a mean stress's forces that comes through the rigid faces."""
        self._through_faces(mean_stress, self._cells, forces, self._facets)

    def change_volumes(self, values: np.ndarray, volumes: np.ndarray) -> None:
        """Add the changes of volume that come through the rigid faces: the transpose of `change_forces`."""
        self._through_faces(values, self._facets, volumes, self._cells)

    def change_step(self, forces: np.ndarray, values: np.ndarray) -> None:
        """Turn the cycle's step into the whole preconditioner's, in place."""
        self._step_along_faces(forces, values)
        if len(self._held):
            values -= self._along_answers @ self._held.times(values, self._facets) @ self._answers

    def change_load(self, residual: np.ndarray, mean_stress: np.ndarray, load: np.ndarray) -> np.ndarray:
        """Turn M's right-hand side, made from the first two arguments, into the whole one. Returns g."""
        on_faces = parallel.total(self._comm, self._on_free_motions(residual))
        on_faces += self._volumes.times(mean_stress)
        self.add_face_loads(on_faces, load)
        return on_faces

    def add_face_loads(self, on_faces: np.ndarray, load: np.ndarray) -> None:
        """Add to a right-hand side what g leaves in it, once the motions q are eliminated."""
        self._columns.add_to(load, -self._flexibility @ on_faces)
        self._drop_reactions(load)

    def face_motions(self) -> np.ndarray:
        """(motion, facet, block): u_b of each of the motions q."""
        motions = np.zeros((len(self._free), *self._shape))
        for values, motion in zip(motions, self._free, strict=True):
            values[motion.facets] = motion.values
        return motions

    def face_amounts(self, solution: np.ndarray, on_faces: np.ndarray) -> np.ndarray:
        """The q that goes with a solution x and with g."""
        return self._flexibility @ (on_faces - self._rows.times(solution))

    def eliminated_energy(self, on_faces: np.ndarray) -> float:
        """This rank's share of what the motions q add to the squared energy norm of a correction."""
        return float(on_faces @ self._flexibility @ on_faces) / self._comm.size

    def complete(
        self, solution: np.ndarray, on_faces: np.ndarray, facets: np.ndarray, volumes: np.ndarray
    ) -> None:
        """Add the rigid faces' motions to a correction's u_b, and to its changes of volume."""
        amounts = self.face_amounts(solution, on_faces)
        self._volumes.add_to(volumes, amounts)
        for motion, amount in zip(self._free, amounts, strict=True):
            facets[motion.facets] += amount * motion.values
