"""A selection covers what it names, or is not solved in silence."""

import re

import numpy as np
import pytest
from binding.laying import box, lay, ring
from engineering.shapes import grid, with_mid_side_nodes
from running import ROOT

from parwg.errors import InputError
from parwg.mesh.checks.check import check
from parwg.mesh.load import load_mesh
from parwg.mesh.raw import RawGroup, RawMesh
from parwg.model.case import Load, Material, Support

RIM = "z == 0 and (x == 0 or x == 1 or y == 0 or y == 1)"


def selected(mesh, **selection):
    """The measure of a support's facets or edges, and the warnings."""
    support = Support(name="it", ux=1, **selection)
    binding = lay(mesh, support, free_body=True)[0]
    return binding.selections[1].measure, binding.warnings


def raw_box(divisions, order):
    points, cells = with_mid_side_nodes(*grid(divisions)) if order == 2 else grid(divisions)
    raw = RawMesh(points)
    raw.add("tetrahedron" if len(divisions) == 3 else "triangle", cells, np.arange(len(cells)))
    return raw


def with_node_set(divisions, order, choose, geometry="curved"):
    """A unit box with the node set "set": the nodes at whose coordinates `choose` holds."""
    raw = raw_box(divisions, order)
    raw.groups.append(RawGroup("set", None, nodes=[np.flatnonzero(choose(*raw.points.T))]))
    return check(raw, "box", geometry, False)


def on_sides(x, y):
    return (x % 1 == 0) | (y % 1 == 0)


@pytest.mark.parametrize("n", [1, 2, 3, 10])
def test_a_where_along_edges_means_those(n):
    assert selected(f"box:{n}x{n}x1:1x1x0.1", where=RIM) == (pytest.approx(4), ())


def rim_of(n, order):
    return with_node_set([n, n, 1], order, lambda x, y, z: (z == 0) & on_sides(x, y))


@pytest.mark.parametrize(("n", "order"), [(3, 1), (10, 1), (2, 2), (3, 2), (10, 2)])
def test_a_node_set_along_edges_means_those(n, order):
    """At first order, two corners of the rim each close a facet, with three vertices."""
    assert selected(rim_of(n, order), on="set") == (pytest.approx(4), ())


def test_a_rim_that_is_mostly_such_corners_is_refused():
    with pytest.raises(InputError, match="on: 'set' names 8 vertices, and its facets leave out 2 of them"):
        selected(rim_of(2, 1), on="set")


@pytest.mark.parametrize("where", ["z == 0 and max(abs(x - 0.5), abs(y - 0.5)) == 0.5", "function"])
def test_edges_that_close_a_few_facets_are_still_edges(where):
    where = (lambda p: (p[:, 2] == 0) & on_sides(p[:, 0], p[:, 1])) if where == "function" else where
    assert selected("box:8x8x1:1x1x0.1", where=where) == (pytest.approx(4), ())


@pytest.mark.parametrize(
    ("mesh", "selection", "counts"),
    [
        ("cube:4", {"where": "x == 0 or (x == 1 and z == 0)"}, "30 vertices.* 5 of them"),
        ("square:4", {"where": "x == 0 or (x == 1 and y == 0)"}, r"6 vertices.* 1 of them.* \(1, 0\)"),
        ("cube:4", {"on": "zmin", "where": "x < 0.25 or x == 1"}, "15 vertices.* 5 of them"),
    ],
)
def test_a_face_with_an_edge_or_a_point_is_refused(mesh, selection, counts):
    with pytest.raises(InputError, match=counts):
        selected(mesh, **selection)


def test_a_point_beside_a_large_face_is_warned_of():
    measure, (warning,) = selected("cube:5", where="x == 0 or (x == 1 and y == 1 and z == 1)")
    assert measure == pytest.approx(1)
    assert "names 37 vertices" in warning and "(1, 1, 1)" in warning


def test_one_region_that_grazes_another_face_is_warned_of():
    _, (warning,) = selected(ring(24), where="x < -0.99")
    assert "leave out 1 of them, such as the one at (-1, " in warning


@pytest.mark.parametrize("seed", range(8))
def test_a_patch_with_a_ragged_rim_is_taken_with_a_warning_of_what_it_loses(seed):
    random, mesh = np.random.default_rng(seed), load_mesh(ROOT / "meshes" / "cube.msh")
    (a, b), reach = random.uniform(0.48, 0.52, 2), random.uniform(0.35, 0.48)
    disc = f"hypot(x - {a}, y - {b}) < {reach} and z == 0"
    for where, area in (f"x < {reach}", 1 + 4 * reach), (disc, np.pi * reach**2):
        measure, (warning,) = selected(mesh, where=where)
        lost = float(re.search(r"about (\d+)% of the area", warning)[1]) / 100
        assert lost == pytest.approx(1 - measure / area, abs=0.03)


def test_a_vertex_just_beyond_the_rim_is_no_cause_for_alarm():
    """The patch is 2 × 2 squares, and one more vertex beyond its corner."""
    where = "(x < 2 and y < 2) or (x == 3 and y == 3)"
    assert selected("box:4x4x1:4x4x1", on="zmin", where=where) == (pytest.approx(4), ())


@pytest.mark.parametrize(
    ("mesh", "where", "measure"),
    [
        ("box:4x4x1:1x1x0.1", "x == 0 or x == 1 or y == 0 or y == 1", 0.4),
        ("box:4x4x1:1x1x0.1", "z < 0.01 or z > 0.09", 2),
        ("box:4x1:1x0.1", "y == 0 or y == 0.1", 2),
        ("box:4x1:1x0.1", "y == 0 and (x < 0.4 or x > 0.3)", 1),
    ],
)
def test_a_facet_that_only_spans_between_alternatives_is_left_out(mesh, where, measure):
    assert selected(mesh, where=where) == (pytest.approx(measure), ())


def test_alternatives_may_be_curved_faces():
    found = selected(ring(24, "straight"), where="hypot(x, y) == 1 or hypot(x, y) == 2")
    assert found == (pytest.approx(3 * 48 * np.sin(np.pi / 24)), ())


@pytest.mark.parametrize("geometry", ["curved", "straight"])
def test_mid_side_nodes_tell_which_facets_a_node_set_means(geometry):
    mesh = with_node_set([3, 3, 1], 2, lambda x, y, z: z % 1 == 0, geometry)
    assert selected(mesh, on="set") == (pytest.approx(2), ())


def test_a_node_set_may_list_only_the_corners_of_second_order_cells():
    mesh = with_node_set([2, 2, 2], 2, lambda x, y, z: (x == 0) & (y % 0.5 == 0) & (z % 0.5 == 0))
    assert selected(mesh, on="set") == (pytest.approx(1), ())


def test_a_line_of_mid_side_nodes_beside_a_face_is_refused():
    mesh = with_node_set([2, 4, 1], 2, lambda x, y, z: (x == 0) | ((x == 1) & (z == 0.5)))
    with pytest.raises(InputError, match="leave out"):
        selected(mesh, on="set")


def test_a_set_of_all_nodes_is_refused_unless_where_narrows_it_to_the_boundary():
    mesh = with_node_set([4, 4, 4], 1, lambda x, y, z: x >= 0)
    with pytest.raises(InputError, match=r'names 125 vertices.* 27 lie inside the body.* on = "\*"'):
        selected(mesh, on="set")
    assert selected(mesh, on="set", where="x == 0") == (pytest.approx(1), ())


def test_a_node_set_that_goes_on_inside_the_body_is_refused():
    mesh = with_node_set([4, 4], 1, lambda x, y: (y == 0) | (x == 0.5))
    with pytest.raises(InputError, match=r"3 lie inside the body.* a group of faces"):
        selected(mesh, on="set")


def test_one_group_may_cover_what_another_leaves_out():
    raw = raw_box([4, 4], 1)
    x, y = raw.points.T
    for name, nodes in {"a": (x == 0) | (x + y == 2), "b": x == 1}.items():
        raw.groups.append(RawGroup(name, None, nodes=[np.flatnonzero(nodes)]))
    assert selected(check(raw, "box", "curved", False), on=["a", "b"]) == (pytest.approx(2), ())


@pytest.mark.parametrize("is_one_group", [True, False])
@pytest.mark.parametrize(
    ("name", "line_x", "is_refused"),
    [("it", 1, True), ("it", 0, False), (None, 1, False), ("tag=1", 1, False)],
)
def test_lines_count_with_the_faces_of_their_name(name, line_x, is_refused, is_one_group):
    cube = box("cube:2")
    raw, (x, _, z) = RawMesh(cube.points), cube.points.T
    raw.add("tetrahedron", cube.cells, np.arange(48))
    faces = raw.add("triangle", cube.groups[0].members, np.arange(8))
    along = np.flatnonzero((x == line_x) & (z == 0))
    lines = raw.add("line", np.c_[along[:-1], along[1:]], np.arange(2))
    parts = [[faces, lines]] if is_one_group else [[faces], [lines]]
    raw.groups += [RawGroup(name, 1, elements) for elements in parts]
    mesh = check(raw, "box", "curved", False)
    if is_refused:
        with pytest.raises(InputError, match=r"names 12 vertices.* 3 of them"):
            selected(mesh, on=1)
    else:
        assert selected(mesh, on=1) == (pytest.approx(1), ())


def layered(mesh, where):
    materials = [Material(E=1, nu=0.3), Material(where=where, E=9, nu=0.3)]
    return lay(mesh, materials=materials, loads=Load(on="xmax", pressure=1), free_body=True)[0].warnings


def test_cells_that_miss_most_of_a_thin_layer_are_refused():
    """The layer is 0.01 thick and slants through two centroids."""
    with pytest.raises(InputError, match=r"area is about 0\.0(1|09).* only \d+% of that lies in the 2 cells"):
        layered("square:8", "abs(y - 0.5 - 0.125*(1/3 + 2/3*(x - 1/12))) < 0.005")


@pytest.mark.parametrize(("mesh", "height"), [("square:4", 1 / 3), ("cube:4", 1 / 4)])
def test_cells_far_thicker_than_their_layer_are_warned_of(mesh, height):
    (warning,) = layered(mesh, f"abs(y - {height}/4) < 0.01")
    assert "material 2, where" in warning and "holds in only" in warning


def test_a_volume_load_is_checked_too():
    load = Load(where="abs(y - 1/12) < 0.01", body_force=[0, 1])
    assert "holds in only" in lay("square:4", loads=load)[0].warnings[0]


@pytest.mark.parametrize("where", ["y < 0.125", "y < 0.3", "hypot(x - 0.5, y - 0.5) < 0.2", "x + y < 0.77"])
def test_a_region_that_the_cells_resolve_passes(where):
    assert layered("square:8", where) == ()


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
@pytest.mark.parametrize(
    ("mesh", "where", "size"),
    [
        ("box:10x3x3:10x2x2", "z == 2 and x >= 8.5", "area"),
        ("box:10x2:10x2", "y == 2 and x >= 8.5", "length"),
    ],
)
def test_a_patch_that_ends_inside_facets_warns_of_what_it_loses(mesh, where, size, ranks):
    (warning,) = selected(mesh, where=where)[1]
    assert f"about 33% of the {size} that it names" in warning or f"about 34% of the {size}" in warning


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
@pytest.mark.parametrize("where", ["x < 0.2", "z == 1 and x >= 0.5", "z == 1 and x > 0.24"])
def test_a_generous_tolerance_round_whole_facets_draws_no_warning(where, ranks):
    assert not selected("cube:4", where=where)[1]
