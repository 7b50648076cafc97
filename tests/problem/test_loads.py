"""Loads have the resultants of their closed forms, and a value that is not finite is caught."""

import numpy as np
import pytest
from problem.laying import box, halves, lay, ring, selections

from parwg.errors import InputError
from parwg.mesh.arrays import mesh_from_arrays
from parwg.model.case import Load, Material, Support

FIXED = Support(on="xmin", displacement=[0, 0, 0])
HEAVY = Material(E=1, nu=0.3, density=2, expansion=0.5)


@pytest.mark.parametrize(
    ("load", "force", "moment"),
    [
        (Load(on="xmax", pressure="2*(1 - y)"), [-3, 0], [1]),
        (Load(on="*", pressure="y"), [0, -6], [-6]),
        (Load(on="ymax", traction=["x", lambda points: points[:, 0] ** 2]), [6, 8], [6]),
        (Load(on=["xmax", "ymin"], force=[0, 6]), [0, 6], [8]),
        (Load(on=["xmax", "ymin"], moment=[5]), [0, 0], [5]),
        (Load(gravity=[0, -10]), [0, -120], [-120]),
        (Load(where="x > 1", body_force=lambda points: points[:, ::-1]), [1.5, 4.5], [6]),
        (
            Load(body_force=lambda points: (0, np.sin(np.pi * points[:, 0] / 2))),
            [0, 12 / np.pi],
            [12 / np.pi],
        ),
    ],
)
def test_resultants_are_totals_over_the_thickness(load, force, moment):
    found = lay("box:4x2:2x1", loads=load, materials=HEAVY, thickness=3)[0].selections[-1]
    assert [*found.force, *found.moment] == pytest.approx([*force, *moment], abs=1e-9)


@pytest.mark.parametrize(("size", "shift"), [(1, 0), (1e-6, 0), (1e3, 0), (1, 1e4)])
def test_a_moment_is_a_pure_couple(size, shift):
    mesh = box("box:2x3x1:2x1x0.3", lambda points: points * size + shift)
    found = selections(mesh, FIXED, Load(on=["xmax", "zmin"], moment=[1, 2, 3], name="it"))["it"]
    assert np.multiply(found.force, size) == pytest.approx([0, 0, 0], abs=1e-9)
    assert found.moment == pytest.approx([1, 2, 3], rel=1e-5)


def test_pressure_follows_the_curved_normal():
    load = Load(where="hypot(x, y) == 2", pressure="x", name="it")
    found = selections(ring(24), Support(on="*", ux=0, uy=0), load)["it"]
    assert found.force == pytest.approx([-4 * np.pi, 0], rel=1e-4)


def centres_of(mesh):
    return mesh.points[mesh.cells].mean(axis=1, keepdims=True), np.arange(len(mesh.cells))


def test_each_load_takes_each_cells_own_material():
    materials = [HEAVY, Material(on=7, E=1, nu=0.3, density=0)]
    loads = [
        Load(gravity=[0, -10]),
        Load(on=7, body_force=["sqrt(x - 1)", 1]),
        Load(on="left", temperature_change="y"),
    ]
    binding, mesh = lay(halves(), loads=loads, materials=materials)
    points, cells = centres_of(mesh)
    x, y = points[:, 0].T
    weight, push, heat = binding.load_case.loads
    left, right = np.flatnonzero(x < 1), np.flatnonzero(x > 1)
    assert [load.mask.tolist() for load in (push, heat)] == [(x > 1).tolist(), (x < 1).tolist()]
    np.testing.assert_allclose(weight.values(points, cells)[:, 0], np.outer(x < 1, [0, -20]))
    np.testing.assert_allclose(push.values(points[right], right)[:, 0, 0], np.sqrt(x[right] - 1))
    np.testing.assert_allclose(heat.values(points[left], left)[:, 0, 0], 0.5 * y[left])


def test_temperatures_at_the_nodes_are_in_the_users_numbering():
    nodes = np.array([[9, 9], [1, 1], [0, 0], [8, 8], [1, 0], [0, 1], [7, 7]], dtype=float)
    square = mesh_from_arrays(nodes, [[2, 4, 1], [2, 1, 5]], facet_groups={"xmin": [[2, 5]]})
    temperatures = np.where(nodes[:, 0] > 1, np.nan, nodes @ [2, 6])
    binding, mesh = lay(square, loads=Load(temperature_change=temperatures), materials=HEAVY)
    points, cells = centres_of(mesh)
    np.testing.assert_allclose(binding.load_case.loads[0].values(points, cells)[..., 0], points @ [1, 3])
    with pytest.raises(InputError, match="has 4 values, and the mesh has 7 nodes"):
        lay(square, loads=Load(temperature_change=np.ones(4)), materials=HEAVY)
    with pytest.raises(InputError, match="index 1 is not finite"):
        lay(square, loads=Load(temperature_change=[0, np.nan, 0, 0, 0, 0, 0]), materials=HEAVY)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (Load(gravity=[0, -1]), "load 1, gravity: .* no density.* write density = 0"),
        (Load(temperature_change=5), "no expansion"),
        (Load(body_force=["log(x)", 0]), r"load 1, body_force: the value is not finite at \(0, "),
        (Load(body_force=["sqrt(0.9 - x)", 0]), "not finite at"),
        (Load(body_force=["exp(1000*x)", 0]), "not finite at"),
        (Load(body_force=["1/(x - 0.371)^2", 0]), "not finite near"),
        (Load(on="xmax", pressure="tan(2*y)"), "not finite near"),
        (Load(on="xmax", pressure=lambda points: 1 / points[:, 1]), r"not finite at \(1, 0\)"),
        (Load(on="xmax", pressure=lambda points: points), "must return real numbers of shape"),
        (Load(on="xmax", pressure=lambda points: None), "it returned None"),
        (Load(on="xmax", pressure=lambda x, y: x), "the function raised TypeError"),
        (Load(on="xmax", traction=lambda points: points[:, 0]), "must return real numbers of shape"),
    ],
)
def test_refusal(load, message):
    with pytest.raises(InputError, match=message):
        lay("square:3", loads=load)


@pytest.mark.parametrize("pressure", ["1/x", "1/(y - 0.4) if y > 0.5 else 0", "1/(1 + y^2)"])
def test_a_pole_that_the_load_does_not_meet_is_no_fault(pressure):
    assert selections("square:3", loads=Load(on="xmax", pressure=pressure))["xmax"].force[0] < 0


def test_the_solver_is_not_given_a_value_that_is_not_finite():
    traction = lay("square:1", loads=Load(on="xmax", pressure="1/x"))[0].load_case.loads[0]
    with pytest.raises(InputError, match="not finite"):
        traction.values(np.zeros((1, 1, 2)), np.ones((1, 1, 2)))


@pytest.mark.parametrize(
    ("support", "load", "message"),
    [
        (0, {"on": "xmax", "pressure": 1e-170}, "displacements of about 1e-170"),
        (0, {"body_force": [0, "1e170 * exp(x / 9)"]}, r"displacements of about 1e\+170"),
        (1e-170, {"on": "xmax", "pressure": 0}, "displacements of about 1e-170"),
    ],
)
def test_results_whose_squares_leave_floating_point_are_refused(support, load, message):
    supports, material = Support(on="xmin", displacement=[support, 0]), Material(lam=1, mu=1)
    with pytest.raises(InputError, match=message):
        lay("square:2", supports, Load(**load), materials=material)
