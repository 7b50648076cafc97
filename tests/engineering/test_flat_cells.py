"""The default element on thin layers, laminates and plates, however flat their cells."""

import numpy as np
import pytest
from engineering.shapes import close, mapped, model_of, on_one_and_three_ranks
from running import record_of
from solving import warnings_of

import parwg
from parwg import Load, Material, Probe, Support

pytestmark = pytest.mark.filterwarnings("ignore:The solver turned to direct|.*very poor cell")

# The force and the largest displacement by dimension, width and ν, from ngsolve_layers.py.
PADS = {
    (2, 20, 0.49): (822.641, 2.932),
    (2, 20, 0.499): (4117.28, 8.845),
    (2, 20, 0.5): (7971.98, 15.12),
    (2, 100, 0.49): (4902.62, 2.933),
    (2, 100, 0.499): (43632.5, 9.716),
    (2, 100, 0.5): (997429, 76.75),
    (3, 20, 0.49): (13553.8, 2.919),
    (3, 20, 0.499): (46920.1, 7.426),
    (3, 20, 0.5): (67960.3, 10.1),
    (3, 100, 0.49): (471615, 2.945),
    (3, 100, 0.499): (3.82388e6, 9.681),
    (3, 100, 0.5): (4.20557e7, 51.39),
}
SQUEEZE = 1e-4


def squeezed(mesh, materials, **settings):
    """Bonded to ymin and ymax."""
    mesh = parwg.Mesh(mesh) if isinstance(mesh, str) else mesh
    down = -SQUEEZE * np.eye(mesh.dim)[1]
    supports = [Support(on="ymin", displacement=0 * down), Support(on="ymax", displacement=down)]
    return parwg.solve(mesh, model=model_of(mesh.dim), materials=materials, supports=supports, **settings)


def rubber(nu=0.5, **others):
    return Material(E=2 * (1 + nu), nu=nu, **others)


def stiffness(solution):
    return solution.reactions["ymin"].force[1] / SQUEEZE


def element(solution):
    settings = solution.record()["settings"]
    return settings["facet_order"], settings["flat_materials"]


@pytest.mark.parametrize("nu", [0.49, 0.499, 0.5])
@pytest.mark.parametrize(
    ("width", "divisions"),
    [
        *[(20, each) for each in [(20, 1), (80, 4), (10, 1), (20, 3), (2, 1), (4, 4), (4, 1, 4), (3, 3, 3)]],
        *[(100, each) for each in [(100, 1), (50, 2), (10, 3), (2, 2), (4, 4), (5, 1, 5), (2, 2, 2)]],
    ],
)
def test_a_bonded_pad_has_ngsolves_force_and_bulge(width, divisions, nu):
    dim = len(divisions)
    pad = squeezed(mapped(divisions, lambda points: points * [width, 1, width][:dim]), rubber(nu))
    force, bulge = PADS[dim, width, nu]
    assert stiffness(pad) == pytest.approx(force, rel=0.02)
    assert (0.75 if nu == 0.5 else 0) < pad.max_displacement.value / SQUEEZE / bulge < 1.25
    on_fixed_face = np.random.default_rng(0).uniform(0, width, (20, dim)) * [1, 0, 1][:dim]
    close(pad.at(on_fixed_face).displacement, 0, 1e-10 * SQUEEZE)


@on_one_and_three_ranks
@pytest.mark.parametrize("distorted", [False, True])
def test_a_layer_a_thousand_times_as_wide_as_thick_follows_thin_layer_theory(distorted, ranks):
    """The force is μ d (L/h)³, and the bulge 3 d L/4h."""
    layer = squeezed(mapped([10, 2], lambda p: p * [1000, 1], distorted=distorted), rubber())
    assert stiffness(layer) == pytest.approx(1e9, rel=0.01)
    assert layer.max_displacement.value / SQUEEZE == pytest.approx(750, rel=0.1)


@on_one_and_three_ranks
@pytest.mark.filterwarnings("ignore:Single cells span")
@pytest.mark.parametrize("mesh", ["box:1x1:100x1", "box:1x1x1:100x1x100", "box:3x2x1:150x1x50"])
def test_a_pad_that_single_cells_span_draws_a_doubt(mesh, ranks):
    solution = squeezed(mesh, rubber(name="pad"))
    assert "span the bonded layer of 'pad'" in " ".join(solution.warnings) and "element" in solution.doubts


@pytest.mark.parametrize("dim", [2, 3])
def test_the_remedy_for_such_a_pad_gives_its_force(dim):
    pad = squeezed(mapped([1] * dim, lambda points: points * [100, 1, 100][:dim]), rubber(0.499), refine=1)
    assert stiffness(pad) == pytest.approx(PADS[dim, 100, 0.499][0], rel=0.02)
    assert not [warning for warning in pad.warnings if "span" in warning]


def test_a_block_meshed_as_a_deep_stack_of_flat_cells():
    block = squeezed("box:6x24:40x10", rubber(0.4995))
    assert stiffness(block) == pytest.approx(76.3578, rel=0.02)
    assert block.max_displacement.value / SQUEEZE == pytest.approx(2.846, rel=0.1)


@on_one_and_three_ranks
def test_in_a_laminate_the_rubber_is_bonded_and_the_steel_is_a_thin_wall(ranks):
    steel = Material(name="steel", where="4 < y < 6 or 10 < y < 12", E=2.08e5, nu=0.3)
    laminate = squeezed("box:8x8:200x16", [rubber(0.4995, name="rubber"), steel])
    assert stiffness(laminate) == pytest.approx(10558.1, rel=0.02)
    assert laminate.max_displacement.value / SQUEEZE == pytest.approx(4.651, rel=0.15)
    assert element(laminate) == (3, ["rubber"])


@on_one_and_three_ranks
@pytest.mark.parametrize(("mesh", "refine"), [("box:8x4:40x1", 0), ("box:2x2:40x1", 2)])
def test_a_wall_between_rollers_carries_the_shear_on_its_faces(mesh, refine, ranks):
    """So thin a wall is in simple shear, but for its ends. Its faces move by ±τh/2μ."""
    wall = parwg.solve(
        mesh,
        model="plane-strain",
        refine=refine,
        free_body=True,
        materials=Material(shear=1e3, bulk=2e3),
        supports=Support(on=["ymin", "ymax"], uy=0),
        loads=[Load(on="ymax", traction=["sin(pi*x/40)", 0]), Load(on="ymin", traction=["-sin(pi*x/40)", 0])],
    )
    assert wall.strain_energy == pytest.approx(10 / 1e3, rel=0.02)
    assert wall.max_displacement.value == pytest.approx(0.5 / 1e3, rel=0.05)


def test_a_wall_between_rollers_carries_a_body_force_that_varies_through_it():
    """In simple shear, μ u″ = −f. That gives its faces ±1/24μ."""
    wall = parwg.solve(
        "box:8x2:80x1",
        model="plane-strain",
        free_body=True,
        materials=Material(shear=1e3, bulk=2e3),
        supports=Support(on=["ymin", "ymax"], uy=0),
        loads=Load(body_force=["(y - 0.5) * sin(pi*x/80)", 0]),
    )
    assert wall.max_displacement.value == pytest.approx(1 / 24e3, rel=0.05)


def test_a_load_across_the_end_of_a_wall_on_a_roller_moves_it_by_no_more_than_its_shear():
    """The load dies out within a thickness, so the displacement is under F/μ. Flat cells see little of it."""
    wall = parwg.solve(
        "box:8x2:200x1",
        model="plane-strain",
        materials=Material(shear=1e3, bulk=2e3),
        supports=[Support(on="ymin", uy=0), Support(on="xmin", displacement=[0, 0])],
        loads=Load(on="xmax", force=[0, 1]),
    )
    assert wall.max_displacement.value < 1e-3


@on_one_and_three_ranks
@pytest.mark.parametrize("modulus", [1, 2, 10])
def test_a_thin_coating_that_cannot_shrink_has_the_stress_of_a_film(modulus, ranks):
    """The base is so deep that it hardly yields, so away from the rim the film's stress is E α ΔT/(1 − ν)."""
    film = 0.01

    def coated(points):
        return points * [40, 0, 40] + np.outer(
            np.interp(points[:, 1], [0, 0.75, 1], [0, 20, 20 + film]), [0, 1, 0]
        )

    solution = parwg.solve(
        mapped([4, 4, 4], coated),
        free_body=True,
        materials=[
            Material(E=1, nu=0.3, expansion=0),
            Material(name="film", where=lambda x: x[:, 1] > 20, E=modulus, nu=0.3, expansion=1e-3),
        ],
        loads=Load(temperature_change=-1),
    )
    points = np.random.default_rng(0).uniform([10, 20, 10], [30, 20 + film, 30], (50, 3))
    assert solution.at(points).von_mises == pytest.approx(modulus * 1e-3 / 0.7, rel=0.05)
    assert solution.max_von_mises["film"].value < 1.25 * modulus * 1e-3 / 0.7


def test_a_sandwich_core_carries_its_shear():
    beam = parwg.solve(
        "box:12x6:200x6",
        model="plane-strain",
        materials=[Material(E=2.08e5, nu=0.3), Material(where="1 < y < 5", E=52, nu=0.3)],
        supports=Support(on="xmin", displacement=[0, 0]),
        loads=Load(on="ymax", pressure=1e-3),
    )
    assert beam.strain_energy == pytest.approx(10704.9e-6, rel=0.02)


@on_one_and_three_ranks
@pytest.mark.filterwarnings("ignore:An incompressible body that is enclosed")
@pytest.mark.parametrize("dim", [2, 3])
def test_a_thin_curved_bush_pushed_sideways(dim, ranks):
    """In plane strain it moves by F (ln(b/a) − s)/4πμ, where s = (b² − a²)/(b² + a²)."""
    outer = 1.02

    def shape(points):
        radius, angle = 1 + (outer - 1) * points[:, :1], 2 * np.pi * points[:, 1:2]
        return np.hstack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2:]])

    down = -SQUEEZE * np.eye(dim)[1]
    supports = [Support(on="xmin", displacement=down), Support(on="xmax", displacement=0 * down)]
    bush = parwg.solve(
        mapped([1, 24, 1][:dim], shape, curved=True, merge_nodes=True),
        model=model_of(dim),
        materials=rubber(),
        supports=supports + [Support(on=["zmin", "zmax"], uz=0)] * (dim - 2),
    )
    expected = 4 * np.pi * SQUEEZE / (np.log(outer) - (outer**2 - 1) / (outer**2 + 1))
    assert bush.reactions["xmax"].force[1] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("span", "nu"), [(50, 0.3), (200, 0.3), (200, 0.5)])
def test_a_clamped_plate_sags_as_plate_theory_says_at_the_cost_of_a_good_mesh(span, nu):
    """By 0.00126532 p a⁴/D."""
    plate = parwg.solve(
        f"box:6x6x1:{span}x{span}x1",
        materials=Material(E=12 * (1 - nu**2), nu=nu),
        supports=Support(on=["xmin", "xmax", "ymin", "ymax"], displacement=[0, 0, 0]),
        loads=Load(on="zmax", pressure=span**-4.0),
        probes=Probe(name="centre", at=[span / 2, span / 2, 0.5]),
    )
    assert plate.probes["centre"].displacement[2] == pytest.approx(-0.00126532, rel=0.025)
    assert element(plate) == (2, None)


@on_one_and_three_ranks
@pytest.mark.parametrize("mesh", ["square:4", "cube:3", "box:40x2:20x1"])
def test_well_shaped_cells_keep_the_quicker_element(mesh, ranks):
    assert element(squeezed(mesh, rubber())) == (2, None)


def assert_like_a_good_mesh(bad, nu, points):
    good = squeezed(mapped([5, 4, 3][: points.shape[1]]), rubber(nu))
    assert stiffness(bad) == pytest.approx(stiffness(good), rel=0.01)
    assert bad.max_displacement.value == pytest.approx(good.max_displacement.value, rel=0.03)
    close(bad.at(points).displacement, good.at(points).displacement, 0.03 * SQUEEZE)


@on_one_and_three_ranks
@pytest.mark.parametrize(("nu", "width"), [(0.3, 2e-4), (0.5, 2e-3), (0.5, 2e-2)])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_seam_of_slivers_inside_a_good_mesh_changes_nothing(dim, nu, width, ranks):
    def pinched(points):
        points[:, 0] = np.interp(points[:, 0], [0, 0.4, 0.6, 1], [0, 0.4, 0.4 + width, 1])
        return points

    in_seam = np.random.default_rng(0).uniform(0, 1, (100, dim)) * [width, 1, 1][:dim] + [0.4, 0, 0][:dim]
    assert_like_a_good_mesh(squeezed(mapped([5, 4, 3][:dim], pinched), rubber(nu)), nu, in_seam)


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_lone_sliver_changes_neither_the_element_nor_the_answer(nu):
    def pinched(points):
        points[np.abs(points - [0.4, 0.5]).sum(axis=1).argmin()] = [0.3 - 1e-4, 0.375]
        return points

    bad = squeezed(mapped([5, 4], pinched), rubber(nu))
    assert_like_a_good_mesh(bad, nu, np.linspace([0.2, 0.25], [0.4, 0.5], 20))
    assert element(bad) == (2, None)


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ({"facet_order": 2}, "Facet order 2 is unsafe for the flat cells of 'pad'"),
        ({"order": 1}, "Order 1 is too low"),
        ({"order": 2}, "Order 2 is too low"),
        ({"stabilizer": 1}, "of 1 may make the flat cells of 'pad' too soft"),
        ({"stabilizer": 1000}, "of 1000 may make the flat cells of 'pad' too stiff"),
    ],
)
def test_an_unsafe_setting_is_obeyed_with_a_warning(setting, warning):
    with pytest.warns(UserWarning, match=warning):
        solution = squeezed("box:10x2:100x1", rubber(name="pad"), **setting)
    assert setting.items() <= solution.record()["settings"].items()
    assert not warnings_of(squeezed("square:4", rubber(), **setting))


def test_a_dry_run_of_a_box_too_large_to_build_judges_the_true_cells(tmp_path):
    """The coarser box that stands in for the first has flat cells, and that for the second has none."""
    (tmp_path / "case.toml").write_text(
        'model = "plane-strain"\nmaterial = [{E = 3, nu = 0.5}]\n'
        'support = [{on = "ymin", displacement = [0, 0]}, {on = "ymax", displacement = [0, -1e-4]}]\n'
    )
    for mesh, facet_order in ("box:20000x20:1000x1", 2), ("box:20x20000:1x1", 3):
        record = record_of("run", "case.toml", "--mesh", mesh, "--dry-run", cwd=tmp_path)
        assert record["settings"]["facet_order"] == facet_order
