"""The answer depends neither on the number of ranks nor on how the mesh is numbered."""

import numpy as np
import pytest
from mpi4py import MPI
from running import ROOT, record_of
from solving import solved

from parwg.mesh.arrays import mesh_from_arrays
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.read import load_mesh

CUBE = ROOT / "meshes/cube.msh"


@pytest.mark.mpi
@pytest.mark.parametrize("solver", ["pmg", "gamg", "mixed", "direct"])
@pytest.mark.parametrize(("problem", "mesh"), [("locking3d", CUBE), ("smooth2d", "square:1")])
def test_every_solver_on_several_ranks_agrees_with_one(solver, problem, mesh):
    lam = 1 if solver in ("pmg", "gamg") else 1e6
    alone = solved(problem, lam, comm=MPI.COMM_SELF, mesh=mesh, solver="direct")
    assert solved(problem, lam, mesh=mesh, solver=solver)["errors"] == pytest.approx(
        alone["errors"], rel=1e-6
    )


@pytest.mark.mpi
def test_shuffled_vertices_and_cells_refine_to_the_same_answer():
    mesh, rng = load_mesh(CUBE), np.random.default_rng(3)
    order = rng.permutation(len(mesh.points))
    cells = rng.permuted(rng.permutation(np.argsort(order)[mesh.cells]), axis=1)
    shuffled = distribute(mesh_from_arrays(mesh.points[order], cells), MPI.COMM_WORLD)
    plain = solved("locking3d", 1e6, comm=MPI.COMM_SELF, mesh=CUBE, order=1, refine=1)
    other = solved("locking3d", 1e6, local_mesh=shuffled, order=1, refine=1)
    assert other["errors"] == pytest.approx(plain["errors"], rel=1e-5)


@pytest.mark.parametrize("ranks", [2, 4])
def test_the_program_agrees_with_one_rank(ranks):
    record = record_of(
        "run", "--problem", "locking2d", "--lam", 1e6, "--mesh", "square:1", "--refine", 3, ranks=ranks
    )
    assert record["errors"] == pytest.approx(solved("locking2d", 1e6, mesh="square:8")["errors"], rel=1e-5)
