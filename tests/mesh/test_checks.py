"""The checking step, reached through arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesh.parts import NAMES, assert_is, make_part, places_of
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from parwg.errors import InputError
from parwg.mesh.adjacency import components
from parwg.mesh.arrays import mesh_from_arrays
from parwg.mesh.describe import Description, obstacles
from parwg.mesh.read import load_mesh
from parwg.support.chunks import row_keys

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)
HALVES = [[0, 1, 2], [0, 2, 3]]


def two_boxes(spec, shift):
    box = load_mesh(spec)
    return np.vstack([box.points, box.points + shift]), np.vstack([box.cells, box.cells + len(box.points)])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("order", [1, 2])
def test_arrays_keep_their_groups_and_mid_side_nodes(dim, order):
    part = make_part(dim, order)
    cell_groups = {NAMES[11]: part.cell_tags == 11, NAMES[12]: np.flatnonzero(part.cell_tags == 12)}
    facet_groups = {NAMES[tag]: part.nodes(part.facets[part.facet_tags == tag]) for tag in (21, 22)}
    assert_is(mesh_from_arrays(part.points, part.nodes(part.cells), cell_groups, facet_groups), part, "names")
    assert mesh_from_arrays(part.points, part.nodes(part.cells), geometry="straight").midside is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((SQUARE.T, HALVES), r"shape \(n, 2\)"),
        ((SQUARE, [[0, 1, 2], [0, 2]]), "rows of one length"),
        ((SQUARE, [[0, 1, 2.5]]), "must hold integers"),
        ((SQUARE, []), "cells is empty"),
        ((SQUARE, [[1, 2, 4]]), "point 4, but they run from 0 to 3"),
        ((SQUARE, [[0, 1, -1]]), "point -1"),
        ((SQUARE, [[0, 1, 2, 3]]), 'shape="quadrilateral"'),
        ((SQUARE, [[0, 1, 2, 3, 0]]), "3 or 6 columns"),
        ((SQUARE * [1, np.nan], HALVES), "must be finite"),
        ((SQUARE, HALVES, [0]), "must be a dict"),
        ((SQUARE, HALVES, {"a": [True]}), "mask of all 2"),
        ((SQUARE, HALVES, {"a": [2]}), "cell 2"),
        ((SQUARE, HALVES, {1.5: [0]}), "name or a whole number"),
        ((SQUARE, HALVES, None, {"a": [0, 1]}), "2 points to a row"),
        ((SQUARE, HALVES, None, {"a": [[0, 1]], "b": [[1, 3]]}), "group 'b' has a facet.*that no cell has"),
    ],
)
def test_bad_arrays_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        mesh_from_arrays(*arguments)


def test_unused_nodes_and_repeated_cells_are_dropped_and_their_groups_kept():
    points = np.vstack([[np.nan, 5], SQUARE])
    mesh = mesh_from_arrays(points, [[1, 2, 3], [3, 2, 1], [1, 4, 3]], {"first": [0], 7: [1, 2, 2]})
    assert mesh.points.tolist() == SQUARE.tolist()
    assert mesh.numbers.tolist() == [0, 2]
    assert [group.members.tolist() for group in mesh.groups] == [[0], [0, 1]]
    assert "1 repeated cell: element 1 is the same as 0" in mesh.warnings[0]


@pytest.mark.parametrize(("axis", "note"), [(0, "yz plane"), (1, "xz plane"), (2, None)])
def test_a_flat_mesh_in_a_coordinate_plane_is_2d(axis, note):
    mesh = mesh_from_arrays(np.insert(SQUARE * [2, 1], axis, 350, axis=1), HALVES)
    assert mesh.points.tolist() == (SQUARE * [2, 1]).tolist()
    assert note in mesh.warnings[0] if note else mesh.warnings == ()


def test_a_tilted_plane_keeps_its_lengths_and_says_where_its_axes_run():
    mesh = mesh_from_arrays(SQUARE @ [[1, 0, 0], [0, 0.8, 0.6]], HALVES)
    assert mesh.points == pytest.approx(SQUARE)
    assert "x runs along (1, 0, 0), and y along (0, 0.8, 0.6)" in mesh.warnings[0]


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 5e6)])
def test_scale_and_place_raise_no_alarm(scale, shift):
    box = load_mesh("cube:2")
    assert mesh_from_arrays(box.points * scale + shift, box.cells).warnings == ()


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        ([[0, 0, 0], [1, 0, 0], [1, 1, 0.01], [0, 1, 0]], HALVES, "surface that is not plane"),
        ([*SQUARE, [2, 2]], [*HALVES, [0, 2, 4]], r"element 2 at \(1, 1\) is degenerate: it has zero area"),
        (SQUARE, [[0, 1, 2], [0, 2, 2]], "element 1 .* zero area"),
        ([[0, 0, 0], [1, 0, 0.1], [0, 1, 0.2], [1, 1, 0.3]], [[0, 1, 2, 3]], "zero volume"),
        ([*SQUARE, [2, 0]], [*HALVES, [0, 2, 4]], r"\(0.5, 0.5\) is shared by three cells.*elements 0, 1, 2"),
        ([*SQUARE[:3], [0.8, 0.2]], HALVES, "elements 0 and 1 overlap"),
    ],
)
def test_an_unsound_mesh_is_refused_with_the_place(points, cells, cause):
    with pytest.raises(InputError, match=cause):
        mesh_from_arrays(points, cells)


def test_a_very_poor_cell_is_warned_of():
    (warning,) = mesh_from_arrays([*SQUARE, [0.5, -0.003]], [*HALVES, [0, 1, 4]]).warnings
    assert "1 very poor cell. The worst is element 2 at (0.5, -0.001)" in warning


def test_cells_that_share_only_a_vertex_are_two_pieces():
    mesh = mesh_from_arrays([*SQUARE, [2, 1], [2, 2]], [*HALVES, [2, 4, 5]])
    assert mesh.piece.tolist() == [0, 0, 1]
    assert "2 pieces" in mesh.warnings[0] and "element 2" in mesh.warnings[0]


@pytest.mark.parametrize(
    ("spec", "shift", "seam"), [("square:3", [1 + 1e-7, 0], 4), ("cube:2", [1, 0, 1e-7], 9)]
)
def test_coincident_nodes_are_warned_of_and_merged_on_request(spec, shift, seam):
    points, cells = two_boxes(spec, shift)
    side = {"seam": load_mesh(spec).groups[1].members}
    apart = mesh_from_arrays(points, cells, facet_groups=side)
    assert apart.piece.max() == 1
    assert f"{seam} coincident nodes, as at (1" in apart.warnings[1] and "--merge-nodes" in apart.warnings[1]
    bonded = mesh_from_arrays(points, cells, facet_groups=side, merge_nodes=True)
    assert (len(bonded.points), bonded.piece.max(), bonded.warnings) == (len(points) - seam, 0, ())
    assert Description(bonded).groups[0].interior == len(places_of(bonded, "seam", "facets"))


def test_a_seam_that_merging_bonds_only_in_part_is_an_obstacle():
    points, cells = two_boxes("square:4", [1, 0])
    points[25:, 1][points[25:, 1] == 0.75] = 0.7
    (cause,) = obstacles(mesh_from_arrays(points, cells, merge_nodes=True))
    assert "touch at (1, 0." in cause and "their faces do not match" in cause


def test_the_faces_of_a_thin_sheet_are_no_seam():
    assert not obstacles(mesh_from_arrays(*two_boxes("box:2x1:2x1e-7", [2, 0]), merge_nodes=True))


def test_a_true_gap_is_not_merged():
    assert mesh_from_arrays(*two_boxes("square:3", [1.001, 0]), merge_nodes=True).piece.max() == 1


def test_a_hanging_node_is_an_obstacle():
    mesh = mesh_from_arrays([*SQUARE, [0.5, 0.5]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]])
    assert "their faces do not match" in obstacles(mesh)[0]


def test_two_cells_may_not_disagree_on_a_mid_side_node():
    points = [*SQUARE, [0.5, 0], [1, 0.5], [0.5, 0.5], [0.4, 0.6], [0.5, 1], [0, 0.5]]
    with pytest.raises(InputError, match="different mid-side nodes"):
        mesh_from_arrays(points, [[0, 1, 2, 4, 5, 6], [0, 2, 3, 7, 8, 9]])


@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29)), min_size=1, max_size=40))
def test_components_agree_with_scipy(links):
    first, second = np.array(links).T
    labels = connected_components(coo_array((np.ones(len(links)), (first, second)), shape=(30, 30)))[1]
    assert components(30, first, second).tolist() == [labels.tolist().index(label) for label in labels]


def test_keys_of_rows_do_not_overflow():
    rows = np.random.default_rng(0).integers(0, 3, (200, 4)) * 2**29
    ranks = np.unique(row_keys(rows), return_inverse=True)[1]
    assert ranks.tolist() == np.unique(rows, axis=0, return_inverse=True)[1].ravel().tolist()
