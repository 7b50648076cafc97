"""A distributed PETSc matrix made of the ranks' overlapping parts, and GAMG or a factorisation on it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from mpi4py import MPI

from parwg.errors import ConvergenceError, TooLargeError
from parwg.linalg.dense import transposed
from parwg.linalg.split import SplitArray
from parwg.reference.motions import rigid_motion_count
from parwg.solvers.numbering import Numbering, check_indices
from parwg.support import parallel
from parwg.support.chunks import slices
from parwg.support.petsc import Keep, Keeper, PETSc, default_options, has_cholmod, has_options

Entries = tuple[np.ndarray, np.ndarray, np.ndarray | SplitArray]
"""Rows, columns, and blocks (entry, size, size) that are stored transposed, as in BlockRows."""
Further = Callable[[np.ndarray], list[Entries]]
"""From the global numbers of a rank's nodes to entries between any nodes. Those are by global numbers, with
both triangles, and their blocks are not transposed."""

_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_coarse_eq_limit": 300,
    "pc_gamg_process_eq_limit": 500,
    "mg_levels_ksp_max_it": 2,
}
_SOLID = {"pc_gamg_threshold_scale": 0.25}
"""In 3D the coarse levels would otherwise shrink slowly, and fill in."""
_UNIFORM_SOLID = {
    "pc_gamg_threshold": 0.01,
    "pc_gamg_aggressive_coarsening": 1,
    "pc_mg_cycle_type": "w",
    "mg_levels_ksp_max_it": 4,
}
"""Large aggregates are quicker to set up, and more smoothing makes up for them. But they cross a jump."""
_JUMP = 10
_MUMPS = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": "50"}
_CHOLMOD = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod", "mat_cholmod_print": 0}
_POSITIVE_PIVOTS = {"mat_cholmod_final_ll": True}
"""Otherwise CHOLMOD takes negative pivots in a small matrix, and says nothing."""
_MUMPS_NEGATIVE_PIVOTS = 12
_ROUND_OFF = 1e-12
_DISSECTION = {"pc_factor_mat_ordering_type": "metisnd", "mat_cholmod_nmethods": 1}
"""In 3D, PETSc orders the nodes three times as quickly as CHOLMOD would order their unknowns."""
_FEW_ROWS = 25_000
"""Every rank solves for so few sooner than they can talk it over, above all if they share their cores."""


class AlgebraicPreconditioner:
    """An approximate or exact inverse of the sum over the ranks of diagonal + entries + entriesᵀ.

    Vectors are (node, size) on a rank's own nodes. All calls are collective.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        keys: np.ndarray,
        diagonal: np.ndarray,
        entries: list[Entries],
        keep: Keep,
        further: Further = lambda _: [],
    ):
        """`keys` (node, column) tell which nodes of different ranks are the same."""
        self._comm, self._keep, self.shape = comm, keep, diagonal.shape[:2]
        size = diagonal.shape[1]
        self._numbering = numbering = Numbering(comm, keys, size, keep)
        numbers, (own, everyone), lengths = numbering.numbers, numbering.counts, np.ones(len(keys), dtype=int)
        for rows, columns, _ in entries:
            np.add.at(lengths, rows, 1)
            np.add.at(lengths, columns, 1)
        lengths = numbering.meeting.reduce(lengths)[numbering.owned]
        far_entries = further(numbers)
        for rows, _, _ in far_entries:
            lengths += numbering.counted(rows)
        check_indices(int(parallel.largest(comm, lengths.sum())) * size**2)

        self.matrix = matrix = keep(PETSc.Mat().create(comm))
        matrix.setSizes([(own * size, everyone * size)] * 2, bsize=size)
        matrix.setType("aij")
        room = (np.repeat(np.minimum(lengths, most) * size, size) for most in (own, everyone - own))
        matrix.setPreallocationNNZ(tuple(counts.astype(PETSc.IntType) for counts in room) if own else (0, 0))
        at_once = 2**18 // size**2
        for part in slices(len(numbers), at_once):
            self._add(numbers[part], numbers[part], diagonal[part])
        for rows, columns, blocks in entries:
            for part in slices(len(rows), at_once):
                some = blocks[part]
                self._add(numbers[columns[part]], numbers[rows[part]], some)
                self._add(numbers[rows[part]], numbers[columns[part]], transposed(some))
        for *ends, blocks in far_entries:
            rows, columns = np.array(ends, dtype=PETSc.IntType)
            for part in slices(len(rows), at_once):
                self._add(rows[part], columns[part], blocks[part])
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SPD, True)

        self._solution, self._has_positive_pivots = keep(matrix.createVecRight()), False
        self.pc = keep(PETSc.PC().create(comm))
        self.pc.setOperators(matrix)

    def _add(self, rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> None:
        values = blocks.reshape(len(rows), -1)
        self.matrix.setValuesBlockedRCV(rows[:, None], columns[:, None], values, addv=True)

    def use_multigrid(self, motions: np.ndarray, contrast: float) -> None:
        """One cycle of GAMG, with motions (node, size, motion) as near-null space."""
        own = motions[self._numbering.owned].reshape(-1, motions.shape[2])
        # Ranks with different processors would each find their own basis for a repeated eigenvalue.
        own = own @ self._comm.bcast(inverse_root(parallel.total(self._comm, own.T @ own)))
        vectors = [self._keep(self._solution.duplicate()) for _ in own.T]
        for vector, values in zip(vectors, own.T, strict=True):
            vector.setArray(values)
        if vectors:
            space = PETSc.NullSpace().create(vectors=vectors, comm=self._comm)
            self.matrix.setNearNullSpace(self._keep(space))
        is_solid = motions.shape[2] == rigid_motion_count(3)
        options = _GAMG | ((_SOLID if contrast > _JUMP else _UNIFORM_SOLID) if is_solid else {})
        # The quickest Galerkin product is one that only a sequential matrix has.
        options |= {"matptap_via": "rap"} if self._comm.size == 1 else {}
        remedy = "Leave out any -pc_ and -mg_ options, or use --solver direct."
        self._set_up(options, f"the multigrid broke down. {remedy}")

    def use_quickest_factorisation(self) -> None:
        """CHOLMOD solves in little over half of MUMPS's time, but is serial and needs positive pivots."""
        is_alone = self._comm.size == 1
        suits = (is_alone or self.matrix.getSize()[0] <= _FEW_ROWS) and not has_options("mat_mumps")
        if suits and has_cholmod():
            is_dissected = self.shape[1] == 3 and PETSc.Sys.hasExternalPackage("metis")
            options = _CHOLMOD | _POSITIVE_PIVOTS | (_DISSECTION if is_dissected else {})
            if not is_alone:
                options = {"pc_type": "redundant"} | {f"redundant_{key}": options[key] for key in options}
            with suppress(PETSc.Error, ConvergenceError):
                self._set_up(options, "")
                self._has_positive_pivots = True
                return None
            self.pc.reset()
            self.pc = self._keep(PETSc.PC().create(self._comm))
            self.pc.setOperators(self.matrix)
        return self.use_factorisation()

    def use_factorisation(self) -> None:
        """MUMPS, or the best that this PETSc has."""
        if PETSc.Sys.hasExternalPackage("mumps"):
            options = _MUMPS
        elif PETSc.Sys.hasExternalPackage("superlu_dist"):
            options = {"pc_type": "lu", "pc_factor_mat_solver_type": "superlu_dist"}
        else:
            options = {"pc_type": "redundant", "redundant_pc_type": "lu"}
        self._set_up(options, "the factorisation broke down: the matrix is singular to working precision.")

    def _set_up(self, options: dict[str, Any], breakdown: str) -> None:
        with default_options(options):
            self.pc.setFromOptions()
            self.pc.setUp()
            # The levels' solvers are set up by their first use, which leaves its load locked if it fails.
            self.pc.apply(self._keep(self._solution.duplicate()), self._solution)
        reason = self.pc.getFailedReason()
        if parallel.largest(self._comm, reason == PETSc.PC.FailedReason.FACTOR_OUTMEMORY):
            raise TooLargeError("the factorisation does not fit in memory. Use more nodes, or --solver auto.")
        if parallel.largest(self._comm, reason != 0):
            raise ConvergenceError(breakdown)

    def is_definite(self) -> bool:
        """Whether it is positive definite. A multigrid is, unless its coarsest matrix is not."""
        pc, kind = self.pc, self.pc.getType()
        if self._has_positive_pivots:
            return True
        if kind == "cholesky" and pc.getFactorSolverType() == "mumps":
            return pc.getFactorMatrix().getMumpsInfog(_MUMPS_NEGATIVE_PIVOTS) == 0
        matrix = pc.getMGCoarseSolve().getOperators()[0] if kind == "gamg" else self.matrix
        with Keeper() as keep:
            return self._comm.bcast(_has_no_negative_pivot(keep(matrix.getRedundantMatrix(self._comm.size))))

    def __call__(self, shares: np.ndarray) -> np.ndarray:
        """Solve for the sum of the ranks' shares of a load."""
        self.pc.apply(self._numbering.add_up(shares), self._solution)
        return self._numbering.spread(self._solution)

    def several(self, shares: np.ndarray) -> np.ndarray:
        """The same for several loads (load, node, size). Factors are read once for them all."""
        if self.pc.getType() != "cholesky":
            return np.array([self(each) for each in shares])
        numbering, sizes = self._numbering, (self._solution.getSizes(), (PETSc.DECIDE, len(shares)))
        loads = np.array([numbering.add_up(each).getArray(readonly=True).copy() for each in shares])
        spread = np.empty(shares.shape)
        with Keeper() as keep:
            given = keep(PETSc.Mat().createDense(sizes, array=loads.ravel(), comm=self._comm))
            found = keep(given.duplicate())
            self.pc.matApply(given, found)
            for solution, out in zip(found.getDenseArray(readonly=True).T, spread, strict=True):
                self._solution.setArray(solution)
                out[...] = numbering.spread(self._solution)
        return spread


def _has_no_negative_pivot(matrix: Any) -> bool:
    """Factorise a sequential matrix, in place. A shift keeps round-off from deciding where it is singular."""
    with Keeper() as keep:
        matrix.shift(_ROUND_OFF * keep(matrix.getDiagonal()).norm(PETSc.NormType.INFINITY))
        pc = keep(PETSc.PC().create(matrix.comm))
        pc.setOperators(matrix)
        pc.setType("cholesky")
        pc.setFactorOrdering("nd")
        pc.setUp()
        return pc.getFactorMatrix().getInertia()[0] == 0


def inverse_root(gram: np.ndarray) -> np.ndarray:
    """The matrix that makes vectors with this Gram matrix orthonormal, and drops dependent ones."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(gram / lengths / lengths[:, None])
    independent = values > 1e-12
    return vectors[:, independent] / np.sqrt(values[independent]) / lengths[:, None]
