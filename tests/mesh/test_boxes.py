"""square:N, cube:N and box:..."""

import numpy as np
import pytest
from mesh.parts import as_places

from parwg.errors import InputError, TooLargeError
from parwg.mesh.arrays import mesh_from_arrays
from parwg.mesh.boxes import parse_box
from parwg.mesh.describe import Description
from parwg.mesh.read import load_mesh


def test_a_square_is_split_from_lower_left_to_upper_right():
    mesh = load_mesh("square:1")
    assert as_places(mesh.points[mesh.cells]) == [[(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 0), (1, 1)]]


def test_a_cube_is_six_tetrahedra_around_its_diagonal():
    mesh = load_mesh("cube:1")
    cells = as_places(mesh.points[mesh.cells])
    assert len(set(map(tuple, cells))) == 6
    assert all(cell[0] == (0, 0, 0) and cell[-1] == (1, 1, 1) for cell in cells)
    corners = mesh.points[mesh.cells]
    assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) == pytest.approx(np.ones(6))


@pytest.mark.parametrize(
    ("spec", "lengths"), [("box:3x2x4:1x0.2x5e-1", [1, 0.2, 0.5]), (" Box:5 X 2:2×3", [2, 3])]
)
def test_a_box_conforms_and_has_its_sides_and_counts(spec, lengths):
    mesh, box = load_mesh(spec), parse_box(spec)
    facts = Description(mesh)
    assert (
        mesh_from_arrays(
            mesh.points, mesh.cells, facet_groups={g.name: g.members for g in mesh.groups}
        ).warnings
        == ()
    )
    assert (facts.vertices, facts.cells, facts.boundary_facets) == (
        box.vertices,
        box.cells,
        box.boundary_facets,
    )
    assert facts.measure == pytest.approx(np.prod(lengths))
    assert [group.name for group in facts.groups] == ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"][
        : 2 * box.dim
    ]
    for index, group in enumerate(facts.groups):
        axis, is_max = divmod(index, 2)
        assert group.measure == pytest.approx(np.prod(lengths) / lengths[axis])
        assert (group.bounds[:, axis] == is_max * lengths[axis]).all()


@pytest.mark.parametrize(
    "spec",
    [
        *("square:0", "square:-4", "square:2.5", "square:", "cube:4x4", "cube:4:1", "box:2x2", "box:2:1"),
        *("box:2x2:1x1x1", "box:2x2:1x0", "box:2x2:1xnan", "box:2x2:1x0,5", "box:2x2:1x1e-20", "sqare:4"),
        "square:" + "9" * 5000,
    ],
    ids=lambda spec: spec[:20],
)
def test_a_bad_box_is_refused(spec):
    with pytest.raises(InputError, match=r"square:N|too flat"):
        load_mesh(spec)


@pytest.mark.parametrize("spec", ["cube:100000", "square:" + "9" * 25])
def test_an_absurd_box_is_refused_before_it_is_built(spec):
    with pytest.raises(TooLargeError, match="Take fewer divisions"):
        load_mesh(spec)


def test_a_file_is_no_box():
    assert parse_box("square.msh") is parse_box("cube") is parse_box("meshes/box:1.msh") is None
