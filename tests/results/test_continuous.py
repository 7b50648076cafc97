"""The displacement that users see is continuous, meets the supports, and has the order of u₀."""

import meshio
import numpy as np
import pytest
from engineering.shapes import everywhere, grid, mapped, thick_wall
from results.bodies import EXACTLY, cantilever, close, on_one_and_on_three_ranks, plane

import parwg
from parwg import Load, Material, Support


def on_plane(dim, x):
    points = np.random.default_rng(0).uniform(0, 1, (30, dim))
    points[:, 0] = x
    return points


@on_one_and_on_three_ranks
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_it_does_not_jump_between_cells_nor_move_on_a_fixed_face(dim, order, ranks):
    solution = cantilever(dim, order=order)
    left, right = (solution.at(on_plane(dim, 1 + step)).displacement for step in (-1e-6, 1e-6))
    close(left, right, 1e-5 * np.abs(left).max())
    close(solution.at(on_plane(dim, 0)).displacement, 0, 1e-14)


def test_in_cells_keeps_the_discontinuous_field():
    solution = cantilever(2, order=1)
    cells = solution.in_cells()
    assert np.abs(cells.displacement - solution.at(cells.points).displacement).max() > 1e-4


def test_a_file_has_the_same_field(tmp_path):
    solution = cantilever(2)
    solution.write(tmp_path / "beam.vtu")
    written = meshio.read(tmp_path / "beam.vtu")
    points = written.points[written.points[:, 1] != 0.5]
    found = written.point_data["displacement"][written.points[:, 1] != 0.5]
    close(found[:, :2], solution.at(points[:, :2]).displacement, 1e-7)
    close(found[points[:, 0] == 0], 0, 1e-14)


@on_one_and_on_three_ranks
@pytest.mark.parametrize("dim", [2, 3])
def test_it_follows_a_given_component_and_slides_on_a_roller(dim, ranks):
    solution = parwg.solve(
        mapped([2] * dim, lambda points: points + 0.5 * points[:, 1:2] * np.eye(dim)[0] * points[:, :1]),
        model=plane(dim),
        materials=Material(E=1, nu=0.4),
        supports=[
            Support(on="xmin", ux="0.01 * y**2", uy=0, uz=0 if dim == 3 else None),
            Support(on="xmax", un=0),
        ],
        loads=Load(body_force=[0, -0.05, 0][:dim]),
    )
    held, slanted = on_plane(dim, 0), on_plane(dim, 1)
    close(solution.at(held).displacement[:, 0], 0.01 * held[:, 1] ** 2, 1e-14)
    slanted[:, 0] += 0.5 * slanted[:, 1]
    sliding = solution.at(slanted).displacement
    close(sliding @ [1, -0.5, 0][:dim], 0, 1e-14)
    assert (np.abs(sliding[:, 1]) > 1e-3).all()


def test_a_curved_roller_does_not_pin_the_vertices_where_its_facets_meet():
    solution = parwg.solve(
        thick_wall(2, 2),
        model="plane-strain",
        materials=Material(E=1, nu=0.3),
        supports=[Support(on="xmin", un=0), Support(on="xmax", displacement=["-0.01 * y", "0.01 * x"])],
    )
    half = np.sqrt(0.5)
    close(solution.at([half, half]).displacement, [-0.01 * half, 0.01 * half], 1e-4)


@pytest.mark.filterwarnings("ignore:.*falls into 2 pieces")
def test_parts_that_only_touch_keep_their_own_values():
    points, cells = grid([1, 1])
    both = np.vstack([points, points[1:] + 1]), np.vstack([cells, cells + 3])
    solution = parwg.solve(
        parwg.Mesh.from_arrays(*both),
        model="plane-strain",
        materials=Material(E=1, nu=0.3),
        supports=[
            Support(where="x == 1 and y <= 1", displacement=[0, 0]),
            Support(where="x == 1 and y >= 1", displacement=[0, 0.01]),
        ],
    )
    close(solution.at([[0.999, 0.999], [1.001, 1.001]]).displacement, [[0, 0], [0, 0.01]])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_no_order_is_lost(order):
    """The field is the gradient of a harmonic function, so it needs no load."""

    def exact(points):
        x, y = np.moveaxis(points, -1, 0)
        return 1e-3 * np.exp(x)[..., None] * np.stack([np.sin(y), np.cos(y)], axis=-1)

    def error(divisions):
        solution = parwg.solve(
            mapped([divisions] * 2, distorted=True),
            model="plane-strain",
            materials=Material(E=1, nu=0.3),
            supports=Support(on="*", displacement=exact),
            order=order,
            **EXACTLY,
        )
        cells = everywhere(solution)
        errors = solution.at(cells.points).displacement - exact(cells.points)
        return np.sqrt((cells.weights[..., None] * errors**2).sum())

    assert np.log2(error(8) / error(16)) > order + 0.8


def test_a_support_that_is_undefined_just_beyond_its_rim_is_met():
    """With these node numbers, round-off puts some nodes at x < 0."""
    points, cells = grid([3, 3, 3])
    order = np.random.default_rng(1).permutation(len(points))
    solution = parwg.solve(
        parwg.Mesh.from_arrays(points[order], np.argsort(order)[cells]),
        materials=Material(E=1, nu=0.3),
        supports=[
            Support(where="z == 0", displacement=[0, 0, 0]),
            Support(where="z == 1", uz="0.01 * x^1.5"),
        ],
    )
    close(solution.at([[0, 0.4, 1], [1, 0.4, 1]]).displacement[:, 2], [0, 0.01], 1e-9)
