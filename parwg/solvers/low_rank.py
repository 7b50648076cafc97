"""What couplings add to the skeleton system: a few dense rows, which change it by terms of low rank.

The assembled system M has each rigid face fixed. The free motions q of those faces border it, and are
eliminated:

    [ M   U ] [x]   [f]
    [ Uᵀ  Q ] [q] = [g]        (M − U Q⁻¹ Uᵀ) x = f − U Q⁻¹ g

The cycle B knows nothing of q. So the preconditioner gains the best step along Z = (−B U, I), the motions of
the faces as B would carry them into the body.

The fixed directions of a distributing coupling are constraints cᵀx = 0, and the preconditioner is projected
onto them. The body may have no other support, so the assembled system has a spring on one of the face's
facets, which the operator takes out again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parwg.element.interface import CellLoads
from parwg.linalg.dense import gram_inverses
from parwg.linalg.lanes.kernel import known_zeros
from parwg.support import parallel
from parwg.system import cell_residual
from parwg.system.couplings import CoupledFaces, Face
from parwg.system.discretisation import Discretisation
from parwg.system.pins import Pins
from parwg.system.residual import Skeleton

Apply = Callable[[np.ndarray], np.ndarray]

_ANCHOR = 100.0
"""Of μ |T|/h². A facet's own stiffness is about so many times that."""


class _Rows:
    """A few long vectors, kept only where any of them is not 0. Products with them are collective."""

    def __init__(self, comm: MPI.Comm, rows: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """Each row is the places of its entries, and those."""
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


@dataclass(frozen=True)
class Anchor:
    """A spring on one facet, in the directions that a distributing coupling fixes."""

    facets: np.ndarray
    """(1,) on the rank that has it, and (0,) on the others."""
    roots: np.ndarray
    """(facet, block, direction). The spring's block is their product with their transposes."""


def anchors_of(discretisation: Discretisation, faces: CoupledFaces) -> list[Anchor]:
    """Collective. Each is as stiff as its facet, and holds just the rigid motions that its coupling does."""
    mesh, anchors = discretisation.mesh, []
    for face in (f for f in faces.each if not f.coupling.is_rigid and len(f.coupling.mobility.prescribed)):
        # The facet nearest to the centroid moves most like the face as a whole.
        own = np.flatnonzero(mesh.topology.owned[face.facets])
        middles = mesh.points[mesh.topology.facets[face.facets[own]]].mean(axis=1)
        distances = np.linalg.norm(middles - face.coupling.spreading.centroid, axis=1)
        rank = min(mesh.comm.allgather((distances.min(initial=np.inf), mesh.comm.rank)))[1]
        chosen = own[np.argsort(distances)[: int(rank == mesh.comm.rank)]]
        motions, cells = face.motions[chosen], mesh.topology.facet_cell[face.facets[chosen]]
        fit = motions @ gram_inverses(motions.swapaxes(1, 2) @ motions)
        stiffness = discretisation.law.shear[cells] * mesh.measures[cells] / mesh.maps(cells).diameters() ** 2
        directions = np.linalg.qr(fit @ face.coupling.mobility.prescribed.T)[0]
        anchors.append(Anchor(face.facets[chosen], directions * np.sqrt(_ANCHOR * stiffness)[:, None, None]))
    return anchors


class LowRankConstraints:
    """Its vectors are the iteration's: the scaled u_b, and then any mean stresses. Calls are collective."""

    def __init__(
        self,
        discretisation: Discretisation,
        faces: CoupledFaces,
        pins: Pins,
        anchors: Sequence[Anchor],
        penalty: np.ndarray,
        scaled: Callable[[Skeleton], np.ndarray],
    ) -> None:
        """`penalty` (cell,) is γ/|T|, and `scaled` takes a residual to a right-hand side."""
        self._discretisation, self._penalty, comm = discretisation, penalty, discretisation.mesh.comm
        self._pins = pins
        self._comm, self._shape = comm, (discretisation.facet_count, discretisation.block)
        self._facets, self._cells = slice(np.prod(self._shape)), slice(np.prod(self._shape), None)
        self._free = [
            (face, face.motions @ motion)
            for face in faces.each
            if face.coupling.is_rigid and not face.coupling.edges
            for motion in face.coupling.mobility.free.T
        ]
        """Each free motion of a rigid face, as u_b (facet, block)."""
        of_faces = len(self._free)
        # The motions of rigid edges follow. They move no facet, and only the springs of `pins`.
        if len(pins.rigid_motions):
            edges = next(face for face in faces.each if face.coupling.edges)
            self._free += [(edges, edges.motions[..., 0])] * len(pins.rigid_motions)
        columns, volumes, stiffness = [], [], np.zeros((len(self._free), len(self._free)))
        for row, (face, motion) in enumerate(self._free):
            if row < of_faces:
                response = self._response(face, motion)
                stiffness[row] = self._on_free_motions(response.facets)
            else:
                response = self._placed(face.facets, motion)
                pins.add_to(response.facets, -pins.rows.springs * pins.rigid_motions[row - of_faces])
                stiffness[row] = stiffness[:, row] = self._on_free_motions(response.facets)
                stiffness[row, row] = 1 / comm.size
            columns.append(_sparse(scaled(response)))
            volumes.append(_sparse(response.cells))
        self._columns, self._volumes = _Rows(comm, columns), _Rows(comm, volumes)
        stiffness += (self._volumes.values * penalty[self._volumes.places]) @ self._volumes.values.T
        self._stiffness = parallel.total(comm, stiffness)
        self._flexibility = self._inverse(self._stiffness)

        def rows(facets: np.ndarray, forces: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
            return [_sparse(scaled(self._placed(facets, each))) for each in np.moveaxis(forces, 2, 0)]

        held = (face for face in faces.each if not face.coupling.is_rigid)
        self._held = _Rows(
            comm, [row for f in held for row in rows(f.facets, f.fit @ f.coupling.mobility.prescribed.T)]
        )
        self._anchors = _Rows(comm, [row for anchor in anchors for row in rows(anchor.facets, anchor.roots)])
        self._along_held = self._inverse(parallel.total(comm, self._held.values @ self._held.values.T))
        self._load = np.zeros(len(self._free))

    def _inverse(self, matrix: np.ndarray) -> np.ndarray:
        scale = 1 / np.sqrt(np.abs(matrix.diagonal()))
        scales = scale * scale[:, None]
        return self._comm.bcast(np.linalg.inv((matrix + matrix.T) / 2 * scales) * scales)

    def _placed(self, facets: np.ndarray, values: np.ndarray) -> Skeleton:
        whole = Skeleton(np.zeros(self._shape), np.zeros(len(self._penalty)))
        whole.facets[facets] = values
        return whole

    def _response(self, face: Face, motion: np.ndarray) -> Skeleton:
        """The forces and the changes of volume, if only this face moves."""
        discretisation = self._discretisation
        mesh = self._discretisation.mesh
        space = self._discretisation.space
        state, response = (self._placed(face.facets, sign * motion) for sign in (-1, 0))
        is_beside = face.coupling.facets[mesh.topology.cell_facets].any(axis=1)
        with parallel.agreed(mesh.comm):
            for chunk in discretisation.chunks(is_beside):
                count = len(chunk.indices)
                none = CellLoads(
                    known_zeros(count, space.size, mesh.dim, 1), known_zeros(count, space.pressure_modes, 1)
                )
                chunk.run(cell_residual.reduce, none, *state.rows(chunk), out=response.rows(chunk, adds=True))
        self._pins.add_to(response.facets, self._pins.forces(state.facets))
        return response

    def _on_free_motions(self, forces: np.ndarray) -> np.ndarray:
        """This rank's share of Rᵀ forces."""
        return np.array([np.vdot(forces[face.facets], motion) for face, motion in self._free])

    def prepare(self, cycle: Apply, multiply: Apply) -> None:
        """Both act on the scaled u_b alone, and return a new array: B, and M's block."""
        size = self._facets.stop

        def dense(rows: _Rows, row: int) -> np.ndarray:
            vector = np.zeros(size)
            rows.add_to(vector, np.eye(len(rows))[row], self._facets)
            return vector

        self._carried, energies = np.empty((len(self._free), size)), np.zeros(self._stiffness.shape)
        for row in range(len(self._free)):
            self._carried[row] = cycle(dense(self._columns, row))
        for row, carried in enumerate(self._carried):
            energies[row] = self._carried @ (multiply(carried) - 2 * dense(self._columns, row))
        self._along_carried = self._inverse(self._stiffness + parallel.total(self._comm, energies))
        self._answers = np.empty((len(self._held), size))
        for row in range(len(self._held)):
            forces = dense(self._held, row)
            self._answers[row] = cycle(forces)
            self._step_along_faces(forces, self._answers[row])
        self._along_answers = self._inverse(self._held.times(self._answers, self._facets))

    def _step_along_faces(self, forces: np.ndarray, values: np.ndarray) -> None:
        if self._free:
            values += self._along_carried @ parallel.total(self._comm, self._carried @ forces) @ self._carried

    def change_product(self, vector: np.ndarray, product: np.ndarray) -> None:
        """From M's to the whole operator's, in place."""
        if self._free:
            self._columns.add_to(product, -self._flexibility @ self._columns.times(vector))
        if len(self._held):
            self._anchors.add_to(product, -self._anchors.times(vector))
            self._drop_reactions(product)

    def _drop_reactions(self, forces: np.ndarray) -> None:
        """The preconditioner ignores them, but not their round-off."""
        self._held.add_to(forces, -self._along_held @ self._held.times(forces))

    def change_forces(self, mean_stress: np.ndarray, forces: np.ndarray) -> None:
        """Add the part of a mean stress's forces that comes through the rigid faces."""
        if self._free:
            self._columns.add_to(
                forces, -self._flexibility @ self._columns.times(mean_stress, self._cells), self._facets
            )

    def change_volumes(self, values: np.ndarray, volumes: np.ndarray) -> None:
        """The transpose of that."""
        if self._free:
            self._columns.add_to(
                volumes, -self._flexibility @ self._columns.times(values, self._facets), self._cells
            )

    def change_step(self, forces: np.ndarray, values: np.ndarray) -> None:
        """From the cycle's to the whole preconditioner's, in place."""
        self._step_along_faces(forces, values)
        if len(self._held):
            values -= self._along_answers @ self._held.times(values, self._facets) @ self._answers

    def change_load(self, residual: np.ndarray, mean_stress: np.ndarray, load: np.ndarray) -> None:
        """From M's right-hand side to the whole one, in place. The first two are what it was made from."""
        self._load = parallel.total(self._comm, self._on_free_motions(residual)) + self._volumes.times(
            mean_stress
        )
        self._columns.add_to(load, -self._flexibility @ self._load)
        self._drop_reactions(load)

    @property
    def eliminated_energy(self) -> float:
        """This rank's share of what the motions q add to the squared energy norm of a correction."""
        return float(self._load @ self._flexibility @ self._load) / self._comm.size

    def complete(self, solution: np.ndarray, facets: np.ndarray, volumes: np.ndarray) -> None:
        """Add the rigid faces' motions to a correction's u_b, and to its changes of volume."""
        amounts = self._flexibility @ (self._load - self._columns.times(solution))
        self._volumes.add_to(volumes, amounts)
        for (face, motion), amount in zip(self._free, amounts, strict=True):
            facets[face.facets] += amount * motion
