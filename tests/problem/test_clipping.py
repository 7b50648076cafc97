"""A load acts on exactly the region that its `where` names, wherever the cells and facets end."""

import numpy as np
import pytest
from engineering.shapes import close, model_of
from problem.laying import ring, selections

import parwg
from parwg import Load, Material, Support

STEEL = Material(E=210e3, nu=0.3, density=2, expansion=1e-5)


def solve(mesh, load, **settings):
    dim = 3 if mesh.startswith("cube") else 2
    settings = {"model": model_of(dim), "materials": STEEL} | settings
    solution = parwg.solve(mesh, supports=Support(on="ymin", displacement=[0] * dim), loads=load, **settings)
    assert not solution.warnings
    return solution


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize(
    ("load", "force", "x"),
    [
        ({"on": "ymax", "where": "x <= 4.9", "pressure": 1}, 4.9, 2.45),
        ({"where": "y > 4.5 and x <= 4.9", "pressure": "x"}, 4.9**2 / 2, 4.9 * 2 / 3),
        ({"on": "ymax", "where": lambda p: p[:, 0] < 4.9, "traction": [0, -1]}, 4.9, 2.45),
        ({"on": "ymax", "where": "x < 2.5 or abs(x - 6) < 0.25", "pressure": 1}, 3, (3.125 + 3) / 3),
        ({"on": "ymax", "where": "2.4 < x < 4.9", "force": [0, -7]}, 7, 3.65),
        ({"on": "ymax", "where": "3 < x < 3.1", "force": [0, -7]}, 7, 3.05),
        ({"where": "x + 2*y < 6", "gravity": [0, -1]}, 18, 2),
        ({"where": "3 < x < 3.1", "body_force": [0, -1]}, 0.5, 3.05),
    ],
)
def test_a_load_with_straight_edges_has_its_resultant(load, force, x, refine):
    reaction = solve("box:4x2:10x5", Load(**load), refine=refine).reactions["ymin"]
    close([*reaction.force, *reaction.moment], [0, force, force * x], 1e-5 * force)


@pytest.mark.parametrize(
    ("mesh", "load", "force", "tolerance"),
    [
        ("cube:2", {"on": "ymax", "where": "0.2 < x < 0.9 and z < 0.3", "pressure": 1}, 0.21, 1e-6),
        ("cube:2", {"where": "x + y + z < 0.9", "body_force": [0, -1, 0]}, 0.9**3 / 6, 1e-6),
        (
            "cube:2",
            {"on": "ymax", "where": "hypot(x - 0.3, z - 0.1) < 0.05", "pressure": 1},
            np.pi / 400,
            1e-3,
        ),
        (
            "cube:2",
            {"on": "ymax", "where": "hypot(x - 0.3, z - 0.1) > 0.05", "pressure": 1},
            1 - np.pi / 400,
            1e-5,
        ),
        ("square:3", {"where": "hypot(x - 0.4, y - 0.5) < 0.3", "body_force": [0, -1]}, 0.09 * np.pi, 1e-4),
        ("square:3", {"on": "ymax", "where": "x < 0.4", "pressure": "sqrt(0.16 - x^2)"}, 0.04 * np.pi, 1e-4),
    ],
)
def test_so_has_one_in_3d_or_round_or_undefined_beyond_its_region(mesh, load, force, tolerance):
    assert solve(mesh, Load(**load)).reactions["ymin"].force[1] == pytest.approx(force, rel=tolerance)


def test_a_disc_on_a_body_of_revolution():
    solution = solve("square:3", Load(on="ymax", where="x < 0.4", pressure=1), model="axisymmetric")
    assert solution.reactions["ymin"].force[1] == pytest.approx(0.16 * np.pi, rel=1e-6)


@pytest.mark.parametrize("refine", [0, 1])
def test_a_heated_layer_lifts_the_top_by_its_own_growth(refine):
    solution = parwg.solve(
        "box:2x4:10x10",
        model="plane-stress",
        materials=Material(E=1, nu=0, expansion=1e-5),
        supports=[Support(on="ymin", uy=0), Support(on=["xmin", "xmax"], ux=0)],
        loads=Load(where="3.1 < y < 6", temperature_change=10),
        refine=refine,
    )
    assert solution.at([[4, 10]]).displacement[0, 1] == pytest.approx(2.9e-4, rel=5e-3)


def test_a_load_that_is_selected_as_a_material_is_acts_on_its_cells():
    where = "hypot(x - 0.5, y - 0.5) < 0.3"
    materials = [Material(E=1, nu=0.3), Material(name="disc", where=where, E=9, nu=0.3, density=1)]
    found = selections(
        "square:8", loads=Load(name="weight", where=where, gravity=[0, 1]), materials=materials
    )
    assert found["weight"].force[1] == pytest.approx(found["disc"].measure)


@pytest.mark.parametrize("geometry", ["curved", "straight"])
@pytest.mark.parametrize("face", ["hypot(x, y) == 2", "hypot(x, y) > 1.999", "abs(hypot(x, y) - 2) < 1e-6"])
def test_a_pressure_on_part_of_a_round_face_has_the_force_of_its_projection(face, geometry):
    load = Load(name="it", where=f"{face} and x > 0 and 0.1 < y < 1.3", pressure=1)
    found = selections(ring(24, geometry), Support(where="hypot(x, y) == 1", ux=0, uy=0), load)
    assert found["it"].force[0] == pytest.approx(-1.2, rel=1e-6)


def test_a_tolerance_round_a_face_or_a_point_means_that_alone():
    loads = [
        Load(name="end", where="x > 0.9", pressure=1),
        Load(name="tip", where="x > 0.99 and y > 0.99", force=[0, 1]),
    ]
    found = selections("square:4", loads=loads)
    assert (found["end"].measure, found["tip"].kind) == (pytest.approx(1), "points")
