"""Jumps in stiffness, slender beams and flat cells."""

from functools import cache

import numpy as np
import pytest

import parwg
from parwg import Load, Material, Probe, Support
from parwg.mesh.read import load_mesh
from parwg.solvers import choice

pytestmark = pytest.mark.filterwarnings("ignore:The solver turned to direct")

INCLUSIONS = " and ".join(f"abs(abs({axis} - 0.5) - 0.25) < 0.125" for axis in "xyz")
LAYERS = "abs(x - 0.375) < 0.125 or x > 0.75"


@cache
def cantilever(mesh, nu, stiff_where=None, **settings):
    """Clamped at x = 0, with a unit force down on the other end."""
    mesh = parwg.Mesh(mesh)
    materials = [Material(E=1, nu=nu), *([Material(where=stiff_where, E=1e5, nu=0.3)] if stiff_where else [])]
    return parwg.solve(
        mesh,
        materials=materials,
        supports=Support(name="wall", on="xmin", displacement=[0, 0, 0]),
        loads=Load(on="xmax", force=[0, 0, -1]),
        probes=Probe(name="tip", at=(mesh.bounds[1] * [1, 0.5, 0.5]).tolist()),
        **settings,
    ).record()


def tip(record):
    return -record["probes"]["tip"]["displacement"][2]


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize(
    ("mesh", "stiff"), [("cube:8", LAYERS), ("cube:8", INCLUSIONS), ("box:100x2x2:50x1x1", None)]
)
def test_hard_cases_take_at_most_three_times_the_iterations(mesh, stiff, nu):
    plain, hard = cantilever("cube:8", nu)["solver"], cantilever(mesh, nu, stiff)["solver"]
    assert hard["name"] == plain["name"] != "direct"
    assert hard["iterations"] <= 3 * plain["iterations"]


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize(("mesh", "length"), [("box:100x2x2:50x1x1", 50), ("box:100x2x2:500x1x1", 500)])
def test_a_slender_beam_bends_as_beam_theory_says_and_its_reactions_balance(mesh, length, nu):
    record = cantilever(mesh, nu)
    assert tip(record) == pytest.approx(4 * length**3, rel=0.25 / length)
    wall = record["reactions"]["wall"]
    np.testing.assert_allclose(wall["force"], [0, 0, 1], atol=1e-6)
    np.testing.assert_allclose(wall["moment"], [0.5, -length, 0], atol=1e-6 * length)


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_narrow_face_takes_at_most_half_as_many_iterations_more(nu):
    """A row of vertices is moved up against an edge, as along a small fillet."""
    cube = load_mesh("cube:6")

    def iterations(width):
        points = cube.points.copy()
        points[np.isclose(points[:, 1], 1 / 6) & (points[:, 2] == 1), 1] = width
        return parwg.solve(
            parwg.Mesh.from_arrays(points, cube.cells),
            materials=Material(E=1, nu=nu),
            supports=Support(where="x <= 0", displacement=[0, 0, 0]),
            loads=Load(where="x >= 1", force=[0, 1, 1]),
        ).record()["solver"]["iterations"]

    assert iterations(0.005) <= 1.5 * iterations(1 / 6)


@pytest.mark.parametrize(("solver", "size"), [("mixed", 100), ("direct", 200)])
@pytest.mark.usefixtures("with_coarse_level")
def test_a_plate_of_flat_cells_turns_to_direct_without_the_quadratic_level(solver, size, monkeypatch):
    """Held in plane strain by rollers, it bends as a beam of modulus E/(1 − ν²).

    On the smaller plate the linear level is on the verge of being too slow, so round-off would decide.
    """
    monkeypatch.setattr(choice, "_may_be_quadratic", lambda method: solver == "mixed")
    record = parwg.solve(
        f"box:6x6x2:{size}x{size}x1",
        materials=Material(E=1, nu=0.5),
        supports=[Support(on="xmin", ux=0, uy=0, uz=0), Support(on=["ymin", "ymax"], uy=0)],
        loads=Load(on="xmax", force=[0, 0, -1]),
        probes=Probe(name="tip", at=[size, size / 2, 0.5]),
    ).record()
    assert record["solver"]["name"] == solver
    assert ("turned to direct" in record["warnings"][0]) == (solver == "direct")
    assert tip(record) == pytest.approx(4 * size**2 * 0.75, rel=0.01)


def test_a_very_thin_bonded_pad_is_as_stiff_as_its_closed_form():
    """A strip of width w and thickness t resists a strain e with 4 μ e w (1 + (w/2t)²)."""
    record = parwg.solve(
        "box:100x2:1000x1",
        model="plane-strain",
        materials=Material(E=3, nu=0.5),
        supports=[Support(on="ymin", displacement=[0, 0]), Support(on="ymax", displacement=[0, -1e-3])],
    ).record()
    assert record["reactions"]["ymin"]["force"][1] == pytest.approx(4 * (1 + 500**2), rel=0.02)
