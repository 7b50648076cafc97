"""What the paper proves: exactness, orders, and freedom from locking and from the pressure."""

from math import log2

import pytest
from running import ROOT
from solving import solved

import parwg

SQUARE, CUBE = ROOT / "meshes/square.msh", ROOT / "meshes/cube.msh"
SOLENOIDAL = {
    2: "sin(x)*cos(y) + x*x*y/lam; -cos(x)*sin(y) + exp(x*y)/lam",
    3: "sin(y)*exp(z) + x*x*y/lam; sin(x + z) + sin(x*y)/lam; cos(x)*exp(y)",
}


@pytest.mark.parametrize(
    ("mesh", "order"), [*((SQUARE, k) for k in range(1, 9)), *(("cube:1", k) for k in range(1, 7))]
)
@pytest.mark.parametrize(("lower", "lam"), [(0, 1.0), (1, 100.0)])
def test_a_polynomial_of_the_order_comes_out_to_round_off(mesh, order, lower, lam):
    terms = ["x - y/2 + 0.1", "x/3 + y"] if mesh == SQUARE else ["x - y/2 + z/3", "x/3 + y - 0.2", "z - x/2"]
    solution = ";".join(f"({term})^{order}" for term in terms)
    errors = solved(solution, lam, mesh=mesh, order=order, facet_order=order - lower)["errors"]
    assert errors["l2"] < 1e-11
    assert errors["energy"] < 1e-9


@pytest.mark.parametrize("lam", [1, 1e6])
@pytest.mark.parametrize(
    ("dim", "order", "facet_order"),
    [(2, 1, 1), (2, 1, 0), (2, 2, 2), (2, 3, 2), (2, 4, 4), (3, 1, 1), (3, 2, 2), (3, 3, 2)],
)
def test_orders_on_unstructured_meshes(dim, order, facet_order, lam):
    problem, mesh, first = ("locking2d", SQUARE, 1) if dim == 2 else (SOLENOIDAL[3], CUBE, 0)
    coarse, fine = (
        solved(problem, lam, mesh=mesh, order=order, facet_order=facet_order, refine=level)["errors"]
        for level in (first, first + 1)
    )
    assert log2(coarse["l2"] / fine["l2"]) == pytest.approx(order + 1, abs=0.3)
    assert log2(coarse["energy"] / fine["energy"]) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize(
    ("problem", "box", "order"), [("locking2d", "square:4", 8), (SOLENOIDAL[3], "cube:1", 6)]
)
def test_the_highest_orders_converge_at_their_rate(problem, box, order):
    coarse, fine = (solved(problem, 1e6, mesh=box, order=order, refine=level)["errors"] for level in (0, 1))
    assert log2(coarse["l2"] / fine["l2"]) == pytest.approx(order + 1, abs=0.4)


@pytest.mark.parametrize("lam", [1e6, 1e10, 1e12])
def test_neither_locking_nor_round_off(lam):
    """The figure is an independent implementation's."""
    errors = solved("locking2d", lam, mesh="square:16", order=3)["errors"]
    assert errors["l2_projected"] == pytest.approx(1.089e-4, rel=5e-4)


def test_the_default_tolerance_sees_through_a_large_pressure():
    errors = solved("gradient2d", 1e6, mesh="square:64", order=2)["errors"]
    assert errors["l2_projected"] == pytest.approx(2.868e-6, rel=5e-4)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_only_the_robust_load_is_deaf_to_a_gradient(order):
    def growth(scheme):
        small, large = (
            solved("gradient3d", lam, mesh="cube:4", order=order, scheme=scheme) for lam in (1e4, 1e6)
        )
        return large["errors"]["l2_projected"] / small["errors"]["l2_projected"]

    assert growth("robust") == pytest.approx(1, abs=2e-3)
    assert growth("standard") == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("mesh", ["cube:1", "cube:2"])
def test_a_few_cells_are_deaf_to_a_gradient_too(mesh):
    small, large = (solved("gradient3d", lam, mesh=mesh)["errors"] for lam in (1e4, 1e8))
    assert large == pytest.approx(small, rel=2e-3)


def test_the_displacement_does_not_depend_on_the_unit_of_stress():
    plain, scaled = (solved("gradient2d", 1e3 * unit, unit, mesh="square:8")["errors"] for unit in (1, 1e11))
    assert scaled == pytest.approx(plain, rel=1e-6)


def test_round_off_that_shows_is_reported():
    assert "Round-off limits" in solved("gradient2d", 1e12, mesh="square:8")["warnings"][0]


@pytest.mark.parametrize("lam", [1e14, 1e16, 1e30])
def test_round_off_that_hides_the_displacement_gives_no_result(lam):
    with pytest.raises(parwg.ConvergenceError, match="round-off"):
        solved("gradient2d", lam, mesh="square:8")
