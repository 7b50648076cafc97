"""The BDDC preconditioner: exact inside the subdomains, and nearly so on their interface.

Its coarse problem is factorised. That has about a hundredth of the unknowns on a part that is one cell thick,
and up to a tenth in a deep body.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from parwg.errors import ConvergenceError
from parwg.linalg.blocks import add_to_rows
from parwg.solvers.algebraic import AlgebraicPreconditioner, Entries
from parwg.solvers.bddc.faces import Face, Side, join
from parwg.solvers.bddc.fronts import Fronts, unknowns_of
from parwg.solvers.bddc.subdomain import Solved, Subdomain
from parwg.solvers.bddc.tearing import Copies, LeafMatrices
from parwg.solvers.numbering import Numbering
from parwg.support import parallel
from parwg.support.petsc import Keep

_DAMPING = 0.87
"""The factor on the interface's solution. BDDC's eigenvalues are all above 1, and this centres them."""


class Bddc:
    """An approximate inverse of the leaves' matrices, summed over all ranks. It is symmetric and definite.

    Vectors are (node, dim) on a rank's own nodes. All calls are collective.
    """

    def __init__(self, comm: MPI.Comm, keys: np.ndarray, matrices: LeafMatrices, keep: Keep) -> None:
        """`keys` (node, column) tell which nodes of different ranks are the same."""
        dim, copies = matrices.diagonal.shape[1], Copies(comm, keys, matrices)
        self.shape, self._copy_count = (len(keys), dim), len(copies.nodes)
        self._first_copies = np.unique(copies.nodes, return_index=True)[1]
        self._shared = np.flatnonzero(copies.holders > 1)
        nodes, self._shared_nodes = np.unique(copies.nodes[self._shared], return_inverse=True)
        self._interface = Numbering(comm, keys[nodes], dim, keep)

        set_up = _SetUp(comm, copies, matrices)
        self._fronts, solved = set_up.fronts, set_up.solved
        self._subdomains = [subdomain for subdomain, _ in solved]
        self._coarse, self._coarse_unknowns = _coarse_problem(comm, solved, dim, keep)
        self.pc = self._coarse.pc

    def __call__(self, shares: np.ndarray) -> np.ndarray:
        """Solve for the sum of the ranks' shares of a load."""
        values, coarse = np.zeros((self._copy_count, self.shape[1])), np.zeros(self._coarse.shape)
        vector, pairs = values.reshape(-1), list(zip(self._subdomains, self._coarse_unknowns, strict=True))
        values[self._first_copies] = shares
        self._fronts.forward(vector)
        self._add_up(values)
        for subdomain, unknowns in pairs:
            coarse.reshape(-1)[unknowns] += vector[subdomain.unknowns] @ subdomain.shapes
        coarse = self._coarse(coarse).reshape(-1)
        for subdomain, unknowns in pairs:
            local = subdomain.local_solution(vector[subdomain.unknowns])
            vector[subdomain.unknowns] = subdomain.shapes @ coarse[unknowns]
            vector[subdomain.unknowns[: len(local)]] += local
        self._add_up(values)
        values[self._shared] *= _DAMPING
        self._fronts.backward(vector)
        return values[self._first_copies]

    def several(self, shares: np.ndarray) -> np.ndarray:
        """The same for several loads (load, node, dim), in turn."""
        return np.array([self(each) for each in shares])

    def is_definite(self) -> bool:
        """The subdomains are, since they could be factorised."""
        return self._coarse.is_definite()

    def _add_up(self, values: np.ndarray) -> None:
        """Give each copy of a shared node the sum of them all."""
        sums = np.zeros(self._interface.shape)
        add_to_rows(sums, self._shared_nodes, values[self._shared])
        values[self._shared] = self._interface.spread(self._interface.add_up(sums))[self._shared_nodes]


def _coarse_problem(
    comm: MPI.Comm, solved: list[tuple[Solved, np.ndarray]], dim: int, keep: Keep
) -> tuple[AlgebraicPreconditioner, list[np.ndarray]]:
    """Collective. The coarse factors, and where each subdomain's unknowns stand among this rank's."""
    keys = np.vstack([np.zeros((0, 3), dtype=int), *(each.keys for each, _ in solved)])
    first, numbers = parallel.unique_rows(keys)
    diagonal, unknowns = np.zeros((len(first), dim, dim)), []
    entries: list[Entries] = []
    for subdomain, matrix in solved:
        nodes, numbers = np.split(numbers, [len(subdomain.keys)])
        blocks = matrix.reshape(len(nodes), dim, len(nodes), dim)
        rows, columns = np.tril_indices(len(nodes), -1)
        diagonal[nodes] += np.einsum("ninj->nij", blocks)
        entries.append((nodes[rows], nodes[columns], blocks[columns, :, rows]))
        unknowns.append(unknowns_of(nodes, dim))
    factors = AlgebraicPreconditioner(comm, keys[first], diagonal, entries, keep)
    factors.use_quickest_factorisation()
    return factors, unknowns


class _SetUp:
    """Collective. A subdomain is solved as soon as its faces are known, which frees its dense matrices.

    Of two ranks, the lower works out their faces, so that round-off cannot give them different constraints.
    """

    def __init__(self, comm: MPI.Comm, copies: Copies, matrices: LeafMatrices) -> None:
        self._comm, self._dim = comm, matrices.diagonal.shape[1]
        self._waiting: dict[int, Subdomain] = {}
        self.solved: list[tuple[Solved, np.ndarray]] = []
        """The subdomains, with their coarse matrices."""
        self.fronts = Fronts(self._dim)
        with self._agreed():
            for index, end in enumerate(copies.ends.tolist()):
                schur = self.fronts.eliminate(index, copies, matrices)
                self._add(Subdomain(int(copies.first_subdomains[comm.rank]) + index, end, schur, copies))

        sides: dict[int, dict[tuple[int, int], Side]] = defaultdict(dict)
        for number, subdomain in self._waiting.items():
            for across, side in subdomain.sides.items():
                rank = int(np.searchsorted(copies.first_subdomains, across, side="right")) - 1
                sides[rank] |= {(across, number): side} if rank < comm.rank else {}
        faces: dict[int, dict[tuple[int, int], Face]] = {}
        arrived = parallel.swap_with_neighbours(comm, sides)
        with self._agreed():
            for rank, theirs in arrived.items():
                faces[rank] = {pair: self._join(pair[0], pair[1], theirs[pair]) for pair in theirs}
        arrived = parallel.swap_with_neighbours(comm, faces)
        with self._agreed():
            for theirs in arrived.values():
                for (across, number), face in theirs.items():
                    self._give(number, across, face)

    @contextmanager
    def _agreed(self) -> Iterator[None]:
        with parallel.agreed(self._comm):
            try:
                yield
            except np.linalg.LinAlgError:
                raise ConvergenceError("a subdomain's matrix is singular to working precision.") from None

    def _add(self, subdomain: Subdomain) -> None:
        self._waiting[number := subdomain.number] = subdomain
        self._solve_if_ready(number)
        for across in sorted(subdomain.sides.keys() & self._waiting.keys()):
            self._give(number, across, self._join(across, number, subdomain.sides.pop(across)))

    def _join(self, number: int, across: int, theirs: Side) -> Face:
        """Gives a subdomain of this rank its face. Returns that of the one across."""
        face = join(self._waiting[number].sides.pop(across), theirs, self._dim)
        self._give(number, across, face)
        return face.from_the_other_side()

    def _give(self, number: int, across: int, face: Face) -> None:
        self._waiting[number].faces[across] = face
        self._solve_if_ready(number)

    def _solve_if_ready(self, number: int) -> None:
        if self._waiting[number].has_all_faces:
            self.solved.append(self._waiting.pop(number).solve())
