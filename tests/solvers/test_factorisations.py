"""Which package factorises a coarse level, and that each gives the inverse."""

import numpy as np
import pytest
from mpi4py import MPI

from parwg.solvers.algebraic import AlgebraicPreconditioner
from parwg.support.petsc import Keeper, default_options, has_cholmod

COUNT = 200


@pytest.mark.skipif(not has_cholmod(), reason="this PETSc has no CHOLMOD")
@pytest.mark.parametrize(
    ("last_pivot", "options", "package"),
    [(300, {}, "cholmod"), (-300, {}, "mumps"), (300, {"mat_mumps_icntl_7": 0}, "mumps")],
)
@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
def test_mumps_takes_over_from_cholmod_in_silence(last_pivot, options, package, ranks, capfd):
    """Every rank gives the whole matrix and the whole load, so their sums have the same solution."""
    rows, columns = np.tril_indices(COUNT, -1)
    entries, diagonal = np.sin(rows * columns), np.append(np.full(COUNT - 1, 300.0), last_pivot)
    dense = np.diag(diagonal)
    dense[rows, columns] = dense[columns, rows] = entries
    load = np.cos(np.arange(COUNT))[:, None]
    with Keeper() as keep, default_options(options):
        below = [(rows, columns, entries[:, None, None])]
        level = AlgebraicPreconditioner(
            MPI.COMM_WORLD, np.arange(COUNT)[:, None], diagonal[:, None, None], below, keep
        )
        level.use_quickest_factorisation()
        on_each_rank = level.pc.getType() == "redundant"
        assert ("cholmod" if on_each_rank else level.pc.getFactorSolverType()) == package
        np.testing.assert_allclose(dense @ level(load), load, atol=1e-12)
    assert capfd.readouterr() == ("", "")
