"""The case files of the verification page, against closed forms and published answers."""

import numpy as np
import pytest
from engineering.shapes import (
    EXAMPLES,
    MODELS,
    close,
    dimension,
    everywhere,
    mapped,
    on_one_and_three_ranks,
)

import parwg
from parwg import Load, Material, Support


def solve(name, **changes):
    return parwg.solve(EXAMPLES / "verification" / f"{name}.toml", **changes)


@on_one_and_three_ranks
def test_nearly_incompressible_cook_membrane(ranks):
    solution = solve("cook-incompressible")
    assert solution.probes["tip"].displacement[1] == pytest.approx(16.45, rel=0.003)
    close(solution.reactions["left"].force, [0, -1], 1e-6)
    close(solution.reactions["left"].moment, -48, 48e-6)


@on_one_and_three_ranks
def test_nafems_le1(ranks):
    solution = solve("le1")
    assert solution.probes["D"].stress[1, 1] == pytest.approx(92.7e6, rel=0.005)
    # A pressure's resultant is that on the arc's projections: 2.75 m and 3.25 m, by 0.1 m.
    close(solution.reactions["xmin"].force / 2.75e6, [-1, 0], 1e-6)
    close(solution.reactions["ymin"].force / 3.25e6, [0, -1], 1e-6)


@on_one_and_three_ranks
def test_nafems_le10(ranks):
    solution = solve("le10")
    assert solution.probes["D"].stress[1, 1] == pytest.approx(-5.38, rel=0.015)
    area = np.pi / 4 * (3250 * 2750 - 2000 * 1000)
    close(solution.reactions["midline"].force / area, [0, 0, 1], 1e-4)
    assert solution.max_von_mises["material1"].singular == "the edges of support midline"


@on_one_and_three_ranks
def test_kirsch_plate(ranks):
    solution = solve("kirsch")
    assert solution.probes["top"].stress[0, 0] == pytest.approx(3, rel=0.005)
    assert solution.probes["side"].stress[1, 1] == pytest.approx(-1, rel=0.005)
    assert solution.max_von_mises["material1"].value == pytest.approx(3, rel=0.005)


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize(("name", "hoop"), [("cylinder", 5 / 3), ("sphere", 5 / 7)])
def test_hoop_stress_all_around_the_bore(name, hoop, nu):
    solution = solve(name, materials=Material(E=3, nu=nu))
    assert solution.probes["bore"].stress[1, 1] == pytest.approx(hoop, rel=0.005)
    faces = solution.on_facets()
    on_bore = faces.on_boundary & (np.linalg.norm(faces.points, axis=2) < 1.001).all(axis=1)
    found = solution.at(faces.points[on_bore])
    dim, radial = found.points.shape[-1], found.points
    stress = found.stress[..., :dim, :dim]
    along_wall = np.einsum("...ii", stress) - np.einsum("...i,...ij,...j", radial, stress, radial)
    close(along_wall / (dim - 1), hoop, 0.005 * hoop)


def l_shape_energy():
    """Half the work of the singular solution's tractions on the outer sides, for μ = 1/2 and ν = 0.3."""
    a, q, kappa = 0.544483737, 0.543075579 * 1.544483737, 1.8
    nodes, weights = np.polynomial.legendre.leggauss(40)
    work = 0
    for start, end in [(2, 2j), (2j, -1 + 1j)]:  # and as much again below the x axis
        z = start + (end - start) * (nodes + 1) / 2
        r, t, normal = abs(z), np.angle(z), -1j * (end - start) / 2
        ux = (kappa - q) * np.cos(a * t) - a * np.cos((a - 2) * t)
        uy = (kappa + q) * np.sin(a * t) + a * np.sin((a - 2) * t)
        xx = (2 - q) * np.cos((a - 1) * t) - (a - 1) * np.cos((a - 3) * t)
        yy = (2 + q) * np.cos((a - 1) * t) + (a - 1) * np.cos((a - 3) * t)
        xy = (a - 1) * np.sin((a - 3) * t) + q * np.sin((a - 1) * t)
        power = ux * (xx * normal.real + xy * normal.imag) + uy * (xy * normal.real + yy * normal.imag)
        work += weights @ (a * r ** (2 * a - 1) * power)
    return work


def test_l_shape_converges_at_the_order_of_its_singularity():
    coarse, fine = (solve("l-shape", refine=level) for level in (2, 3))
    exact = l_shape_energy()
    assert np.log2(coarse.errors["energy"] / fine.errors["energy"]) == pytest.approx(0.544, abs=0.03)
    assert np.log2((coarse.strain_energy - exact) / (fine.strain_energy - exact)) == pytest.approx(
        1.089, abs=0.06
    )


@on_one_and_three_ranks
def test_thermal_expansion_case(ranks):
    found = everywhere(solve("thermal-expansion"))
    heat = 20 + found.points @ [40, -30, 10]
    close(found.stress / (210e9 * 1.2e-5 * 100), 0, 1e-7)
    close(found.strain / 1.2e-5, heat[..., None, None] * np.eye(3), 1e-5)


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("nu", [-0.9, 0.3, 0.5])
@pytest.mark.parametrize("model", MODELS)
def test_a_linear_temperature_leaves_a_free_body_without_stress(model, nu, order):
    dim = dimension(model)
    solution = parwg.solve(
        mapped([2] * dim, distorted=True),
        model=model,
        free_body=True,
        materials=Material(E=5, nu=nu, expansion=0.1),
        loads=Load(temperature_change="1 + 2*x - 3*y" + " + z" * (dim == 3)),
        order=order,
    )
    found, is_held = everywhere(solution), model == "plane-strain"
    thermal = 0.1 * (1 + found.points @ [2, -3, 1][:dim])[..., None, None]
    close(found.stress, -5 * thermal * np.diag([0, 0, is_held]), 1e-7)
    close(found.strain, thermal * np.diag([1 + nu, 1 + nu, 0] if is_held else [1, 1, 1]), 1e-7)


@on_one_and_three_ranks
@pytest.mark.filterwarnings("ignore:Round-off limits")
def test_a_gradient_load_moves_nothing_unless_the_load_is_the_standard_one(ranks):
    assert solve("gradient-load").max_displacement.value < 1e-13
    assert solve("gradient-load", scheme="standard").max_displacement.value > 1e-7


def test_a_gradient_load_moves_nothing_in_3d():
    potential = "x^4 * y + z^5"
    solution = parwg.solve(
        mapped([2, 2, 2], distorted=True),
        materials=Material(E=3, nu=0.5),
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        loads=[Load(body_force=["4 * x^3 * y", "x^4", "5 * z^4"]), Load(on="*", pressure=potential)],
    )
    assert solution.max_displacement.value < 1e-13


def test_bonded_pad():
    """NGSolve's values are those of test_flat_cells.py, for a pad five times as large."""
    solution = solve("pad")
    assert solution.reactions["base"].force[2] == pytest.approx(46920.1 * 5 * 0.025, rel=0.02)
    assert solution.probes["bulge"].displacement[0] == pytest.approx(7.426 * 0.025, rel=0.05)


@on_one_and_three_ranks
@pytest.mark.parametrize("lam", [20e6, np.inf])
def test_confined_block(lam, ranks):
    changes = {"materials": Material(E=30e6, nu=0.5, density=2000)} if lam == np.inf else {}
    solution, weight = solve("confined-block", **changes), 2000 * 9.81 * 2
    close(solution.probes["top"].displacement, [0, 0, -weight / (lam + 20e6)], 1e-10)
    close(solution.reactions["floor"].force / weight, [0, 0, 1], 1e-6)
    close(solution.reactions["walls"].force / weight, 0, 1e-6)
    found, sideways = everywhere(solution), 1 / (1 + 20e6 / lam)
    vertical = found.points[..., 2, None, None] / 2 - 1
    close(found.stress / weight, vertical * np.diag([sideways, sideways, 1]), 1e-6)
