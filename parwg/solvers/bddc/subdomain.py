"""One subdomain's part of BDDC, from its Schur complement S = L Lᵀ. X stands for L⁻¹.

The interface is ordered face by face. Last come the *primal* nodes, which three subdomains or more share,
and which stay continuous. Those and the faces' constraints are the subdomain's coarse unknowns.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from parwg.linalg.compiled.extend_add import extend_add
from parwg.solvers.bddc.faces import Face, Side, shifted_cholesky
from parwg.solvers.bddc.fronts import unknowns_of
from parwg.solvers.bddc.tearing import Copies


class Solved(NamedTuple):
    """A subdomain, ready for use. It takes whole loads, and gives weighted displacements that add up."""

    unknowns: np.ndarray
    """The unknowns of its interface, among those of the rank's copies."""
    flexibility: np.ndarray
    """The faces' flexibility with the coarse unknowns held at 0: its lower triangle, packed as in LAPACK."""
    shapes: np.ndarray
    """(unknown, coarse unknown): the displacement of least energy for each."""
    keys: np.ndarray
    """(coarse node, 3): which are the same as another subdomain's."""

    def local_solution(self, load: np.ndarray) -> np.ndarray:
        """The solution on the faces, for a load."""
        size = int(np.sqrt(2 * len(self.flexibility)))
        return blas.dspmv(size, 1, self.flexibility, load[:size], lower=1) if size else load[:0]


class Subdomain:
    """A subdomain that waits for its faces."""

    def __init__(self, number: int, end: int, schur: np.ndarray, copies: Copies) -> None:
        """`schur` is the lower triangle, on the copies before `end`. Raises LinAlgError."""
        dim = copies.diagonal.shape[1]
        interface = np.arange(end - len(schur) // dim, end)
        across = copies.across[interface]
        order = np.lexsort((copies.numbers[interface], across, across < 0))
        interface, across, moved = interface[order], across[order], unknowns_of(order, dim)
        self.number, self._dim, self._unknowns = number, dim, unknowns_of(interface, dim)
        primal = interface[across < 0]
        self._primal, self._holders = copies.numbers[primal], copies.holders[primal]
        neighbours, starts, counts = np.unique(across[across >= 0], return_index=True, return_counts=True)
        self._places = {
            int(neighbour): slice(dim * start, dim * (start + count))
            for neighbour, start, count in zip(neighbours, starts, counts, strict=True)
        }
        self._dual = dual = dim * int(counts.sum())
        self.faces: dict[int, Face] = {}
        """The faces, by the subdomain across each, as they become known."""

        given, schur = schur, np.zeros(schur.shape, order="F")
        extend_add(given, np.argsort(moved), schur[:, :0], schur)
        # A floating subdomain gets a very weak spring on its interface.
        factor = shifted_cholesky(schur, copies.diagonal[interface].ravel())
        self._primal_rows = factor[dual:].copy()
        self._inverse = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0] if len(factor) else factor
        self.sides = {neighbour: self._side(place, schur) for neighbour, place in self._places.items()}
        """Its sides of the faces, by the subdomain across each."""

    def _side(self, place: slice, schur: np.ndarray) -> Side:
        dual = self._dual
        face, primal = self._inverse[place.start :, place], self._inverse[dual:, dual:]
        between = primal.T @ face[dual - place.start :]
        flexibility = np.block([[primal.T @ primal, between], [between.T, face.T @ face]])
        lower = schur[place, place]
        return Side(lower + np.tril(lower, -1).T, flexibility, unknowns_of(self._primal, self._dim))

    @property
    def has_all_faces(self) -> bool:
        return len(self.faces) == len(self._places)

    def solve(self) -> tuple[Solved, np.ndarray]:
        """The solved subdomain, and its coarse matrix.

        With u = Xᵀz on the faces, the energy is |z + Y p|² plus that of the primal values p alone, and the
        constraints are (X C)ᵀz = Rᵀ Qᵀz. So they become a projection, which costs a floating subdomain none
        of the digits that a difference of flexibilities would.
        """
        dual, dim = self._dual, self._dim
        crossed, own = self._primal_rows[:, :dual].T, self._primal_rows[:, dual:]  # Y, and L's last block
        weighted, constrained = np.zeros((dual, dual), order="F"), [np.zeros((dual, 0))]  # X Dᵀ and X C
        keys = [np.column_stack([self._primal, np.zeros((len(self._primal), 2), dtype=int)])]
        for neighbour, place in self._places.items():
            (weights, constraints), columns = self.faces[neighbour], self._inverse[:dual, place]
            weighted[place.start :, place] = columns[place.start :] @ weights.T
            constrained.append(columns @ constraints)
            nodes = 1 + np.arange(constraints.shape[1] // dim)
            keys.append(np.stack(np.broadcast_arrays(*sorted((self.number, neighbour)), nodes), axis=1))
        basis, triangle = np.linalg.qr(np.hstack(constrained))
        energy_root = np.hstack([basis.T @ crossed, np.linalg.inv(triangle).T])
        matrix = energy_root.T @ energy_root
        matrix[: len(own), : len(own)] += own @ own.T

        shapes, along = np.zeros((len(self._unknowns), len(matrix))), weighted.T @ basis
        shapes[:dual] = along @ energy_root
        shapes[:dual, : len(own)] -= weighted.T @ crossed
        shapes[dual:, : len(own)] = np.diag(1 / np.repeat(self._holders, dim))
        packed = np.zeros(0)
        if dual:
            weighted = blas.dgemm(-1, basis, along, 1, weighted, trans_b=1, overwrite_c=1)
            packed = lapack.dtrttp(blas.dsyrk(1, weighted, trans=1, lower=1), uplo="L")[0]
        return Solved(self._unknowns, packed, shapes, np.vstack(keys)), matrix
