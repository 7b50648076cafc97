"""Pictures: what is painted where, and what the file states."""

import numpy as np
import pytest
from mpi4py import MPI
from PIL import Image
from results import bodies
from results.bodies import close, on_one_and_on_three_ranks

import parwg
from parwg.report.picture import figure, scene
from parwg.report.picture.canvas import Canvas
from parwg.report.picture.subject import Subject

WORLD = MPI.COMM_WORLD
WHOLE = Subject("von_mises", None, None)


def paint(solution, magnification, view, subject=WHOLE):
    spot = solution.hot_spots[0] if solution.hot_spots else None
    return scene.paint_scene(
        solution.part.state, subject, magnification, view, 0, solution.part.acting(), spot
    )


@pytest.fixture(autouse=True)
def small_canvas(monkeypatch):
    monkeypatch.setattr(scene, "_LARGEST_CANVAS", np.array([600, 600]))


def pixel_places(painted):
    """The coordinates of each pixel's centre, (row, column, 2)."""
    rows, columns = painted.deformed.painted().shape
    shares = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
    return painted.extent[0] + np.stack(shares, axis=-1) * (painted.extent[1] - painted.extent[0])


def test_triangles_that_cross_each_show_where_they_are_nearer():
    canvas, corners = Canvas(12, 12), np.array([[0.0, 0], [11, 0], [0, 11]])
    nearness = np.array([[0.0, 1, 0], [0.5, 0.5, 0.5]])
    canvas.paint(np.array([corners, corners[::-1]]), {"nearness": nearness}, {"face": np.array([1, 2])})
    row, column = np.indices((12, 12))
    assert (canvas.painted() == (row + column <= 11)).all()
    assert (canvas.label("face") == np.where(column > 5.5, 1, 2))[canvas.painted()].all()


@on_one_and_on_three_ranks
@pytest.mark.parametrize(("dim", "divisions"), [(2, 1), (2, 3), (3, 2)])
def test_each_pixel_has_the_stress_of_the_nearest_surface(dim, divisions, ranks):
    exact = bodies.polynomial(dim, 2)
    solution = bodies.solve_for(exact, parwg.Mesh.from_arrays(*bodies.jumbled_box(dim, divisions)), order=2)
    painted = paint(solution, 0, (-90, 90))  # from above, with x to the right
    if WORLD.rank == 0:
        places, body = pixel_places(painted), painted.deformed.painted()
        from_edge = np.minimum(places, 1 - places).min(axis=2)
        assert body[from_edge > 1e-6].all() and not body[from_edge < -1e-6].any()
        on_top = np.pad(places[from_edge > 1e-6], [(0, 0), (0, dim - 2)], constant_values=1)
        shown = painted.values[1] * painted.deformed.share("value")[from_edge > 1e-6]
        close(shown, bodies.von_mises(exact.stress(on_top)), 1e-3 * painted.values[1])


def test_curved_cells_are_drawn_curved():
    solution = bodies.solve_for(bodies.polynomial(2, 1), bodies.bent_mesh(2, 1))
    painted = paint(solution, 0, (0, 0))
    flat = bodies.unbend(pixel_places(painted))
    from_edge, body = np.minimum(flat, 1 - flat).min(axis=2), painted.deformed.painted()
    assert body[from_edge > 1e-3].all() and not body[from_edge < -1e-3].any()


@on_one_and_on_three_ranks
@pytest.mark.parametrize(("face", "axis", "sign"), [("xmin", 0, -1), ("ymax", 1, 1), ("zmin", 2, -1)])
def test_the_default_view_faces_the_stress(face, axis, sign, ranks):
    opposite = face[0] + ("max" if sign < 0 else "min")
    a, b = (name for name in "xyz" if name != face[0])
    solution = parwg.solve(
        "cube:4",
        materials=parwg.Material(name="block", E=1, nu=0.3),
        supports=parwg.Support(on=opposite, displacement=[0, 0, 0]),
        loads=parwg.Load(on=face, where=f"max(abs({a} - 0.5), abs({b} - 0.5)) < 0.25", pressure=1),
        order=2,
    )
    view = scene.default_view(solution.part.state, WHOLE, solution.max_von_mises["block"].value)
    assert sign * scene._camera(3, *view)[2, axis] > 0


def test_the_shape_is_magnified_and_has_no_cracks():
    stretched = paint(bodies.laminate(2), 5, (0, 0))
    close(pixel_places(stretched)[stretched.deformed.painted()].max(axis=0), [1.5, 1], 0.01)
    close(pixel_places(stretched)[stretched.at_rest.painted()].max(axis=0), [1, 1], 0.01)
    bent = paint(bodies.cantilever(2, order=1), 2, (0, 0)).deformed.painted()
    assert np.diff(bent, axis=0).sum(axis=0).max() == 2


@on_one_and_on_three_ranks
@pytest.mark.parametrize(("dim", "magnification", "stated"), [(2, None, "true to scale"), (3, 2.5, "× 2.5")])
def test_the_file_states_its_magnification_and_shows_both_stresses(
    dim, magnification, stated, ranks, shared_tmp_path
):
    bodies.laminate(dim).plot(shared_tmp_path / "plies.png", magnification=magnification)
    with Image.open(shared_tmp_path / "plies.png") as image:
        assert image.info["Title"].endswith(stated)
        pixels = np.asarray(image.convert("RGB"), dtype=float).reshape(-1, 3)
    hues = pixels / pixels.sum(axis=1, keepdims=True).clip(1)
    for share in 0.1, 1.0:
        colour = np.array(figure._COLOURS(share)[:3])
        assert (np.abs(hues - colour / colour.sum()).max(axis=1) < 0.02).sum() > 5000


@pytest.mark.filterwarnings("ignore:There is no load")
@pytest.mark.parametrize(("stretch", "stated"), [(3e-5, "× 5000"), (0, "true to scale")])
def test_the_default_magnification_is_a_round_number(stretch, stated, tmp_path):
    parwg.solve(
        "square:1",
        model="plane-stress",
        materials=parwg.Material(E=1, nu=0),
        supports=parwg.Support(on="*", displacement=[f"{stretch} * x", 0]),
        plot=tmp_path / "plate.png",
    )
    with Image.open(tmp_path / "plate.png") as image:
        assert image.info["Title"].endswith(stated)


@on_one_and_on_three_ranks
@pytest.mark.parametrize(
    ("field", "height"), [("syy", 0.37), ("pressure", 0.5), ("principal_stress", 0.37), ("uz", 0.5)]
)
def test_a_cut_shows_the_field_on_its_plane(field, height, ranks):
    exact = bodies.polynomial(3, 2)
    solution = bodies.solve_for(exact, parwg.Mesh.from_arrays(*bodies.jumbled_box(3, 2)), order=2)
    painted = paint(solution, 0, (-90, 90), Subject(field, None, np.array([0, 0, 1, height])))
    if WORLD.rank == 0:
        places = pixel_places(painted)
        inside = np.minimum(places, 1 - places).min(axis=2) > 1e-6
        points = np.pad(places[inside], [(0, 0), (0, 1)], constant_values=height)
        stress = exact.stress(points)
        expected = {
            "syy": stress[:, 1, 1],
            "pressure": -np.einsum("nii", stress) / 3,
            "principal_stress": np.linalg.eigvalsh(stress)[:, 2],
            "uz": exact.displacement(points)[:, 2],
        }
        shown = np.interp(painted.deformed.share("value")[inside], (0, 1), painted.values)
        close(shown, expected[field], 5e-3 * np.ptp(painted.values))


@on_one_and_on_three_ranks
@pytest.mark.parametrize("dim", [2, 3])
def test_one_material_has_its_own_scale(dim, ranks):
    solution = bodies.laminate(dim)
    for place, peak in enumerate(solution.max_von_mises.values()):
        painted = paint(solution, 0, (-60, 25), Subject("von_mises", place, None))
        assert painted.values == pytest.approx((0, peak.value), rel=1e-5)
        assert (
            WORLD.rank > 0 or (painted.deformed.label("material")[painted.deformed.painted()] == place).all()
        )


@on_one_and_on_three_ranks
def test_supports_and_loads_are_marked_where_they_act(ranks):
    solution = parwg.solve(
        "square:4",
        model="plane-stress",
        materials=parwg.Material(E=100, nu=0.3),
        supports=[parwg.Support(on="xmin", displacement=[0, 0]), parwg.Support(on="ymin", uy=0)],
        loads=[parwg.Load(on="ymax", pressure=1, case="a"), parwg.Load(on="ymax", traction=[0.5, 0])],
        combinations=parwg.Combination(name="twice", factors={"a": 2}),
    )
    symbols = paint(solution.cases["twice"], 0, (0, 0)).symbols
    if WORLD.rank == 0:
        for kind, axis, place in ("clamp", 0, 0), ("roller", 1, 0), ("traction", 1, 1):
            close(symbols[kind].points[:, axis], [place] * 4, 1e-12)
        close(symbols["traction"].vectors, [[0.5, -2, 0]] * 4, 1e-12)


@pytest.mark.parametrize(
    ("mesh", "wish", "cause"),
    [
        ("cube:1", {"plot_field": "von_misses"}, "Did you mean 'von_mises'"),
        ("cube:1", {"plot_material": "ruber"}, "Did you mean 'rubber'"),
        ("cube:1", {"plot_cut": "y = 1"}, "does not pass through"),
        ("cube:1", {"plot_cut": "y = 7"}, "does not pass through"),
        ("cube:1", {"plot_cut": "x*y = 0.2"}, "must be a plane"),
        ("cube:1", {"plot_cut": "1 = 1"}, "must be a plane"),
        ("cube:1", {"plot_cut": "y"}, "must be a plane"),
        ("square:1", {"plot_cut": "y = 0.5"}, "2D"),
        ("square:1", {"plot_field": "uz"}, "2D"),
    ],
)
def test_a_picture_that_cannot_be_drawn_is_refused_before_the_solve(mesh, wish, cause, monkeypatch):
    monkeypatch.delattr("parwg.pipeline.run_analyses")
    with pytest.raises(parwg.InputError, match=cause):
        parwg.solve(
            mesh,
            model="plane-strain" if mesh.startswith("square") else None,
            materials=parwg.Material(name="rubber", E=1, nu=0.3),
            supports=parwg.Support(on="xmin", ux=0),
            free_body=True,
            **wish,
        )
