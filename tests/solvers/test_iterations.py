"""The iteration counts stay bounded, on the problems that stall the usual solvers."""

from contextlib import contextmanager

import numpy as np
import pytest
from mpi4py import MPI
from running import ROOT
from solving import solved
from thin_parts import PARTS, STEEL, thin_part

import parwg
from parwg import Coupling, Load, Material, Support
from parwg.mesh.read import load_mesh
from parwg.solvers import choice
from parwg.solvers.coarse import CoarseSpace
from parwg.solvers.multigrid import Cycle
from parwg.support.petsc import PETSc, default_options

pytestmark = pytest.mark.usefixtures("with_coarse_level")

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


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
@pytest.mark.parametrize("name", PARTS)
def test_thin_parts_need_no_direct_solver(name, ranks):
    record = thin_part(name)
    assert record["solver"]["name"] != "direct" and record["solver"]["iterations"] <= 100


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_thin_fin_on_a_thick_body_takes_no_more_iterations(nu, ranks):
    """Few of the cells are flat, but linear functions would lock on them."""
    box = load_mesh("box:12x6x4:12x6x4")
    centres, points = box.points[box.cells].mean(axis=1), box.points.copy()
    points[:, 2] = np.interp(points[:, 2], [0, 1, 4], [0, 0.1, 3.1])
    points[:, 2] = np.where(points[:, 0] < 5.5, box.points[:, 2], points[:, 2])

    def count(cells):
        return parwg.solve(
            parwg.Mesh.from_arrays(points, box.cells[cells]),
            materials=Material(E=1e9, nu=nu),
            supports=Support(where="x <= 0", displacement=[0, 0, 0]),
            loads=Load(body_force=[0, 0, 1]),
        ).record()["solver"]["iterations"]

    body = centres[:, 0] < 5
    assert count(body | (centres[:, 2] < 1)) <= count(body)


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
@pytest.mark.parametrize(("mesh", "order"), [("box:4x4x2:20x20x1", 3), ("cube:2", 4), ("cube:2", 3)])
def test_the_cycle_is_symmetric_and_definite_with_every_smoother(mesh, order, ranks, monkeypatch):
    products, apply = [], Cycle.__call__

    def spy(cycle, load, out, used=1):
        if not products:
            loads, steps = np.random.default_rng(MPI.COMM_WORLD.rank).normal(size=(2, 2, *load.shape))
            for each, step in zip(loads, steps, strict=True):
                cycle._halo.average(each)
                apply(cycle, each, step)
            products.append(MPI.COMM_WORLD.allreduce(np.einsum("afi,bfi->ab", loads, steps)))
        apply(cycle, load, out)

    monkeypatch.setattr(Cycle, "__call__", spy)
    parwg.solve(
        mesh,
        order=order,
        materials=Material(E=1e9, nu=0.3),
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        loads=Load(on="xmax", force=[1, 1, 1]),
    )
    (gram,) = products
    assert np.linalg.eigvalsh(gram).min() > 0
    assert gram[0, 1] == pytest.approx(gram[1, 0], abs=1e-11 * gram.trace())


def test_a_rigid_patch_on_a_thin_plate_takes_at_most_twice_the_iterations_of_a_plain_force():
    plate = {"mesh": "box:8x8x1:50x50x0.5", "materials": STEEL, "theory": "linear"}
    plate["supports"] = Support(on=["xmin", "xmax"], displacement=[0, 0, 0])
    patch, force = {"on": "zmax", "where": "25 <= x <= 37.5 and 25 <= y <= 37.5"}, [0, 0, -1]
    plain = parwg.solve(**plate, loads=Load(**patch, force=force))
    rigid = parwg.solve(**plate, couplings=Coupling(name="c", **patch), loads=Load(coupling="c", force=force))
    assert rigid.solver.name == "pmg" and rigid.solver.iterations <= 2 * plain.solver.iterations


def test_a_slow_linear_level_gives_way_to_the_quadratic_one(monkeypatch):
    expected = thin_part("plate", solver="direct")["strain_energy"]
    monkeypatch.setattr(choice, "_FLAT_SHARE", 2)
    monkeypatch.setattr(choice, "_WALL_FACETS", 10**6)
    record = thin_part("plate")
    assert record["solver"]["name"] == "pmg" and record["solver"]["iterations"] > 40
    assert record["strain_energy"] == pytest.approx(expected, rel=1e-6)


def test_a_quadratic_level_that_breaks_down_gives_way_to_direct(monkeypatch):
    def broken(*_):
        raise parwg.ConvergenceError("the factorisation broke down")

    monkeypatch.setattr(CoarseSpace, "solver", broken)
    with pytest.warns(UserWarning, match="turned to direct"):
        assert thin_part("strip")["solver"]["name"] == "direct"
