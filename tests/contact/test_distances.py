"""The signed distances of obstacles, against formulas and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

from parwg import InputError
from parwg.model.contact.profile import Profile
from parwg.model.contact.shapes import Hollow, Round
from parwg.model.contact.triangles import Triangles, read_stl

SQUARE = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1], [-1, -1]], dtype=float)


def points(dim):
    return np.random.default_rng(0).uniform(-2, 2, (300, dim))


def from_box(places, radius=0.0):
    """The distance from the box [−1, 1]^dim, with rounded corners."""
    beyond = np.abs(places) - (1 - radius)
    return np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(max=0) - radius


def cube():
    hull = ConvexHull([[x, y, z] for x in (-1.0, 1) for y in (-1, 1) for z in (-1, 1)])
    corners = hull.points[hull.simplices]
    is_inward = np.linalg.det(corners) < 0
    corners[is_inward] = corners[is_inward, ::-1]
    return corners


@pytest.mark.parametrize("fillet", [0, 0.4, 1])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_closed_profile(fillet, sense):
    gaps = Profile(SQUARE[::sense], fillet).distance(points(2)).gaps
    assert_allclose(gaps, sense * from_box(points(2), fillet), atol=1e-12)


def test_nothing_is_in_the_way_beyond_an_end_or_a_rim():
    assert_allclose(Profile(SQUARE[1:3], 0).distance(np.array([[0, 0.5], [4, -3]])).gaps, [-0.5, 5])
    sheet = Triangles(np.array([[[0, 0, 0], [9, 0, 0], [0, 9, 0]]], dtype=float), is_hollow=False)
    assert_allclose(sheet.distance(np.array([[1, 1, -0.5], [1, -3, -4]])).gaps, [-0.5, 5])


@pytest.mark.parametrize(("sense", "is_hollow"), [(1, False), (-1, False), (1, True)])
def test_a_closed_surface(sense, is_hollow):
    gaps = Triangles(cube()[:, ::sense], is_hollow).distance(points(3)).gaps
    assert_allclose(gaps, (1 - 2 * is_hollow) * from_box(points(3)), atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "dim"),
    [
        (Round(np.array([0.1, 0.2]), 0.1, np.zeros(2)), 2),
        (Hollow(Round(np.zeros(3), 0.1, np.array([0.6, 0, 0.8]))), 3),
        (Profile(SQUARE, 0.1), 2),
        (Profile(SQUARE[::-1], 0.1), 2),
    ],
)
def test_normals_and_curvatures_are_derivatives(shape, dim):
    _, normals, curvatures = shape.distance(points(dim))
    for axis, step in enumerate(1e-6 * np.eye(dim)):
        ahead, behind = shape.distance(points(dim) + step), shape.distance(points(dim) - step)
        assert_allclose((ahead.gaps - behind.gaps) / 2e-6, normals[:, axis], atol=1e-6)
        assert_allclose((ahead.normals - behind.normals) / 2e-6, curvatures[:, axis], atol=1e-5)


def test_a_surface_whose_triangles_disagree():
    corners = cube()
    corners[0] = corners[0, ::-1]
    with pytest.raises(InputError, match="face opposite ways"):
        Triangles(corners, is_hollow=False)


@pytest.mark.parametrize("content", [None, b"", b"solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0"])
def test_a_broken_file(tmp_path, content):
    if content is not None:
        (tmp_path / "tool.stl").write_bytes(content)
    with pytest.raises(InputError, match=r"tool\.stl"):
        read_stl(str(tmp_path / "tool.stl"))
