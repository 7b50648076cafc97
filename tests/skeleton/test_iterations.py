"""The iteration counts stay bounded, on the problems that stall the usual solvers."""

from contextlib import contextmanager

import pytest
from mpi4py import MPI
from running import ROOT
from solving import solved

import parwg
from parwg.petsc import PETSc, default_options

SQUARE, CUBE = ROOT / "meshes/square.msh", ROOT / "meshes/cube.msh"
BOXES = [("locking2d", "square:16"), ("locking3d", "cube:4")]
GMSH = [("locking2d", SQUARE), ("locking3d", CUBE)]


def iterations(problem, lam, **settings):
    return solved(problem, lam, rtol=1e-8, **settings)["solver"]["iterations"]


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(("problem", "mesh"), BOXES + GMSH)
def test_pmg(problem, mesh, order):
    assert iterations(problem, 1, mesh=mesh, order=order, solver="pmg") <= 35


@pytest.mark.parametrize("lam", [1e2, 1e6, 1e12])
@pytest.mark.parametrize(("problem", "mesh"), BOXES + GMSH)
def test_mixed(problem, mesh, lam):
    assert iterations(problem, lam, mesh=mesh, order=3, solver="mixed") <= (
        120 if mesh in (SQUARE, CUBE) else 80
    )


@pytest.mark.parametrize("lam", [1, 1e6])
@pytest.mark.parametrize(
    ("problem", "mesh", "order"), [("locking2d", "square:16", 2), ("locking3d", CUBE, 1)]
)
def test_two_refinements_add_at_most_a_fifth(problem, mesh, order, lam):
    coarse, fine = (iterations(problem, lam, mesh=mesh, order=order, refine=level) for level in (0, 2))
    assert fine <= 1.2 * coarse


@pytest.mark.mpi
@pytest.mark.parametrize("lam", [1, 1e6])
def test_several_ranks_add_at_most_a_quarter(lam):
    alone = iterations("locking3d", lam, mesh="cube:6", order=1, comm=MPI.COMM_SELF)
    assert iterations("locking3d", lam, mesh="cube:6", order=1) <= 1.25 * alone


@pytest.mark.parametrize(("problem", "lam"), [("locking2d", 1e12), ("gradient2d", 1e10)])
@pytest.mark.parametrize("solver", ["pmg", "gamg"])
def test_a_solver_that_is_blind_to_its_error_does_not_claim_success(problem, lam, solver):
    with pytest.raises(parwg.ConvergenceError, match="mixed"):
        solved(problem, lam, mesh="square:12", order=1, solver=solver)


def test_the_users_limit_on_iterations_is_not_got_round():
    with default_options({"ksp_max_it": 2}), pytest.raises(parwg.ConvergenceError):
        solved("locking2d", 1e6, mesh="square:8")


@contextmanager
def petsc_without_packages(monkeypatch):
    class Bare(PETSc.Sys):
        hasExternalPackage = staticmethod(lambda name: False)

    with monkeypatch.context() as patch:
        patch.setattr(PETSc, "Sys", Bare)
        yield


@pytest.mark.mpi
def test_a_petsc_without_mumps_or_scotch_still_solves(monkeypatch):
    with petsc_without_packages(monkeypatch):
        errors = solved("locking2d", 1e6, mesh="square:16", order=3, solver="direct")["errors"]
    assert errors["l2_projected"] == pytest.approx(1.089e-4, rel=5e-4)


@pytest.mark.parametrize("case", ["bush/bush", "verification/sphere"])
def test_curved_cells_add_at_most_a_quarter(case):
    straight, curved = (
        parwg.solve(ROOT / f"examples/{case}.toml", geometry=geometry, rtol=1e-8).record()["solver"][
            "iterations"
        ]
        for geometry in ("straight", "curved")
    )
    assert curved <= 1.25 * straight
