"""Splitting quadrilaterals, hexahedra, wedges and pyramids into simplices."""

import meshio
import numpy as np
import pytest
from mesh.bricks import CUBE, ORDERS, brick_mesh, mixed
from mesh.parts import group_of

import parwg
from parwg.errors import InputError
from parwg.mesh.arrays import mesh_from_arrays, mesh_from_meshio
from parwg.mesh.describe import Description, obstacles


def checked(mesh, geometry="curved"):
    return mesh_from_meshio(mesh, geometry, merge_nodes=False)


def assert_fills_the_box(mesh):
    """With no crack, since each facet of the boundary lies in one of the box's sides."""
    facts = Description(mesh)
    assert facts.measure == pytest.approx(1, abs=1e-12)
    assert [group.measure for group in facts.groups] == pytest.approx([1] * 2 * facts.dim, abs=1e-12)
    assert sum(group.count for group in facts.groups) == facts.boundary_facets
    assert facts.pieces == 1


@pytest.mark.parametrize(
    ("filling", "elements", "cells"),
    [
        ("quadrilateral", {"quadrilateral": 4}, 8),
        ("hexahedron", {"hexahedron": 8}, 48),
        ("wedges", {"wedge": 16}, 48),
        ("pyramids", {"pyramid": 48}, 96),
        ("collapsed wedges", {"hexahedron": 16}, 48),
    ],
)
@pytest.mark.parametrize("order", ORDERS)
def test_elements_with_plane_faces_become_the_fewest_straight_cells(filling, elements, cells, order):
    mesh = checked(brick_mesh([2] * (2 if filling == "quadrilateral" else 3), filling, order, seed=1))
    facts = Description(mesh)
    assert (facts.elements, facts.cells, facts.curved_cells, mesh.warnings) == (elements, cells, 0, ())
    assert set(mesh.numbers) == set(range(sum(elements.values())))
    assert_fills_the_box(mesh)


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("divisions", [(5, 4), (3, 3, 3)])
def test_the_children_of_a_mixed_mesh_fit_together(divisions, order, seed):
    mesh = checked(brick_mesh(divisions, mixed(divisions), order, distortion=0.2, seed=seed))
    assert_fills_the_box(mesh)
    assert mesh.warnings == ()


def test_hexahedra_that_are_badly_distorted_have_no_folded_children():
    mesh = checked(brick_mesh((8, 8, 8), "hexahedron", distortion=0.3, seed=5))
    assert_fills_the_box(mesh)
    assert not [warning for warning in mesh.warnings if "inside out" in warning or "fold" in warning]


@pytest.mark.parametrize("filling", ["hexahedron", "wedges"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_thin_doubly_curved_wall_keeps_its_volume_whatever_its_numbering(filling, seed):
    def shell(points):
        """A 24th of a sphere, 200 times as wide as it is thick."""
        rays = np.column_stack([np.tan(np.pi / 4 * points[:, :2]), np.ones(len(points))])
        return (1 + points[:, 2:] / 200) * rays / np.linalg.norm(rays, axis=1, keepdims=True)

    mesh = checked(brick_mesh((4, 4, 1), filling, "serendipity", shell, seed=seed))
    assert Description(mesh).measure == pytest.approx(np.pi / 18 * (1.005**3 - 1), rel=1e-3)
    assert not [warning for warning in mesh.warnings if "inside out" in warning or "fold" in warning]


def test_a_warped_face_keeps_its_volume_unless_the_geometry_is_straight():
    points = CUBE + np.outer(np.arange(8) == 6, [0, 0, 0.4])
    volumes = [
        Description(mesh_from_arrays(points, [range(8)], geometry=geometry, shape="hexahedron")).measure
        for geometry in ("curved", "straight")
    ]
    assert volumes[0] == pytest.approx(1 + 0.4 / 4)
    assert min(abs(volumes[1] - 1 - 0.4 / share) for share in (3, 6)) < 1e-12


@pytest.mark.parametrize("swap", [[2, 3], [0, 4], [1, 7]])
def test_an_element_that_crosses_itself_is_named(swap):
    mesh = brick_mesh((3, 3, 3), "hexahedron")
    mesh.cells[0].data[17, swap] = mesh.cells[0].data[17, swap[::-1]]
    with pytest.raises(InputError, match=r"element 17 at \(0.5, 0.83+, 0.83+\) crosses itself"):
        checked(mesh)


def test_a_quadrilateral_that_crosses_itself_is_named():
    mesh = brick_mesh((3, 3), "quadrilateral")
    mesh.cells[0].data[4] = mesh.cells[0].data[4, [0, 1, 3, 2]]
    with pytest.raises(InputError, match=r"element 4 at .* crosses itself"):
        checked(mesh)


def test_an_element_that_a_node_has_turned_inside_out_is_named():
    mesh = brick_mesh((3, 1, 1), "hexahedron")
    mesh.points[np.isclose(mesh.points[:, 0], 2 / 3), 0] = 0.2
    with pytest.raises(InputError, match=r"elements? (\d and )?1\b"):
        checked(mesh)


def test_an_element_in_mirror_order_is_turned_over_and_named():
    mesh = brick_mesh((2, 2, 2), "hexahedron")
    mesh.cells[0].data[5] = np.roll(mesh.cells[0].data[5], 4)
    assert_fills_the_box(found := checked(mesh))
    assert "1 inverted element, with nodes in mirror order, such as element 5" in found.warnings[0]


def test_mid_side_nodes_in_the_wrong_order_are_refused():
    mesh = brick_mesh((2, 1, 1), "hexahedron", "serendipity")
    mesh.cells[0].data[1, 8:] = np.roll(mesh.cells[0].data[1, 8:], 2)
    with pytest.raises(InputError, match=r"element 1 at .* mid-side nodes that do not belong"):
        checked(mesh)
    assert Description(checked(mesh, "straight")).measure == pytest.approx(1)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("seed", range(1, 7))
def test_hexahedra_that_meet_tetrahedra_are_bonded(order, seed):
    def filling(place):
        return "tetrahedra" if sum(place) % 2 else "hexahedron"

    assert_fills_the_box(
        checked(brick_mesh((2, 2, 2), filling, order, distortion=0.15 * (order == "first"), seed=seed))
    )


def test_a_face_that_meets_finer_triangles_is_refused():
    """Four tetrahedra stand on the top of a cube, round a node at its middle."""
    points = np.vstack([CUBE, [[0.5, 0.5, 1], [0.5, 0.5, 2]]])
    tetrahedra = [[4 + side, 4 + (side + 1) % 4, 8, 9] for side in range(4)]
    (cause,) = obstacles(checked(meshio.Mesh(points, [("hexahedron", [range(8)]), ("tetra", tetrahedra)])))
    assert "elements 0 and 1 touch at" in cause and "their faces do not match" in cause


def arc(points, angle=np.pi / 2):
    radius, turn = 1 + points[:, :1], angle * points[:, 1:2]
    return np.hstack([radius * np.cos(turn), radius * np.sin(turn), points[:, 2:]])


@pytest.mark.parametrize("filling", ["quadrilateral", "triangles", "hexahedron", "tetrahedra"])
def test_a_first_order_mesh_of_a_curved_body_is_warned_of(filling):
    divisions = (2, 9, 2)[: 2 if filling in ("quadrilateral", "triangles") else 3]
    (warning,) = checked(brick_mesh(divisions, filling, shape=arc)).warnings
    assert "first order, and its boundary bends by up to 10° from facet to facet" in warning
    assert checked(brick_mesh(divisions, filling, "serendipity", arc)).warnings == ()


@pytest.mark.parametrize("divisions", [(8, 4), (8, 4, 2)])
def test_a_taper_and_a_bend_are_not_taken_for_a_curve(divisions):
    def bent(points):
        points[:, 1] = points[:, 1] * (1 - 0.3 * points[:, 0]) + 0.2 * np.abs(points[:, 0] - 0.5)
        return points

    filling = "quadrilateral" if len(divisions) == 2 else "hexahedron"
    assert checked(brick_mesh(divisions, filling, shape=bent)).warnings == ()


@pytest.mark.parametrize(
    ("filling", "shape", "face"),
    [
        ("quadrilateral", "quadrilateral", [0, 1]),
        ("hexahedron", "hexahedron", [0, 1, 5, 4]),
        ("wedges", "wedge", [0, 1, 4, 3]),
        ("pyramids", "pyramid", [0, 1, 2, 3]),
    ],
)
@pytest.mark.parametrize("order", ORDERS)
def test_arrays_of_each_shape_keep_their_groups(filling, shape, face, order):
    whole = brick_mesh([2] * (2 if shape == "quadrilateral" else 3), filling, order)
    points, cells = whole.points, whole.cells[0].data
    faces = cells[:, face][(points[cells[:, face], 1] == 0).all(axis=1)]
    groups = {"left": points[cells, 0].mean(axis=1) < 0.5}, {"front": faces}
    mesh = mesh_from_arrays(points, cells, *groups, shape=shape)
    assert [group.measure for group in Description(mesh).groups] == pytest.approx([0.5, 1])
    assert (mesh.points[group_of(mesh, "front", "facets").members, 1] == 0).all()
    assert parwg.Mesh.from_arrays(points, cells, shape=shape).cell_count == len(mesh.cells)


@pytest.mark.parametrize(
    ("points", "width", "shape", "cause"),
    [
        (CUBE, 8, None, 'give their shape, such as shape="quadrilateral"'),
        (CUBE[:4, :2], 4, None, "give their shape"),
        (CUBE, 8, "brick", "shape must be 'triangle', .* or 'hexahedron', not 'brick'"),
        (CUBE, 8, "wedge", "6, 15 or 18 columns for wedges"),
        (CUBE[:, :2], 8, "hexahedron", "coordinates"),
    ],
)
def test_arrays_that_do_not_fit_their_shape_are_refused(points, width, shape, cause):
    with pytest.raises(InputError, match=cause):
        parwg.Mesh.from_arrays(points, [range(width)], shape=shape)
